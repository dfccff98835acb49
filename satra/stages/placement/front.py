"""The front of slots against beams, by merging.

A beam wastes the unused part of its last slot. Beams whose waste sums to a whole slot save one by merging, and
no merge saves more. So first each beam takes the neighbours that fill its waste best, as in bin packing: every
such merge lies on the bound. Then come savings that cost two merges, three, and so on.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from satra.arrays import Floats, Ints
from satra.geometry.vectors import Vector, row
from satra.kernels import inner, kernel
from satra.model.beams import Placement
from satra.model.search import Result, Search
from satra.stages.placement.common.footprint import build_placeable
from satra.stages.placement.common.groups import (
    Cover,
    Placeable,
    centred,
    gather,
    holds,
    middle_of,
    nearest_beams,
    set_row,
)
from satra.stages.placement.common.partners import are_partners
from satra.stages.placement.common.trade import ROUNDING, TradeOptions, choose_point, slot_mbps, slots_of
from satra.stages.placement.problem import PlacementProblem, no_beams

Options = TradeOptions

_NEARBY = 10
_MOST_MERGES_A_SLOT = 8


class Merges(NamedTuple):
    """The merges, in the order of the front. A beam is known by one of its terminals."""

    into: Ints
    merged: Ints
    saves: Ints  # 1 for the merge that completes the saving of a slot
    centre_km: Floats  # by terminal: the centre of its last beam, which holds every beam on the way there


class _Beams(NamedTuple):
    alive: Ints
    following: Ints  # a beam's list starts at the terminal that it is known by
    waste: Floats
    demand_mbps: Floats
    centre_km: Floats
    log: Ints  # by merge: into, merged, saves
    logged: Ints


@inner
def _widen(placeable: Placeable, centre: Vector, members: Ints, count: int, total: int) -> tuple[Vector, bool]:
    """A centre for `total` members, of which `centre` holds the first `count`, and whether it holds them all."""
    inside = True
    for added in members[count:total]:
        if not holds(placeable, centre, added):
            inside = False
            for member in members[:count]:
                if not are_partners(placeable.site_km, placeable.reach_km, added, member):
                    return centre, False
    if inside:
        return centre, True
    for at in range(total):
        members[total + at] = members[at]
    return middle_of(placeable, members[total:], total)


@inner
def _commit(beams: _Beams, beam: int, taken: Ints, centre: Vector) -> None:
    for at, other in enumerate(taken):
        last = other
        while beams.following[last] >= 0:
            last = beams.following[last]
        beams.following[last] = beams.following[beam]
        beams.following[beam] = other
        beams.alive[other] = 0
        beams.waste[beam] += beams.waste[other]
        beams.demand_mbps[beam] += beams.demand_mbps[other]
        entry = beams.logged[0]
        beams.log[entry, 0] = beam
        beams.log[entry, 1] = other
        beams.log[entry, 2] = at == len(taken) - 1
        beams.logged[0] += 1
    beams.waste[beam] -= 1
    set_row(beams.centre_km, beam, centre)


@inner
def _next_partner(beams: _Beams, nearby: Ints, wanted: float, last: bool) -> int:
    """The place in `nearby` of the least waste that is enough. Failing that, unless it is the last, of the most."""
    best = -1
    best_score = 0.0
    for at in range(len(nearby)):
        if nearby[at] >= 0 and beams.alive[nearby[at]]:
            waste = beams.waste[nearby[at]]
            score = 3 - waste if waste >= wanted - ROUNDING else 0.0 if last else waste
            if score > best_score:
                best = at
                best_score = score
    return best


@kernel
def _save_slots(placeable: Placeable, beams: _Beams, order: Ints, nearby: Ints, most_merges: int) -> None:
    """Each beam in turn saves all the slots that it can, each by at most so many merges."""
    members = np.empty(2 * len(beams.alive), np.int64)
    taken = np.empty(most_merges, np.int64)
    for at, beam in enumerate(order):
        while beams.alive[beam]:
            centre = row(beams.centre_km, beam)
            count = gather(beams.following, beam, members, 0)
            merges = 0
            waste = beams.waste[beam]
            demand_mbps = beams.demand_mbps[beam]
            while waste < 1 - ROUNDING or not merges:
                place = _next_partner(beams, nearby[at], 1 - waste, merges == most_merges - 1)
                if place < 0:
                    break
                other = nearby[at, place]
                nearby[at, place] = -1
                if other != beam and demand_mbps + beams.demand_mbps[other] <= placeable.most_mbps:
                    total = gather(beams.following, other, members, count)
                    middle, fits = _widen(placeable, centre, members, count, total)
                    if fits:
                        centre = middle
                        count = total
                        taken[merges] = other
                        merges = merges + 1
                        waste = waste + beams.waste[other]
                        demand_mbps = demand_mbps + beams.demand_mbps[other]
            if waste < 1 - ROUNDING or not merges:
                break
            _commit(beams, beam, taken[:merges], centre)


def _beam_of(into: Ints, merged: Ints, terminals: int) -> Ints:
    graph = coo_array((np.ones(len(into)), (into, merged)), shape=(terminals, terminals))
    return np.asarray(connected_components(graph, directed=False)[1], np.int64)


def find_merges(placeable: Placeable, load: Floats) -> Merges:
    count = len(load)
    alive = np.ones(count, np.int64)
    log = np.zeros((count, 3), np.int64)
    logged = np.zeros(1, np.int64)
    waste = slots_of(load) - load
    centre_km = placeable.site_km.copy()
    beams = _Beams(alive, np.full(count, -1), waste, placeable.demand_mbps.astype(float), centre_km, log, logged)
    for most_merges in (1, 1, 2, _MOST_MERGES_A_SLOT):
        left = np.flatnonzero(alive)
        order = left[np.argsort(waste[left] if most_merges == 1 else -waste[left], kind="stable")]
        nearby = left[nearest_beams(centre_km[left], centre_km[order], _NEARBY)]
        _save_slots(placeable, beams, order, nearby, most_merges)
    into, merged, saves = log[: logged[0]].T
    last = _beam_of(into, merged, count)
    by_beam_km = np.empty((int(alive.sum()), 3))
    by_beam_km[last[alive > 0]] = centre_km[alive > 0]
    return Merges(into, merged, saves, by_beam_km[last])


def front_points(merges: Merges, load: Floats) -> tuple[Ints, Ints]:
    """The slots and the beams of the front's points, both rising."""
    done = np.append(0, np.flatnonzero(merges.saves) + 1)
    return (slots_of(load).sum() - np.arange(len(done)))[::-1], (len(load) - done)[::-1]


def cover_with(placeable: Placeable, merges: Merges, beams: int) -> Cover:
    done = len(placeable.reach_km) - beams
    beam = _beam_of(merges.into[:done], merges.merged[:done], len(placeable.reach_km))
    return centred(placeable, Cover(merges.centre_km[np.unique(beam, return_index=True)[1]], beam))


def solve(problem: PlacementProblem, options: Options, search: Search[Placement]) -> Result[Placement]:
    if not len(problem.placeable):
        return Result(no_beams(problem))
    placeable = build_placeable(problem, options)
    load = placeable.demand_mbps / slot_mbps(problem.system)
    merges = find_merges(placeable, load)
    points = front_points(merges, load)
    return choose_point(
        problem, options, placeable, points, lambda at: cover_with(placeable, merges, int(points[1][at])), search.map
    )
