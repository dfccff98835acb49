"""Whether a satellite holds a beam: throughout a step, each active member sees it and lies inside its cone."""

import math

import numpy as np

from satra.arrays import Bools, Floats, Ints, as_index
from satra.geometry.earth import MEAN_RADIUS_KM, zenith
from satra.geometry.sky import ANGLE_MARGIN, at_edge, cos_apart_extremes, lowest_sin_elevation_on, nearest_range_km
from satra.geometry.tracks import Course, along, is_active, length_km
from satra.geometry.vectors import distance_squared, dot, minus
from satra.geometry.visibility import shortlist, sight_cones, stays_in_sight
from satra.kernels import inner, kernel
from satra.model.beams import Beams, centre_course, member_course
from satra.model.system import System
from satra.physics.payloads import payload_of
from satra.rules.permits import may_serve

_ROUNDING = 1 - 1e-9


@inner
def _cone_rad(system: System, satellite: int) -> float:
    return payload_of(system.payloads, satellite).half_cone_rad / ANGLE_MARGIN


@inner
def stays_in_cone(system: System, satellite: int, step: int, centre: Course, site: Course) -> bool:
    cone_rad = _cone_rad(system, satellite)
    if centre[0] == centre[1] and site[0] == site[1]:
        sure_km = nearest_range_km(system.sky, satellite, step, site[0]) * math.sin(cone_rad)
        if distance_squared(site[0], centre[0]) <= sure_km**2:
            return True
    return cos_apart_extremes(system.sky, satellite, step, centre, site)[0] >= math.cos(cone_rad)


@inner
def holds(system: System, beams: Beams, beam: int, satellite: int, step: int, centre_sine: float) -> bool:
    """`centre_sine` is that of the lowest elevation at which the beam's centre sees the satellite in the step."""
    if not may_serve(system, beams, beam, satellite, step):
        return False
    sky = system.sky
    centre = centre_course(beams, beam, step)
    radius_km = beams.radius_km[beam]
    range_km = max(nearest_range_km(sky, satellite, step, centre[0]) - length_km(centre), 1.0)
    # The radius bounds how far a member's angles can be from the centre's, which settles most cases.
    surely_above = centre_sine - 1.05 * radius_km * (1 / range_km + 1 / MEAN_RADIUS_KM) > sky.sin_mask[satellite]
    surely_inside = radius_km <= range_km * math.sin(_cone_rad(system, satellite))
    if surely_above and surely_inside:
        return True
    for member in range(beams.member_start[beam], beams.member_start[beam + 1]):
        if is_active(beams.member_tracks, member, step):
            site = member_course(beams, member, step)
            if not (surely_above or stays_in_sight(sky, satellite, step, site)):
                return False
            if not (surely_inside or stays_in_cone(system, satellite, step, centre, site)):
                return False
    return True


@inner
def rank(system: System, beams: Beams, beam: int, step: int, near: Ints, sines: Floats, ranked: Ints) -> int:
    """Put the satellites of `near` that work and that the beam's centre nearly sees into `ranked`, highest first."""
    centre = centre_course(beams, beam, step)
    up = zenith(centre[0])
    count = 0
    slack = beams.radius_km[beam] / 150
    for satellite in near:
        least = max(system.sky.sin_mask[satellite] - slack, 0.0)
        ray = minus(at_edge(system.sky, satellite, step), centre[0])
        if dot(ray, up) ** 2 > least**2 * dot(ray, ray) * _ROUNDING and system.available[step, satellite]:  # no root
            sine = lowest_sin_elevation_on(system.sky, satellite, step, centre)
            if sine > least:
                at = count
                while at and sines[at - 1] < sine:
                    sines[at] = sines[at - 1]
                    ranked[at] = ranked[at - 1]
                    at -= 1
                sines[at] = sine
                ranked[at] = satellite
                count += 1
    return count


@kernel
def holding(system: System, beams: Beams, serving: Ints) -> Ints:
    """The schedule, with -1 wherever its satellite cannot hold the beam."""
    valid = np.full(serving.shape, -1, np.int32)
    for beam in range(len(serving)):
        for step in range(serving.shape[1]):
            satellite = as_index(serving[beam, step])
            if satellite >= 0:
                sine = lowest_sin_elevation_on(system.sky, satellite, step, centre_course(beams, beam, step))
                if sine > 0 and holds(system, beams, beam, satellite, step, sine):
                    valid[beam, step] = satellite
    return valid


@kernel
def _held(system: System, beams: Beams, asked: Bools) -> Bools:
    held = np.zeros(asked.shape, np.bool_)
    near = np.empty(len(system.sky.sin_mask), np.int64)
    ranked = np.empty_like(near)
    sines = np.empty(len(near))
    for step in range(asked.shape[1]):
        cones = sight_cones(system.sky, step)
        for beam in range(len(asked)):
            if asked[beam, step]:
                listed = shortlist(cones, along(centre_course(beams, beam, step), 0.5), near)
                for at in range(rank(system, beams, beam, step, near[:listed], sines, ranked)):
                    held[beam, step] = held[beam, step] or holds(system, beams, beam, ranked[at], step, sines[at])
    return held


def held_somewhere(system: System, beams: Beams, asked: Bools) -> Bools:
    """Whether some satellite could carry each beam at each step. Only those asked are tried."""
    return _held(system, beams, np.ascontiguousarray(asked)) if asked.any() else asked
