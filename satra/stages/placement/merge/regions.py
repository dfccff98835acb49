"""Very many terminals are merged region by region, side by side. Those near the borders are then merged again."""

import math

import numpy as np
from scipy.spatial import KDTree

from satra.arrays import Floats, Ints
from satra.model.search import ParallelMap
from satra.stages.placement.common.groups import Cover, compact
from satra.stages.placement.merge.costs import TerminalLoads
from satra.stages.placement.merge.merging import merge_beams

_SPLIT_FROM_TERMINALS = 50_000
_TERMINALS_A_REGION = 15_000
_MOST_HALVINGS = 5


def _merge_region(loads: TerminalLoads, chunk: tuple[float, Ints]) -> Cover:
    overhead, terminals = chunk
    return merge_beams(loads.only(terminals), overhead)


def _regions(loads: TerminalLoads, terminals: Ints) -> list[Ints]:
    """The cells of a k-d tree."""
    halvings = np.clip(math.ceil(math.log2(len(terminals) / _TERMINALS_A_REGION)), 0, _MOST_HALVINGS)
    order = terminals[KDTree(loads.site_km[terminals]).indices]
    return [np.sort(cell) for cell in np.array_split(order, 2**halvings)]


def _on_a_border(centre_km: Floats, region: Ints, radius_km: float) -> Ints:
    """The beams that could share a terminal with one of another region."""
    pairs = KDTree(centre_km).query_pairs(2 * radius_km, output_type="ndarray")
    return np.unique(pairs[region[pairs[:, 0]] != region[pairs[:, 1]]])


def _by_regions(loads: TerminalLoads, overhead: float, parallel_map: ParallelMap) -> Cover:
    centre_km = np.zeros((0, 3))
    region = np.zeros(0, np.int64)
    beam = np.zeros(len(loads.load), np.int64)
    waiting = np.arange(len(beam))
    for _ in range(2):
        regions = _regions(loads, waiting) if len(waiting) else []
        found = parallel_map(_merge_region, loads, [(overhead, terminals) for terminals in regions])
        for at, (terminals, (own_km, own_beam)) in enumerate(zip(regions, found, strict=True)):
            beam[terminals] = len(centre_km) + own_beam
            centre_km = np.concatenate([centre_km, own_km])
            region = np.append(region, np.full(len(own_km), at))
        waiting = np.flatnonzero(np.isin(beam, _on_a_border(centre_km, region, loads.radius_km)))
    return compact(centre_km, beam)


def merged_at(overheads: list[float], loads: TerminalLoads, parallel_map: ParallelMap) -> list[Cover]:
    if len(loads.load) < _SPLIT_FROM_TERMINALS:
        return parallel_map(merge_beams, loads, overheads)
    return [_by_regions(loads, overhead, parallel_map) for overhead in overheads]
