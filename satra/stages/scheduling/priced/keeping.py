"""What a satellite would cost a beam that is to keep its band.

A beam conflicts on a satellite if a beam with an overlapping band is within the separation there, or if a slot
of its band has no reuse left. Either way, one of them will have to give up its band.
"""

from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints, as_index
from satra.geometry.vectors import minus, row
from satra.kernels import inner, kernel
from satra.model.plan import no_bands
from satra.physics.payloads import payload_of
from satra.physics.spectrum import overlap
from satra.rules.clash import farthest_within_km, too_close
from satra.stages.scheduling.common.candidates import Candidates
from satra.stages.scheduling.priced.budgets import Budgets
from satra.stages.scheduling.priced.crowding import separation_tangent_squared, tangent_squared
from satra.stages.scheduling.priced.neighbours import Neighbours, build_neighbours, find_neighbours, offset_at_km
from satra.stages.scheduling.priced.paths import place_of
from satra.stages.scheduling.priced.prices import Choices
from satra.stages.scheduling.priced.quoting import Workspace
from satra.stages.scheduling.problem import SchedulingProblem

_SWING_IN_A_STEP = 2.0  # an angle is never this much smaller during a step than at its middle


class KeptBands(NamedTuple):
    """The bands that the beams are to keep. The slots of both polarizations are laid end to end."""

    has_band: Bools  # by beam
    low: Ints  # by beam and step
    high: Ints
    extent: Ints  # by beam: the lowest and the highest that it ever has
    worth_mbps: Floats  # by beam
    neighbours: Neighbours
    satellite_step: Ints  # by step and satellite: its row of `users`, or -1 if it cannot run out of reuses
    users: Ints  # by satellite-step and slot
    conflict_count: Floats  # by candidate entry: how often a conflict there has lasted


def _ranges(problem: SchedulingProblem) -> tuple[Ints, Ints]:
    bands = problem.bands or no_bands(*problem.beams.wants.demand_mbps.shape)
    low = bands.polarization * problem.system.spectrum.slots + bands.first_slot
    slots = bands.slots
    if problem.retune == "never":  # the band also holds through what was a gap in the coverage
        widest = np.broadcast_to(slots.argmax(axis=1)[:, None], slots.shape)
        low = np.take_along_axis(low, widest, 1)
        slots = np.take_along_axis(slots, widest, 1)
    low = np.where(slots > 0, low, 0)
    return np.ascontiguousarray(low, np.int32), np.ascontiguousarray(low + slots, np.int32)


def build_kept_bands(problem: SchedulingProblem, candidates: Candidates, worth_mbps: Floats) -> KeptBands:
    system = problem.system
    payload = system.payloads.strictest
    low, high = _ranges(problem)
    contested = np.zeros(system.power_w.shape, bool)
    reach_km = 0.0
    if problem.bands is not None:
        reach_km = farthest_within_km(system.sky, payload.separation_rad)
        step = np.repeat(np.tile(np.arange(system.sky.steps), len(low)), np.diff(candidates.start))
        wanting = np.bincount(step * len(system.sky.sin_mask) + candidates.satellite, minlength=contested.size)
        contested = wanting.reshape(contested.shape) > payload.reuses
    slots = system.spectrum.slots * system.spectrum.polarizations
    return KeptBands(
        has_band=high.max(axis=1) > 0,
        low=low,
        high=high,
        extent=np.stack([np.where(high > low, low, slots).min(axis=1), high.max(axis=1)], axis=1),
        worth_mbps=worth_mbps,
        neighbours=build_neighbours(problem.beams, reach_km),
        satellite_step=np.where(contested, np.cumsum(contested).reshape(contested.shape) - 1, -1),
        users=np.zeros((contested.sum(), slots), np.int16),
        conflict_count=np.zeros(0 if problem.bands is None else len(candidates.satellite), np.float32),
    )


@inner
def book_band(kept_bands: KeptBands, choices: Choices, beam: int, sign: int) -> None:
    for step in range(choices.serving.shape[1] if kept_bands.has_band[beam] else 0):
        satellite = choices.serving[beam, step]
        if satellite >= 0 and kept_bands.satellite_step[step, satellite] >= 0:
            for slot in range(kept_bands.low[beam, step], kept_bands.high[beam, step]):
                kept_bands.users[kept_bands.satellite_step[step, satellite], slot] += sign


@kernel
def rebook(kept_bands: KeptBands, old: Choices, new: Choices) -> None:
    for beam in range(len(kept_bands.has_band)):
        book_band(kept_bands, old, beam, -1)
        book_band(kept_bands, new, beam, 1)


@inner
def _lacks_a_reuse(kept_bands: KeptBands, beam: int, step: int, satellite: int, reuses: int) -> bool:
    satellite_step = kept_bands.satellite_step[step, satellite]
    most = 0
    for slot in range(kept_bands.low[beam, step], kept_bands.high[beam, step] if satellite_step >= 0 else 0):
        most = max(most, kept_bands.users[satellite_step, slot])
    return most >= reuses


@inner
def measure_losses(budgets: Budgets, kept_bands: KeptBands, choices: Choices, workspace: Workspace, beam: int) -> None:
    """Fill the workspace's `loss_mbps` with the worth of the bands at stake. The beam is not booked."""
    system, beams, candidates = budgets.system, budgets.beams, budgets.candidates
    steps = system.sky.steps
    own_mbps = kept_bands.worth_mbps[beam]
    lists = candidates.start[beam * steps : (beam + 1) * steps + 1]
    for step in range(steps):
        for at in range(lists[step + 1] - lists[step]):
            satellite = as_index(candidates.satellite[lists[step] + at])
            full = _lacks_a_reuse(kept_bands, beam, step, satellite, payload_of(system.payloads, satellite).reuses)
            workspace.loss_mbps[step, at] = own_mbps if full else 0.0
    neighbours = kept_bands.neighbours
    low, high, extent = kept_bands.low, kept_bands.high, kept_bands.extent
    within = separation_tangent_squared(system)
    near = workspace.crowding.near
    for other in near[: find_neighbours(neighbours, beams, beam, near)]:
        apart = overlap(extent[beam, 0], extent[beam, 1], extent[other, 0], extent[other, 1]) <= 0
        offset_km = minus(row(beams.centre_km, beam), row(beams.centre_km, other))
        sight_km = choices.sight_km[other]
        for step in range(0 if apart or other == beam else steps):
            satellite = as_index(choices.serving[other, step])
            if neighbours.moves[beam] or neighbours.moves[other]:
                offset_km = offset_at_km(neighbours, beam, other, step)
            tangent2 = tangent_squared(sight_km, step, offset_km)
            nearly = tangent2 < _SWING_IN_A_STEP**2 * within
            at = place_of(lists, candidates.satellite, step, satellite) if nearly else -1
            if (
                at >= 0
                and overlap(low[beam, step], high[beam, step], low[other, step], high[other, step]) > 0
                and (tangent2 < within or too_close(system, beams, beam, other, satellite, step))
            ):
                workspace.loss_mbps[step, at] += min(own_mbps, kept_bands.worth_mbps[other])
