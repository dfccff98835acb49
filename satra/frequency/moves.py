"""The annealer's one kind of move: give a node a new band, and trim each neighbour in the way to its larger side.

Neighbours never share a slot. A cell may hold more nodes than reuses, at a penalty.
"""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints, as_index
from satra.chance import below, uniform
from satra.frequency.graph import Graph
from satra.frequency.licence import Licence
from satra.frequency.packing import Packing, count_full_cells, in_the_way, move
from satra.frequency.values import Values, value_mbps
from satra.kernels import inner, kernel

_PROPOSALS_A_VISIT = 12
_WINDOWS_A_JUMP = 6
_BARRED_MBPS = 1e9
_HOMEWARD = 0.08  # of the proposals for a node that has left its earlier band
_OTHER_REUSE = 0.5  # of the visits, where nodes keep their reuse


class Heat(NamedTuple):
    temperature_mbps: float
    overflow_mbps: float  # for one node too many at one place of one cell


class Share(NamedTuple):
    """What one worker may change."""

    places: Bools
    nodes: Bools
    visits: Floats  # by node: how many it gets in a sweep, on average


class View(NamedTuple):
    """The spectrum as the visited node sees it."""

    entry: Ints  # its neighbours that hold some of the share's places, as entries of the graph
    low: Ints
    high: Ints
    full_in: Ints  # by place
    full_before: Ints  # sums over the places before each
    barred_before: Ints
    cost_before: Floats  # a rough cost of taking them, to aim jumps
    trimmed: Ints  # the view's neighbours that the last proposal trims


