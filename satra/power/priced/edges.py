"""Moves the edges of one step's bands toward the beams that gain most from them, by annealing.

Each band is valued by its width at the market's prices. A move pushes one edge out, trims the rivals in its
way, and lets those, and the bands that they no longer block, grow into any room. Every state is valid.
"""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints, as_index
from satra.geometry.sky import ANGLE_MARGIN, at_middle, cos_apart_extremes
from satra.geometry.vectors import cos_apart, row
from satra.kernels import inner, kernel
from satra.model.beams import Beams
from satra.model.coupling import Air
from satra.model.system import System
from satra.power.priced.prices import Market, net_worth, want_of
from satra.randomness import below, uniform

_FIRST_HEAT, _COOLING = 0.01, 1e-3  # of the mean band's worth; over the whole search
_SURELY_APART = 4.0  # times the separation at mid-step; in a step of only two knots no angle shrinks this much
LOW, HIGH = 0, 1


class Board(NamedTuple):
    """By carrier. A band is the slots from its `edge[LOW]` up to its `edge[HIGH]`."""

    edge: Ints
    limit: Ints  # the same shape: how far each edge may ever go
    worth_mbps: Floats  # by carrier and width
    rival_start: Ints
    rival: Ints  # the carriers that it may share no slot with


@kernel
def spread_reuses(air: Air, reuse: Ints, reuses: int) -> Ints:
    """Where a satellite has a reuse for each band of a polarization, give each its own: then none blocks another."""
    reuse = reuse.copy()
    for satellite in range(len(air.satellite_start) - 1):
        first, end = air.satellite_start[satellite], air.satellite_start[satellite + 1]
        for polarization in range(2):
            alike = first + np.flatnonzero(air.polarization[first:end] == polarization)
            for nth in range(len(alike) if len(alike) <= reuses else 0):
                reuse[alike[nth]] = nth
    return reuse


@inner
def _are_rivals(system: System, beams: Beams, air: Air, reuse: Ints, a: int, b: int) -> bool:
    if a == b or air.polarization[a] != air.polarization[b]:
        return False
    if air.first_slot[a] < air.first_slot[b] + air.slots[b] and air.first_slot[b] < air.first_slot[a] + air.slots[a]:
        return False  # they share a slot already
    if reuse[a] == reuse[b]:
        return True
    here, there = row(beams.centre_km, air.beam[a]), row(beams.centre_km, air.beam[b])
    apart_rad, satellite = system.radio.separation_rad * ANGLE_MARGIN, air.satellite[a]
    cosine = cos_apart(at_middle(system.sky, satellite, air.step), here, there)
    if system.sky.knots_a_step == 2 and cosine < math.cos(min(_SURELY_APART * apart_rad, math.pi)):
        return False
    _, greatest = cos_apart_extremes(system.sky, satellite, air.step, here, there)
    return greatest > math.cos(min(apart_rad, math.pi))


@kernel
def _find_rivals(system: System, beams: Beams, air: Air, reuse: Ints, limit: Ints) -> tuple[Ints, Ints]:
    count = len(air.beam)
    start, rival = np.zeros(count + 1, np.int64), np.empty(8 * count, np.int64)
    for a in range(count):
        filled = start[a]
        if filled + count > len(rival):
            rival = np.concatenate((rival, rival))
        for b in range(air.satellite_start[air.satellite[a]], air.satellite_start[air.satellite[a] + 1]):
            may_meet = limit[a, LOW] < limit[b, HIGH] and limit[b, LOW] < limit[a, HIGH]
            if may_meet and _are_rivals(system, beams, air, reuse, a, b):
                rival[filled] = b
                filled += 1
        start[a + 1] = filled
    return start, rival


@kernel
def _lay_board(system: System, beams: Beams, air: Air, reuse: Ints, market: Market) -> Board:
    count = len(air.beam)
    edge, limit, widest = np.empty((count, 2), np.int64), np.empty((count, 2), np.int64), 0
    for carrier in range(count):
        allowed = beams.slots_allowed[beams.slot_set[air.beam[carrier]], air.polarization[carrier]]
        low, high = air.first_slot[carrier], air.first_slot[carrier] + air.slots[carrier]
        edge[carrier, LOW], edge[carrier, HIGH], reach = low, high, air.slots[carrier] + 2
        while low > max(edge[carrier, LOW] - reach, 0) and allowed[low - 1]:
            low -= 1
        while high < min(edge[carrier, HIGH] + reach, len(allowed)) and allowed[high]:
            high += 1
        limit[carrier, LOW], limit[carrier, HIGH], widest = low, high, max(widest, high - low)
    worth_mbps = np.zeros((count, widest + 1))
    for carrier in range(count):
        for slots in range(1, limit[carrier, HIGH] - limit[carrier, LOW] + 1):
            _, net_mbps = net_worth(system, air, market, carrier, want_of(system, beams, air, carrier, slots), slots)
            worth_mbps[carrier, slots] = max(net_mbps, worth_mbps[carrier, slots - 1])
    rival_start, rival = _find_rivals(system, beams, air, reuse, limit)
    return Board(edge, limit, worth_mbps, rival_start, rival)


