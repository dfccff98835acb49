"""How full the spectrum is around one beam, on each satellite that it might take."""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints, as_index
from satra.geometry.sky import Sky, at_middle
from satra.geometry.vectors import Vector, distance_squared, minus, row
from satra.kernels import inner, kernel
from satra.model.beams import Beams, centre_at
from satra.model.system import System
from satra.stages.scheduling.common.candidates import MOST_CANDIDATES
from satra.stages.scheduling.priced.budgets import Budgets
from satra.stages.scheduling.priced.neighbours import Neighbours, find_neighbours, offset_at_km
from satra.stages.scheduling.priced.prices import Choices

_NO_CANDIDATE = -2  # unlike the -1 of a beam without a satellite
_WIDEST_RAD = 1.5  # a separation beyond a right angle has no tangent to compare
# What a close beam's slot counts for: a third on average, since the beams round one can use a slot about three times.
_AT_THE_EDGE = np.float32(0.2)
_NEARER = np.float32(0.4)


class Crowding(NamedTuple):
    """Scratch space for one beam. The steps come last, so that several are worked on at once."""

    satellite: Ints  # by candidate and step, or `_NO_CANDIDATE`
    slots_nearby: Floats  # by candidate and step, in slots
    return_slots_nearby: Floats
    pressure: Floats  # by step: what each slot of one other beam adds on its own satellite
    near: Ints


def new_crowding(sky: Sky, beams: int) -> Crowding:
    shape = MOST_CANDIDATES, sky.steps
    slots_nearby, return_slots_nearby = np.zeros((2, *shape), np.float32)
    pressure = np.zeros(sky.steps, np.float32)
    return Crowding(np.zeros(shape, np.int32), slots_nearby, return_slots_nearby, pressure, np.empty(beams, np.int64))


@inner
def list_candidates(lists: Ints, satellites: Ints, crowding: Crowding) -> int:
    """List a beam's candidates, uncrowded, and return the most that it has at any step."""
    crowding.satellite[:] = _NO_CANDIDATE
    crowding.slots_nearby[:] = 0.0
    crowding.return_slots_nearby[:] = 0.0
    most = 0
    for step in range(len(lists) - 1):
        most = max(most, lists[step + 1] - lists[step])
        for at in range(lists[step + 1] - lists[step]):
            crowding.satellite[at, step] = satellites[lists[step] + at]
    return most


@inner
def tangent_squared(sight_km: Floats, step: int, offset_km: Vector) -> float:
    """The squared tangent of the angle at a beam's satellite between its centre and a place at this offset."""
    x = sight_km[0, step]
    y = sight_km[1, step]
    z = sight_km[2, step]
    dx = np.float32(offset_km[0])
    dy = np.float32(offset_km[1])
    dz = np.float32(offset_km[2])
    u = y * dz - z * dy
    v = z * dx - x * dz
    w = x * dy - y * dx
    along = max(x * (x + dx) + y * (y + dy) + z * (z + dz), np.float32(1))
    return (u * u + v * v + w * w) / (along * along)


@inner
def separation_tangent_squared(system: System) -> float:
    return max(math.tan(min(system.payloads.strictest.separation_rad, _WIDEST_RAD)) ** 2, 1e-12)


@inner
def _press(pressure: Floats, step: int, closeness: np.float32) -> bool:
    """Return whether the other beam is close. `closeness` is 1 on its axis, and 0 at the separation."""
    close = closeness > 0
    pressure[step] = np.float32(close) * (_AT_THE_EDGE + _NEARER * closeness * closeness)
    return bool(close)


@inner
def measure_crowding(
    budgets: Budgets, choices: Choices, crowding: Crowding, neighbours: Neighbours, beam: int, most: int, penalty: float
) -> None:
    """Add up the slots of the beams within the separation, on each of the first `most` candidates of every step.

    Two beams that keep their bands for good compete if they are ever too close on one satellite. So a rare clash
    counts up to `penalty` more, and a dense region splits into groups that hand over together.
    """
    scale = np.float32(1 / separation_tangent_squared(budgets.system))
    beams = budgets.beams
    own = choices.serving[beam]
    pressure = crowding.pressure
    for other in crowding.near[: find_neighbours(neighbours, beams, beam, crowding.near)]:
        serving = choices.serving[other]
        slots = choices.slots[other]
        return_slots = choices.return_slots[other]
        sight_km = choices.sight_km[other]
        offset_km = minus(row(beams.centre_km, beam), row(beams.centre_km, other))
        close_steps = 0
        clashes = 0
        moving = neighbours.moves[beam] or neighbours.moves[other]
        # Two loops, since each is vectorized only if it has no branch.
        for step in range(len(own) if other != beam and not moving else 0):
            close = _press(pressure, step, np.float32(1) - scale * tangent_squared(sight_km, step, offset_km))
            close_steps += int(close)
            clashes += int(close & (serving[step] == own[step]))
        for step in range(len(own) if moving else 0):
            tangent2 = tangent_squared(sight_km, step, offset_at_km(neighbours, beam, other, step))
            close = _press(pressure, step, np.float32(1) - scale * tangent2)
            close_steps += int(close)
            clashes += int(close & (serving[step] == own[step]) & (own[step] >= 0))
        weight = np.float32(1 + penalty * (1 - clashes / len(own)) ** 4)
        for at in range(most if close_steps else 0):
            satellite = crowding.satellite[at]
            slots_nearby = crowding.slots_nearby[at]
            for step in range(len(own)):
                met = satellite[step] == serving[step]
                slots_nearby[step] += weight * pressure[step] * np.float32(slots[step] * met)
            slots_nearby = crowding.return_slots_nearby[at]
            for step in range(len(return_slots)):
                met = satellite[step] == serving[step]
                slots_nearby[step] += weight * pressure[step] * np.float32(return_slots[step] * met)


@kernel
def usual_range_km(system: System, beams: Beams, serving: Ints) -> float:
    total_km = 0.0
    count = 0
    for beam in range(len(serving)):
        for step in range(serving.shape[1]):
            if serving[beam, step] >= 0:
                position = at_middle(system.sky, as_index(serving[beam, step]), step)
                total_km += math.sqrt(distance_squared(position, centre_at(beams, beam, step)))
                count += 1
    return total_km / max(count, 1)