@inner
def _look(
    graph: Graph, licence: Licence, values: Values, packing: Packing, share: Share, heat: Heat, view: View,
    node: int, reuse: int,
) -> int:  # fmt: skip
    """Fill the view, and return how many neighbours it has."""
    count = 0
    view.cost_before[:] = 0.0
    for entry in range(graph.neighbour_start[node], graph.neighbour_start[node + 1]):
        other = graph.neighbour[entry]
        low, high = packing.low[other], packing.high[other]
        matters = low < high and (share.places[low] or share.places[high - 1] or high - low > graph.slots // 2)
        if matters and in_the_way(graph, packing, entry, reuse):
            view.entry[count], view.low[count], view.high[count] = entry, low, high
            count += 1
            at_home = (low == values.home_low[other]) & (high == values.home_high[other])
            slot_mbps = values.net_mbps[values.start[other] + high - low, 0] + at_home * values.home_mbps[other]
            slot_mbps /= high - low
            view.cost_before[low] += slot_mbps
            view.cost_before[high] -= slot_mbps
    count_full_cells(graph, packing, node, view.full_in)
    held_mbps = total_mbps = 0.0
    allowed = licence.allowed[licence.row[node]]
    for place in range(len(allowed)):
        barred = not (allowed[place] and share.places[place])
        held_mbps += view.cost_before[place]
        view.cost_before[place] = total_mbps
        total_mbps += held_mbps + min(heat.overflow_mbps * view.full_in[place] + _BARRED_MBPS * barred, _BARRED_MBPS)
        view.full_before[place + 1] = view.full_before[place] + view.full_in[place]
        view.barred_before[place + 1] = view.barred_before[place] + barred
    view.cost_before[len(allowed)] = total_mbps
    return count


@inner
def _jump(graph: Graph, view: View, slots: int, stream: Ints) -> int:
    """Where to put a band of this width: the cheapest of a few random windows."""
    best, least_mbps, starts = 0, math.inf, graph.slots - slots + 1
    for _ in range(_WINDOWS_A_JUMP):
        low = below(stream, starts * graph.polarizations)
        low += (slots - 1) * (low >= starts)
        cost_mbps = view.cost_before[low + slots] - view.cost_before[low]
        if cost_mbps < least_mbps:
            best, least_mbps = low, cost_mbps
    return best


@inner
def _propose(graph: Graph, view: View, low: int, high: int, least: int, widest: int, stream: Ints) -> tuple[int, int]:
    kind, slots = uniform(stream), high - low
    if slots == 0 or kind < 0.4:
        slots = min(max(slots + below(stream, 3 + slots // 2) - 1 - slots // 3, least), widest)
        low = _jump(graph, view, slots, stream)
        return low, low + slots
    floor, stride, leftward = low - low % graph.slots, 1 + below(stream, 1 + slots // 6), uniform(stream) < 0.5
    if kind < 0.7:
        stride = min(stride, widest - slots)
        return (max(low - stride, floor), high) if leftward else (low, min(high + stride, floor + graph.slots))
    if kind < 0.85:
        stride = stride if slots - stride >= least else slots
        return (low, high - stride) if leftward else (low + stride, high)
    low = max(low - stride, floor) if leftward else min(low + stride, floor + graph.slots - slots)
    return low, low + slots


@inner
def _larger_side(low: int, high: int, cut_low: int, cut_high: int, least: int) -> tuple[int, int]:
    if max(cut_low - low, high - cut_high) < least:
        return low, low
    return (low, cut_low) if cut_low - low >= high - cut_high else (cut_high, high)


@inner
def _cost_of_trims(
    graph: Graph, licence: Licence, values: Values, packing: Packing, share: Share, view: View,
    neighbours: int, low: int, high: int,
) -> tuple[int, float, float]:  # fmt: skip
    """How many neighbours a band trims, the value that they lose, and roughly the overflow that their leaving saves."""
    trims, lost_mbps, relief = 0, 0.0, 0.0
    for at in range(neighbours if low < high else 0):
        if (view.low[at] < high) & (view.high[at] > low):
            other, was_low, was_high = as_index(graph.neighbour[view.entry[at]]), view.low[at], view.high[at]
            if not share.nodes[other]:
                return 0, math.inf, 0.0
            kept_low, kept_high = _larger_side(was_low, was_high, low, high, licence.least[other])
            lost_mbps += value_mbps(values, graph, other, was_low, was_high, packing.reuse[other])
            lost_mbps -= value_mbps(values, graph, other, kept_low, kept_high, packing.reuse[other])
            full = view.full_before[min(was_high, high)] - view.full_before[max(was_low, low)]
            relief += full * graph.together[view.entry[at]]
            view.trimmed[trims] = at
            trims += 1
    return trims, lost_mbps, relief


@inner
def _commit(
    graph: Graph, licence: Licence, packing: Packing, view: View, trims: int, node: int, low: int, high: int,
    most_overflow: float,
) -> None:  # fmt: skip
    """Make the move, and undo it if the true overflow grows by more than it can pay for."""
    was_low, was_high = packing.low[node], packing.high[node]
    overflow = move(graph, packing, node, low, high)
    for at in view.trimmed[:trims]:
        other = as_index(graph.neighbour[view.entry[at]])
        kept_low, kept_high = _larger_side(view.low[at], view.high[at], low, high, licence.least[other])
        overflow += move(graph, packing, other, kept_low, kept_high)
    if overflow > most_overflow:
        move(graph, packing, node, was_low, was_high)
    for at in view.trimmed[:trims]:
        other = as_index(graph.neighbour[view.entry[at]])
        if overflow > most_overflow:
            move(graph, packing, other, view.low[at], view.high[at])
        elif packing.low[other] == packing.high[other]:
            view.low[at] = view.high[at] = 0
        else:
            view.low[at], view.high[at] = packing.low[other], packing.high[other]


@inner
def _visit(
    graph: Graph, licence: Licence, values: Values, packing: Packing, share: Share, heat: Heat, view: View,
    node: int, stream: Ints,
) -> None:  # fmt: skip
    reuse = packing.reuse[node]
    if graph.keeps_reuse and uniform(stream) < _OTHER_REUSE:
        reuse = below(stream, graph.reuses)
    if not licence.reuses[licence.row[node], reuse]:
        return
    neighbours = _look(graph, licence, values, packing, share, heat, view, node, reuse)
    widest = values.start[node + 1] - values.start[node] - 1
    home_low, home_high = values.home_low[node], values.home_high[node]
    for _ in range(_PROPOSALS_A_VISIT):
        was_low, was_high, was_reuse = packing.low[node], packing.high[node], packing.reuse[node]
        if values.home_mbps[node] and (was_low != home_low or was_high != home_high) and uniform(stream) < _HOMEWARD:
            low, high = home_low, home_high
        else:
            low, high = _propose(graph, view, was_low, was_high, licence.least[node], widest, stream)
        unmoved = low == was_low and high == was_high and reuse == was_reuse
        if unmoved or view.barred_before[high] > view.barred_before[low]:
            continue
        spare_mbps = value_mbps(values, graph, node, low, high, reuse)
        spare_mbps -= value_mbps(values, graph, node, was_low, was_high, was_reuse)
        spare_mbps -= heat.temperature_mbps * math.log(1 - uniform(stream))
        freed = view.full_before[was_high] - view.full_before[was_low]
        if spare_mbps + heat.overflow_mbps * freed < 0:
            continue
        trims, lost_mbps, relief = _cost_of_trims(graph, licence, values, packing, share, view, neighbours, low, high)
        most_overflow = (spare_mbps - lost_mbps) / heat.overflow_mbps
        if max(view.full_before[high] - view.full_before[low] - relief, 0.0) - freed <= most_overflow:
            _commit(graph, licence, packing, view, trims, node, low, high, most_overflow)
            packing.reuse[node] = reuse  # where nodes keep a reuse nothing overflows, so no move is undone


@kernel
def wander(
    graph: Graph,
    licence: Licence,
    values: Values,
    packing: Packing,
    share: Share,
    heat: Heat,
    sweeps: int,
    stream: Ints,
) -> None:
    """Go over the share's nodes `sweeps` times."""
    places, most = len(share.places), len(graph.beam)
    view = View(
        np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most, np.int64), np.zeros(places, np.int32),
        np.zeros(places + 1, np.int64), np.zeros(places + 1, np.int64), np.zeros(places + 1), np.empty(most, np.int64),
    )  # fmt: skip
    nodes = np.flatnonzero(share.nodes)
    for _ in range(sweeps):
        for node in nodes:
            for _ in range(int(share.visits[node] + uniform(stream))):
                _visit(graph, licence, values, packing, share, heat, view, as_index(node), stream)
