"""Finds bands for new beams in a finished frequency plan, narrowing present bands only as far as they can bear."""

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.frequency.graph import Graph, build_graph, find_stays
from satra.frequency.packing import Packing, build_licence, count_full_cells, fit_in_order, move, pack, to_bands
from satra.frequency.problem import FrequencyProblem
from satra.kernels import kernel
from satra.model.plan import Bands
from satra.model.search import ParallelMap

_PLANNED_EFFICIENCY = 3.5  # bit/s/Hz, low enough that a new beam closes in most fades


@kernel
def _grow_back(graph: Graph, packing: Packing, nodes: Ints, was_high: Ints) -> None:
    full_in = np.zeros(graph.slots * graph.polarizations, np.int32)
    for node in nodes:
        count_full_cells(graph, packing, node, full_in)
        high, limit = packing.high[node], was_high[node]
        for other in graph.neighbour[graph.neighbour_start[node] : graph.neighbour_start[node + 1]]:
            if high <= packing.low[other] < packing.high[other]:
                limit = min(limit, packing.low[other])
        while high < limit and not full_in[high]:
            high += 1
        move(graph, packing, node, packing.low[node], high)


class Room:
    def __init__(self, problem: FrequencyProblem, present: Bands, parallel_map: ParallelMap) -> None:
        self.problem, self.stays = problem, find_stays(problem)
        self.graph = graph = build_graph(problem, self.stays, parallel_map)
        # A node has one band, so where edges move from step to step it gets the part that it always holds.
        at = self.stays.beam, self.stays.step
        low = present.polarization[at].astype(np.int64) * graph.slots + present.first_slot[at]
        self.low, self.high = np.zeros(len(graph.beam), np.int64), np.full(len(graph.beam), 2**40)
        np.maximum.at(self.low, self.stays.node, low)
        np.minimum.at(self.high, self.stays.node, low + present.slots[at])
        self.low = np.minimum(self.low, self.high)

    def bands(self, new: Bools, asked_mbps: Floats, least_slots: Ints) -> Bands:
        """`new` and `asked_mbps` are by beam, and `least_slots` by beam and step."""
        graph, licence = self.graph, build_licence(self.problem, self.graph)
        needed = np.ceil(asked_mbps[graph.beam] / self.problem.system.radio.slot_mbaud / _PLANNED_EFFICIENCY)
        slots, waiting = np.clip(needed, 1, graph.slots).astype(np.int64), np.flatnonzero(new[graph.beam])
        packing = pack(graph, self.low, self.high)
        fit_in_order(graph, licence, packing, waiting, slots)
        short = waiting[(packing.high - packing.low < slots)[waiting]]
        if len(short):
            least = np.ones(len(graph.beam), np.int64)
            np.maximum.at(least, self.stays.node, least_slots[self.stays.beam, self.stays.step])
            high = np.where(new[graph.beam], packing.high, np.minimum(self.high, self.low + least))
            high[short] = packing.low[short]
            packing = pack(graph, packing.low, high)
            fit_in_order(graph, licence, packing, short, slots)
            _grow_back(graph, packing, np.flatnonzero(~new[graph.beam] & (high < self.high)), self.high)
        return to_bands(self.problem, graph, self.stays, packing)
