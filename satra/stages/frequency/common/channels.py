"""The frequency plan of Pachler et al., "Static beam placement and frequency plan algorithms for LEO constellations".

Each beam's slots are estimated from its share of the demand on its satellites (equation 8), times an allocation
factor. The beams, most constrained first, each take that many slots in one satellite group, or go without.
A binary search finds the largest factor that assigns the most beams. `first_fit`, `recolor` and `random` differ
only in how a beam looks for room. An owner is what gets one band: a node, or a beam with a node in each group.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from satra.arrays import Floats, Ints, as_index, offsets
from satra.errors import InputError
from satra.kernels import inner, kernel
from satra.kernels.randomness import below, new_stream, uniform
from satra.model.plan import Bands
from satra.model.search import Result, Search
from satra.scenario.settings import Scenario
from satra.stages.frequency.common import objective
from satra.stages.frequency.common.graph import Stays
from satra.stages.frequency.common.packing import (
    Assignment,
    Packing,
    find_blocked,
    first_room,
    move,
    no_assignment,
    pack,
)
from satra.stages.frequency.common.start import (
    ConflictModel,
    build_conflict_model,
    finished,
    fixed_clash,
    no_plan,
    slots_at,
)
from satra.stages.frequency.problem import FrequencyProblem

FIRST_FIT, RECOLOR, RANDOM = range(3)
_RANDOM_TRIALS = 100
_HALVINGS = 8


class Options(objective.ObjectiveOptions):
    groups: bool = Field(
        default=False, description="Split each shell into groups and keep each beam to one; replaces the schedule"
    )
    efficiency: float | None = Field(
        default=None, gt=0, description="Reckon a beam's slots at this bit/s/Hz instead of by the paper's estimate"
    )

    @property
    def wants_most_slots(self) -> bool:
        return self.objective in ("served", "bandwidth")


def check_scenario(scenario: Scenario, options: Options) -> None:
    objective.check_scenario(scenario, options)
    if options.groups and scenario.payload.max_beams:
        raise InputError("frequency.groups: satellite groups cannot honour payload.max_beams. Remove one of them")
    if options.groups and scenario.feeder:
        raise InputError("frequency.groups: satellite groups take no account of feeder links. Remove one of them")
    if options.groups and scenario.tracks:
        raise InputError("frequency.groups: satellite groups are for beams that stand still, and take no tracks")
    if options.groups and not options.wants_most_slots:
        raise InputError("frequency.groups: with satellite groups, frequency.objective must be served or bandwidth")


def needs_groups(options: Options) -> bool:
    return options.groups


class Owners(NamedTuple):
    start: Ints  # by owner: its first node
    owner: Ints  # by node
    group: Ints  # by node


class Attempt(NamedTuple):
    factor: float
    assigned: int
    assignment: Assignment


def find_owners(model: ConflictModel) -> Owners:
    nodes = len(model.graph.beam)
    schedules = model.problem.group_schedules
    if not schedules:
        return Owners(np.arange(nodes + 1), np.arange(nodes), np.zeros(nodes, np.int64))
    group = np.nonzero(np.stack([(one.satellite >= 0).any(axis=1) for one in schedules], axis=1))[1]
    owner = np.unique(model.graph.beam, return_inverse=True)[1]
    return Owners(offsets(np.bincount(owner)), owner, np.ascontiguousarray(group))


@kernel
def _count_sharers(stays: Stays, owners: Owners, demand_mbps: Floats) -> tuple[Ints, Floats, Ints]:
    """Count for each owner the others that ever share its satellite, their demand, and the groups that they have."""
    count = len(owners.start) - 1
    groups = owners.group.max() + 1
    others = np.zeros(count, np.int64)
    others_mbps = np.zeros(count)
    reached = np.zeros(count, np.int64)
    met_by = np.full(count, -1)
    reached_by = np.full(groups, -1)
    stay_owner = owners.owner[stays.node]
    start = stays.satellite_step_start
    for owner in range(count):
        first = stays.node_start[owners.start[owner]]
        end = stays.node_start[owners.start[owner + 1]]
        for satellite_step in stays.satellite_step[stays.by_node[first:end]]:
            for other in stay_owner[start[satellite_step] : start[satellite_step + 1]]:
                if met_by[other] != owner:
                    met_by[other] = owner
                    others[owner] += other != owner
                    others_mbps[owner] += demand_mbps[other] * (other != owner)
                    for node in range(owners.start[other], owners.start[other + 1]):
                        reached[owner] += reached_by[owners.group[node]] != owner
                        reached_by[owners.group[node]] = owner
    return others, others_mbps, reached


def estimate(model: ConflictModel, owners: Owners) -> tuple[Floats, Ints]:
    """The slots of equation 8 for each node at a factor of 1, and the owners in the order in which they choose."""
    graph = model.graph
    beams = model.problem.beams
    beam = model.graph.beam[owners.start[:-1]]
    demand_mbps = beams.wants.demand_mbps.max(axis=1)[beam]
    others, others_mbps, groups = _count_sharers(model.stays, owners, demand_mbps)
    channels = model.problem.system.satellite_slots * groups
    slots = channels * demand_mbps / np.maximum(demand_mbps + others_mbps / 2, 1e-9)
    close = np.diff(np.concatenate([[0], np.cumsum(graph.close)])[graph.neighbour_start])
    constraints = others + np.maximum.reduceat(close, owners.start[:-1])
    return slots[owners.owner], np.lexsort((-constraints, -beams.wants.weight[beam]))


@inner
def _utilization(stays: Stays, held_slots: Floats, node: int) -> float:
    """The slots held on the node's satellites, at its mean step."""
    total = 0.0
    for at in range(stays.node_start[node], stays.node_start[node + 1]):
        total += held_slots[stays.satellite_step[stays.by_node[at]]]
    return total / (stays.node_start[node + 1] - stays.node_start[node])