@inner
def _worth_mbps(board: Board, carrier: int) -> float:
    return board.worth_mbps[carrier, board.edge[carrier, HIGH] - board.edge[carrier, LOW]]


@inner
def _set_edge(board: Board, undo: Ints, carrier: int, side: int, slot: int) -> float:
    """Return the gain. The first row of `undo` counts the rows after it, which each hold an old edge."""
    undo[0, 0] += 1
    at, before_mbps = undo[0, 0], _worth_mbps(board, carrier)
    undo[at, 0], undo[at, 1], undo[at, 2] = carrier, side, board.edge[carrier, side]
    board.edge[carrier, side] = slot
    return _worth_mbps(board, carrier) - before_mbps


@inner
def _grow(board: Board, undo: Ints, carrier: int, side: int) -> float:
    """Move an edge out as far as there is room, if that gains."""
    way, here = 2 * side - 1, board.edge[carrier, side]
    room = way * (board.limit[carrier, side] - here)
    for rival in board.rival[board.rival_start[carrier] : board.rival_start[carrier + 1]]:
        gap = way * (board.edge[rival, 1 - side] - here)
        room = gap if 0 <= gap < room else room
    slots = board.edge[carrier, HIGH] - board.edge[carrier, LOW]
    if board.worth_mbps[carrier, slots + room] <= board.worth_mbps[carrier, slots] or undo[0, 0] + 1 >= len(undo) // 2:
        return 0.0
    return _set_edge(board, undo, carrier, side, here + way * room)


@inner
def _push(board: Board, undo: Ints, carrier: int, side: int, slots: int) -> float:
    """Move an edge out by some slots and return the gain, which is minus infinity if a rival would vanish."""
    way, here = 2 * side - 1, board.edge[carrier, side]
    there = here + way * min(slots, way * (board.limit[carrier, side] - here))
    gain_mbps = _set_edge(board, undo, carrier, side, there)
    for rival in board.rival[board.rival_start[carrier] : board.rival_start[carrier + 1]]:
        if way * here <= way * board.edge[rival, 1 - side] < way * there:
            gain_mbps += _grow(board, undo, rival, side)
            if way * board.edge[rival, side] <= way * there:
                return -math.inf
            gain_mbps += _set_edge(board, undo, rival, 1 - side, there)
    for at in range(2, undo[0, 0] + 1):
        trimmed = undo[at, 0]
        for follower in board.rival[board.rival_start[trimmed] : board.rival_start[trimmed + 1]]:
            if undo[at, 1] != side and board.edge[follower, side] == undo[at, 2]:
                gain_mbps += _grow(board, undo, follower, side)
    return gain_mbps


@kernel
def _anneal(board: Board, moves: int, stream: Ints) -> None:
    count, heat_mbps = len(board.edge), 1e-12
    undo = np.zeros((2 * count + 64, 3), np.int64)  # growth may fill half, which leaves a row for every trim
    for carrier in range(count):
        heat_mbps += _FIRST_HEAT * _worth_mbps(board, carrier) / count
    cooling = _COOLING ** (1 / moves)
    for _ in range(moves):
        carrier, undo[0, 0], heat_mbps = below(stream, count), 0, heat_mbps * cooling
        slots = 1 + int((board.edge[carrier, HIGH] - board.edge[carrier, LOW]) * uniform(stream) ** 3 / 2)
        if _push(board, undo, carrier, below(stream, 2), as_index(slots)) <= heat_mbps * math.log(1 - uniform(stream)):
            for at in range(undo[0, 0], 0, -1):
                board.edge[undo[at, 0], undo[at, 1]] = undo[at, 2]


def move_edges(system: System, beams: Beams, air: Air, reuse: Ints, market: Market, moves: int, stream: Ints) -> Air:
    board = _lay_board(system, beams, air, reuse, market)
    _anneal(board, moves, stream)
    return air._replace(first_slot=board.edge[:, LOW].copy(), slots=board.edge[:, HIGH] - board.edge[:, LOW])
