"""Deals the beams of each satellite over its links, so that none overflows while another has room."""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import inner, kernel
from satra.kernels.bitsets import has
from satra.stages.routing.problem import Offered

_EVEN = 1.05  # a beam keeps its gateway while that link has no more than this times its part of the load
_MOST_EXCHANGES = 30


class _Satellite(NamedTuple):
    """One satellite at one step. Beams are known by their index in the plan."""

    gateway: Ints  # by antenna
    load_mbps: Floats
    committed_mbps: Floats
    link_mbps: float


@inner
def _takes(satellite: _Satellite, allowed: Ints, antenna: int) -> bool:
    return satellite.gateway[antenna] >= 0 and has(allowed, satellite.gateway[antenna])


@inner
def _emptiest(satellite: _Satellite, allowed: Ints, committed_mbps: float, before: int, even_mbps: float) -> int:
    """Of the links with room for its commitment: that of the step before if it will do, else the emptiest."""
    best = -1
    least = (math.inf, math.inf)
    for antenna in range(len(satellite.gateway)):
        if _takes(satellite, allowed, antenna):
            over_mbps = max(satellite.committed_mbps[antenna] + committed_mbps - satellite.link_mbps, 0.0)
            stays = satellite.gateway[antenna] == before and satellite.load_mbps[antenna] <= even_mbps
            rank = (over_mbps if committed_mbps else 0.0, -1.0 if stays else satellite.load_mbps[antenna])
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
def _book(satellite: _Satellite, offered: Offered, step: int, beam: int, antenna: int, sign: int) -> None:
    satellite.load_mbps[antenna] += sign * offered.mbps[beam, step]
    satellite.committed_mbps[antenna] += sign * offered.committed_mbps[beam, step]


@inner
def _best_exchange(
    satellite: _Satellite, offered: Offered, allowed: Ints, step: int, beams: Ints, antenna_of: Ints, target: int
) -> tuple[float, int, int]:
    """The gain, a beam of an overflowing link to move to this one, and a beam to move back or -1."""
    best = 1e-4 * satellite.link_mbps, -1, -1
    for beam in beams:
        source = antenna_of[beam]
        if (
            source < 0
            or satellite.load_mbps[source] <= satellite.link_mbps
            or not _takes(satellite, allowed[beam], target)
        ):
            continue
        mbps = offered.mbps[beam, step]
        committed_mbps = offered.committed_mbps[beam, step]
        gain_mbps = _gain_mbps(satellite, source, target, mbps, committed_mbps)
        if gain_mbps > best[0]:
            best = gain_mbps, beam, -1
        for other in beams:
            if antenna_of[other] == target and _takes(satellite, allowed[other], source):
                net_mbps = mbps - offered.mbps[other, step]
                net_committed_mbps = committed_mbps - offered.committed_mbps[other, step]
                gain_mbps = _gain_mbps(satellite, source, target, net_mbps, net_committed_mbps)
                if gain_mbps > best[0]:
                    best = gain_mbps, beam, other
        if best[0] > 0.5 * (satellite.link_mbps - satellite.load_mbps[target]):
            break
    return best


@inner
def _exchange(satellite: _Satellite, offered: Offered, allowed: Ints, step: int, beams: Ints, antenna_of: Ints) -> bool:
    """Move or swap beams from the links that overflow to those with room. False if nothing gained."""
    gained = False
    for target in range(len(satellite.gateway)):
        if satellite.gateway[target] >= 0 and satellite.load_mbps[target] < 0.999 * satellite.link_mbps:
            _, beam, other = _best_exchange(satellite, offered, allowed, step, beams, antenna_of, target)
            for moved, antenna in ((other, antenna_of[beam]), (beam, target)):
                if moved >= 0:
                    _book(satellite, offered, step, moved, antenna_of[moved], -1)
                    _book(satellite, offered, step, moved, antenna, 1)
                    antenna_of[moved] = antenna
                    gained = True
    return gained


@kernel
def _turns(linked: Ints, offered: Offered, allowed: Ints, step: int, beams: Ints) -> Ints:
    """The beams with the fewest links to choose from go first; among those the committed, and then the largest."""
    beams = beams[np.argsort(-offered.mbps[:, step][beams], kind="mergesort")]
    turn = np.zeros(len(beams), np.int64)
    for at, beam in enumerate(beams):
        turn[at] = offered.committed_mbps[beam, step] == 0
        for gateway in linked:
            turn[at] += 2 * (gateway >= 0 and has(allowed[beam], gateway))
    return beams[np.argsort(turn, kind="mergesort")]


@kernel
def deal(linked: Ints, link_mbps: float, offered: Offered, allowed: Ints, step: int, before: Ints) -> Ints:
    """By beam: its gateway or -1. `linked` is by satellite and antenna, and `before` by beam."""
    gateway = np.full(len(allowed), -1, np.int32)
    antenna_of = np.full(len(allowed), -1)
    serving = np.where(offered.mbps[:, step] > 0, offered.serving[:, step], -1)
    order = np.argsort(serving, kind="mergesort")
    start = np.searchsorted(serving[order], np.arange(len(linked) + 1))
    for index in range(len(linked)):
        links = (linked[index] >= 0).sum()
        if start[index] == start[index + 1] or not links:
            continue
        beams = _turns(linked[index], offered, allowed, step, order[start[index] : start[index + 1]])
        satellite = _Satellite(linked[index], np.zeros(linked.shape[1]), np.zeros(linked.shape[1]), link_mbps)
        even_mbps = _EVEN * offered.mbps[:, step][beams].sum() / links
        for beam in beams:
            room_mbps = even_mbps - offered.mbps[beam, step]
            antenna_of[beam] = _emptiest(
                satellite, allowed[beam], offered.committed_mbps[beam, step], before[beam], room_mbps
            )
            if antenna_of[beam] >= 0:
                _book(satellite, offered, step, beam, antenna_of[beam], 1)
        for _ in range(_MOST_EXCHANGES):
            if not _exchange(satellite, offered, allowed, step, beams, antenna_of):
                break
        for beam in beams:
            gateway[beam] = linked[index, antenna_of[beam]] if antenna_of[beam] >= 0 else -1
    return gateway