@inner
def _take(packing: Packing, stays: Stays, held_slots: Floats, node: int, low: int, high: int, reuse: int) -> None:
    for at in range(stays.node_start[node], stays.node_start[node + 1]):
        held_slots[stays.satellite_step[stays.by_node[at]]] += high - low - (packing.high[node] - packing.low[node])
    packing.reuse[node] = reuse
    move(packing, node, low, high)


@inner
def _is_free(packing: Packing, node: int, low: int, high: int, reuse: int, blocked: Ints) -> bool:
    find_blocked(packing, node, reuse, blocked)
    return blocked[low:high].sum() == 0


@kernel
def _assign(packing: Packing, stays: Stays, owners: Owners, order: Ints, slots: Ints, how: int, stream: Ints) -> None:
    """Algorithm 2 of the paper."""
    graph = packing.graph
    places = graph.slots * graph.polarizations
    blocked = np.zeros(places, np.int32)
    held_slots = np.bincount(stays.satellite_step, (packing.high - packing.low)[stays.node]).astype(np.float64)
    none = as_index(0)
    if how == RECOLOR:
        for node in owners.start[order]:
            _take(packing, stays, held_slots, node, none, slots[node], none)
    for owner in order:
        first = owners.start[owner]
        nodes = owners.start[owner + 1] - owners.start[owner]
        if how == RECOLOR:
            _take(packing, stays, held_slots, first, none, none, none)
            if _is_free(packing, first, none, slots[first], none, blocked):
                _take(packing, stays, held_slots, first, none, slots[first], none)
                continue
        if how == RANDOM:
            for _ in range(_RANDOM_TRIALS):
                node = first + below(stream, nodes)
                reuse = below(stream, graph.reuses) * graph.keeps_reuse
                low = below(stream, graph.polarizations) * graph.slots + below(stream, graph.slots - slots[node] + 1)
                if _is_free(packing, node, low, low + slots[node], reuse, blocked):
                    _take(packing, stays, held_slots, node, low, low + slots[node], reuse)
                    break
            continue
        used = np.empty(nodes)
        for at in range(nodes):  # chance decides among equally empty groups
            used[at] = _utilization(stays, held_slots, first + at) + 1e-6 * uniform(stream)
        for node in first + np.argsort(used):
            low, high, reuse = first_room(packing, node, none, places, slots[node], blocked)
            if high - low == slots[node]:
                _take(packing, stays, held_slots, node, low, high, reuse)
                break


