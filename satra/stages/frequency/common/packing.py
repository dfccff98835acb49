"""The nodes' bands and how full each satellite-step is, and the way from there to a table of bands.

The polarizations are laid end to end on one axis, so a band is two numbers. It never spans the joint.
"""

from typing import NamedTuple

import numpy as np

from satra.arrays import Ints, as_index, as_offset
from satra.kernels import inner, kernel
from satra.kernels.lanes import count_at_least
from satra.model.plan import Bands, no_bands
from satra.stages.frequency.common.graph import Graph, Stays
from satra.stages.frequency.common.limits import BandLimits
from satra.stages.frequency.problem import FrequencyProblem


class Assignment(NamedTuple):
    """By node."""

    low: Ints  # equal to `high` for a node with no band
    high: Ints
    reuse: Ints  # 0 unless nodes keep their reuse


class Packing(NamedTuple):
    low: Ints
    high: Ints
    reuse: Ints
    users: Ints  # by busy satellite-step and place on the axis: how many nodes hold it


def no_assignment(nodes: int) -> Assignment:
    return Assignment(*(np.zeros(nodes, np.int64) for _ in Assignment._fields))


def assignment_of(packing: Packing) -> Assignment:
    return Assignment(packing.low, packing.high, packing.reuse)


@inner
def _count(graph: Graph, packing: Packing, node: int, low: int, high: int, change: int) -> int:
    """Add or remove the node at some places. Returns the change in the nodes held beyond the reuses."""
    overflow = 0
    full_from = graph.reuses + (change < 0)
    for place in range(low, high):
        for satellite_step in graph.busy_satellite_step[graph.busy_start[node] : graph.busy_start[node + 1]]:
            users = packing.users[as_offset(satellite_step), as_offset(place)]
            packing.users[as_offset(satellite_step), as_offset(place)] = users + change
            overflow += users >= full_from
    return change * overflow


@inner
def move(graph: Graph, packing: Packing, node: int, low: int, high: int) -> int:
    """Give the node this band, and return the change in overflow."""
    was_low = packing.low[node]
    was_high = packing.high[node]
    packing.low[node] = low
    packing.high[node] = high
    return (
        _count(graph, packing, node, was_low, min(was_high, low), -1)
        + _count(graph, packing, node, max(was_low, high), was_high, -1)
        + _count(graph, packing, node, low, min(high, was_low), 1)
        + _count(graph, packing, node, max(low, was_high), high, 1)
    )


@inner
def count_full_satellite_steps(graph: Graph, packing: Packing, node: int, first: int, end: int, full_in: Ints) -> None:
    """By place from `first` to `end`: in how many of its satellite-steps the node would be, or is, one too many."""
    busy = graph.busy_satellite_step[graph.busy_start[node] : graph.busy_start[node + 1]]
    low = max(packing.low[node], first)
    high = min(packing.high[node], end)
    count_at_least(packing.users, busy, first, end, graph.reuses, full_in)
    count_at_least(packing.users, busy, low, high, graph.reuses + 1, full_in)


@kernel
def pack(graph: Graph, assignment: Assignment) -> Packing:
    users = np.zeros((graph.busy_satellite_steps, graph.slots * graph.polarizations), np.int16)
    packing = Packing(np.zeros_like(assignment.low), np.zeros_like(assignment.high), assignment.reuse.copy(), users)
    for node in range(len(assignment.low)):
        move(graph, packing, node, assignment.low[node], assignment.high[node])
    return packing


@inner
def in_the_way(graph: Graph, packing: Packing, entry: int, reuse: int) -> bool:
    """Whether a neighbour keeps a node in this reuse from its places."""
    return not graph.keeps_reuse or graph.close[entry] or packing.reuse[graph.neighbour[entry]] == reuse


