"""Frequency by the iteration-based integer program of Garau-Luis et al. (appendix B).

From first fit, some random nodes at a time are freed. Each gets as options its present band and the best few
of every width that the other nodes leave room for, and an integer program picks one for each. It stops when
50 iterations in a row gain nothing. Equation 34 is written once for each slot, which is tighter, and only for
the pairs of nodes that turn out to need it. HiGHS takes minutes over a large tangle of wide bands, so an iteration
whose programs outgrow a budget lets its nodes choose one by one instead.
"""

import time
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array, vstack
from scipy.sparse.csgraph import connected_components

from satra.arrays import Bools, Floats, Ints
from satra.frequency.common.channels import first_fit_plan
from satra.frequency.common.graph import Graph
from satra.frequency.common.limits import BandLimits
from satra.frequency.common.objective import ObjectiveOptions, Valuation, check_scenario
from satra.frequency.common.packing import Assignment, find_blocked, pack
from satra.frequency.common.start import ConflictModel, begin, build_conflict_model, finished, no_plan
from satra.frequency.common.values import Values, value_mbps
from satra.frequency.problem import FrequencyProblem
from satra.kernels import kernel
from satra.model.plan import Bands
from satra.model.search import Result, Search
from satra.randomness import new_stream, uniform

__all__ = ["Options", "check_scenario", "solve"]

_PATIENCE = 50
_MOST_ITERATIONS = 10_000  # at effort 1
_MOST_BRANCHINGS = 20
_GAP = 0.01  # of one program's gain; later iterations make up for it
_MOST_BINARIES = 3000  # in all the programs of one iteration
_ROUNDING = 1e-7  # in slots' worth
_SHARING = 1
_CLOSE = 2


class Options(ObjectiveOptions):
    beams_at_a_time: int = Field(default=50, ge=1, description="Freed in each iteration")
    options_a_width: int = Field(default=10, ge=1, le=1000, description="The best bands of each width that a beam gets")
    time_limit_s: float | None = Field(
        default=600, gt=0, description="For the iterations. A plan cut short may differ from run to run"
    )


class Offers(NamedTuple):
    """The options of the freed nodes, node after node. A node's first is its present band."""

    start: Ints
    low: Ints
    high: Ints
    reuse: Ints
    value: Floats
    deadline_s: float  # for choosing among them, on the monotonic clock


@kernel
def _rank(
    graph: Graph,
    limits: BandLimits,
    values: Values,
    assignment: Assignment,
    freed: Ints,
    kept: int,
    tie: float,
    stream: Ints,
) -> Floats:
    """Rows of a freed node's index, an option's low, high and reuse, and its value."""
    packing = pack(graph, assignment)
    places = graph.slots * graph.polarizations
    packing.high[freed] = packing.low[freed]
    blocked = np.zeros(places, np.int32)
    rows = []
    for at, node in enumerate(freed):
        low = assignment.low[node]
        high = assignment.high[node]
        reuse = assignment.reuse[node]
        rows.append((at, low, high, reuse, value_mbps(values, graph, node, low, high, reuse)))
        rows.append((at, 0, 0, 0, 0.0))
        widest = values.start[node + 1] - values.start[node] - 1
        score = np.full((widest + 1, kept), -np.inf)
        where = np.zeros((widest + 1, kept), np.int64)
        worst = np.zeros(widest + 1, np.int64)
        for reuse in range(graph.reuses):
            find_blocked(graph, limits, packing, node, reuse, blocked)
            room = 0
            for low in range(places - 1, -1, -1):
                room = 0 if blocked[low] else 1 + room * ((low + 1) % graph.slots != 0)
                luck = (
                    tie * uniform(stream) if room else 0.0
                )  # or all nodes would want the same few of many equal bands
                for slots in range(limits.least[node], min(room, widest) + 1):
                    merit = value_mbps(values, graph, node, low, low + slots, reuse) + luck
                    if merit > score[slots, worst[slots]]:
                        score[slots, worst[slots]] = merit
                        where[slots, worst[slots]] = reuse * places + low
                        worst[slots] = score[slots].argmin()
        for slots in range(widest + 1):
            for rank in np.argsort(-score[slots])[: (score[slots] > -np.inf).sum()]:
                reuse, low = divmod(where[slots, rank], places)
                rows.append((at, low, low + slots, reuse, value_mbps(values, graph, node, low, low + slots, reuse)))
    table = np.empty((len(rows), 5))
    for at, row in enumerate(rows):
        table[at, 0], table[at, 1], table[at, 2], table[at, 3], table[at, 4] = row
    return table


