"""The simple frequency plan: the beams, largest demand first, each take the first slots that are free."""

import numpy as np
from pydantic import Field

from satra.frequency.graph import Graph, build_graph, find_stays
from satra.frequency.packing import Packing, build_licence, fit_in_order, pack, to_bands
from satra.frequency.problem import FrequencyProblem
from satra.model.plan import Bands
from satra.model.search import MethodOptions, Result, Search


class Options(MethodOptions):
    efficiency: float = Field(4.0, gt=0, description="The bit/s/Hz at which a beam's slots are reckoned")


def first_fit(problem: FrequencyProblem, graph: Graph, efficiency: float) -> Packing:
    demand_mbps = problem.beams.demand_mbps.max(axis=1)[graph.beam]
    slots = np.clip(np.ceil(demand_mbps / problem.system.radio.slot_mbaud / efficiency), 1, graph.slots)
    none = np.zeros(len(graph.beam), np.int64)
    packing, order = pack(graph, none, none), np.argsort(-demand_mbps, kind="stable")
    fit_in_order(graph, build_licence(problem, graph), packing, order, slots.astype(np.int64))
    return packing


def solve(problem: FrequencyProblem, options: Options, search: Search[Bands]) -> Result[Bands]:
    stays = find_stays(problem)
    graph = build_graph(problem, stays, search.map)
    return Result(to_bands(problem, graph, stays, first_fit(problem, graph, options.efficiency)))
