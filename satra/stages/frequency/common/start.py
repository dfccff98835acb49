"""What every method starts from: the graph and band limits, a first plan by demand, or an earlier plan made valid."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from satra.arrays import Bools, Ints
from satra.errors import InputError
from satra.model.estimates import USUAL_EFFICIENCY
from satra.model.plan import Bands, no_bands
from satra.model.search import ParallelMap, Result
from satra.rules.restricted import restriction_key
from satra.stages.frequency.common.graph import Graph, Stays, build_graph, find_stays
from satra.stages.frequency.common.held import held_nodes, with_held_bands
from satra.stages.frequency.common.limits import BandLimits, build_band_limits, describe_beam
from satra.stages.frequency.common.packing import Assignment, Packing, fit_in_order, no_assignment, pack
from satra.stages.frequency.common.reuses import write_bands
from satra.stages.frequency.problem import FrequencyProblem


class ConflictModel(NamedTuple):
    problem: FrequencyProblem
    stays: Stays
    graph: Graph
    limits: BandLimits


def build_conflict_model(
    problem: FrequencyProblem, parallel_map: ParallelMap, keeps_reuse: bool = False
) -> ConflictModel | None:
    """There is no model if no beam ever has a satellite."""
    stays = find_stays(problem)
    if not len(stays.node):
        return None
    limits = build_band_limits(problem, stays)
    keeps_reuse = keeps_reuse or any(one.limits_reuses for one in problem.restrictions)
    graph = build_graph(problem, stays, parallel_map, keeps_reuse)
    if problem.held:
        limits = with_held_bands(limits, graph, held_nodes(problem.held, stays, graph))
    return ConflictModel(problem, stays, graph, limits)


def no_plan(problem: FrequencyProblem) -> Result[Bands]:
    return Result(no_bands(*problem.schedule.satellite.shape))


def finished(model: ConflictModel, assignment: Assignment, figures: dict[str, Any], **tables: Any) -> Result[Bands]:
    """The bands, with the figures by which the papers compare them."""
    system = model.problem.system
    bands = no_bands(*model.problem.schedule.satellite.shape)
    problem, stays, graph, _ = model
    reuse = assignment.reuse if graph.keeps_reuse else np.full_like(assignment.low, -1)
    if problem.held and not graph.keeps_reuse:
        is_held, held = held_nodes(problem.held, stays, graph)
        reuse = np.where(is_held, held.reuse, -1)
    write_bands(stays, assignment._replace(reuse=reuse), np.arange(len(reuse)), graph.reuses, graph.slots, bands)
    capacity = len(system.sky.sin_mask) * system.satellite_slots
    common = {
        "allocated_share": round(float(bands.slots.sum(axis=0).mean() / capacity), 5),
        "beams_without_band": int((~bands.slots.any(axis=1)).sum()),
    }
    return Result(bands, figures | common, tables)


def slots_at(model: ConflictModel, efficiency: float) -> Ints:
    """The slots that carry each node's peak demand at this efficiency, as far as its band limits allow."""
    demand_mbps = model.problem.beams.wants.demand_mbps.max(axis=1)[model.graph.beam]
    slots = np.ceil(demand_mbps / model.problem.system.spectrum.slot_mbaud / efficiency)
    return np.asarray(np.clip(slots, model.limits.least, model.limits.most), np.int64)


def _by_precedence(model: ConflictModel) -> Ints:
    """The nodes, heaviest first, which puts gateways before users, and then by demand."""
    beams = model.problem.beams
    beam = model.graph.beam
    return np.lexsort((-beams.wants.demand_mbps.max(axis=1)[beam], -beams.wants.weight[beam]))


def _fit_anywhere(packing: Packing, order: Ints, slots: Ints) -> None:
    end = np.full_like(slots, packing.users.shape[1])
    fit_in_order(packing, order, np.zeros_like(slots), end, packing.limits.least, slots)


def fixed_clash(model: ConflictModel, packing: Packing, node: int) -> InputError:
    """The error for a node whose fixed band is taken, when only fixed bands have been placed."""
    problem, _, graph, limits = model
    places = np.flatnonzero(limits.allowed[limits.row[node]])
    entries = slice(graph.neighbour_start[node], graph.neighbour_start[node + 1])
    closest_first = graph.neighbour[entries][np.argsort(~graph.close[entries], kind="stable")]
    others = [one for one in closest_first if ((packing.low[one] <= places) & (places < packing.high[one])).any()]
    rival = describe_beam(problem, graph.beam[others[0]]) if others else "more beams than there are reuses"
    keys = [restriction_key(problem.direction, number) for number, one in enumerate(problem.restrictions) if one.fixed]
    return InputError(
        f"{', '.join(keys[:5])}: the fixed band of {describe_beam(problem, graph.beam[node])} clashes on one "
        f"satellite with that of {rival}. Give them different slots or polarizations"
    )


