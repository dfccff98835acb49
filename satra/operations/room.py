"""Finds bands for new beams in a finished frequency plan, narrowing present bands only as far as they can bear."""

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.frequency.common.graph import Graph
from satra.frequency.common.limits import BandLimits
from satra.frequency.common.packing import (
    Assignment,
    Packing,
    assignment_of,
    find_blocked,
    fit_in_order,
    move,
    no_assignment,
    pack,
    to_bands,
)
from satra.frequency.common.start import ConflictModel
from satra.kernels import kernel
from satra.model.estimates import CAUTIOUS_EFFICIENCY
from satra.model.plan import Bands


@kernel
def _grow_back(graph: Graph, limits: BandLimits, packing: Packing, nodes: Ints, was_high: Ints) -> None:
    blocked = np.zeros(graph.slots * graph.polarizations, np.int32)
    for node in nodes:
        find_blocked(graph, limits, packing, node, packing.reuse[node], blocked)
        high = packing.high[node]
        while high < was_high[node] and not blocked[high]:
            high += 1
        move(graph, packing, node, packing.low[node], high)


def _always_assigned(model: ConflictModel, bands: Bands) -> Assignment:
    """A node has one band, so where edges move from step to step it gets the part that it always holds."""
    graph = model.graph
    stays = model.stays
    assignment = no_assignment(len(model.graph.beam))
    at = stays.beam, stays.step
    low = bands.polarization[at].astype(np.int64) * graph.slots + bands.first_slot[at]
    assignment.high[:] = graph.slots * graph.polarizations
    assignment.reuse[stays.node] = bands.reuse[at] * graph.keeps_reuse
    np.maximum.at(assignment.low, stays.node, low)
    np.minimum.at(assignment.high, stays.node, low + bands.slots[at])
    return assignment._replace(low=np.minimum(assignment.low, assignment.high))


def with_room_for(model: ConflictModel, present: Bands, new: Bools, asked_mbps: Floats, least_slots: Ints) -> Bands:
    """`new` and `asked_mbps` are by beam, and `least_slots` by beam and step."""
    graph = model.graph
    stays = model.stays
    limits = model.limits
    was = _always_assigned(model, present)
    needed = np.ceil(asked_mbps[graph.beam] / model.problem.system.radio.slot_mbaud / CAUTIOUS_EFFICIENCY)
    slots = np.clip(needed, limits.least, limits.most).astype(np.int64)
    is_new = new[graph.beam]
    anywhere = np.zeros_like(slots), np.full_like(slots, graph.slots * graph.polarizations)
    packing = pack(graph, was)
    fit_in_order(graph, limits, packing, np.flatnonzero(is_new), *anywhere, limits.least, slots)
    if (short := is_new & (packing.high - packing.low < slots)).any():
        least = limits.least.copy()
        np.maximum.at(least, stays.node, least_slots[stays.beam, stays.step])
        high = np.where(is_new, np.where(short, packing.low, packing.high), np.minimum(was.high, was.low + least))
        packing = pack(graph, assignment_of(packing)._replace(high=high))
        fit_in_order(graph, limits, packing, np.flatnonzero(short), *anywhere, limits.least, slots)
        _grow_back(graph, limits, packing, np.flatnonzero(~is_new & (high < was.high)), was.high)
    return to_bands(model.problem, graph, stays, assignment_of(packing))
