"""When two beams of one satellite are too close to share a slot."""

import math

import numpy as np

from satra.geometry.earth import POLE_KM
from satra.geometry.sky import ANGLE_MARGIN, Sky, cos_apart_extremes
from satra.geometry.tracks import (
    Course,
)
from satra.kernels import inner

SWING_BETWEEN_KNOTS = 1.15  # between knots, an angle is never this much smaller than at them


@inner
def least_apart_rad(separation_rad: float) -> float:
    """The separation, with the margin for what lies between the instants tested."""
    return min(separation_rad * ANGLE_MARGIN, math.pi)


@inner
def too_close(sky: Sky, satellite: int, step: int, here: Course, there: Course, apart_rad: float) -> bool:
    """At any time in the step. It is slow, so callers settle the clear cases by cheaper bounds first."""
    _, greatest = cos_apart_extremes(sky, satellite, step, here, there)
    return greatest > math.cos(apart_rad)


def farthest_within_km(sky: Sky, angle_rad: float) -> float:
    """A ceiling on the distance between two places that a satellite sees within this angle.

    They are farthest apart at the edge of its coverage, one behind the other.
    """
    ratio = np.maximum(np.linalg.norm(sky.knots_km, axis=-1).max(axis=0) / POLE_KM, 1.001)
    edge_rad = np.arcsin(np.sqrt(1 - sky.sin_mask**2) / ratio)
    nadir_rad = np.stack([edge_rad, np.maximum(edge_rad - angle_rad, -edge_rad)])
    central_rad = np.arcsin(np.clip(ratio * np.sin(nadir_rad), -1, 1)) - nadir_rad
    return float(1.15 * POLE_KM * (central_rad[0] - central_rad[1]).max())
