"""Finds bands for new beams in a finished frequency plan, narrowing present bands only as far as they can bear."""

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.frequency.common.graph import Graph
from satra.frequency.common.limits import Licence
from satra.frequency.common.packing import (
    Held,
    Packing,
    find_blocked,
    fit_in_order,
    held_in,
    move,
    nothing_held,
    pack,
    to_bands,
)
from satra.frequency.common.start import Ground
from satra.kernels import kernel
from satra.model.plan import Bands

_PLANNED_EFFICIENCY = 3.5  # bit/s/Hz, low enough that a new beam closes in most fades


@kernel
def _grow_back(graph: Graph, licence: Licence, packing: Packing, nodes: Ints, was_high: Ints) -> None:
    blocked = np.zeros(graph.slots * graph.polarizations, np.int32)
    for node in nodes:
        find_blocked(graph, licence, packing, node, packing.reuse[node], blocked)
        high = packing.high[node]
        while high < was_high[node] and not blocked[high]:
            high += 1
        move(graph, packing, node, packing.low[node], high)


def _always_held(ground: Ground, bands: Bands) -> Held:
    """A node has one band, so where edges move from step to step it gets the part that it always holds."""
    graph, stays, held = ground.graph, ground.stays, nothing_held(len(ground.graph.beam))
    at = stays.beam, stays.step
    low = bands.polarization[at].astype(np.int64) * graph.slots + bands.first_slot[at]
    held.high[:], held.reuse[stays.node] = graph.slots * graph.polarizations, bands.reuse[at] * graph.keeps_reuse
    np.maximum.at(held.low, stays.node, low)
    np.minimum.at(held.high, stays.node, low + bands.slots[at])
    return held._replace(low=np.minimum(held.low, held.high))


def with_room_for(ground: Ground, present: Bands, new: Bools, asked_mbps: Floats, least_slots: Ints) -> Bands:
    """`new` and `asked_mbps` are by beam, and `least_slots` by beam and step."""
    graph, stays, licence, was = ground.graph, ground.stays, ground.licence, _always_held(ground, present)
    needed = np.ceil(asked_mbps[graph.beam] / ground.problem.system.radio.slot_mbaud / _PLANNED_EFFICIENCY)
    slots, is_new = np.clip(needed, licence.least, licence.most).astype(np.int64), new[graph.beam]
    anywhere = np.zeros_like(slots), np.full_like(slots, graph.slots * graph.polarizations)
    packing = pack(graph, was)
    fit_in_order(graph, licence, packing, np.flatnonzero(is_new), *anywhere, licence.least, slots)
    if (short := is_new & (packing.high - packing.low < slots)).any():
        least = licence.least.copy()
        np.maximum.at(least, stays.node, least_slots[stays.beam, stays.step])
        high = np.where(is_new, np.where(short, packing.low, packing.high), np.minimum(was.high, was.low + least))
        packing = pack(graph, held_in(packing)._replace(high=high))
        fit_in_order(graph, licence, packing, np.flatnonzero(short), *anywhere, licence.least, slots)
        _grow_back(graph, licence, packing, np.flatnonzero(~is_new & (high < was.high)), was.high)
    return to_bands(ground.problem, graph, stays, held_in(packing))
