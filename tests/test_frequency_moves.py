"""The annealer's bookkeeping against a plain recount, and its start from an earlier plan."""

from dataclasses import replace

import numpy as np
import pytest

from satra.kernels import kernel
from satra.model.search import Search, inline_map
from satra.pipeline.stages import FREQUENCY
from satra.runs.stored import StoredRun
from satra.stages.frequency.anneal import method as anneal
from satra.stages.frequency.anneal.moves import Annealing, anneal_partition
from satra.stages.frequency.anneal.workspace import Partition, find_rivals, find_rooms, new_workspace, note_band
from satra.stages.frequency.common.objective import Valuation
from satra.stages.frequency.common.packing import count_full_satellite_steps, pack, shed_overflow
from satra.stages.frequency.common.start import build_conflict_model, fit_by_demand
from satra.stages.frequency.common.values import value_mbps


@pytest.fixture(scope="module")
def planned(small_run):
    run = StoredRun(small_run.path)
    return FREQUENCY.problem(run.instance, run.plan), run.plan.forward.bands


def assert_neighbours_apart(graph, low, high):
    node = np.repeat(np.arange(len(low)), np.diff(graph.neighbour_start))
    assert (np.minimum(high[graph.neighbour], high[node]) <= np.maximum(low[graph.neighbour], low[node])).all()


def changed(one, other):
    columns = ("polarization", "first_slot", "slots")
    return np.any([getattr(one, name) != getattr(other, name) for name in columns], axis=(0, 2))


@kernel
def too_many(packing, node, first, end):
    full_in = np.zeros(80, np.int32)
    count_full_satellite_steps(packing, node, first, end, full_in)
    return full_in[first:end]


def test_counts_stay_true_and_neighbours_stay_apart(planned):
    model = build_conflict_model(planned[0], inline_map)
    graph = model.graph
    assignment = fit_by_demand(model)
    values = Valuation(model, anneal.Options(), inline_map).revalue(assignment)
    packing = pack(graph, model.limits, assignment)
    partition = Partition(np.ones(80, bool), *np.ones((2, len(graph.beam)), bool), np.ones(len(graph.beam)))
    anneal_partition(packing, values, partition, Annealing(200.0, 5.0, 20, 1))

    users = np.zeros_like(packing.users)
    for node, (low, high) in enumerate(zip(packing.low, packing.high, strict=True)):
        users[graph.busy_satellite_step[graph.busy_start[node] : graph.busy_start[node + 1]], low:high] += 1
    assert_neighbours_apart(graph, packing.low, packing.high)
    assert (users == packing.users).all()
    node = int(np.diff(graph.busy_start).argmax())
    own = users[graph.busy_satellite_step[graph.busy_start[node] : graph.busy_start[node + 1]]]
    own[:, packing.low[node] : packing.high[node]] -= 1
    for first, end in ((0, 80), (5, 42), (30, 50)):
        assert (too_many(packing, node, first, end) == (own >= graph.reuses).sum(axis=0)[first:end]).all()
    assert users.max() > graph.reuses
    shed_overflow(packing, np.arange(len(graph.beam)))
    assert packing.users.max() == graph.reuses


@kernel
def look(packing, values, workspace, node):
    for other in range(len(packing.low)):
        note_band(packing, values, workspace, other)
    find_rivals(packing, values, workspace, node, packing.reuse[node])
    return workspace.rooms[: find_rooms(packing, workspace, node, 0.0)]


def test_the_cost_of_each_band_is_what_its_neighbours_lose_and_resting_ones_bar_it(planned):
    model = build_conflict_model(planned[0], inline_map)
    graph = model.graph
    assignment = fit_by_demand(model)
    halved = 0
    exact = 0
    values = Valuation(model, anneal.Options(), inline_map).revalue(assignment)
    packing = pack(graph, model.limits, assignment)
    values.net_mbps[:, 1] = values.net_mbps[:, 0]
    places = (np.arange(80) >= 7) & (np.arange(80) < 61)
    partition = Partition(
        places,
        (assignment.low >= 7) & (assignment.high <= 61),
        np.ones(len(graph.beam), bool),
        np.ones(len(graph.beam)),
    )
    workspace = new_workspace(graph, partition)
    for node in np.flatnonzero(partition.nodes)[::9]:
        rooms = look(packing, values, workspace, node)
        free = places.copy()
        others = graph.neighbour[graph.neighbour_start[node] : graph.neighbour_start[node + 1]]
        for other in others[~partition.nodes[others]]:
            free[assignment.low[other] : assignment.high[other]] = False
        assert [place for room in rooms for place in range(*room)] == np.flatnonzero(free).tolist()
        assert all(first // 40 == (end - 1) // 40 for first, end in rooms)
        for low, high in ((low, low + 2) for first, end in rooms for low in range(first, end - 1)):
            lost_mbps = 0.0
            for other in others[(assignment.low[others] < high) & (assignment.high[others] > low)]:
                slots = assignment.high[other] - assignment.low[other]
                kept = max(low - assignment.low[other], assignment.high[other] - high)
                halved = halved + (0 < 2 * kept < slots)
                exact = exact + (2 * kept >= slots)
                lost_mbps += value_mbps(values, other, 0, slots, 0)
                lost_mbps -= value_mbps(values, other, 0, kept * (2 * kept >= slots), 0)
            assert workspace.to_mbps[high] - workspace.from_mbps[low] == pytest.approx(lost_mbps, abs=1e-6)
    assert halved and exact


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
    earlier.first_slot[::20] = 0
    earlier.slots[5::40] = 0
    later = replanned(problem, earlier, 30.0)
    graph = build_conflict_model(problem, inline_map).graph
    low = (later.polarization * graph.slots + later.first_slot).max(axis=1)[graph.beam]
    assert_neighbours_apart(graph, low, low + later.slots.max(axis=1)[graph.beam])
    assert later.slots.any(axis=1).sum() >= bands.slots.any(axis=1).sum() - 1
    assert changed(later, bands).mean() < 0.25
