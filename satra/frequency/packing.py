"""The nodes' bands and how full each cell is, and the way from there to a table of bands.

The polarizations are laid end to end on one axis, so a band is two numbers. It never spans the joint.
"""

from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Ints
from satra.frequency.graph import Graph, Stays
from satra.frequency.problem import FrequencyProblem
from satra.kernels import inner, kernel
from satra.model.plan import Bands, no_bands


class Packing(NamedTuple):
    low: Ints  # by node; equal to `high` for a node with no band
    high: Ints
    users: Ints  # by busy cell and place on the axis: how many nodes hold it
    full: Ints  # by busy cell: its places with no reuse left


class Licence(NamedTuple):
    """The places on the axis that each node may hold."""

    row: Ints  # by node
    allowed: Bools


def build_licence(problem: FrequencyProblem, graph: Graph) -> Licence:
    allowed = problem.beams.slots_allowed
    return Licence(problem.beams.slot_set[graph.beam], allowed.reshape(len(allowed), -1))


@inner
def _count(graph: Graph, packing: Packing, node: int, low: int, high: int, change: int) -> int:
    """Add or remove the node at some places. Returns the change in the nodes held beyond the reuses."""
    overflow = 0
    if low < high:
        for at in range(graph.busy_start[node], graph.busy_start[node + 1]):
            cell, filled = graph.busy_cell[at], 0
            for place in range(low, high):
                with_node = packing.users[cell, place] + (change > 0)
                packing.users[cell, place] += change
                overflow += with_node > graph.reuses
                filled += with_node == graph.reuses
            packing.full[cell] += change * filled
    return change * overflow


@inner
def move(graph: Graph, packing: Packing, node: int, low: int, high: int) -> int:
    """Give the node this band, and return the change in overflow."""
    was_low, was_high = packing.low[node], packing.high[node]
    packing.low[node], packing.high[node] = low, high
    return (
        _count(graph, packing, node, was_low, min(was_high, low), -1)
        + _count(graph, packing, node, max(was_low, high), was_high, -1)
        + _count(graph, packing, node, low, min(high, was_low), 1)
        + _count(graph, packing, node, max(low, was_high), high, 1)
    )


@inner
def count_full_cells(graph: Graph, packing: Packing, node: int, full_in: Ints) -> None:
    """By place: in how many of its cells the node would be, or is, one too many."""
    full_in[:] = 0
    reuses = np.int16(graph.reuses)
    for at in range(graph.busy_start[node], graph.busy_start[node + 1]):
        cell = graph.busy_cell[at]
        if packing.full[cell]:
            users = packing.users[cell]
            for place in range(len(full_in)):
                full_in[place] += users[place] >= reuses
            for place in range(packing.low[node], packing.high[node]):
                full_in[place] -= users[place] == reuses


@kernel
def pack(graph: Graph, low: Ints, high: Ints) -> Packing:
    users = np.zeros((graph.busy_cells, graph.slots * graph.polarizations), np.int16)
    packing = Packing(np.zeros_like(low), np.zeros_like(high), users, np.zeros(graph.busy_cells, np.int64))
    for node in range(len(low)):
        move(graph, packing, node, low[node], high[node])
    return packing


@inner
def _first_free_run(graph: Graph, blocked: Ints, begin: int, end: int, slots: int) -> tuple[int, int]:
    """The first `slots` free places in a row, or else the longest run."""
    best_low = best_high = low = begin
    for place in range(begin, end):
        if place % graph.slots == 0:
            low = place
        if blocked[place]:
            low = place + 1
        elif place + 1 - low > best_high - best_low:
            best_low, best_high = low, place + 1
            if best_high - best_low == slots:
                break
    return best_low, best_high


@kernel
def fit_in_order(graph: Graph, licence: Licence, packing: Packing, order: Ints, slots: Ints) -> None:
    """Give each node in turn the first room for its slots, or the widest room that is left."""
    blocked = np.zeros(graph.slots * graph.polarizations, np.int32)
    for node in order:
        count_full_cells(graph, packing, node, blocked)
        for place in range(len(blocked)):
            blocked[place] += not licence.allowed[licence.row[node], place]
        for other in graph.neighbour[graph.neighbour_start[node] : graph.neighbour_start[node + 1]]:
            blocked[packing.low[other] : packing.high[other]] = 1
        low, high = _first_free_run(graph, blocked, 0, len(blocked), slots[node])
        move(graph, packing, node, low, high)


@kernel
def shed_overflow(graph: Graph, packing: Packing, order: Ints) -> None:
    """Cut each node in turn to its longest run of places where it is not one too many."""
    full_in = np.zeros(graph.slots * graph.polarizations, np.int32)
    for node in order:
        count_full_cells(graph, packing, node, full_in)
        low, high = _first_free_run(graph, full_in, packing.low[node], packing.high[node], graph.slots)
        move(graph, packing, node, low, high)


@kernel
def _write_bands(graph: Graph, stays: Stays, low: Ints, high: Ints, bands: Bands) -> None:
    """Bands are intervals, so going from left to right always finds a free reuse. A beam keeps its own if it can."""
    for cell in range(len(stays.cell_start) - 1):
        first, free_from = stays.cell_start[cell], np.zeros(graph.reuses, np.int64)
        for stay in first + np.argsort(low[stays.node[first : stays.cell_start[cell + 1]]], kind="mergesort"):
            node, beam, step = stays.node[stay], stays.beam[stay], stays.step[stay]
            if low[node] < high[node]:
                reuse = bands.reuse[beam, step - 1] if step else 0
                if free_from[reuse] > low[node]:
                    reuse = np.argmin(free_from)
                free_from[reuse] = high[node]
                bands.reuse[beam, step], bands.slots[beam, step] = reuse, high[node] - low[node]
                bands.polarization[beam, step], bands.first_slot[beam, step] = divmod(low[node], graph.slots)


def to_bands(problem: FrequencyProblem, graph: Graph, stays: Stays, packing: Packing) -> Bands:
    bands = no_bands(*problem.schedule.satellite.shape)
    _write_bands(graph, stays, packing.low, packing.high, bands)
    return bands
