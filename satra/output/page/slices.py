"""What the page takes from each slice of a run: its sums, and the detail of the frames that fall in it."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from satra.arrays import Ints
from satra.evaluation.causes.shortfall import shortfalls_of
from satra.geometry.earth import geodetic
from satra.model.beams import GATEWAY
from satra.model.instance import Instance
from satra.model.plan import Plan, aboard
from satra.model.search import ParallelMap
from satra.model.sums import Sums, same, total
from satra.output.page.feeder import feeder_frames
from satra.output.page.packing import Pieces, piece
from satra.output.page.service import ShownService, shown_service
from satra.output.page.stays import Stays, stays_of
from satra.runs.slices import Slice
from satra.runs.stored import StoredRun


@dataclass(frozen=True, eq=False)
class Shown(Sums):
    directions: dict[str, ShownService]
    serving: Pieces  # each beam's satellite; these four are at the frames
    satellites: dict[str, Pieces]
    movers: dict[str, Pieces]
    feeder: dict[str, Any] | None
    moving_beams: Ints = field(metadata={"merge": same})
    power_w: Pieces  # of all satellites, by step
    gateway_beam_mbps_steps: float  # what the gateways' own beams can carry
    stays: Stays


def _satellite_frames(instance: Instance, plan: Plan, frames: Ints) -> dict[str, Pieces]:
    """The satellites' places, beams and watts, by frame and satellite."""
    sky = instance.sky
    return {
        "position_km": piece(np.round(8 * sky.knots_km[frames * sky.knots_a_step]) / 8, "float32"),
        "budget_w": piece(instance.power_w[frames], "float32"),
        "beams": piece(aboard(plan, np.ones(plan.axes.shape))[frames], "float32"),
        "power_w": piece(aboard(plan, plan.forward.carriers.power_w)[frames], "float32"),
    }


def _mover_frames(instance: Instance, plan: Plan, frames: Ints) -> dict[str, Pieces]:
    """The places of the movers and of their beams at each frame. A mover that is not active has no place."""
    tracks = instance.terminals.tracks
    lat_deg, lon_deg, _ = geodetic(tracks.km[:, frames])
    is_active = tracks.movers_active[:, frames]
    return {
        "lat": piece(np.where(is_active, lat_deg, np.nan), "float32", axis=1),
        "lon": piece(np.where(is_active, lon_deg, np.nan), "float32", axis=1),
        "centre_km": piece(np.round(8 * plan.beams.centre_tracks.km[:, frames]) / 8, "float32", axis=1),
    }


def show_slice(part: Slice, frame_steps: Ints) -> Shown:
    instance = part.instance
    plan = part.plan
    frames = np.flatnonzero(np.isin(instance.steps, frame_steps))
    shortfalls = shortfalls_of(instance, plan)
    carriers = plan.forward.carriers
    return Shown(
        directions={one.direction.name: shown_service(one, frames) for one in shortfalls},
        serving=piece(plan.schedule.satellite[:, frames], "int32", axis=1),
        satellites=_satellite_frames(instance, plan, frames),
        movers=_mover_frames(instance, plan, frames),
        feeder=feeder_frames(shortfalls[0].evaluation, frames),
        moving_beams=plan.beams.centre_tracks.movers,
        power_w=piece(carriers.power_w.sum(axis=0), "float64"),
        gateway_beam_mbps_steps=float(carriers.rate_mbps[plan.beams.kind == GATEWAY].sum()),
        stays=stays_of(plan.schedule.satellite, instance.scenario.steps),
    )


def shown_of(run: StoredRun, frame_steps: Ints, parallel_map: ParallelMap) -> Shown:
    return total(run.each(partial(show_slice, frame_steps=frame_steps), parallel_map))
