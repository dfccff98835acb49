"""The beams of each satellite are dealt over its links, so that none overflows while another has room."""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import inner, kernel
from satra.kernels.bitsets import has
from satra.stages.routing.problem import Offered

_EVEN = 1.05  # a beam keeps its gateway while that link has no more than this times its part of the load
_MOST_EXCHANGES = 30


class _Beams(NamedTuple):
    """All the plan's beams at one step."""

    mbps: Floats
    committed_mbps: Floats
    allowed: Ints  # the set of gateways
    antenna: Ints  # of its satellite, or -1


class _Satellite(NamedTuple):
    """One satellite at one step."""

    gateway: Ints  # by antenna
    load_mbps: Floats
    committed_mbps: Floats
    link_mbps: float
    aboard: Ints  # its beams, in their turns


@inner
def _takes(satellite: _Satellite, beams: _Beams, beam: int, antenna: int) -> bool:
    return satellite.gateway[antenna] >= 0 and has(beams.allowed[beam], satellite.gateway[antenna])


@inner
def _emptiest(satellite: _Satellite, beams: _Beams, beam: int, before: int, room_mbps: float) -> int:
    """A beam takes a link with room for its commitment: that of the step before if it will do, else the emptiest."""
    best = -1
    least = (math.inf, math.inf)
    for antenna in range(len(satellite.gateway)):
        if _takes(satellite, beams, beam, antenna):
            over_mbps = max(satellite.committed_mbps[antenna] + beams.committed_mbps[beam] - satellite.link_mbps, 0.0)
            stays = satellite.gateway[antenna] == before and satellite.load_mbps[antenna] <= room_mbps
            rank = (over_mbps if beams.committed_mbps[beam] else 0.0, -1.0 if stays else satellite.load_mbps[antenna])
            if rank < least:
                best = antenna
                least = rank
    return best


@inner
def _gain_mbps(satellite: _Satellite, source: int, target: int, mbps: float, committed_mbps: float) -> float:
    """What more lands if this much goes from one link to another; nothing if commitments would overflow."""
    if committed_mbps > 0 and satellite.committed_mbps[target] + committed_mbps > satellite.link_mbps:
        return 0.0
    if committed_mbps < 0 and satellite.committed_mbps[source] - committed_mbps > satellite.link_mbps:
        return 0.0
    lost_mbps = max(satellite.link_mbps - satellite.load_mbps[source] + mbps, 0.0)
    return min(mbps, satellite.link_mbps - satellite.load_mbps[target]) - lost_mbps


@inner
def _put(satellite: _Satellite, beams: _Beams, beam: int, antenna: int) -> None:
    """Take a beam off its link, if it has one, and put it on this one, unless that is -1."""
    for link, sign in ((beams.antenna[beam], -1), (antenna, 1)):
        if link >= 0:
            satellite.load_mbps[link] += sign * beams.mbps[beam]
            satellite.committed_mbps[link] += sign * beams.committed_mbps[beam]
    beams.antenna[beam] = antenna


@inner
def _best_exchange(satellite: _Satellite, beams: _Beams, target: int) -> tuple[float, int, int]:
    """The gain, a beam of an overflowing link to move to this one, and a beam to move back or -1."""
    best = 1e-4 * satellite.link_mbps, -1, -1
    for beam in satellite.aboard:
        source = beams.antenna[beam]
        overflows = source >= 0 and satellite.load_mbps[source] > satellite.link_mbps
        if not overflows or not _takes(satellite, beams, beam, target):
            continue
        gain_mbps = _gain_mbps(satellite, source, target, beams.mbps[beam], beams.committed_mbps[beam])
        if gain_mbps > best[0]:
            best = gain_mbps, beam, -1
        for other in satellite.aboard:
            if beams.antenna[other] == target and _takes(satellite, beams, other, source):
                committed_mbps = beams.committed_mbps[beam] - beams.committed_mbps[other]
                gain_mbps = _gain_mbps(satellite, source, target, beams.mbps[beam] - beams.mbps[other], committed_mbps)
                if gain_mbps > best[0]:
                    best = gain_mbps, beam, other
        if best[0] > 0.5 * (satellite.link_mbps - satellite.load_mbps[target]):
            break
    return best


@inner
def _exchange(satellite: _Satellite, beams: _Beams) -> bool:
    """Move or swap beams from the links that overflow to those with room, and say whether that gained."""
    gained = False
    for target in range(len(satellite.gateway)):
        if satellite.gateway[target] >= 0 and satellite.load_mbps[target] < 0.999 * satellite.link_mbps:
            _, beam, other = _best_exchange(satellite, beams, target)
            for moved, antenna in ((other, beams.antenna[beam]), (beam, target)):
                if moved >= 0:
                    _put(satellite, beams, moved, antenna)
                    gained = True
    return gained


@kernel
def _turns(linked: Ints, beams: _Beams, aboard: Ints) -> Ints:
    """The beams with the fewest links to choose from go first; among those the committed, and then the largest."""
    aboard = aboard[np.argsort(-beams.mbps[aboard], kind="mergesort")]
    turn = np.zeros(len(aboard), np.int64)
    for at, beam in enumerate(aboard):
        turn[at] = beams.committed_mbps[beam] == 0
        for gateway in linked:
            turn[at] += 2 * (gateway >= 0 and has(beams.allowed[beam], gateway))
    return aboard[np.argsort(turn, kind="mergesort")]


@kernel
def deal(linked: Ints, link_mbps: float, offered: Offered, allowed: Ints, step: int, before: Ints) -> Ints:
    """Give each beam its gateway, or -1. `linked` is by satellite and antenna, and `before` by beam."""
    gateway = np.full(len(allowed), -1, np.int32)
    beams = _Beams(offered.mbps[:, step], offered.committed_mbps[:, step], allowed, np.full(len(allowed), -1))
    serving = np.where(beams.mbps > 0, offered.serving[:, step], -1)
    order = np.argsort(serving, kind="mergesort")
    start = np.searchsorted(serving[order], np.arange(len(linked) + 1))
    for index in range(len(linked)):
        links = (linked[index] >= 0).sum()
        if start[index] == start[index + 1] or not links:
            continue
        aboard = _turns(linked[index], beams, order[start[index] : start[index + 1]])
        satellite = _Satellite(linked[index], np.zeros(linked.shape[1]), np.zeros(linked.shape[1]), link_mbps, aboard)
        even_mbps = _EVEN * beams.mbps[aboard].sum() / links
        for beam in aboard:
            _put(satellite, beams, beam, _emptiest(satellite, beams, beam, before[beam], even_mbps - beams.mbps[beam]))
        for _ in range(_MOST_EXCHANGES):
            if not _exchange(satellite, beams):
                break
        for beam in aboard:
            gateway[beam] = linked[index, beams.antenna[beam]] if beams.antenna[beam] >= 0 else -1
    return gateway
