"""The nodes' bands, and how full each satellite-step is.

The polarizations are laid end to end on one axis, so a band is two numbers. It never spans the joint.
"""

from typing import NamedTuple

import numpy as np

from satra.arrays import Ints, as_index, as_offset
from satra.kernels import inner, kernel
from satra.kernels.lanes import count_at_least
from satra.stages.frequency.common.graph import Graph
from satra.stages.frequency.common.limits import BandLimits


class Assignment(NamedTuple):
    """The band of each node."""

    low: Ints  # equal to `high` for a node with no band
    high: Ints
    reuse: Ints  # 0 unless nodes keep their reuse


class Packing(NamedTuple):
    """An assignment as it is being changed, with the graph and the limits that it must keep to."""

    graph: Graph
    limits: BandLimits
    low: Ints
    high: Ints
    reuse: Ints
    users: Ints  # by busy satellite-step and place on the axis: how many nodes hold it

    @property
    def assignment(self) -> Assignment:
        return Assignment(self.low, self.high, self.reuse)


def no_assignment(nodes: int) -> Assignment:
    return Assignment(*(np.zeros(nodes, np.int64) for _ in Assignment._fields))


@inner
def _count(packing: Packing, node: int, low: int, high: int, change: int) -> int:
    """Add or remove the node at some places. Returns the change in the nodes held beyond the reuses."""
    graph = packing.graph
    overflow = 0
    full_from = graph.reuses + (change < 0)
    for place in range(low, high):
        for satellite_step in graph.busy_satellite_step[graph.busy_start[node] : graph.busy_start[node + 1]]:
            users = packing.users[as_offset(satellite_step), as_offset(place)]
            packing.users[as_offset(satellite_step), as_offset(place)] = users + change
            overflow += users >= full_from
    return change * overflow


@inner
def move(packing: Packing, node: int, low: int, high: int) -> int:
    """Give the node this band, and return the change in overflow."""
    was_low = packing.low[node]
    was_high = packing.high[node]
    packing.low[node] = low
    packing.high[node] = high
    return (
        _count(packing, node, was_low, min(was_high, low), -1)
        + _count(packing, node, max(was_low, high), was_high, -1)
        + _count(packing, node, low, min(high, was_low), 1)
        + _count(packing, node, max(low, was_high), high, 1)
    )


@inner
def count_full_satellite_steps(packing: Packing, node: int, first: int, end: int, full_in: Ints) -> None:
    """Count, at each place from `first` to `end`, the satellite-steps in which the node would be one too many."""
    graph = packing.graph
    busy = graph.busy_satellite_step[graph.busy_start[node] : graph.busy_start[node + 1]]
    low = max(packing.low[node], first)
    high = min(packing.high[node], end)
    count_at_least(packing.users, busy, first, end, graph.reuses, full_in)
    count_at_least(packing.users, busy, low, high, graph.reuses + 1, full_in)


@kernel
def _take_bands(packing: Packing, low: Ints, high: Ints) -> None:
    for node in range(len(low)):
        move(packing, node, low[node], high[node])


def pack(graph: Graph, limits: BandLimits, assignment: Assignment) -> Packing:
    low, high, reuse = assignment
    users = np.zeros((graph.busy_satellite_steps, graph.slots * graph.polarizations), np.int16)
    packing = Packing(graph, limits, np.zeros_like(low), np.zeros_like(high), reuse.copy(), users)
    _take_bands(packing, low, high)
    return packing


@inner
def in_the_way(packing: Packing, entry: int, reuse: int) -> bool:
    """Whether a neighbour keeps a node in this reuse from its places."""
    graph = packing.graph
    return not graph.keeps_reuse or graph.close[entry] or packing.reuse[graph.neighbour[entry]] == reuse


@inner
def find_blocked(packing: Packing, node: int, reuse: int, blocked: Ints) -> None:
    """Mark with a nonzero number each place that the node may not take in this reuse."""
    graph, limits = packing[:2]
    if not limits.reuses[limits.row[node], reuse]:
        blocked[:] = 1
        return
    count_full_satellite_steps(packing, node, as_index(0), len(blocked), blocked)
    for place in range(len(blocked)):
        blocked[place] += not limits.allowed[limits.row[node], place]
    for entry in range(graph.neighbour_start[node], graph.neighbour_start[node + 1]):
        if in_the_way(packing, entry, reuse):
            blocked[packing.low[graph.neighbour[entry]] : packing.high[graph.neighbour[entry]]] = 1


@inner
def first_free_run(packing: Packing, blocked: Ints, begin: int, end: int, slots: int) -> tuple[int, int]:
    """The first `slots` free places in a row, or else the longest run."""
    best_low = best_high = low = begin
    for place in range(begin, end):
        if place % packing.graph.slots == 0:
            low = place
        if blocked[place]:
            low = place + 1
        elif place + 1 - low > best_high - best_low:
            best_low = low
            best_high = place + 1
            if best_high - best_low == slots:
                break
    return best_low, best_high


@inner
def first_room(packing: Packing, node: int, begin: int, end: int, slots: int, blocked: Ints) -> tuple[int, int, int]:
    """The first room for `slots` between two places, or else the widest: its ends and its reuse."""
    best_low = best_high = best_reuse = 0
    for reuse in range(packing.graph.reuses if packing.graph.keeps_reuse else 1):
        find_blocked(packing, node, reuse, blocked)
        low, high = first_free_run(packing, blocked, begin, end, slots)
        if high - low > best_high - best_low:
            best_low = low
            best_high = high
            best_reuse = reuse
            if high - low == slots:
                break
    return best_low, best_high, best_reuse


@kernel
def fit_in_order(packing: Packing, order: Ints, begin: Ints, end: Ints, least: Ints, slots: Ints) -> None:
    """Give each node that has no band, in turn, the first room for its slots, or the widest if that has its least."""
    blocked = np.zeros(packing.users.shape[1], np.int32)
    for node in order:
        if packing.low[node] == packing.high[node]:
            low, high, reuse = first_room(packing, node, begin[node], end[node], slots[node], blocked)
            if high - low >= least[node]:
                packing.reuse[node] = reuse
                move(packing, node, low, high)


@kernel
def shed_overflow(packing: Packing, order: Ints) -> None:
    """Cut each node in turn to its longest run of places where it is not one too many."""
    full_in = np.zeros(packing.users.shape[1], np.int32)
    for node in order:
        count_full_satellite_steps(packing, node, packing.low[node], packing.high[node], full_in)
        low, high = first_free_run(packing, full_in, packing.low[node], packing.high[node], packing.graph.slots)
        move(packing, node, low, high if high - low >= packing.limits.least[node] else low)
