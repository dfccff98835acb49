"""Terminals grouped under beam centres, and the operations on groups that several methods share.

A centre holds a terminal when it is within that terminal's reach (see `footprint.py`).
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from satra.arrays import Floats, Ints, grouped
from satra.geometry.circles import enclosing_circle
from satra.geometry.vectors import Vector, distance_squared, row
from satra.kernels import inner, kernel
from satra.stages.placement.common.partners import are_partners

_NEARBY_BEAMS = 8
_DISSOLVING_ROUNDS = 3


class Placeable(NamedTuple):
    """The fixed terminals that some satellite can serve."""

    site_km: Floats
    reach_km: Floats  # how far from the terminal its beam's centre may be
    demand_mbps: Floats
    most_mbps: float  # of a beam with several terminals


class Cover(NamedTuple):
    centre_km: Floats
    beam: Ints  # by terminal


class Groups(NamedTuple):
    """Beams as linked lists of terminals. An empty beam has no head."""

    head: Ints
    following: Ints
    centre_km: Floats
    demand_mbps: Floats


@inner
def holds(placeable: Placeable, centre: Vector, terminal: int) -> bool:
    return distance_squared(centre, row(placeable.site_km, terminal)) <= placeable.reach_km[terminal] ** 2


@inner
def gather(following: Ints, terminal: int, members: Ints, count: int, without: int = -1) -> int:
    """Append the linked list that starts at `terminal` to the first `count` members, and return the new count."""
    while terminal >= 0:
        if terminal != without:
            members[count] = terminal
            count += 1
        terminal = following[terminal]
    return count


@inner
def unlink(head: Ints, following: Ints, beam: int, terminal: int) -> None:
    if head[beam] == terminal:
        head[beam] = following[terminal]
        return
    before = head[beam]
    while following[before] != terminal:
        before = following[before]
    following[before] = following[terminal]


@inner
def set_row(points: Floats, index: int, point: Vector) -> None:
    points[index, 0], points[index, 1], points[index, 2] = point


@inner
def middle_of(placeable: Placeable, members: Ints, count: int) -> tuple[Vector, bool]:
    """The centre of the members' enclosing circle, and whether it holds them all. It reorders them."""
    for at in range(1, count):  # the circle takes linear time only in a scrambled order
        other = (at * 2654435761 >> 7) % (at + 1)
        members[at], members[other] = members[other], members[at]
    centre, _ = enclosing_circle(placeable.site_km, members, count)
    for at in range(count):
        if not holds(placeable, centre, members[at]):
            return centre, False
    return centre, True


@inner
def _make_room(placeable: Placeable, groups: Groups, beam: int, terminal: int, members: Ints) -> bool:
    """Whether the beam can take the terminal. If it must move its centre for that, it does."""
    if groups.demand_mbps[beam] + placeable.demand_mbps[terminal] > placeable.most_mbps:
        return False
    if holds(placeable, row(groups.centre_km, beam), terminal):
        return True
    count = gather(groups.following, groups.head[beam], members, 0)
    for member in members[:count]:
        if not are_partners(placeable.site_km, placeable.reach_km, terminal, member):
            return False
    members[count] = terminal
    centre, fits = middle_of(placeable, members, count + 1)
    if fits:
        set_row(groups.centre_km, beam, centre)
    return fits


@inner
def _join(placeable: Placeable, groups: Groups, beam: int, terminal: int) -> None:
    groups.following[terminal] = groups.head[beam]
    groups.head[beam] = terminal
    groups.demand_mbps[beam] += placeable.demand_mbps[terminal]


@kernel
def _no_groups(terminals: int) -> Groups:
    return Groups(np.full(terminals, -1), np.full(terminals, -1), np.zeros((terminals, 3)), np.zeros(terminals))


def compact(centre_km: Floats, beam: Ints) -> Cover:
    """The cover without its empty beams."""
    used, beam = np.unique(beam, return_inverse=True)
    return Cover(centre_km[used], beam)


