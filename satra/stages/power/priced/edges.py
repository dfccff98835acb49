"""The edges of one step's bands move toward the beams that gain most from them, by annealing.

Each band is valued by its width at the prices of power and interference. A move pushes one edge out, trims the
rivals in its way, and lets those, and the bands that they no longer block, grow into any room. Every state is valid.
"""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints, as_index
from satra.kernels import inner, kernel
from satra.kernels.randomness import below, uniform
from satra.model.beams import Beams
from satra.model.system import System
from satra.rules.coupling import OnAir
from satra.stages.power.common.rivals import HIGH, LOW, edge_limits, find_rivals
from satra.stages.power.priced.prices import PowerPrices, net_worth, want_of

_FIRST_HEAT = 0.01  # of the mean band's worth
_COOLING = 1e-3  # over the whole search


class Edges(NamedTuple):
    """Each carrier's band is the slots from its `edge[LOW]` up to its `edge[HIGH]`."""

    edge: Ints
    limit: Ints  # the same shape: how far each edge may ever go
    worth_mbps: Floats  # by carrier and width
    rival_start: Ints
    rival: Ints  # the carriers that it may share no slot with


@kernel
def _lay_edges(system: System, beams: Beams, on_air: OnAir, reuse: Ints, prices: PowerPrices) -> Edges:
    count = len(on_air.beam)
    edge = np.column_stack((on_air.first_slot, on_air.first_slot + on_air.slots))
    limit = edge_limits(beams, on_air)
    widest = (limit[:, HIGH] - limit[:, LOW]).max()
    worth_mbps = np.zeros((count, widest + 1))
    for carrier in range(count):
        for slots in range(1, limit[carrier, HIGH] - limit[carrier, LOW] + 1):
            want = want_of(system, beams, on_air, prices, carrier, slots)
            _, net_mbps = net_worth(system, on_air, prices, carrier, want, slots)
            worth_mbps[carrier, slots] = max(net_mbps, worth_mbps[carrier, slots - 1])
    rival_start, rival = find_rivals(system, beams, on_air, reuse, limit)
    return Edges(edge, limit, worth_mbps, rival_start, rival)


@inner
def _worth_mbps(edges: Edges, carrier: int) -> float:
    return edges.worth_mbps[carrier, edges.edge[carrier, HIGH] - edges.edge[carrier, LOW]]


@inner
def _set_edge(edges: Edges, undo: Ints, carrier: int, side: int, slot: int) -> float:
    """Move an edge and return the gain. The first row of `undo` counts the rows after it, which hold old edges."""
    undo[0, 0] += 1
    at = undo[0, 0]
    before_mbps = _worth_mbps(edges, carrier)
    undo[at, 0] = carrier
    undo[at, 1] = side
    undo[at, 2] = edges.edge[carrier, side]
    edges.edge[carrier, side] = slot
    return _worth_mbps(edges, carrier) - before_mbps


@inner
def _grow(edges: Edges, undo: Ints, carrier: int, side: int) -> float:
    """Move an edge out as far as there is room, if that gains."""
    way = 2 * side - 1
    here = edges.edge[carrier, side]
    room = way * (edges.limit[carrier, side] - here)
    for rival in edges.rival[edges.rival_start[carrier] : edges.rival_start[carrier + 1]]:
        gap = way * (edges.edge[rival, 1 - side] - here)
        room = gap if 0 <= gap < room else room
    slots = edges.edge[carrier, HIGH] - edges.edge[carrier, LOW]
    if edges.worth_mbps[carrier, slots + room] <= edges.worth_mbps[carrier, slots] or undo[0, 0] + 1 >= len(undo) // 2:
        return 0.0
    return _set_edge(edges, undo, carrier, side, here + way * room)


@inner
def _push(edges: Edges, undo: Ints, carrier: int, side: int, slots: int) -> float:
    """Move an edge out by some slots and return the gain, which is minus infinity if a rival would vanish."""
    way = 2 * side - 1
    here = edges.edge[carrier, side]
    there = here + way * min(slots, way * (edges.limit[carrier, side] - here))
    gain_mbps = _set_edge(edges, undo, carrier, side, there)
    for rival in edges.rival[edges.rival_start[carrier] : edges.rival_start[carrier + 1]]:
        if way * here <= way * edges.edge[rival, 1 - side] < way * there:
            gain_mbps += _grow(edges, undo, rival, side)
            if way * edges.edge[rival, side] <= way * there:
                return -math.inf
            gain_mbps += _set_edge(edges, undo, rival, 1 - side, there)
    for at in range(2, undo[0, 0] + 1):
        trimmed = undo[at, 0]
        for follower in edges.rival[edges.rival_start[trimmed] : edges.rival_start[trimmed + 1]]:
            if undo[at, 1] != side and edges.edge[follower, side] == undo[at, 2]:
                gain_mbps += _grow(edges, undo, follower, side)
    return gain_mbps


@kernel
def _anneal(edges: Edges, moves: int, stream: Ints) -> None:
    count = len(edges.edge)
    heat_mbps = 1e-12
    undo = np.zeros((2 * count + 64, 3), np.int64)  # growth may fill half, which leaves a row for every trim
    for carrier in range(count):
        heat_mbps += _FIRST_HEAT * _worth_mbps(edges, carrier) / count
    cooling = _COOLING ** (1 / moves)
    for _ in range(moves):
        carrier = below(stream, count)
        undo[0, 0] = 0
        heat_mbps *= cooling
        slots = 1 + int((edges.edge[carrier, HIGH] - edges.edge[carrier, LOW]) * uniform(stream) ** 3 / 2)
        if _push(edges, undo, carrier, below(stream, 2), as_index(slots)) <= heat_mbps * math.log(1 - uniform(stream)):
            for at in range(undo[0, 0], 0, -1):
                edges.edge[undo[at, 0], undo[at, 1]] = undo[at, 2]


def move_edges(
    system: System, beams: Beams, on_air: OnAir, reuse: Ints, prices: PowerPrices, moves: int, stream: Ints
) -> OnAir:
    edges = _lay_edges(system, beams, on_air, reuse, prices)
    _anneal(edges, moves, stream)
    return on_air._replace(first_slot=edges.edge[:, LOW].copy(), slots=edges.edge[:, HIGH] - edges.edge[:, LOW])
