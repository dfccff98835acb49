"""The satellites' positions through the horizon, in a form that kernels can read at any instant.

Positions are stored at knots, an even number a step, and a parabola through three knots gives those
between. Rules that must hold throughout a step are tested at instants close enough that an angle
exceeds its sampled extreme by less than `ANGLE_MARGIN`.
"""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.geometry.earth import MEAN_RADIUS_KM, sin_elevation, zenith
from satra.geometry.orbits import Constellation
from satra.geometry.tracks import Course, along
from satra.geometry.vectors import Vector, cos_apart, distance_squared, dot, minus, plus, scaled
from satra.kernels import inner

ANGLE_MARGIN = 1.002
MASK_MARGIN_DEG = 0.01
_KNOT_ARC_RAD = math.radians(5)
_KNOT_SPACING = 0.35  # of the altitude
_INSTANT_SPACING = 0.05  # of the range
_LOWEST_KM = 150.0
_PASSING_SPACING = 0.03  # of the least distance between two movers
_MOST_PASSING_INSTANTS = 128


class Sky(NamedTuple):
    knots_km: Floats  # by knot, satellite and axis; the Earth's centre where a satellite has no position
    knots_a_step: int
    steps: int
    sin_mask: Floats  # by satellite, with the margin


def _knots_a_step(constellation: Constellation, start_unix_s: float, step_s: float, steps: Ints) -> int:
    probes_s = start_unix_s + np.linspace(step_s * steps[0], step_s * (steps[-1] + 1), 13)
    before = constellation.positions_km(probes_s)
    after = constellation.positions_km(probes_s + 1)
    radius_km = np.linalg.norm(before, axis=-1)
    speed_km_s = np.linalg.norm(after - before, axis=-1)
    spacing_km = np.minimum(_KNOT_ARC_RAD * radius_km, _KNOT_SPACING * (radius_km - MEAN_RADIUS_KM))
    sane = (radius_km > MEAN_RADIUS_KM + _LOWEST_KM) & (speed_km_s < 12)
    return 2 * max(1, math.ceil(np.max(speed_km_s[sane] * step_s / spacing_km[sane], initial=0) / 2))


def build_sky(constellation: Constellation, start_unix_s: float, step_s: float, steps: Ints) -> Sky:
    """The sky of some steps, which are counted from the start. Each ends where the next of them begins."""
    knots = _knots_a_step(constellation, start_unix_s, step_s, steps)
    numbers = np.append(knots * steps[:, None] + np.arange(knots), knots * (steps[-1] + 1))
    knots_km = constellation.positions_km(start_unix_s + numbers * step_s / knots)
    sin_mask = np.sin(np.radians(np.minimum(constellation.mask_deg + MASK_MARGIN_DEG, 90)))
    return Sky(np.nan_to_num(knots_km, copy=False), knots, len(steps), sin_mask)


def spread_knots_km(
    constellation: Constellation, start_unix_s: float, step_s: float, steps: Ints, count: int
) -> Floats:
    """So many of the knots of that sky, from its first to its last, without making the rest."""
    knots = _knots_a_step(constellation, start_unix_s, step_s, steps)
    numbers = np.unique(np.linspace(knots * steps[0], knots * (steps[-1] + 1), count).astype(int))
    return np.nan_to_num(constellation.positions_km(start_unix_s + numbers * step_s / knots))


def satellites_km(sky: Sky, step: int) -> Floats:
    """Every satellite as the step begins; the Earth's centre for one that has no position."""
    return np.asarray(sky.knots_km[step * sky.knots_a_step])


@inner
def at_knot(sky: Sky, satellite: int, knot: int) -> Vector:
    return sky.knots_km[knot, satellite, 0], sky.knots_km[knot, satellite, 1], sky.knots_km[knot, satellite, 2]


@inner
def at_edge(sky: Sky, satellite: int, step: int) -> Vector:
    """The position as `step` begins, which is as the step before it ends."""
    return at_knot(sky, satellite, step * sky.knots_a_step)