def _with_fixed_bands(model: ConflictModel) -> Packing:
    limits = model.limits
    packing = pack(model.graph, limits, no_assignment(len(model.graph.beam)))
    fixed = np.flatnonzero(limits.fixed)
    fixed = fixed[np.argsort(limits.reuses[limits.row[fixed]].sum(axis=1), kind="stable")]
    _fit_anywhere(packing, fixed, limits.most)
    for node in fixed[packing.low[fixed] == packing.high[fixed]]:
        raise fixed_clash(model, packing, node)
    return packing


def fit_by_demand(model: ConflictModel, seed: int | None = None) -> Assignment:
    """Each node in turn takes the first room for its demand, or the widest that is left.

    With a seed, each first looks from a random place on, so that the spectrum fills evenly.
    """
    packing = _with_fixed_bands(model)
    order = _by_precedence(model)
    slots = slots_at(model, USUAL_EFFICIENCY)
    if seed is not None:
        places = packing.users.shape[1]
        first = np.random.default_rng(seed).integers(places, size=len(slots))
        fit_in_order(packing, order, first, np.full_like(slots, places), slots, slots)
    _fit_anywhere(packing, order, slots)
    return packing.assignment


def _earlier_bands(model: ConflictModel, earlier: Bands) -> Assignment:
    """Each node's band at the first of its steps that had one, cut to the widths and spectrum that it has now."""
    _, stays, graph, limits = model
    had = stays.by_node[earlier.slots[stays.beam, stays.step][stays.by_node] > 0]
    node, first = np.unique(stays.node[had], return_index=True)
    at = (stays.beam[had[first]], stays.step[had[first]])
    former = no_assignment(len(graph.beam))
    slots = np.minimum(np.minimum(earlier.slots[at], graph.slots - earlier.first_slot[at]), limits.most[node])
    usable = (slots >= limits.least[node]) & (earlier.polarization[at] < graph.polarizations)
    former.low[node] = usable * (earlier.polarization[at] * graph.slots + earlier.first_slot[at])
    former.high[node] = former.low[node] + usable * slots
    former.reuse[node] = np.minimum(earlier.reuse[at], graph.reuses - 1) * graph.keeps_reuse
    return former


def _resume(model: ConflictModel, former: Assignment, kept_dark: Bools) -> Assignment:
    """A valid plan near `former`: whole bands where they fit, then what is left of the others, then first fit."""
    packing = _with_fixed_bands(model)
    order = _by_precedence(model)
    slots = former.high - former.low
    if model.graph.keeps_reuse:  # try each node's own reuse first, or early nodes would crowd out later ones
        rows, row = np.unique(model.limits.row * model.graph.reuses + former.reuse, return_inverse=True)
        kind, reuse = np.divmod(rows, model.graph.reuses)
        only = model.limits.reuses[kind] & (np.arange(model.graph.reuses) == reuse[:, None])
        own = model.limits._replace(row=row, allowed=model.limits.allowed[kind], reuses=only)
        fit_in_order(packing._replace(limits=own), order[slots[order] > 0], former.low, former.high, slots, slots)
    for least in (slots, np.maximum(model.limits.least, slots // 2)):
        fit_in_order(packing, order[slots[order] > 0], former.low, former.high, least, slots)
    _fit_anywhere(packing, order[~kept_dark[order]], slots_at(model, USUAL_EFFICIENCY))
    return packing.assignment


def unchanged(assignment: Assignment, former: Assignment) -> Bools:
    """Whether each node had a band, and holds it still."""
    return np.asarray((assignment.low == former.low) & (assignment.high == former.high) & (former.low < former.high))


def begin(
    model: ConflictModel, earlier: Bands | None, afresh: Callable[[ConflictModel], Assignment]
) -> tuple[Assignment, Assignment | None, Bools]:
    """A valid plan to improve, the nodes' earlier bands, and the nodes that a search may change."""
    if earlier is None:
        return afresh(model), None, ~model.limits.fixed
    problem = model.problem
    beam = model.graph.beam
    former = _earlier_bands(model, earlier)
    bound = np.zeros(len(beam), bool) if problem.change_cost_mbps is None else np.isinf(problem.change_cost_mbps[beam])
    was_dark = earlier.slots.max(axis=1)[beam] == 0 if problem.retune == "never" else former.low == former.high
    assignment = _resume(model, former, bound & was_dark)
    return assignment, former, ~model.limits.fixed & ~(bound & (was_dark | unchanged(assignment, former)))
