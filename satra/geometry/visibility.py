"""Which satellites a place can see. Places are grouped in tiles, and each tile shortlists the sky once a step."""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints, grouped
from satra.geometry.arc import arc_clearance_rad
from satra.geometry.earth import MEAN_RADIUS_KM, POLE_KM
from satra.geometry.sky import Sky, at_middle, lowest_sin_elevation_on
from satra.geometry.tracks import Course, Tracks, along, course_of, is_active, no_tracks
from satra.geometry.vectors import Vector, dot, row, unit
from satra.kernels import inner, kernel
from satra.kernels.bitsets import meet, unrestricted

_TILE_KM = 700.0
_TILE_REACH_RAD = _TILE_KM * math.sqrt(3) / MEAN_RADIUS_KM + 0.01


class Tiles(NamedTuple):
    start: Ints
    member: Ints


def build_tiles(sites_km: Floats, alone: Bools | bool = False) -> Tiles:
    """The sites that are `alone`, such as movers, get a tile each."""
    cube = (sites_km // _TILE_KM).astype(np.int64) @ np.array([10_000, 100, 1])
    cube += alone * 10**7 * (1 + np.arange(len(cube)))
    tiles, tile = np.unique(cube, return_inverse=True)
    return Tiles(*grouped(tile, len(tiles)))


@kernel
def sight_cones(sky: Sky, step: int) -> Floats:
    """Each satellite's direction from the Earth's centre, and the cosine beyond which no tile can see it."""
    cones = np.full((len(sky.sin_mask), 4), 2.0)
    for satellite in range(len(cones)):
        position = at_middle(sky, satellite, step)
        radius_km = math.sqrt(dot(position, position))
        mask_rad = math.asin(sky.sin_mask[satellite])
        if radius_km > MEAN_RADIUS_KM + 50:
            cones[satellite, 0], cones[satellite, 1], cones[satellite, 2] = unit(position)
            reach_rad = math.acos(POLE_KM / radius_km * math.cos(mask_rad)) - mask_rad
            cones[satellite, 3] = math.cos(reach_rad + _TILE_REACH_RAD)
    return cones


@inner
def shortlist(cones: Floats, site: Vector, found: Ints) -> int:
    """Write into `found` every satellite that some place in the tile of `site` may see, and return how many."""
    direction = unit(site)
    count = 0
    for satellite in range(len(cones)):
        if dot(direction, row(cones, satellite)) >= cones[satellite, 3]:
            found[count] = satellite
            count += 1
    return count


@inner
def stays_in_sight(sky: Sky, satellite: int, step: int, course: Course) -> bool:
    """Whether the satellite is above its mask throughout the step."""
    return bool(lowest_sin_elevation_on(sky, satellite, step, course) >= sky.sin_mask[satellite])


@inner
def clears_the_arc(sky: Sky, satellite: int, step: int, course: Course, arc_rad: float) -> bool:
    clear = arc_clearance_rad(sky, satellite, step, course[0], arc_rad) >= arc_rad
    return clear and (course[0] == course[1] or arc_clearance_rad(sky, satellite, step, course[1], arc_rad) >= arc_rad)


@kernel
def _covered(
    sky: Sky, available: Bools, sites_km: Floats, tracks: Tracks, tiles: Tiles, arc_rad: float, sets: tuple[Ints, Ints]
) -> Bools:
    covered = np.zeros((len(sites_km), sky.steps), np.bool_)
    found = np.empty(len(sky.sin_mask), np.int64)
    for step in range(sky.steps):
        cones = sight_cones(sky, step)
        for tile in range(len(tiles.start) - 1):
            members = tiles.member[tiles.start[tile] : tiles.start[tile + 1]]
            count = shortlist(cones, along(course_of(sites_km, tracks, members[0], step), 0.5), found)
            for index in members:
                course = course_of(sites_km, tracks, index, step)
                covered[index, step] = not is_active(tracks, index, step)
                for at in range(0 if covered[index, step] else count):
                    satellite = found[at]
                    if (
                        available[step, satellite]
                        and meet(sets[0][index], sets[1][step, satellite])
                        and stays_in_sight(sky, satellite, step, course)
                        and (not arc_rad or clears_the_arc(sky, satellite, step, course, arc_rad))
                    ):
                        covered[index, step] = True
                        found[0], found[at] = found[at], found[0]  # the next site most likely sees it too
                        break
    return covered


def covered_steps(
    sky: Sky,
    available: Bools,
    sites_km: Floats,
    arc_rad: float = 0.0,
    sets: tuple[Ints, Ints] | None = None,
    tracks: Tracks | None = None,
) -> Bools:
    """Whether each site at each step has an available satellite that stays above its mask, and `arc_rad` from the arc.

    With `sets`, by site and by step and satellite, only a satellite whose set meets the site's counts. A site that
    is not active needs no satellite, and counts as covered.
    """
    sets = sets or (unrestricted(len(sites_km)), unrestricted(*available.shape))
    tracks = tracks or no_tracks(len(sites_km), sky.steps)
    return _covered(sky, available, sites_km, tracks, build_tiles(sites_km, tracks.row >= 0), arc_rad, sets)
