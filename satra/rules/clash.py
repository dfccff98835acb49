"""When two beams of one satellite are too close to share a slot."""

import math

import numpy as np

from satra.geometry.earth import POLE_KM
from satra.geometry.sky import ANGLE_MARGIN, Sky, at_knot, cos_apart_extremes
from satra.geometry.vectors import cos_apart
from satra.kernels import inner
from satra.model.beams import Beams, centre_course
from satra.model.system import System
from satra.physics.payloads import payload_of

SWING_BETWEEN_KNOTS = 1.15  # between knots, an angle is never this much smaller than at them


@inner
def least_apart_rad(system: System, satellite: int) -> float:
    """The satellite's separation, with the margin for what lies between the instants tested."""
    return min(payload_of(system.payloads, satellite).separation_rad * ANGLE_MARGIN, math.pi)


@inner
def too_close(system: System, beams: Beams, beam: int, other: int, satellite: int, step: int) -> bool:
    """Whether the two come within the separation at any time in the step. The knots settle most cases."""
    sky = system.sky
    here = centre_course(beams, beam, step)
    there = centre_course(beams, other, step)
    apart_rad = least_apart_rad(system, satellite)
    if here[0] == here[1] and there[0] == there[1]:
        greatest = -1.0
        for knot in range(step * sky.knots_a_step, (step + 1) * sky.knots_a_step + 1):
            greatest = max(greatest, cos_apart(at_knot(sky, satellite, knot), here[0], there[0]))
        if not math.cos(min(SWING_BETWEEN_KNOTS * apart_rad, math.pi)) < greatest <= math.cos(apart_rad):
            return greatest > math.cos(apart_rad)
    return cos_apart_extremes(sky, satellite, step, here, there)[1] > math.cos(apart_rad)


def farthest_within_km(sky: Sky, angle_rad: float) -> float:
    """A ceiling on the distance between two places that a satellite sees within this angle.

    They are farthest apart at the edge of its coverage, one behind the other.
    """
    ratio = np.maximum(np.linalg.norm(sky.knots_km, axis=-1).max(axis=0) / POLE_KM, 1.001)
    edge_rad = np.arcsin(np.sqrt(1 - sky.sin_mask**2) / ratio)
    nadir_rad = np.stack([edge_rad, np.maximum(edge_rad - angle_rad, -edge_rad)])
    central_rad = np.arcsin(np.clip(ratio * np.sin(nadir_rad), -1, 1)) - nadir_rad
    return float(1.15 * POLE_KM * (central_rad[0] - central_rad[1]).max())