@inner
def find_blocked(graph: Graph, limits: BandLimits, packing: Packing, node: int, reuse: int, blocked: Ints) -> None:
    """By place: nonzero if the node may not take it in this reuse."""
    if not limits.reuses[limits.row[node], reuse]:
        blocked[:] = 1
        return
    count_full_satellite_steps(graph, packing, node, as_index(0), len(blocked), blocked)
    for place in range(len(blocked)):
        blocked[place] += not limits.allowed[limits.row[node], place]
    for entry in range(graph.neighbour_start[node], graph.neighbour_start[node + 1]):
        if in_the_way(graph, packing, entry, reuse):
            blocked[packing.low[graph.neighbour[entry]] : packing.high[graph.neighbour[entry]]] = 1


@inner
def first_free_run(graph: Graph, blocked: Ints, begin: int, end: int, slots: int) -> tuple[int, int]:
    """The first `slots` free places in a row, or else the longest run."""
    best_low = best_high = low = begin
    for place in range(begin, end):
        if place % graph.slots == 0:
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
def first_room(
    graph: Graph, limits: BandLimits, packing: Packing, node: int, begin: int, end: int, slots: int, blocked: Ints
) -> tuple[int, int, int]:
    """The first room for `slots` between two places, or else the widest: its ends and its reuse."""
    best_low = best_high = best_reuse = 0
    for reuse in range(graph.reuses if graph.keeps_reuse else 1):
        find_blocked(graph, limits, packing, node, reuse, blocked)
        low, high = first_free_run(graph, blocked, begin, end, slots)
        if high - low > best_high - best_low:
            best_low = low
            best_high = high
            best_reuse = reuse
            if high - low == slots:
                break
    return best_low, best_high, best_reuse


@kernel
def fit_in_order(
    graph: Graph, limits: BandLimits, packing: Packing, order: Ints, begin: Ints, end: Ints, least: Ints, slots: Ints
) -> None:
    """Give each node that has no band, in turn, the first room for its slots, or the widest if that has its least."""
    blocked = np.zeros(graph.slots * graph.polarizations, np.int32)
    for node in order:
        if packing.low[node] == packing.high[node]:
            low, high, reuse = first_room(graph, limits, packing, node, begin[node], end[node], slots[node], blocked)
            if high - low >= least[node]:
                packing.reuse[node] = reuse
                move(graph, packing, node, low, high)


@kernel
def shed_overflow(graph: Graph, limits: BandLimits, packing: Packing, order: Ints) -> None:
    """Cut each node in turn to its longest run of places where it is not one too many."""
    full_in = np.zeros(graph.slots * graph.polarizations, np.int32)
    for node in order:
        count_full_satellite_steps(graph, packing, node, packing.low[node], packing.high[node], full_in)
        low, high = first_free_run(graph, full_in, packing.low[node], packing.high[node], graph.slots)
        move(graph, packing, node, low, high if high - low >= limits.least[node] else low)


@kernel
def _write_bands(graph: Graph, stays: Stays, assignment: Assignment, bands: Bands) -> None:
    """Bands are intervals, so going from left to right always finds a free reuse. A beam keeps its own if it can."""
    low = assignment.low
    high = assignment.high
    for satellite_step in range(len(stays.satellite_step_start) - 1):
        first = stays.satellite_step_start[satellite_step]
        free_from = np.zeros(graph.reuses, np.int64)
        for stay in first + np.argsort(
            low[stays.node[first : stays.satellite_step_start[satellite_step + 1]]], kind="mergesort"
        ):
            node = stays.node[stay]
            beam = stays.beam[stay]
            step = stays.step[stay]
            if low[node] < high[node]:
                reuse = bands.reuse[beam, step - 1] if step else 0
                if graph.keeps_reuse:
                    reuse = assignment.reuse[node]
                elif free_from[reuse] > low[node]:
                    reuse = np.argmin(free_from)
                free_from[reuse] = high[node]
                bands.reuse[beam, step] = reuse
                bands.slots[beam, step] = high[node] - low[node]
                bands.polarization[beam, step], bands.first_slot[beam, step] = divmod(low[node], graph.slots)


def to_bands(problem: FrequencyProblem, graph: Graph, stays: Stays, assignment: Assignment) -> Bands:
    bands = no_bands(*problem.schedule.satellite.shape)
    _write_bands(graph, stays, assignment, bands)
    return bands
