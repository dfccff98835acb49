"""What every method starts from: the graph and licence, a first plan by demand, or an earlier plan made valid."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from satra.arrays import Bools, Ints
from satra.errors import InputError
from satra.frequency.common.graph import Graph, Stays, build_graph, find_stays
from satra.frequency.common.limits import Licence, build_licence, describe_beam
from satra.frequency.common.packing import Held, Packing, fit_in_order, held_in, nothing_held, pack, to_bands
from satra.frequency.problem import FrequencyProblem
from satra.model.plan import Bands, no_bands
from satra.model.search import ParallelMap, Result

NOMINAL_EFFICIENCY = 4.0  # bit/s/Hz


class Ground(NamedTuple):
    problem: FrequencyProblem
    stays: Stays
    graph: Graph
    licence: Licence


def survey(problem: FrequencyProblem, parallel_map: ParallelMap, keeps_reuse: bool = False) -> Ground | None:
    """None if no beam ever has a satellite."""
    stays = find_stays(problem)
    if not len(stays.node):
        return None
    licence = build_licence(problem, stays.beam[stays.by_node[stays.node_start[:-1]]])
    keeps_reuse = keeps_reuse or any(one.limits_reuses for one in problem.restrictions)
    return Ground(problem, stays, build_graph(problem, stays, parallel_map, keeps_reuse), licence)


def no_plan(problem: FrequencyProblem) -> Result[Bands]:
    return Result(no_bands(*problem.schedule.satellite.shape))


def finished(ground: Ground, held: Held, figures: dict[str, Any], **tables: Any) -> Result[Bands]:
    """The bands, with the figures by which the papers compare them."""
    problem, radio = ground.problem, ground.problem.system.radio
    bands = to_bands(problem, ground.graph, ground.stays, held)
    capacity = len(problem.system.sky.sin_mask) * radio.slots * radio.reuses * radio.polarizations
    common = {
        "allocated_share": round(float(bands.slots.sum(axis=0).mean() / capacity), 5),
        "beams_without_band": int((~bands.slots.any(axis=1)).sum()),
    }
    return Result(bands, figures | common, tables)


def slots_at(ground: Ground, efficiency: float) -> Ints:
    """By node: the slots that carry its peak demand at this efficiency, as far as its licence allows."""
    demand_mbps = ground.problem.beams.demand_mbps.max(axis=1)[ground.graph.beam]
    slots = np.ceil(demand_mbps / ground.problem.system.radio.slot_mbaud / efficiency)
    return np.asarray(np.clip(slots, ground.licence.least, ground.licence.most), np.int64)


def _by_precedence(ground: Ground) -> Ints:
    """The nodes, heaviest first, which puts gateways before users, and then by demand."""
    beams, beam = ground.problem.beams, ground.graph.beam
    return np.lexsort((-beams.demand_mbps.max(axis=1)[beam], -beams.weight[beam]))


def _fit_anywhere(ground: Ground, packing: Packing, order: Ints, slots: Ints) -> None:
    begin, end = np.zeros_like(slots), np.full_like(slots, ground.graph.slots * ground.graph.polarizations)
    fit_in_order(ground.graph, ground.licence, packing, order, begin, end, ground.licence.least, slots)


def fixed_clash(ground: Ground, packing: Packing, node: int) -> InputError:
    """The error for a node whose fixed band is taken, when only fixed bands have been placed."""
    graph, licence = ground.graph, ground.licence
    places = np.flatnonzero(licence.allowed[licence.row[node]])
    entries = slice(graph.neighbour_start[node], graph.neighbour_start[node + 1])
    closest_first = graph.neighbour[entries][np.argsort(~graph.close[entries], kind="stable")]
    others = [one for one in closest_first if ((packing.low[one] <= places) & (places < packing.high[one])).any()]
    rival = describe_beam(ground.problem, graph.beam[others[0]]) if others else "more beams than there are reuses"
    keys = [f"spectrum.restrictions.{number}" for number, one in enumerate(ground.problem.restrictions) if one.fixed]
    return InputError(
        f"{', '.join(keys[:5])}: the fixed band of {describe_beam(ground.problem, graph.beam[node])} clashes on one "
        f"satellite with that of {rival}. Give them different slots or polarizations"
    )


def _with_fixed_bands(ground: Ground) -> Packing:
    licence, packing = ground.licence, pack(ground.graph, nothing_held(len(ground.graph.beam)))
    fixed = np.flatnonzero(licence.fixed)
    fixed = fixed[np.argsort(licence.reuses[licence.row[fixed]].sum(axis=1), kind="stable")]
    _fit_anywhere(ground, packing, fixed, licence.most)
    for node in fixed[packing.low[fixed] == packing.high[fixed]]:
        raise fixed_clash(ground, packing, node)
    return packing


def fit_by_demand(ground: Ground, efficiency: float = NOMINAL_EFFICIENCY) -> Held:
    """Each node in turn takes the first room for its demand, or the widest that is left."""
    packing = _with_fixed_bands(ground)
    _fit_anywhere(ground, packing, _by_precedence(ground), slots_at(ground, efficiency))
    return held_in(packing)


def _earlier_bands(ground: Ground, earlier: Bands) -> Held:
    """Each node's band at the first of its steps that had one, cut to the widths and spectrum that it has now."""
    graph, stays, licence = ground.graph, ground.stays, ground.licence
    had = stays.by_node[earlier.slots[stays.beam, stays.step][stays.by_node] > 0]
    node, first = np.unique(stays.node[had], return_index=True)
    at, home = (stays.beam[had[first]], stays.step[had[first]]), nothing_held(len(graph.beam))
    slots = np.minimum(np.minimum(earlier.slots[at], graph.slots - earlier.first_slot[at]), licence.most[node])
    usable = (slots >= licence.least[node]) & (earlier.polarization[at] < graph.polarizations)
    home.low[node] = usable * (earlier.polarization[at] * graph.slots + earlier.first_slot[at])
    home.high[node] = home.low[node] + usable * slots
    home.reuse[node] = np.minimum(earlier.reuse[at], graph.reuses - 1) * graph.keeps_reuse
    return home


