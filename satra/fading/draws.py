"""Independent draws of a horizon's weather, in batches that each have a random stream of their own.

A batch goes through the slices in order, and takes its rain and its counts from each to the next.
"""

import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.fading.counts import MBPS, ON_AIR, no_counts
from satra.fading.fades import fades_db
from satra.fading.field import Rain
from satra.fading.replay import FEEDER, Setting, StepReplay, count_step, setting_of, step_replay
from satra.fading.sites import RainSites
from satra.model.directions import FORWARD
from satra.model.following import NO_FADE
from satra.model.instance import Instance
from satra.model.search import index_chunks
from satra.model.system import System
from satra.runs.slices import Slice

DRAWS_A_BATCH = 25


@dataclass(frozen=True, eq=False)
class Replay:
    """All that a batch of draws needs of one slice."""

    systems: dict[str, System]
    terminals: int
    first_step: int
    steps: list[StepReplay]
    is_last: bool
    has_area: Bools  # by beam that holds a mover, and edge
    margin_db: float | None


class Drawn(NamedTuple):
    """What a batch takes across a seam."""

    rain: Rain
    counts: dict[str, Floats]  # by direction
    links_down: Floats


class Batch(NamedTuple):
    seed: int
    first: int
    draws: int
    keeps_fades: bool
    so_far: Drawn | None = None  # in the slices before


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


def build_replay(part: Slice, follows_fades: bool) -> Replay:
    instance = part.instance
    scenario = instance.scenario
    setting = setting_of(instance, part.plan, follows_fades)
    chunks = part.map(_step_replays, setting, index_chunks(len(instance.steps)))
    return Replay(
        systems={direction: instance.system(direction) for direction in instance.directions},
        terminals=len(instance.terminal_table),
        first_step=part.first_step,
        steps=[one for chunk in chunks for one in chunk],
        is_last=bool(instance.steps[-1] == scenario.steps - 1),
        has_area=part.plan.beams.climate_area != NO_FADE,
        margin_db=scenario.feeder.margin_db if scenario.feeder else None,
    )


def seam_bytes(instance: Instance, sites: RainSites) -> int:
    """The size of what a batch takes across a seam."""
    counts = len(instance.directions) * no_counts(1, len(instance.terminal_table)).nbytes
    return DRAWS_A_BATCH * (counts + 2 * sites.field.own.nbytes)


def _begun(replay: Replay, batch: Batch) -> Drawn:
    """A last batch is drawn whole and cut, so that more draws of one seed begin with the same weather."""
    rain = Rain(np.random.default_rng([batch.seed, batch.first]), DRAWS_A_BATCH, replay.systems[FORWARD].step_s)
    counts = {direction: no_counts(batch.draws, replay.terminals) for direction in replay.systems}
    return Drawn(rain, counts, np.zeros(batch.draws))


def _tally(drawn: Drawn) -> Tally:
    counts = drawn.counts
    sums = np.stack([one.sum(axis=0) for one in counts.values()])
    squares = np.stack([np.einsum("dtc,dtc->tc", one, one) for one in counts.values()])
    total_mbps = np.stack([one[..., MBPS].sum(axis=1) for one in counts.values()])
    return Tally(sums, squares, total_mbps, counts[FORWARD][..., ON_AIR].sum(axis=1), drawn.links_down)


def draw_batch(shared: tuple[RainSites, Replay], batch: Batch) -> tuple[Drawn | Tally, list[tuple[Floats, Floats]]]:
    """The batch after one more slice, or after the last its tally.

    With that come, if they are kept, each step's forward rain and attenuation, by carrier and draw.
    """
    sites, replay = shared
    drawn = copy.deepcopy(batch.so_far) or _begun(replay, batch)  # a job that is lost may be run again
    edges = replay.first_step + np.arange(len(replay.steps) + 1)
    site_of_area = np.append(sites.of_beam, sites.of_track[:, edges][replay.has_area])
    kept = []
    for step in replay.steps:
        values = drawn.rain.next_values(sites.field)
        faded = {
            kind: fades_db(law, values[area if kind == FEEDER else site_of_area[area], : batch.draws])
            for kind, (area, law) in step.exposures.items()
        }
        whole_db = {kind: attenuation_db for kind, (_, attenuation_db) in faded.items()}
        is_down = whole_db[FEEDER] > replay.margin_db if replay.margin_db else None
        count_step(replay.systems, step, whole_db, is_down, drawn.counts)
        drawn.links_down[:] += 0 if is_down is None else is_down.sum(axis=0)
        if batch.keeps_fades:
            kept.append(faded[FORWARD])
    return _tally(drawn) if replay.is_last else drawn, kept
