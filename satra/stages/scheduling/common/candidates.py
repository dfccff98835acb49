"""The candidates of a beam at a step are the satellites that could carry it, highest first, each with its noise."""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints, counted_ranges, offsets
from satra.geometry.tracks import along
from satra.geometry.visibility import Tiles, build_tiles, shortlist, sight_cones
from satra.kernels import inner, kernel
from satra.model.beams import Beams, centre_course, centres_km, climate_area
from satra.model.search import ParallelMap, index_chunks
from satra.model.system import System
from satra.physics.atmosphere import Climate, fade_db
from satra.physics.radio import Radio, slot_noise_w_per_km2
from satra.physics.spectrum import middle_ghz
from satra.rules.holding import holds, rank
from satra.rules.links import link_gain_per_km2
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


@kernel
def _noise_by_elevation(radio: Radio, ghz: float, climate: Climate, areas: int) -> Floats:
    """The logarithm of each area's noise at the middle of the spectrum, evenly spaced in that of sin(elevation).

    The last row is for no fade.
    """
    table = np.full((areas + 1, _NOISE_NODES), math.log(slot_noise_w_per_km2(radio, 0.0)))
    for area in range(len(climate.site_start) - 1):
        for site in range(climate.site_start[area], climate.site_start[area + 1]):
            for node in range(_NOISE_NODES):
                sine = _LOWEST_SINE ** (node / (_NOISE_NODES - 1))
                attenuation_db = min(fade_db(climate, site, ghz, sine), 150.0)
                table[area, node] = max(table[area, node], math.log(slot_noise_w_per_km2(radio, attenuation_db)))
    return table


def noise_table(system: System, beams: Beams, climate: Climate) -> Floats:
    areas = max(len(beams.number), beams.climate_area.max(initial=0) + 1)
    return _noise_by_elevation(system.radio, middle_ghz(system.spectrum), climate, areas)


@inner
def noise_w_at(system: System, beams: Beams, table: Floats, beam: int, satellite: int, step: int, sine: float) -> float:
    """The watts that make a one-slot carrier from this satellite as strong as its noise."""
    place = math.log(min(max(sine, _LOWEST_SINE), 1.0)) * ((_NOISE_NODES - 1) / math.log(_LOWEST_SINE))
    node = min(int(place), _NOISE_NODES - 2)
    most = -math.inf
    for edge in (step, step + 1):
        area = climate_area(beams, beam, edge)
        most = max(most, table[area, node] + (place - node) * (table[area, node + 1] - table[area, node]))
    return math.exp(most) / link_gain_per_km2(system, beams, beam, satellite, step)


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
                    found[beam, counts[beam]] = ranked[at]
                    noise_w[beam, counts[beam]] = noise_w_at(system, beams, noise, beam, ranked[at], step, sines[at])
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
    steps = problem.system.sky.steps
    if kept is None:
        kept = np.full(problem.beams.wants.demand_mbps.shape, -1, np.int32)
    shared = problem.system, problem.beams, noise_table(problem.system, problem.beams, problem.climate), kept
    by_step = [one for chunk in parallel_map(_at_steps, shared, index_chunks(steps)) for one in chunk]
    start = offsets(np.stack([counts for counts, _, _ in by_step], axis=1).ravel())
    candidates = Candidates(start, np.empty(start[-1], np.int32), np.empty(start[-1], np.float32))
    for step, (counts, satellite, noise_w) in enumerate(by_step):
        places = counted_ranges(start[step:-1:steps], counts)
        candidates.satellite[places] = satellite
        candidates.slot_noise_w[places] = noise_w
    return candidates


def has_candidates(candidates: Candidates, shape: tuple[int, ...]) -> Bools:
    """Whether each beam has a candidate at each step."""
    return np.asarray(np.diff(candidates.start).reshape(shape) > 0)