def _exclusions(offers: Offers, one: int, other: int, close: bool, places: int) -> csr_array:
    """A row for each place at which options of both nodes meet: at most one of those may be taken."""
    index = np.r_[offers.start[one] : offers.start[one + 1], offers.start[other] : offers.start[other + 1]]
    shift = offers.reuse[index] * places * (not close)
    low = offers.low[index] + shift
    high = offers.high[index] + shift
    split = offers.start[one + 1] - offers.start[one]
    points = np.unique(low[low < high])[:, None]
    covers = (low <= points) & (points < high)
    needed = np.asarray(covers[:, :split].any(axis=1) & covers[:, split:].any(axis=1))
    needed[:-1] &= (covers[:-1] & ~covers[1:]).any(axis=1)  # else the next row holds this one
    row, column = np.nonzero(covers[needed])
    return csr_array((np.ones(len(row)), (row, index[column])), shape=(needed.sum(), len(offers.low)))


def _best_together(offers: Offers, nodes: Ints, exclusions: list[csr_array]) -> Ints:
    """Equations 32 to 34 for some of the freed nodes: the option that each takes."""
    columns = np.concatenate([np.arange(offers.start[node], offers.start[node + 1]) for node in nodes])
    owner = np.repeat(np.arange(len(nodes)), np.diff(offers.start)[nodes])
    one_each = LinearConstraint(csr_array((np.ones(len(owner)), (owner, np.arange(len(owner))))), 1, 1)
    apart = LinearConstraint(vstack(exclusions).tocsc()[:, columns], 0, 1)
    gain = offers.value[columns] - offers.value[offers.start[nodes]][owner]
    settings = {"node_limit": _MOST_BRANCHINGS, "mip_rel_gap": _GAP, "presolve": False}
    settings["time_limit"] = max(offers.deadline_s - time.monotonic(), 0.001)
    found = milp(-gain, constraints=[one_each, apart], integrality=1, bounds=Bounds(0, 1), options=settings)
    return offers.start[nodes] if found.x is None or found.fun > _ROUNDING else columns[found.x > 0.5]


def _clashes(offers: Offers, options: Ints, taken: Ints, relation: Ints) -> Bools:
    """By option and freed node: whether it clashes with what that node has taken."""
    low, high, reuse = (column[options, None] for column in (offers.low, offers.high, offers.reuse))
    overlap = np.minimum(high, offers.high[taken]) > np.maximum(low, offers.low[taken])
    return np.asarray(overlap & ((relation == _CLOSE) | (relation == _SHARING) & (reuse == offers.reuse[taken])))


def _sidestep(offers: Offers, taken: Ints, relation: Ints) -> None:
    """Most clashes end, with no program to solve, when one node takes another option that is as good."""
    for node in np.flatnonzero(_clashes(offers, taken, taken, relation).any(axis=1)):
        first = offers.start[node]
        value = offers.value[offers.start[node] : offers.start[node + 1]]
        now = offers.value[taken[node]]
        options = first + np.flatnonzero(value >= now - _GAP * max(now - value[0], 0))
        free = options[~_clashes(offers, options, taken, relation[node]).any(axis=1)]
        if len(free):
            taken[node] = free[offers.value[free].argmax()]


def _one_by_one(offers: Offers, relation: Ints) -> Ints:
    """From the present bands, each node in turn takes its best option that clashes with none. Twice, as room opens."""
    taken = offers.start[:-1].copy()
    for node in 2 * list(range(len(taken))):
        options = np.arange(offers.start[node], offers.start[node + 1])[::-1]
        others = np.flatnonzero(relation[node])
        free = options[~_clashes(offers, options, taken[others], relation[node, others]).any(axis=1)]
        taken[node] = free[offers.value[free].argmax()]
    return taken


