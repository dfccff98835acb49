"""The annealer's bookkeeping against a plain recount."""

import numpy as np

from satra.chance import new_stream
from satra.frequency.first_fit import first_fit
from satra.frequency.graph import build_graph, find_stays
from satra.frequency.moves import Heat, Share, wander
from satra.frequency.packing import build_licence, shed_overflow
from satra.frequency.problem import FrequencyProblem
from satra.frequency.values import build_valuer, power_prices, tabulate
from satra.model.search import inline_map
from satra.runs.stored import StoredPlan


def test_counts_stay_true_and_neighbours_stay_apart(small_run):
    plan = StoredPlan(small_run.path)
    problem = FrequencyProblem(plan.system, plan.beams, plan.climate, plan.schedule, "never")
    stays = find_stays(problem)
    graph = build_graph(problem, stays, inline_map)
    packing, valuer = first_fit(problem, graph, 4.0), build_valuer(problem, graph, stays, inline_map)
    values = tabulate(valuer, power_prices(valuer, packing.low, packing.high, inline_map), inline_map)
    share = Share(np.ones(80, bool), np.ones(len(graph.beam), bool))
    wander(graph, build_licence(problem, graph), values, packing, share, Heat(200.0, 5.0), 20, new_stream(1))

    users = np.zeros_like(packing.users)
    for node, (low, high) in enumerate(zip(packing.low, packing.high, strict=True)):
        users[graph.busy_cell[graph.busy_start[node] : graph.busy_start[node + 1]], low:high] += 1
        others = graph.neighbour[graph.neighbour_start[node] : graph.neighbour_start[node + 1]]
        assert (np.minimum(packing.high[others], high) <= np.maximum(packing.low[others], low)).all()
    assert (users == packing.users).all()
    assert ((users >= graph.reuses).sum(axis=1) == packing.full).all()
    assert users.max() > graph.reuses
    shed_overflow(graph, packing, np.arange(len(graph.beam)))
    assert packing.users.max() == graph.reuses
