"""The watts that a slot may have, for stages that ask about many links.

A flux limit is slow to work out, so the links of one step with a like orbit and elevation share one answer.
"""

import math

import numpy as np

from satra.arrays import Floats, as_index
from satra.geometry.sky import at_middle
from satra.geometry.tracks import Course
from satra.geometry.vectors import dot
from satra.kernels import inner, kernel
from satra.model.permits import most_power_along_w
from satra.model.system import System

_ELEVATION_BINS = 64
_ORBIT_BINS = 128
_ORBIT_BINS_AN_E = 50  # by the logarithm of the orbit's radius
_LOWEST_ORBIT_KM = 6400.0


@kernel
def new_flux_memo() -> Floats:
    """It holds for one step."""
    return np.full((_ORBIT_BINS, _ELEVATION_BINS + 1), -1.0)


@inner
def slot_limit_w(system: System, memo: Floats, course: Course, satellite: int, step: int, sine: float) -> float:
    """The most that a carrier of one slot in the middle of the spectrum may radiate, at this sine of the elevation."""
    if not len(system.regulation.flux_limits):
        return system.radio.beam_power_w
    position = at_middle(system.sky, satellite, step)
    height = math.log(max(math.sqrt(dot(position, position)) / _LOWEST_ORBIT_KM, 1.0))
    at = min(int(_ORBIT_BINS_AN_E * height), _ORBIT_BINS - 1), int(_ELEVATION_BINS * sine)
    if memo[at] < 0:
        memo[at] = most_power_along_w(system, course, satellite, step, system.radio.slots // 2, as_index(1))
    return float(memo[at])
