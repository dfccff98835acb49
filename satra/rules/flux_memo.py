"""The watts that a slot may have, for stages that ask about many links.

A flux limit is slow to work out, so the links of one step with a like orbit and elevation share one answer.
"""

import math

import numpy as np

from satra.arrays import Floats, Ints, as_index, grouped
from satra.geometry.sky import at_middle, lowest_sin_elevation_on
from satra.geometry.tracks import Course
from satra.geometry.vectors import dot
from satra.kernels import inner, kernel
from satra.model.beams import Beams, centre_course
from satra.model.system import System
from satra.physics.payloads import payload_of
from satra.rules.permits import most_power_along_w

_ELEVATION_BINS = 64
_ORBIT_BINS = 128
_ORBIT_BINS_AN_E = 50  # by the logarithm of the orbit's radius
_LOWEST_ORBIT_KM = 6400.0


@kernel
def new_flux_memo() -> Floats:
    """A memo holds for one step and slot."""
    return np.full((_ORBIT_BINS, _ELEVATION_BINS + 1), -1.0)


@inner
def slot_limit_w(
    system: System, memo: Floats, slot: int, course: Course, satellite: int, step: int, sine: float
) -> float:
    """The most that a carrier in this one slot may radiate, at this sine of the elevation."""
    if not len(system.regulation.flux_limits):
        return payload_of(system.payloads, satellite).beam_power_w
    position = at_middle(system.sky, satellite, step)
    height = math.log(max(math.sqrt(dot(position, position)) / _LOWEST_ORBIT_KM, 1.0))
    at = min(int(_ORBIT_BINS_AN_E * height), _ORBIT_BINS - 1), int(_ELEVATION_BINS * sine)
    if memo[at] < 0:
        memo[at] = most_power_along_w(system, course, satellite, step, slot, as_index(1))
    return float(memo[at])


@kernel
def _limits_w(system: System, beams: Beams, slot: int, beam: Ints, satellite: Ints, step: int) -> Floats:
    memo = new_flux_memo()
    limit_w = np.empty(len(beam))
    for at in range(len(beam)):
        course = centre_course(beams, beam[at], step)
        sine = max(lowest_sin_elevation_on(system.sky, satellite[at], step, course), 0.0)
        limit_w[at] = slot_limit_w(system, memo, slot, course, satellite[at], step, sine)
    return limit_w


def slot_limits_w(system: System, beams: Beams, slot: int, beam: Ints, satellite: Ints, step: Ints) -> Floats:
    """`slot_limit_w` for each of some links, which the three arrays give."""
    limit_w = np.array(system.payloads.of(satellite).beam_power_w)
    if len(system.regulation.flux_limits):
        start, link = grouped(step.astype(np.int64), system.sky.steps)
        for one in range(system.sky.steps):
            own = link[start[one] : start[one + 1]]
            ends = beam[own].astype(np.int64), satellite[own].astype(np.int64)
            limit_w[own] = _limits_w(system, beams, slot, *ends, one)
    return limit_w