@kernel
def _middles(placeable: Placeable, start: Ints, member: Ints) -> tuple[Floats, Ints]:
    centre_km = np.empty((len(start) - 1, 3))
    fits = np.zeros(len(start) - 1, np.int64)
    for beam in range(len(fits)):
        centre, fits[beam] = middle_of(placeable, member[start[beam] :], start[beam + 1] - start[beam])
        set_row(centre_km, beam, centre)
    return centre_km, fits


def middles(placeable: Placeable, beam: Ints) -> tuple[Floats, Ints]:
    """The centre of each beam's enclosing circle, and 1 if that holds its terminals. No beam may be empty."""
    return _middles(placeable, *grouped(beam, int(beam.max()) + 1))


def centred(placeable: Placeable, cover: Cover) -> Cover:
    """Each beam moved to the centre of its enclosing circle, where that holds its terminals too."""
    centre_km, beam = compact(*cover)
    middle_km, fits = middles(placeable, beam)
    return Cover(np.where(fits[:, None], middle_km, centre_km), beam)


@kernel
def _first_fit(placeable: Placeable, cover: Cover, order: Ints) -> Cover:
    groups = _no_groups(len(order))
    members = np.empty(len(order), np.int64)
    beam_of = np.empty(len(order), np.int64)
    first = used = 0
    for at, terminal in enumerate(order):
        if at and cover.beam[terminal] != cover.beam[order[at - 1]]:
            first = used
        beam = first
        while beam < used and not _make_room(placeable, groups, beam, terminal, members):
            beam += 1
        if beam == used:
            given = row(cover.centre_km, cover.beam[terminal])
            centre = given if holds(placeable, given, terminal) else row(placeable.site_km, terminal)
            set_row(groups.centre_km, beam, centre)
            used += 1
        _join(placeable, groups, beam, terminal)
        beam_of[terminal] = beam
    return Cover(groups.centre_km[:used].copy(), beam_of)


def split_to_fit(placeable: Placeable, cover: Cover) -> Cover:
    """Beams that are too wide or ask too much, cut into some that do not: first fit, largest demand first."""
    return _first_fit(placeable, cover, np.lexsort((-placeable.demand_mbps, cover.beam)))


@kernel
def _drain(placeable: Placeable, cover: Cover, nearby: Ints, rank: Ints) -> Cover:
    """Move terminals into nearby beams of higher rank, those of the lowest beam first."""
    beam_of = cover.beam.copy()
    groups = _no_groups(len(beam_of))
    members = np.empty(len(beam_of), np.int64)
    for terminal, beam in enumerate(beam_of):
        set_row(groups.centre_km, beam, row(cover.centre_km, beam))
        _join(placeable, groups, beam, terminal)
    for terminal in np.argsort(rank[beam_of], kind="mergesort"):
        home = beam_of[terminal]
        for beam in nearby[terminal]:
            if rank[beam] > rank[home] and _make_room(placeable, groups, beam, terminal, members):
                unlink(groups.head, groups.following, home, terminal)
                groups.demand_mbps[home] -= placeable.demand_mbps[terminal]
                _join(placeable, groups, beam, terminal)
                beam_of[terminal] = beam
                break
    return Cover(groups.centre_km, beam_of)


def nearest_beams(centre_km: Floats, site_km: Floats, count: int) -> Ints:
    return np.asarray(cKDTree(centre_km).query(site_km, k=list(range(1, min(count, len(centre_km)) + 1)))[1])


def dissolve(placeable: Placeable, cover: Cover) -> Cover:
    """Empty the lightest beams into their neighbours, as far as those have room."""
    for _ in range(_DISSOLVING_ROUNDS):
        rank = np.argsort(np.argsort(np.bincount(cover.beam, placeable.demand_mbps), kind="stable"))
        nearby = nearest_beams(cover.centre_km, placeable.site_km, _NEARBY_BEAMS)
        cover = compact(*_drain(placeable, cover, nearby, rank))
    return cover
