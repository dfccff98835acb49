"""The geostationary arc, as seen from the ground."""

import math

from satra.geometry.earth import MEAN_RADIUS_KM
from satra.geometry.orbits import GEOSTATIONARY_KM
from satra.geometry.sky import Sky, at_fraction, at_middle, instants_in_step, nearest_range_km
from satra.geometry.vectors import Vector, cross, dot, minus, plus, scaled, unit
from satra.kernels import inner, kernel

_MARGIN_RAD = math.radians(0.1)  # for what lies between the instants tested


@kernel
def is_geostationary(satellite: Vector) -> bool:
    radius_km = math.sqrt(dot(satellite, satellite))
    return abs(radius_km - GEOSTATIONARY_KM) < 400 and abs(satellite[2]) < 0.27 * radius_km


@kernel
def off_arc_rad(site: Vector, satellite: Vector) -> float:
    """The angle from the satellite to the nearest point of the arc: positive to its north."""
    ray = unit(minus(satellite, site))
    along_km = GEOSTATIONARY_KM - MEAN_RADIUS_KM / 2
    toward = ray
    for _ in range(3):  # each pass takes the arc's point that is nearest to where the ray meets it
        x, y, _z = plus(site, scaled(ray, along_km))
        between = minus(scaled(unit((x + 1e-9, y, 0.0)), GEOSTATIONARY_KM), site)
        toward = unit(between)
        along_km = dot(between, between) / max(dot(between, ray), 1e3)
    normal = cross(ray, toward)
    angle_rad = math.atan2(math.sqrt(dot(normal, normal)), dot(ray, toward))
    return angle_rad if ray[2] >= toward[2] else -angle_rad


@inner
def arc_clearance_rad(sky: Sky, satellite: int, step: int, site: Vector, enough_rad: float) -> float:
    """A floor on the satellite's angle from the arc during the step. Beyond `enough_rad` it may be a low one."""
    middle = at_middle(sky, satellite, step)
    if is_geostationary(middle):
        return math.pi
    moved = minus(at_fraction(sky, satellite, step, 1.0), at_fraction(sky, satellite, step, 0.0))
    at_middle_rad = off_arc_rad(site, middle)
    roughly_rad = 0.9 * abs(at_middle_rad) - 0.6 * math.sqrt(dot(moved, moved)) / nearest_range_km(
        sky, satellite, step, site
    )
    if roughly_rad > enough_rad:
        return roughly_rad
    least_rad = math.pi
    instants = instants_in_step(sky, satellite, step, site)
    for instant in range(instants + 1):
        angle_rad = off_arc_rad(site, at_fraction(sky, satellite, step, instant / instants))
        least_rad = min(least_rad, angle_rad if at_middle_rad > 0 else -angle_rad)  # below 0 if it crosses the arc
    return least_rad - _MARGIN_RAD
