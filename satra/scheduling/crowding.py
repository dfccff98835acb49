"""How full the spectrum is around one beam, on each satellite that it might take."""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints, as_index
from satra.geometry.earth import POLE_KM
from satra.geometry.sky import Sky, at_middle
from satra.geometry.vectors import Vector, distance_squared, minus, row, unit
from satra.kernels import inner, kernel
from satra.model.beams import Beams
from satra.model.system import System
from satra.scheduling.candidates import MOST_CANDIDATES
from satra.scheduling.market import Choices


class Outlook(NamedTuple):
    """Scratch space for one beam."""

    place: Ints  # by step and satellite: where it is among the candidates, or -1
    direction: Floats  # by step and candidate: from the satellite to the beam
    crowding: Floats  # by step and candidate, in slots
    near: Ints


def new_outlook(sky: Sky, beams: int) -> Outlook:
    shape = sky.steps, MOST_CANDIDATES
    place = np.full((sky.steps, len(sky.sin_mask)), -1, np.int8)
    return Outlook(place, np.zeros((*shape, 3), np.float32), np.zeros(shape), np.empty(beams, np.int64))


@inner
def look_out(sky: Sky, centre: Vector, lists: Ints, satellites: Ints, outlook: Outlook) -> None:
    for step in range(sky.steps):
        for at in range(lists[step + 1] - lists[step]):
            satellite = as_index(satellites[lists[step] + at])
            x, y, z = unit(minus(centre, at_middle(sky, satellite, step)))
            outlook.direction[step, at, 0], outlook.direction[step, at, 1], outlook.direction[step, at, 2] = x, y, z
            outlook.place[step, satellite], outlook.crowding[step, at] = at, 0.0


@inner
def look_away(lists: Ints, satellites: Ints, outlook: Outlook) -> None:
    for step in range(len(lists) - 1):
        for entry in range(lists[step], lists[step + 1]):
            outlook.place[step, satellites[entry]] = -1


@inner
def chord_squared(outlook: Outlook, step: int, at: int, choices: Choices, other: int) -> float:
    """Between the directions of this beam and of another on the same satellite: nearly the angle, squared."""
    x = outlook.direction[step, at, 0] - choices.direction[other, step, 0]
    y = outlook.direction[step, at, 1] - choices.direction[other, step, 1]
    z = outlook.direction[step, at, 2] - choices.direction[other, step, 2]
    return x * x + y * y + z * z


@inner
def measure_crowding(
    system: System, choices: Choices, outlook: Outlook, beam: int, near: Ints, aversion: float
) -> None:
    """Add up the slots of the close beams, each counted less the farther it is.

    Two beams that keep their bands for good compete if they ever share a satellite. So with `aversion`, a beam
    that this one seldom meets counts more, and a dense region splits into groups that hand over together.
    """
    scale = 1 / max(2 - 2 * math.cos(system.radio.separation_rad), 1e-12)
    for other in near:
        apart = 0
        for step in range(system.sky.steps if aversion > 0 else 0):
            apart += choices.serving[other, step] != choices.serving[beam, step]
        weight = 1 + aversion * apart / system.sky.steps
        for step in range(system.sky.steps if other != beam else 0):
            satellite = choices.serving[other, step]
            at = outlook.place[step, satellite] if satellite >= 0 else -1
            if at >= 0:
                closeness = max(1 - scale * chord_squared(outlook, step, at, choices, other), 0.0)
                outlook.crowding[step, at] += weight * choices.slots[other, step] * closeness * closeness


@kernel
def usual_range_km(system: System, beams: Beams, serving: Ints) -> float:
    total_km, count = 0.0, 0
    for beam in range(len(serving)):
        for step in range(serving.shape[1]):
            if serving[beam, step] >= 0:
                position = at_middle(system.sky, as_index(serving[beam, step]), step)
                total_km += math.sqrt(distance_squared(position, row(beams.centre_km, beam)))
                count += 1
    return total_km / max(count, 1)


def farthest_within_km(sky: Sky, angle_rad: float) -> float:
    """A ceiling on the distance between two places that a satellite sees within this angle.

    They are farthest apart at the edge of its coverage, one behind the other.
    """
    ratio = np.maximum(np.linalg.norm(sky.knots_km, axis=-1).max(axis=0) / POLE_KM, 1.001)
    edge_rad = np.arcsin(np.sqrt(1 - sky.sin_mask**2) / ratio)
    nadir_rad = np.stack([edge_rad, np.maximum(edge_rad - angle_rad, -edge_rad)])
    central_rad = np.arcsin(np.clip(ratio * np.sin(nadir_rad), -1, 1)) - nadir_rad
    return float(1.15 * POLE_KM * (central_rad[0] - central_rad[1]).max())