def _choose(offers: Offers, relation: Ints, places: int) -> Ints | None:
    """The best option for each node such that no two clash; None if that takes too large a program."""
    ends = zip(offers.start[:-1], offers.start[1:], strict=True)
    # Of equal options a later one wins, so that bands drift and make room.
    taken = np.array([end - 1 - int(offers.value[first:end][::-1].argmax()) for first, end in ends])
    exclusions: dict[tuple[int, int], csr_array] = {}
    linked = np.zeros(relation.shape, bool)
    binaries = 0
    while True:
        _sidestep(offers, taken, relation)
        clash = _clashes(offers, taken, taken, relation)
        if not clash.any():
            return taken
        linked |= clash
        component = connected_components(csr_array(linked), directed=False)[1]
        unsettled = np.unique(component[clash.any(axis=1)])
        binaries += np.diff(offers.start)[np.isin(component, unsettled)].sum()
        if binaries > _MOST_BINARIES:
            return None
        for one, other in zip(*np.nonzero(np.triu(clash)), strict=True):
            exclusions[one, other] = _exclusions(offers, one, other, relation[one, other] == _CLOSE, places)
        for label in unsettled:
            nodes = np.flatnonzero(component == label)
            rows = [matrix for (one, _), matrix in exclusions.items() if component[one] == label]
            taken[nodes] = _best_together(offers, nodes, rows)


def _iterate(
    model: ConflictModel,
    relations: csr_array,
    values: Values,
    scale: float,
    assignment: Assignment,
    freed: Ints,
    kept: int,
    stream: Ints,
    deadline_s: float,
) -> tuple[float, bool]:
    """Improve `assignment` in place. Returns the gain in units of `scale`, and whether the nodes chose one by one."""
    graph = model.graph
    table = _rank(graph, model.limits, values, assignment, freed, kept, _ROUNDING * scale, stream)
    owner, low, high, reuse = table[:, :4].astype(np.int64).T
    offers = Offers(
        np.searchsorted(owner, np.arange(len(freed) + 1)), low, high, reuse, table[:, 4] / scale, deadline_s
    )
    relation = relations[freed][:, freed].toarray()
    together = _choose(offers, relation, graph.slots * graph.polarizations)
    taken = _one_by_one(offers, relation) if together is None else together
    assignment.low[freed] = low[taken]
    assignment.high[freed] = high[taken]
    assignment.reuse[freed] = reuse[taken]
    return float((offers.value[taken] - offers.value[offers.start[:-1]]).sum()), together is None


def solve(problem: FrequencyProblem, options: Options, search: Search[Bands]) -> Result[Bands]:
    model = build_conflict_model(problem, search.map, keeps_reuse=True)
    if model is None:
        return no_plan(problem)
    graph = model.graph
    assignment, home, movable = begin(model, search.earlier, first_fit_plan)
    kinds = np.where(graph.close, _CLOSE, _SHARING).astype(np.int8)
    relations = csr_array((kinds, graph.neighbour, graph.neighbour_start), shape=(len(movable),) * 2)
    valuation = Valuation(model, options, search.map, home, assignment)
    nodes = np.flatnonzero(movable)
    values = valuation.revalue(assignment)
    scale = valuation.slot_worth * float(valuation.steps.mean())
    rng = np.random.default_rng(search.seed)
    stream = new_stream(search.seed)
    most = search.effort * _MOST_ITERATIONS

    def state() -> tuple[int, float, float]:
        return (
            len(history),
            valuation.worth(assignment),
            float((assignment.high - assignment.low) @ valuation.steps / problem.system.sky.steps),
        )

    history: list[tuple[int, float, float]] = []
    history.append(state())
    began_s = time.monotonic()
    limit_s = options.time_limit_s or np.inf
    idle = 0
    by_turns = 0
    status = "converged"
    deadline_s = began_s + limit_s
    while idle < _PATIENCE and len(nodes):
        if len(history) > most or time.monotonic() > deadline_s:
            status = "iteration limit reached" if len(history) > most else "time limit reached"
            break
        if len(history) >= 8 and len(history).bit_count() == 1:  # ever more seldom, so that the values come to rest
            values = valuation.revalue(assignment)
        freed = rng.choice(nodes, min(options.beams_at_a_time, len(nodes)), replace=False)
        kept = options.options_a_width
        gain, one_by_one = _iterate(model, relations, values, scale, assignment, freed, kept, stream, deadline_s)
        idle = 0 if gain > _ROUNDING else idle + 1
        by_turns = by_turns + one_by_one
        history.append(state())
        search.progress(min(max(len(history) / most, (time.monotonic() - began_s) / limit_s), 1.0))
    figures: dict[str, Any] = {"status": status, "cut_short_by_time_limit": status == "time limit reached"}
    figures |= {"iterations": len(history) - 1, "one_by_one": by_turns, "objective": valuation.worth(assignment)}
    convergence = pd.DataFrame(history, columns=["iteration", "objective", "slots"])
    return finished(model, assignment, figures, convergence=convergence)