def _resume(ground: Ground, home: Held, kept_dark: Bools) -> Held:
    """A valid plan near `home`: whole bands where they fit, then what is left of the others, then first fit."""
    packing, order = _with_fixed_bands(ground), _by_precedence(ground)
    slots = home.high - home.low
    if ground.graph.keeps_reuse:  # try each node's own reuse first, or early nodes would crowd out later ones
        rows, row = np.unique(ground.licence.row * ground.graph.reuses + home.reuse, return_inverse=True)
        kind, reuse = np.divmod(rows, ground.graph.reuses)
        only = ground.licence.reuses[kind] & (np.arange(ground.graph.reuses) == reuse[:, None])
        own = ground.licence._replace(row=row, allowed=ground.licence.allowed[kind], reuses=only)
        fit_in_order(ground.graph, own, packing, order[slots[order] > 0], home.low, home.high, slots, slots)
    for least in (slots, np.maximum(ground.licence.least, slots // 2)):
        fit_in_order(ground.graph, ground.licence, packing, order[slots[order] > 0], home.low, home.high, least, slots)
    _fit_anywhere(ground, packing, order[~kept_dark[order]], slots_at(ground, NOMINAL_EFFICIENCY))
    return held_in(packing)


def at_home(held: Held, home: Held) -> Bools:
    """By node: whether it had a band, and holds it still."""
    return np.asarray((held.low == home.low) & (held.high == home.high) & (home.low < home.high))


def begin(ground: Ground, earlier: Bands | None, afresh: Callable[[Ground], Held]) -> tuple[Held, Held | None, Bools]:
    """A valid plan to improve, the nodes' earlier bands, and the nodes that a search may change."""
    if earlier is None:
        return afresh(ground), None, ~ground.licence.fixed
    problem, beam, home = ground.problem, ground.graph.beam, _earlier_bands(ground, earlier)
    bound = np.zeros(len(beam), bool) if problem.change_cost_mbps is None else np.isinf(problem.change_cost_mbps[beam])
    was_dark = earlier.slots.max(axis=1)[beam] == 0 if problem.retune == "never" else home.low == home.high
    held = _resume(ground, home, bound & was_dark)
    return held, home, ~ground.licence.fixed & ~(bound & (was_dark | at_home(held, home)))
