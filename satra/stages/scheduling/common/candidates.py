"""For each beam and step, the satellites that could carry it, highest first, and how good each link is."""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints, as_index, counted_ranges, offsets
from satra.geometry.earth import MEAN_RADIUS_KM
from satra.geometry.sky import ANGLE_MARGIN, cos_apart_extremes, lowest_sin_elevation_on, nearest_range_km
from satra.geometry.tracks import (
    along,
    is_active,
    length_km,
)
from satra.geometry.visibility import Tiles, build_tiles, shortlist, sight_cones
from satra.kernels import inner, kernel
from satra.model.beams import Beams, centre_course, centres_km, climate_area, member_course
from satra.model.search import ParallelMap, index_chunks
from satra.model.system import System
from satra.physics.atmosphere import Climate, fade_db
from satra.physics.noise import slot_noise_w_per_km2
from satra.physics.radio import Radio, carrier_ghz
from satra.rules.links import link_gain_per_km2
from satra.rules.permits import may_serve
from satra.stages.scheduling.problem import SchedulingProblem

MOST_CANDIDATES = 16
NO_SATELLITE = -2  # in `kept`, unlike the -1 of a free choice
_NOISE_NODES = 16
_LOWEST_SINE = 0.087


class Candidates(NamedTuple):
    """The list of a beam and step is at `start[beam * steps + step]`."""

    start: Ints
    satellite: Ints
    slot_noise_w: Floats


@inner
def holds(system: System, beams: Beams, beam: int, satellite: int, step: int, centre_sine: float) -> bool:
    """Whether, throughout the step, every active member is above the mask and inside the cone."""
    if not may_serve(system, beams, beam, satellite, step):
        return False
    sky = system.sky
    centre = centre_course(beams, beam, step)
    radius_km = beams.radius_km[beam]
    range_km = max(nearest_range_km(sky, satellite, step, centre[0]) - length_km(centre), 1.0)
    cone_rad = system.radio.half_cone_rad / ANGLE_MARGIN
    # The radius bounds how far a member's angles can be from the centre's, which settles most cases.
    surely_above = centre_sine - 1.05 * radius_km * (1 / range_km + 1 / MEAN_RADIUS_KM) > sky.sin_mask[satellite]
    surely_inside = radius_km <= range_km * math.sin(cone_rad)
    if surely_above and surely_inside:
        return True
    for member in range(beams.member_start[beam], beams.member_start[beam + 1]):
        if not is_active(beams.member_tracks, member, step):
            continue
        site = member_course(beams, member, step)
        if not surely_above and lowest_sin_elevation_on(sky, satellite, step, site) < sky.sin_mask[satellite]:
            return False
        if not surely_inside and cos_apart_extremes(sky, satellite, step, centre, site)[0] < math.cos(cone_rad):
            return False
    return True


@kernel
def _noise_by_elevation(radio: Radio, climate: Climate, areas: int) -> Floats:
    """The logarithm of each area's noise at the middle of the spectrum, evenly spaced in that of sin(elevation).

    The last row is for no fade.
    """
    table = np.full((areas + 1, _NOISE_NODES), math.log(slot_noise_w_per_km2(radio, 0.0)))
    for area in range(len(climate.site_start) - 1):
        for site in range(climate.site_start[area], climate.site_start[area + 1]):
            for node in range(_NOISE_NODES):
                sine = _LOWEST_SINE ** (node / (_NOISE_NODES - 1))
                attenuation_db = min(fade_db(climate, site, carrier_ghz(radio, 0, radio.slots), sine), 150.0)
                table[area, node] = max(table[area, node], math.log(slot_noise_w_per_km2(radio, attenuation_db)))
    return table


def noise_table(system: System, beams: Beams, climate: Climate) -> Floats:
    return _noise_by_elevation(system.radio, climate, max(len(beams.number), beams.climate_area.max(initial=0) + 1))


@inner
def noise_at(table: Floats, beams: Beams, beam: int, step: int, sine: float) -> float:
    place = math.log(min(max(sine, _LOWEST_SINE), 1.0)) / math.log(_LOWEST_SINE) * (_NOISE_NODES - 1)
    node = min(int(place), _NOISE_NODES - 2)
    most = -math.inf
    for edge in (step, step + 1):
        area = climate_area(beams, beam, edge)
        most = max(most, table[area, node] + (place - node) * (table[area, node + 1] - table[area, node]))
    return math.exp(most)


