"""The footprint that the constellation gives each place.

Seen from a satellite at range R, a point within R·sin(cone) of a terminal is within the cone's angle of it.
So a terminal's reach, the farthest that its beam's centre may be, follows from the closest that any
satellite in its sight ever comes. Away from a ring or a geostationary arc that is far more than at nadir.
"""

import math

import numpy as np

from satra.arrays import Bools, Floats, Ints, grouped
from satra.geometry.sky import ANGLE_MARGIN, nearest_range_km
from satra.geometry.vectors import Vector, distance_squared, row
from satra.geometry.visibility import Tiles, build_tiles, shortlist, sight_cones, stays_in_sight
from satra.kernels import inner, kernel
from satra.model.beams import Placement
from satra.model.search import Result
from satra.model.system import System
from satra.rules.holding import stays_in_cone
from satra.stages.placement.common.groups import Cover, Placeable, centred
from satra.stages.placement.common.options import BeamOptions
from satra.stages.placement.problem import PlacementProblem, nadir_radius_km, placement_from

_ALWAYS = 0.999  # of the steps
_LEAST_REACH_KM = 1e-3


@kernel
def _closest_range_km(system: System, site_km: Floats, tiles: Tiles, floor_km: float) -> Floats:
    sky = system.sky
    closest_km = np.full(len(site_km), np.inf)
    found = np.empty(len(sky.sin_mask), np.int64)
    for step in range(sky.steps):
        cones = sight_cones(sky, step)
        for tile in range(len(tiles.start) - 1):
            members = tiles.member[tiles.start[tile] : tiles.start[tile + 1]]
            first = row(site_km, members[0])
            limit_km = 0.0
            for index in members:
                if closest_km[index] > floor_km:
                    apart_km = math.sqrt(distance_squared(first, row(site_km, index)))
                    limit_km = max(limit_km, closest_km[index] + apart_km)
            for satellite in found[: shortlist(cones, first, found)]:
                if system.available[step, satellite] and nearest_range_km(sky, satellite, step, first) < limit_km:
                    for index in members:
                        site = row(site_km, index)
                        range_km = nearest_range_km(sky, satellite, step, site)
                        if range_km < closest_km[index] and stays_in_sight(sky, satellite, step, (site, site)):
                            closest_km[index] = range_km
    return closest_km


def reach_km(system: System, site_km: Floats) -> Floats:
    """Each site's reach, at least the nadir radius: scheduling passes over the few satellites that fly lower."""
    sine = math.sin(system.payloads.strictest.half_cone_rad / ANGLE_MARGIN**2)
    nadir_km = nadir_radius_km(system)
    closest_km = _closest_range_km(system, site_km, build_tiles(site_km), nadir_km / sine)
    return np.maximum(np.nan_to_num(closest_km, posinf=0.0) * sine, nadir_km)


def build_placeable(problem: PlacementProblem, options: BeamOptions) -> Placeable:
    site_km = problem.terminals.site_km[problem.placeable]
    reach = np.full(len(site_km), options.radius_km) if options.radius_km else reach_km(problem.system, site_km)
    return Placeable(site_km, np.maximum(reach, _LEAST_REACH_KM), problem.peak_mbps, options.most_mbps)


@inner
def _holds(system: System, site_km: Floats, members: Ints, centre: Vector, satellite: int, step: int) -> bool:
    for member in members:
        site = row(site_km, member), row(site_km, member)
        if not stays_in_sight(system.sky, satellite, step, site):
            return False
        if not stays_in_cone(system, satellite, step, (centre, centre), site):
            return False
    return True


@kernel
def _steps_carried(system: System, site_km: Floats, centre_km: Floats, start: Ints, member: Ints, tiles: Tiles) -> Ints:
    steps = np.zeros(len(centre_km), np.int64)
    found = np.empty(len(system.sky.sin_mask), np.int64)
    for step in range(system.sky.steps):
        cones = sight_cones(system.sky, step)
        for tile in range(len(tiles.start) - 1):
            count = shortlist(cones, row(centre_km, tiles.member[tiles.start[tile]]), found)
            for beam in tiles.member[tiles.start[tile] : tiles.start[tile + 1]]:
                members = member[start[beam] : start[beam + 1]]
                centre = row(centre_km, beam)
                for at, satellite in enumerate(found[:count]):
                    if system.available[step, satellite] and _holds(system, site_km, members, centre, satellite, step):
                        steps[beam] += 1
                        found[0], found[at] = found[at], found[0]  # it most likely carries the next beam too
                        break
    return steps


def _losing(problem: PlacementProblem, placeable: Placeable, cover: Cover, asked: Bools) -> Ints:
    """The asked beams that no satellite can carry at too many steps, though a member is always in sight."""
    least_steps = _ALWAYS * problem.system.available.any(axis=1).sum()
    always = problem.covered.sum(axis=1)[problem.placeable] >= least_steps
    beams = np.flatnonzero(asked & (np.bincount(cover.beam, always) > 0))
    place = np.full(len(asked), -1)
    place[beams] = np.arange(len(beams))
    centre_km = cover.centre_km[beams]
    lists = grouped(place[cover.beam], len(beams))
    steps = _steps_carried(problem.system, placeable.site_km, centre_km, *lists, build_tiles(centre_km))
    return beams[steps < least_steps]


def _keep_in_sight(problem: PlacementProblem, placeable: Placeable, cover: Cover) -> Cover:
    """Halve beams until each terminal that always sees a satellite is in a beam that always has one.

    A beam loses steps when its members see different satellites, or when a radius was set that no cone holds.
    """
    asked = np.ones(len(cover.centre_km), bool)
    while len(losing := _losing(problem, placeable, cover, asked)):
        start, member = grouped(cover.beam, len(asked))
        beam = cover.beam.copy()
        halved = list[int]()
        for one in losing:
            members = member[start[one] : start[one + 1]]
            offset_km = placeable.site_km[members] - cover.centre_km[one]
            along = offset_km @ offset_km[np.linalg.norm(offset_km, axis=1).argmax()]
            far = along > (along.min() + along.max()) / 2
            if far.any() and not far.all():
                beam[members[far]] = len(asked) + len(halved)
                halved.append(one)
        cover = centred(placeable, Cover(np.concatenate([cover.centre_km, cover.centre_km[halved]]), beam))
        asked = np.append(np.isin(np.arange(len(asked)), halved), np.ones(len(halved), bool))
    return cover


def result_in_sight(problem: PlacementProblem, placeable: Placeable, cover: Cover, least: int) -> Result[Placement]:
    """The result of a method that seeks the fewest beams, and has shown that `least` are needed."""
    centre_km, beam = _keep_in_sight(problem, placeable, cover)
    added = len(centre_km) - len(cover.centre_km)
    figures = {"beams": len(centre_km), "lower_bound_beams": least, "beams_added_for_sight": added}
    return Result(placement_from(problem, centre_km, beam), figures)
