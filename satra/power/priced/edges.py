"""Moves the edges of one step's bands toward the beams that gain most from them, by annealing.

Each band is valued by its width at the market's prices. A move pushes one edge out, trims the rivals in its
way, and lets those, and the bands that they no longer block, grow into any room. Every state is valid.
"""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints, as_index
from satra.geometry.separation import least_apart_rad, too_close
from satra.geometry.sky import at_middle
from satra.geometry.vectors import cos_apart
from satra.kernels import inner, kernel
from satra.model.beams import Beams, centre_course
from satra.model.coupling import OnAir
from satra.model.system import System
from satra.power.priced.prices import PowerPrices, net_worth, want_of
from satra.randomness import below, uniform

_FIRST_HEAT = 0.01  # of the mean band's worth
_COOLING = 1e-3  # over the whole search
_SURELY_APART = 4.0  # times the separation at mid-step; in a step of only two knots no angle shrinks this much
LOW = 0
HIGH = 1


class Edges(NamedTuple):
    """By carrier. A band is the slots from its `edge[LOW]` up to its `edge[HIGH]`."""

    edge: Ints
    limit: Ints  # the same shape: how far each edge may ever go
    worth_mbps: Floats  # by carrier and width
    rival_start: Ints
    rival: Ints  # the carriers that it may share no slot with


@kernel
def spread_reuses(on_air: OnAir, reuse: Ints, reuses: int) -> Ints:
    """Where a satellite has a reuse for each band of a polarization, give each its own: then none blocks another."""
    reuse = reuse.copy()
    for satellite in range(len(on_air.satellite_start) - 1):
        first = on_air.satellite_start[satellite]
        end = on_air.satellite_start[satellite + 1]
        for polarization in range(2):
            alike = first + np.flatnonzero(on_air.polarization[first:end] == polarization)
            for nth in range(len(alike) if len(alike) <= reuses else 0):
                reuse[alike[nth]] = nth
    return reuse


@inner
def _are_rivals(system: System, beams: Beams, on_air: OnAir, reuse: Ints, a: int, b: int) -> bool:
    if a == b or on_air.polarization[a] != on_air.polarization[b]:
        return False
    if (
        on_air.first_slot[a] < on_air.first_slot[b] + on_air.slots[b]
        and on_air.first_slot[b] < on_air.first_slot[a] + on_air.slots[a]
    ):
        return False  # they share a slot already
    if reuse[a] == reuse[b]:
        return True
    here = centre_course(beams, on_air.beam[a], on_air.step)
    there = centre_course(beams, on_air.beam[b], on_air.step)
    apart_rad = least_apart_rad(system.radio.separation_rad)
    satellite = on_air.satellite[a]
    cosine = cos_apart(at_middle(system.sky, satellite, on_air.step), here[0], there[0])
    still = here[0] == here[1] and there[0] == there[1]
    if still and system.sky.knots_a_step == 2 and cosine < math.cos(min(_SURELY_APART * apart_rad, math.pi)):
        return False
    return too_close(system.sky, satellite, on_air.step, here, there, apart_rad)


@kernel
def _find_rivals(system: System, beams: Beams, on_air: OnAir, reuse: Ints, limit: Ints) -> tuple[Ints, Ints]:
    count = len(on_air.beam)
    start = np.zeros(count + 1, np.int64)
    rival = np.empty(8 * count, np.int64)
    for a in range(count):
        filled = start[a]
        if filled + count > len(rival):
            rival = np.concatenate((rival, rival))
        for b in range(on_air.satellite_start[on_air.satellite[a]], on_air.satellite_start[on_air.satellite[a] + 1]):
            may_meet = limit[a, LOW] < limit[b, HIGH] and limit[b, LOW] < limit[a, HIGH]
            if may_meet and _are_rivals(system, beams, on_air, reuse, a, b):
                rival[filled] = b
                filled += 1
        start[a + 1] = filled
    return start, rival


@kernel
def _lay_edges(system: System, beams: Beams, on_air: OnAir, reuse: Ints, prices: PowerPrices) -> Edges:
    count = len(on_air.beam)
    edge = np.empty((count, 2), np.int64)
    limit = np.empty((count, 2), np.int64)
    widest = 0
    for carrier in range(count):
        allowed = beams.slots_allowed[beams.slot_set[on_air.beam[carrier]], on_air.polarization[carrier]]
        low = on_air.first_slot[carrier]
        high = on_air.first_slot[carrier] + on_air.slots[carrier]
        edge[carrier, LOW] = low
        edge[carrier, HIGH] = high
        reach = on_air.slots[carrier] + 2
        while low > max(edge[carrier, LOW] - reach, 0) and allowed[low - 1]:
            low -= 1
        while high < min(edge[carrier, HIGH] + reach, len(allowed)) and allowed[high]:
            high += 1
        limit[carrier, LOW] = low
        limit[carrier, HIGH] = high
        widest = max(widest, high - low)
    worth_mbps = np.zeros((count, widest + 1))
    for carrier in range(count):
        for slots in range(1, limit[carrier, HIGH] - limit[carrier, LOW] + 1):
            _, net_mbps = net_worth(
                system, on_air, prices, carrier, want_of(system, beams, on_air, carrier, slots), slots
            )
            worth_mbps[carrier, slots] = max(net_mbps, worth_mbps[carrier, slots - 1])
    rival_start, rival = _find_rivals(system, beams, on_air, reuse, limit)
    return Edges(edge, limit, worth_mbps, rival_start, rival)


@inner
def _worth_mbps(edges: Edges, carrier: int) -> float:
    return edges.worth_mbps[carrier, edges.edge[carrier, HIGH] - edges.edge[carrier, LOW]]


@inner
def _set_edge(edges: Edges, undo: Ints, carrier: int, side: int, slot: int) -> float:
    """Return the gain. The first row of `undo` counts the rows after it, which each hold an old edge."""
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
        heat_mbps = heat_mbps * cooling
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