@inner
def rank(system: System, beams: Beams, beam: int, step: int, near: Ints, sines: Floats, ranked: Ints) -> int:
    """Put the satellites of `near` that work and that the beam's centre nearly sees into `ranked`, highest first."""
    centre = centre_course(beams, beam, step)
    count = 0
    slack = beams.radius_km[beam] / 150
    for satellite in near:
        if system.power_w[step, satellite] > 0:
            sine = lowest_sin_elevation_on(system.sky, satellite, step, centre)
            if sine > max(system.sky.sin_mask[satellite] - slack, 0.0):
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
def _at_step(
    system: System, beams: Beams, tiles: Tiles, noise: Floats, kept: Ints, step: int
) -> tuple[Ints, Ints, Floats]:
    satellites = len(system.sky.sin_mask)
    cones = sight_cones(system.sky, step)
    near = np.empty(satellites, np.int64)
    ranked = np.empty(satellites, np.int64)
    sines = np.empty(satellites)
    counts = np.zeros(len(beams.number), np.int64)
    found = np.full((len(counts), MOST_CANDIDATES), -1, np.int32)
    noise_w = np.zeros(found.shape, np.float32)
    only = np.empty(1, np.int64)
    for tile in range(len(tiles.start) - 1):
        listed = shortlist(cones, along(centre_course(beams, tiles.member[tiles.start[tile]], step), 0.5), near)
        for beam in tiles.member[tiles.start[tile] : tiles.start[tile + 1]]:
            only[0] = kept[beam, step]
            offered = only if only[0] >= 0 else near[: listed * (only[0] != NO_SATELLITE)]
            for at in range(rank(system, beams, beam, step, offered, sines, ranked)):
                if counts[beam] < MOST_CANDIDATES and holds(system, beams, beam, ranked[at], step, sines[at]):
                    weakest = link_gain_per_km2(system, beams, beam, ranked[at], step)
                    found[beam, counts[beam]] = ranked[at]
                    noise_w[beam, counts[beam]] = noise_at(noise, beams, beam, step, sines[at]) / weakest
                    counts[beam] += 1
    return counts, found, noise_w


def _at_steps(shared: tuple[System, Beams, Floats, Ints], steps: Ints) -> list[tuple[Ints, Ints, Floats]]:
    system, beams, noise, kept = shared
    lists = (
        _at_step(system, beams, build_tiles(centres_km(beams, step, 0.5)), noise, kept, step) for step in steps.tolist()
    )
    return [(counts, found[found >= 0], noise_w[found >= 0]) for counts, found, noise_w in lists]


def find_candidates(problem: SchedulingProblem, parallel_map: ParallelMap, kept: Ints | None = None) -> Candidates:
    """Where `kept` names a satellite, which must hold the beam, it is the only candidate."""
    system = problem.system
    beams = problem.beams
    steps = problem.system.sky.steps
    noise = noise_table(system, beams, problem.climate)
    if kept is None:
        kept = np.full(beams.demand_mbps.shape, -1, np.int32)
    shared = system, beams, noise, kept
    by_step = [one for chunk in parallel_map(_at_steps, shared, index_chunks(steps)) for one in chunk]
    start = offsets(np.stack([counts for counts, _, _ in by_step], axis=1).ravel())
    candidates = Candidates(start, np.empty(start[-1], np.int32), np.empty(start[-1], np.float32))
    for step, (counts, satellite, noise_w) in enumerate(by_step):
        places = counted_ranges(start[step:-1:steps], counts)
        candidates.satellite[places] = satellite
        candidates.slot_noise_w[places] = noise_w
    return candidates


def has_candidates(candidates: Candidates, shape: tuple[int, ...]) -> Bools:
    """By beam and step."""
    return np.asarray(np.diff(candidates.start).reshape(shape) > 0)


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
    """By beam and step, of those asked: whether some satellite could carry the beam."""
    return _held(system, beams, np.ascontiguousarray(asked)) if asked.any() else asked
