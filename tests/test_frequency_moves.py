"""The annealer's bookkeeping against a plain recount, and its start from an earlier plan."""

from dataclasses import replace

import numpy as np
import pytest

from satra.frequency import anneal
from satra.frequency.moves import Heat, wander
from satra.frequency.objective import Appraiser
from satra.frequency.packing import pack, shed_overflow
from satra.frequency.problem import FrequencyProblem
from satra.frequency.prospect import Share
from satra.frequency.start import fit_by_demand, survey
from satra.model.search import Search, inline_map
from satra.runs.stored import StoredPlan


@pytest.fixture(scope="module")
def planned(small_run):
    plan = StoredPlan(small_run.path)
    return FrequencyProblem(plan.system, plan.beams, plan.climate, plan.schedule, "never"), plan.bands


def assert_neighbours_apart(graph, low, high):
    node = np.repeat(np.arange(len(low)), np.diff(graph.neighbour_start))
    assert (np.minimum(high[graph.neighbour], high[node]) <= np.maximum(low[graph.neighbour], low[node])).all()


def changed(one, other):
    columns = ("polarization", "first_slot", "slots")
    return np.any([getattr(one, name) != getattr(other, name) for name in columns], axis=(0, 2))


def test_counts_stay_true_and_neighbours_stay_apart(planned):
    ground = survey(planned[0], inline_map)
    graph, held = ground.graph, fit_by_demand(ground)
    values, packing = Appraiser(ground, anneal.Options(), inline_map).revalue(held), pack(graph, held)
    share = Share(np.ones(80, bool), np.ones(len(graph.beam), bool), np.ones(len(graph.beam)))
    wander(graph, ground.licence, values, packing, share, Heat(200.0, 5.0), 20, 1)

    users = np.zeros_like(packing.users)
    for node, (low, high) in enumerate(zip(packing.low, packing.high, strict=True)):
        users[graph.busy_cell[graph.busy_start[node] : graph.busy_start[node + 1]], low:high] += 1
    assert_neighbours_apart(graph, packing.low, packing.high)
    assert (users == packing.users).all()
    assert ((users >= graph.reuses).sum(axis=1) == packing.full).all()
    assert users.max() > graph.reuses
    shed_overflow(graph, ground.licence, packing, np.arange(len(graph.beam)))
    assert packing.users.max() == graph.reuses


def replanned(problem, earlier, cost_mbps):
    costs = None if cost_mbps is None else np.full(len(earlier.slots), cost_mbps)
    search = Search(seed=5, effort=0.2, earlier=earlier)
    return anneal.solve(replace(problem, change_cost_mbps=costs), anneal.Options(), search).solution


def test_an_infinite_cost_changes_nothing_and_a_cost_changes_less_than_none(planned):
    problem, bands = planned
    assert not changed(replanned(problem, bands, np.inf), bands).any()
    assert (
        5 * changed(replanned(problem, bands, 30.0), bands).sum()
        < changed(replanned(problem, bands, None), bands).sum()
    )


def test_clashes_are_resolved_and_new_beams_are_fitted(planned):
    problem, bands = planned
    earlier = bands._replace(first_slot=bands.first_slot.copy(), slots=bands.slots.copy())
    earlier.first_slot[::20], earlier.slots[5::40] = 0, 0
    later = replanned(problem, earlier, 30.0)
    graph = survey(problem, inline_map).graph
    low = (later.polarization * graph.slots + later.first_slot).max(axis=1)[graph.beam]
    assert_neighbours_apart(graph, low, low + later.slots.max(axis=1)[graph.beam])
    assert later.slots.any(axis=1).sum() >= bands.slots.any(axis=1).sum() - 1
    assert changed(later, bands).mean() < 0.25
