"""Independent draws of a horizon's weather, in batches that each have a random stream of their own."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.fading.counts import MBPS, ON_AIR, no_counts
from satra.fading.fades import fades_db
from satra.fading.field import RainField, build_field, draw_field
from satra.fading.replay import FEEDER, Setting, StepReplay, count_step, step_replay
from satra.geometry.earth import ground_km, lat_lon_deg
from satra.model.directions import FORWARD
from satra.model.search import ParallelMap, index_chunks
from satra.model.system import System
from satra.model.weather import area_centres_km

DRAWS_A_BATCH = 25
_TRACK_CELL_KM = 10.0  # the places along tracks within such a cube have the same rain


@dataclass(frozen=True, eq=False)
class Replay:
    """All that a batch of draws needs."""

    systems: dict[str, System]
    terminals: int
    steps: list[StepReplay]
    field: RainField
    field_site: dict[str, Ints]  # by kind of path and area
    margin_db: float | None


class Batch(NamedTuple):
    seed: int
    first: int
    draws: int
    keeps_fades: bool


class Tally(NamedTuple):
    """The sums of some draws, by direction."""

    sums: Floats  # then by terminal and count
    squares: Floats
    total_mbps: Floats  # then by draw: served, summed over the steps
    on_air_steps: Floats  # by draw alone: forward, of all terminals
    links_down: Floats  # by draw: link-steps

    def plus(self, other: "Tally") -> "Tally":
        by_draw = (np.concatenate(pair, axis=-1) for pair in zip(self[2:], other[2:], strict=True))
        return Tally(self.sums + other.sums, self.squares + other.squares, *by_draw)


def _step_replays(setting: Setting, steps: Ints) -> list[StepReplay]:
    return [step_replay(setting, step) for step in steps.tolist()]


def build_replay(setting: Setting, parallel_map: ParallelMap) -> Replay:
    instance = setting.instance
    plan = setting.plan
    sites_km = ground_km(*lat_lon_deg(area_centres_km(plan.beams)))
    beams = len(plan.beams.number)
    _, example, cell = np.unique(sites_km[beams:] // _TRACK_CELL_KM, axis=0, return_index=True, return_inverse=True)
    gateways_km = instance.feeder.site_km if instance.feeder else np.zeros((0, 3))
    field_site = dict.fromkeys(
        instance.directions, len(gateways_km) + np.append(np.arange(beams), beams + cell.ravel())
    )
    chunks = parallel_map(_step_replays, setting, index_chunks(plan.axes.steps))
    return Replay(
        systems={direction: instance.system(direction) for direction in instance.directions},
        terminals=len(instance.terminal_table),
        steps=[one for chunk in chunks for one in chunk],
        field=build_field(np.concatenate([gateways_km, sites_km[:beams], sites_km[beams + example]])),
        field_site=field_site | {FEEDER: np.arange(len(gateways_km))},
        margin_db=instance.scenario.feeder.margin_db if instance.scenario.feeder else None,
    )


def draw_batch(replay: Replay, batch: Batch) -> tuple[Tally, list[tuple[Floats, Floats]]]:
    """The tally and, if they are kept, each step's forward rain and attenuation, by carrier and draw.

    A last batch is drawn whole and cut, so that more draws of one seed begin with the same weather.
    """
    random = np.random.default_rng([batch.seed, batch.first])
    fields = draw_field(replay.field, random, DRAWS_A_BATCH, replay.systems[FORWARD].step_s)
    counts = {direction: no_counts(batch.draws, replay.terminals) for direction in replay.systems}
    links_down = np.zeros(batch.draws)
    kept = []
    for step, values in zip(replay.steps, fields, strict=False):
        faded = {
            kind: fades_db(law, values[replay.field_site[kind][area], : batch.draws])
            for kind, (area, law) in step.exposures.items()
        }
        whole_db = {kind: attenuation_db for kind, (_, attenuation_db) in faded.items()}
        is_down = whole_db[FEEDER] > replay.margin_db if replay.margin_db else None
        count_step(replay.systems, step, whole_db, is_down, counts)
        links_down += 0 if is_down is None else is_down.sum(axis=0)
        if batch.keeps_fades:
            kept.append(faded[FORWARD])
    sums = np.stack([one.sum(axis=0) for one in counts.values()])
    squares = np.stack([np.einsum("dtc,dtc->tc", one, one) for one in counts.values()])
    total_mbps = np.stack([one[..., MBPS].sum(axis=1) for one in counts.values()])
    return Tally(sums, squares, total_mbps, counts[FORWARD][..., ON_AIR].sum(axis=1), links_down), kept