def _attempt(
    model: ConflictModel, owners: Owners, order: Ints, wanted: Floats, factor: float, how: int, seed: int
) -> Attempt:
    problem, stays, graph, limits = model
    slots = np.clip(np.floor(np.minimum(wanted * factor, graph.slots)), limits.least, limits.most).astype(np.int64)
    packing = pack(graph, limits, no_assignment(len(slots)))
    stream = new_stream(seed)
    fixed = limits.fixed[owners.start[order]]

    def assign(some: Ints, how: int) -> Ints:
        """Assign some owners, and return those that are left without a band."""
        _assign(packing, stays, owners, some, slots, how, stream)
        return some[np.add.reduceat(packing.high - packing.low, owners.start[:-1])[some] == 0]

    choices = limits.reuses[limits.row[owners.start[order[fixed]]]].sum(axis=1)
    for owner in assign(order[fixed][np.argsort(choices, kind="stable")], FIRST_FIT):
        raise fixed_clash(model, packing, owners.start[owner])
    # Gateways are placed before any other beam crowds the first channel, and never by chance.
    weight = problem.beams.wants.weight
    first = weight[graph.beam[owners.start[order]]] > np.median(weight)
    left = len(assign(order[first & ~fixed], FIRST_FIT)) + len(assign(order[~first & ~fixed], how))
    return Attempt(factor, len(order) - left, packing.assignment)


def search_factor(model: ConflictModel, how: int, seed: int, efficiency: float | None = None) -> list[Attempt]:
    """The attempts that assigned the most beams, the largest factor first."""
    owners = find_owners(model)
    wanted, order = estimate(model, owners)
    if efficiency:
        wanted = slots_at(model, efficiency).astype(float)
    attempts = [_attempt(model, owners, order, wanted, 1.0, how, seed)]
    if attempts[0].assigned < len(order):
        attempts.append(_attempt(model, owners, order, wanted, 0.0, how, seed))
        low = 0.0
        high = 1.0
        for _ in range(_HALVINGS):
            best = max(attempt.assigned for attempt in attempts)
            attempts.append(_attempt(model, owners, order, wanted, (low + high) / 2, how, seed))
            low, high = (attempts[-1].factor, high) if attempts[-1].assigned >= best else (low, attempts[-1].factor)
    best = max(attempt.assigned for attempt in attempts)
    return sorted((attempt for attempt in attempts if attempt.assigned == best), key=lambda attempt: -attempt.factor)


def first_fit_plan(model: ConflictModel) -> Assignment:
    """The warm start of the integer programs."""
    return search_factor(model, FIRST_FIT, seed=0)[0].assignment


def solve_by(how: int, problem: FrequencyProblem, options: Options, search: Search[Bands]) -> Result[Bands]:
    model = build_conflict_model(problem, search.map, options.keeps_reuse)
    if model is None:
        return no_plan(problem)
    attempts = search_factor(model, how, search.seed, options.efficiency)
    owners = find_owners(model)
    chosen = attempts[0]
    if not options.wants_most_slots and len(attempts) > 1:
        valuation = objective.Valuation(model, options, search.map, assignment=chosen.assignment)
        chosen = max(attempts, key=lambda attempt: valuation.worth(attempt.assignment))
    figures = {"allocation_factor": chosen.factor}
    if not problem.group_schedules:
        return finished(model, chosen.assignment, figures)
    # A beam left without a band stays with its first group.
    node = owners.start[:-1].copy()
    lit = np.flatnonzero(chosen.assignment.low < chosen.assignment.high)
    node[owners.owner[lit]] = lit
    groups = pd.DataFrame({"beam": problem.beams.number[model.graph.beam[node]], "group": owners.group[node]})
    return finished(model, chosen.assignment, figures, groups=groups)
