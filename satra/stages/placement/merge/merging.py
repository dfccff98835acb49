"""The merges and moves that lower what the beams cost."""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.geometry.circles import enclosing_circle
from satra.geometry.vectors import distance_squared, row
from satra.kernels import inner, kernel
from satra.stages.placement.common.groups import Cover, compact, gather, nearest_beams, set_row
from satra.stages.placement.merge.costs import TerminalLoads, cost_at_radius

_NEIGHBOURS = 10
_ROUNDS = 4
_MOVED_A_BEAM = 16


class MergingBeams(NamedTuple):
    """Beams as linked lists of terminals. A beam that has merged away has no head."""

    head: Ints
    following: Ints
    centre_km: Floats
    cost: Floats


@inner
def _beam_cost(loads: TerminalLoads, overhead: float, members: Ints, count: int) -> float:
    if count == 0:
        return 0.0
    _, radius_km = enclosing_circle(loads.site_km, members, count)
    return math.inf if radius_km > loads.radius_km else cost_at_radius(loads, overhead, members, count, radius_km)


@inner
def _gather(groups: MergingBeams, beam: int, members: Ints, count: int, without: int) -> int:
    return gather(groups.following, groups.head[beam], members, count, without)


@inner
def _store(loads: TerminalLoads, overhead: float, groups: MergingBeams, beam: int, members: Ints, count: int) -> None:
    groups.head[beam] = members[0] if count else -1
    groups.cost[beam] = _beam_cost(loads, overhead, members, count)
    for at in range(count):
        groups.following[members[at]] = members[at + 1] if at + 1 < count else -1
    if count:
        set_row(groups.centre_km, beam, enclosing_circle(loads.site_km, members, count)[0])


@kernel
def _a_beam_each(loads: TerminalLoads, overhead: float) -> MergingBeams:
    count = len(loads.load)
    groups = MergingBeams(np.arange(count), np.full(count, -1), loads.site_km.copy(), np.zeros(count))
    for terminal in range(count):
        groups.cost[terminal] = _beam_cost(loads, overhead, groups.head[terminal:], 1)
    return groups


@kernel
def _merge_pairs(loads: TerminalLoads, overhead: float, groups: MergingBeams, pairs: Ints) -> int:
    """Merge the pairs that save most, each beam at most once. Returns how many merged."""
    members = np.empty(len(loads.load), np.int64)
    saving = np.zeros(len(pairs))
    for at in range(len(pairs)):
        a, b = pairs[at]
        count = _gather(groups, b, members, _gather(groups, a, members, 0, -1), -1)
        saving[at] = groups.cost[a] + groups.cost[b] - _beam_cost(loads, overhead, members, count)
    taken = np.zeros(len(groups.head), np.bool_)
    for at in np.argsort(-saving, kind="mergesort"):
        a, b = pairs[at]
        if saving[at] > 1e-9 and not (taken[a] or taken[b]):
            taken[a] = taken[b] = True
            count = _gather(groups, b, members, _gather(groups, a, members, 0, -1), -1)
            _store(loads, overhead, groups, a, members, count)
            _store(loads, overhead, groups, b, members, 0)
    return int(taken.sum()) // 2


@kernel
def _move_terminals(
    loads: TerminalLoads, overhead: float, groups: MergingBeams, beam_of: Ints, terminals: Ints, nearby: Ints
) -> None:
    """Move each of these terminals to the nearby beam where it costs least."""
    members = np.empty(len(loads.load), np.int64)
    for at, terminal in enumerate(terminals):
        home = best = beam_of[terminal]
        least = groups.cost[home] - _beam_cost(loads, overhead, members, _gather(groups, home, members, 0, terminal))
        for beam in nearby[at]:
            apart_km2 = distance_squared(row(loads.site_km, terminal), row(groups.centre_km, beam))
            if beam != home and groups.head[beam] >= 0 and apart_km2 < 4 * loads.radius_km**2:
                members[0] = terminal
                added = _beam_cost(loads, overhead, members, _gather(groups, beam, members, 1, -1)) - groups.cost[beam]
                if added < least - 1e-9:
                    best = beam
                    least = added
        if best != home:
            _store(loads, overhead, groups, home, members, _gather(groups, home, members, 0, terminal))
            members[0] = terminal
            _store(loads, overhead, groups, best, members, _gather(groups, best, members, 1, -1))


@kernel
def _beam_of(groups: MergingBeams) -> Ints:
    beam_of = np.empty(len(groups.head), np.int64)
    for beam in range(len(groups.head)):
        terminal = groups.head[beam]
        while terminal >= 0:
            beam_of[terminal] = beam
            terminal = groups.following[terminal]
    return beam_of


def _nearest_beams(groups: MergingBeams, points_km: Floats, count: int) -> Ints:
    alive = np.flatnonzero(groups.head >= 0)
    return alive[nearest_beams(groups.centre_km[alive], points_km, count)]


def _close_pairs(groups: MergingBeams, reach_km: float) -> Ints:
    alive = np.flatnonzero(groups.head >= 0)
    nearest = _nearest_beams(groups, groups.centre_km[alive], _NEIGHBOURS)
    a = np.repeat(alive, nearest.shape[1])
    b = nearest.ravel()
    close = (a != b) & (np.linalg.norm(groups.centre_km[a] - groups.centre_km[b], axis=1) <= reach_km)
    codes = np.unique(np.minimum(a, b)[close] * len(groups.head) + np.maximum(a, b)[close])
    return np.stack(np.divmod(codes, len(groups.head)), axis=1)


def _worth_moving(loads: TerminalLoads, groups: MergingBeams, beam_of: Ints) -> Ints:
    """The outermost terminals of each beam. Among many, one from the inside changes next to nothing."""
    away_km = np.linalg.norm(loads.site_km - groups.centre_km[beam_of], axis=1)
    order = np.lexsort((-away_km, beam_of))
    rank = np.arange(len(order)) - np.searchsorted(beam_of[order], beam_of[order])
    return np.sort(order[rank < _MOVED_A_BEAM])


def merge_beams(loads: TerminalLoads, overhead: float) -> Cover:
    if not len(loads.load):
        return Cover(np.zeros((0, 3)), np.zeros(0, np.int64))
    groups = _a_beam_each(loads, overhead)
    for _ in range(_ROUNDS):
        while _merge_pairs(loads, overhead, groups, _close_pairs(groups, 2 * loads.radius_km)):
            pass
        beam_of = _beam_of(groups)
        tried = _worth_moving(loads, groups, beam_of)
        _move_terminals(loads, overhead, groups, beam_of, tried, _nearest_beams(groups, loads.site_km[tried], 6))
    return compact(groups.centre_km, _beam_of(groups))
