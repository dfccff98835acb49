"""The steps of `fewest`: cluster the terminals, cover them with discs, and bound the number of beams."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from satra.arrays import Floats, Ints, counted_ranges, grouped, offsets
from satra.kernels.randomness import new_stream
from satra.model.beams import Placement
from satra.model.search import Result, Search
from satra.stages.placement.common.discs import Discs, maximal_discs
from satra.stages.placement.common.footprint import build_placeable, result_in_sight
from satra.stages.placement.common.groups import Cover, Placeable, centred, dissolve, split_to_fit
from satra.stages.placement.common.options import BeamOptions
from satra.stages.placement.common.partners import build_neighbourhood, components
from satra.stages.placement.fewest.covering import cover_parts, dual_prices
from satra.stages.placement.problem import PlacementProblem, no_beams

Options = BeamOptions

_MOST_PARTNERS = 12e6  # summed over the terminals; the arcs' memory follows it
_MOST_PARTNERS_SQUARED = 3e9  # the discs' memory follows this
_STEPS_A_TERMINAL = 50
_MOST_STEPS = 3e6
_MOST_WORK = 3e8  # steps times the discs of a terminal, which a step's time follows
_BOUND_ROUNDS = 100
_CHUNKS = 8


class _Points(NamedTuple):
    """What is covered: terminals, or small clusters of them."""

    site_km: Floats
    reach_km: Floats
    part: Ints
    point: Ints  # by terminal


def _clustered(placeable: Placeable, tile_km: float) -> tuple[Floats, Floats, Ints]:
    """A terminal near the middle of each tile stands for the tile, with a reach that serves them all."""
    point = np.unique(np.floor(placeable.site_km / tile_km).astype(np.int64), axis=0, return_inverse=True)[1].ravel()
    size = np.bincount(point)
    mean_km = np.stack([np.bincount(point, axis) / size for axis in placeable.site_km.T], axis=1)
    order = np.lexsort((np.linalg.norm(placeable.site_km - mean_km[point], axis=1), point))
    site_km = placeable.site_km[order[offsets(size)[:-1]]]
    reach_km = np.full(len(size), np.inf)
    np.minimum.at(reach_km, point, placeable.reach_km - np.linalg.norm(placeable.site_km - site_km[point], axis=1))
    return site_km, reach_km, point


def _points(placeable: Placeable) -> _Points:
    """The terminals in the smallest tiles that keep the list of discs within memory."""
    least_km = float(placeable.reach_km.min())
    for tile in (1e-6, 0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.32, 0.4, 0.5):
        site_km, reach_km, point = _clustered(placeable, tile * least_km)
        # A sample tells the density without a search that would take as long as the pairs are many.
        sample = np.arange(0, len(site_km), 1 + len(site_km) // 2000)
        degree = cKDTree(site_km).query_ball_point(site_km[sample], 2 * reach_km[sample], return_length=True) - 1.0
        if len(site_km) * max(degree.mean() / _MOST_PARTNERS, (degree**2).mean() / _MOST_PARTNERS_SQUARED) <= 1:
            break
    return _Points(site_km, reach_km, components(build_neighbourhood(site_km, reach_km))[0], point)


def _cover_chunk(shared: tuple[Discs, _Points, int, float], parts: Ints) -> Ints:
    discs, points, seed, effort = shared
    # The terminals with the fewest discs come first, as the greedy start wants them.
    start = offsets(np.bincount(points.part))
    member = np.lexsort((np.diff(discs.terminal_start), points.part))
    size = np.diff(start)[parts]
    steps = effort * size * min(_STEPS_A_TERMINAL, _MOST_STEPS / len(member), _MOST_WORK / len(discs.member))
    lists = offsets(size), member[counted_ranges(start[parts], size)]
    stream = new_stream(seed, int(parts[0]))
    return cover_parts(discs, points.site_km, points.reach_km, *lists, np.ceil(steps).astype(np.int64), stream)


def assign(discs: Discs, chosen: Ints, site_km: Floats) -> Cover:
    """Each terminal goes to the nearest of the chosen discs that hold it."""
    size = np.diff(discs.start)[chosen]
    beam = np.repeat(np.arange(len(chosen)), size)
    terminal = discs.member[counted_ranges(discs.start[chosen], size)]
    order = np.lexsort((np.linalg.norm(site_km[terminal] - discs.centre_km[chosen[beam]], axis=1), terminal))
    return Cover(discs.centre_km[chosen], beam[order[np.unique(terminal[order], return_index=True)[1]]])


def _least_beams(placeable: Placeable, points: _Points, discs: Discs | None) -> int:
    """The lower bound on the beams. Clusters have shrunken reaches, so the bound then needs discs of its own."""
    part = points.part
    if discs is None:
        start, member = grouped(points.point, len(part))
        site_km = placeable.site_km[member[start[:-1]]]
        reach_km = placeable.reach_km[member[start[:-1]]]
        discs = maximal_discs(site_km, reach_km)
        part = components(build_neighbourhood(site_km, reach_km))[0]
    by_geometry = np.ceil(np.bincount(part, dual_prices(discs, _BOUND_ROUNDS)) - 1e-6).sum()
    by_demand = np.minimum(placeable.demand_mbps / placeable.most_mbps, 1).sum()
    return max(int(by_geometry), math.ceil(by_demand - 1e-6))


def fewest_cover(placeable: Placeable, search: Search[Placement]) -> tuple[Cover, int]:
    """A cover, and the lower bound on its beams."""
    points = _points(placeable)
    discs = maximal_discs(points.site_km, points.reach_km)
    search.progress(0.2)
    largest_first = np.argsort(-np.bincount(points.part), kind="stable")
    chunks = [largest_first[at::_CHUNKS] for at in range(min(_CHUNKS, len(largest_first)))]
    chosen = np.concatenate(search.map(_cover_chunk, (discs, points, search.seed, search.effort), chunks))
    search.progress(0.8)
    centre_km, beam = assign(discs, chosen, points.site_km)
    cover = centred(placeable, Cover(centre_km, beam[points.point]))
    shrunken = bool((placeable.reach_km > points.reach_km[points.point] * (1 + 1e-5)).any())
    if shrunken or placeable.most_mbps < math.inf:
        cover = centred(placeable, dissolve(placeable, split_to_fit(placeable, cover)))
    return cover, _least_beams(placeable, points, None if shrunken else discs)


def solve(problem: PlacementProblem, options: Options, search: Search[Placement]) -> Result[Placement]:
    if not len(problem.placeable):
        return Result(no_beams(problem))
    placeable = build_placeable(problem, options)
    result = result_in_sight(problem, placeable, *fewest_cover(placeable, search))
    result.figures["reach_km"] = [round(float(extreme(placeable.reach_km)), 2) for extreme in (np.min, np.max)]
    return result