@inner
def at_middle(sky: Sky, satellite: int, step: int) -> Vector:
    return at_knot(sky, satellite, step * sky.knots_a_step + sky.knots_a_step // 2)


@inner
def at_fraction(sky: Sky, satellite: int, step: int, fraction: float) -> Vector:
    knots = fraction * sky.knots_a_step
    middle = min(2 * int(knots / 2) + 1, sky.knots_a_step - 1)
    x = knots - middle
    knot = step * sky.knots_a_step + middle
    sides = plus(
        scaled(at_knot(sky, satellite, knot - 1), x * (x - 1) / 2),
        scaled(at_knot(sky, satellite, knot + 1), x * (x + 1) / 2),
    )
    return plus(sides, scaled(at_knot(sky, satellite, knot), 1 - x * x))


@inner
def lowest_sin_elevation(sky: Sky, satellite: int, step: int, site: Vector, up: Vector) -> float:
    lowest = 1.0
    for knot in range(step * sky.knots_a_step, (step + 1) * sky.knots_a_step + 1):
        lowest = min(lowest, sin_elevation(site, up, at_knot(sky, satellite, knot)))
    return lowest


@inner
def lowest_sin_elevation_on(sky: Sky, satellite: int, step: int, course: Course) -> float:
    if course[0] == course[1]:
        return lowest_sin_elevation(sky, satellite, step, course[0], zenith(course[0]))
    lowest = 1.0
    for knot in range(sky.knots_a_step + 1):
        site = along(course, knot / sky.knots_a_step)
        lowest = min(lowest, sin_elevation(site, zenith(site), at_knot(sky, satellite, step * sky.knots_a_step + knot)))
    return lowest


@inner
def nearest_range_km(sky: Sky, satellite: int, step: int, site: Vector) -> float:
    """A floor on the distance to the satellite during the step."""
    first = step * sky.knots_a_step
    nearest_km2 = math.inf
    for knot in range(first, first + sky.knots_a_step + 1):
        nearest_km2 = min(nearest_km2, distance_squared(site, at_knot(sky, satellite, knot)))
    spacing_km2 = distance_squared(at_knot(sky, satellite, first), at_knot(sky, satellite, first + 1))
    return math.sqrt(max(nearest_km2 - 0.3 * spacing_km2, 1.0))


@inner
def instants_in_step(sky: Sky, satellite: int, step: int, site: Vector) -> int:
    """Into how many parts the step must be cut to follow the satellite from this site."""
    first = step * sky.knots_a_step
    spacing_km = math.sqrt(distance_squared(at_knot(sky, satellite, first), at_knot(sky, satellite, first + 1)))
    between = math.ceil(spacing_km / (_INSTANT_SPACING * nearest_range_km(sky, satellite, step, site)))
    return sky.knots_a_step * min(max(between, 1), 16)


@inner
def _instants_in_passing(a: Course, b: Course) -> int:
    """Into how many parts the step must be cut to follow two places that pass each other."""
    between = minus(a[0], b[0]), minus(a[1], b[1])
    shift = minus(between[1], between[0])
    if dot(shift, shift) == 0:
        return 1
    nearest = along(between, min(max(-dot(between[0], shift) / dot(shift, shift), 0.0), 1.0))
    parts = math.sqrt(dot(shift, shift) / max(dot(nearest, nearest), 1.0)) / _PASSING_SPACING
    return min(math.ceil(parts), _MOST_PASSING_INSTANTS)


@inner
def cos_apart_extremes(sky: Sky, satellite: int, step: int, a: Course, b: Course) -> tuple[float, float]:
    """The least and the greatest cosine of the angle between two places, seen from the satellite during the step."""
    least = 1.0
    greatest = -1.0
    instants = max(instants_in_step(sky, satellite, step, a[0]), _instants_in_passing(a, b))
    for instant in range(instants + 1):
        fraction = instant / instants
        cosine = cos_apart(at_fraction(sky, satellite, step, fraction), along(a, fraction), along(b, fraction))
        least = min(least, cosine)
        greatest = max(greatest, cosine)
    return least, greatest
