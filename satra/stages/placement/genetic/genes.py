"""The grouping operators of `genetic`.

A genome gives each terminal its beam. Beams are numbered by their place in the genome's second part, the list
of beams, so that list needs no genes of its own. A beam's centre is the mean of its terminals, each weighted by
its summed distance to the others, and every operator leaves each terminal within reach of its centre.
"""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.geometry.earth import on_ground
from satra.geometry.vectors import Vector, distance_squared, plus, row, scaled
from satra.kernels import inner, kernel
from satra.kernels.randomness import below, uniform
from satra.stages.placement.common.groups import Placeable, gather, holds, set_row, unlink
from satra.stages.placement.common.partners import Neighbourhood, find_partners

_LEAST_WEIGHT_KM = 1e-6  # so that terminals at one place have a centre


class Grouping(NamedTuple):
    placeable: Placeable
    load: Floats  # in slots
    near: Neighbourhood
    nearest: Ints  # by terminal: a few others, whose beams a repair tries
    crossed_share: float
    mutated_share: float
    absorb_probability: float
    direction_probability: float


class _LinkedGenome(NamedTuple):
    """A genome as linked lists. A beam's weights are worked out when first needed."""

    beam: Ints
    following: Ints
    weight_km: Floats
    head: Ints
    weighed: Ints
    demand_mbps: Floats
    used: Ints  # one number: the beams so far, empty ones too


@inner
def _apart_km(placeable: Placeable, a: int, b: int) -> float:
    return math.sqrt(distance_squared(row(placeable.site_km, a), row(placeable.site_km, b)))


@inner
def _shift_weights(placeable: Placeable, linked: _LinkedGenome, first: int, terminal: int, sign: float) -> float:
    """Count `terminal` in or out of the weights of the list from `first`. Returns its own weight among them."""
    member = first
    own_km = _LEAST_WEIGHT_KM
    while member >= 0:
        apart_km = _apart_km(placeable, member, terminal)
        linked.weight_km[member] += sign * apart_km
        own_km = own_km + apart_km
        member = linked.following[member]
    return own_km


@inner
def _weigh(placeable: Placeable, linked: _LinkedGenome, beam: int) -> None:
    if not linked.weighed[beam]:
        linked.weighed[beam] = 1
        member = linked.head[beam]
        while member >= 0:
            linked.weight_km[member] = 0.0
            member = linked.following[member]
        member = linked.head[beam]
        while member >= 0:
            linked.weight_km[member] += _shift_weights(placeable, linked, linked.following[member], member, 1.0)
            member = linked.following[member]


@inner
def _centre(placeable: Placeable, linked: _LinkedGenome, beam: int, terminal: int, sign: float) -> Vector:
    """The beam's centre with `terminal` added (1), taken out (-1), or as it is (0)."""
    _weigh(placeable, linked, beam)
    member = linked.head[beam]
    total = (0.0, 0.0, 0.0)
    own_km = _LEAST_WEIGHT_KM
    while member >= 0:
        if member != terminal:
            apart_km = _apart_km(placeable, member, terminal) if sign else 0.0
            total = plus(total, scaled(row(placeable.site_km, member), linked.weight_km[member] + sign * apart_km))
            own_km += apart_km
        member = linked.following[member]
    return on_ground(plus(total, scaled(row(placeable.site_km, terminal), own_km)) if sign > 0 else total)


@inner
def _fits(placeable: Placeable, linked: _LinkedGenome, beam: int, terminal: int, sign: float) -> bool:
    """Whether the beam stays valid with `terminal` added (1) or taken out (-1)."""
    member = linked.head[beam]
    if member < 0 or (member == terminal and linked.following[member] < 0):
        return True
    if sign > 0 and (
        linked.demand_mbps[beam] + placeable.demand_mbps[terminal] > placeable.most_mbps
        or _apart_km(placeable, member, terminal) > placeable.reach_km[member] + placeable.reach_km[terminal]
    ):
        return False
    centre = _centre(placeable, linked, beam, terminal, sign)
    if sign > 0 and not holds(placeable, centre, terminal):
        return False
    while member >= 0 and (member == terminal or holds(placeable, centre, member)):
        member = linked.following[member]
    return member < 0


@inner
def _move(placeable: Placeable, linked: _LinkedGenome, terminal: int, beam: int) -> None:
    home = linked.beam[terminal]
    if home >= 0:
        unlink(linked.head, linked.following, home, terminal)
        linked.demand_mbps[home] -= placeable.demand_mbps[terminal]
        _shift_weights(placeable, linked, linked.head[home], terminal, -1.0)
    linked.weight_km[terminal] = _shift_weights(placeable, linked, linked.head[beam], terminal, 1.0)
    linked.beam[terminal] = beam
    linked.following[terminal] = linked.head[beam]
    linked.head[beam] = terminal
    linked.demand_mbps[beam] += placeable.demand_mbps[terminal]


@inner
def _new_beam(placeable: Placeable, linked: _LinkedGenome, terminal: int) -> None:
    linked.used[0] += 1
    _move(placeable, linked, terminal, linked.used[0] - 1)


@inner
def _rehome(grouping: Grouping, linked: _LinkedGenome, terminal: int) -> None:
    """Put a terminal that has no beam into that of its nearest neighbour with room, or into a new one."""
    refused = -1
    for neighbour in grouping.nearest[terminal]:
        beam = linked.beam[neighbour]
        if beam >= 0 and beam != refused:
            if _fits(grouping.placeable, linked, beam, terminal, 1.0):
                _move(grouping.placeable, linked, terminal, beam)
                return
            refused = beam
    _new_beam(grouping.placeable, linked, terminal)


@inner
def _absorb(grouping: Grouping, linked: _LinkedGenome, beam: int, found: Ints, stream: Ints) -> None:
    placeable = grouping.placeable
    for other in found[: find_partners(grouping.near, linked.head[beam], found)]:
        home = linked.beam[other]
        wanted = home != beam and uniform(stream) < grouping.absorb_probability
        if wanted and _fits(placeable, linked, beam, other, 1.0) and _fits(placeable, linked, home, other, -1.0):
            _move(placeable, linked, other, beam)


@inner
def _create(grouping: Grouping, linked: _LinkedGenome, found: Ints, stream: Ints) -> None:
    terminal = below(stream, len(linked.beam))
    if _fits(grouping.placeable, linked, linked.beam[terminal], terminal, -1.0):
        _new_beam(grouping.placeable, linked, terminal)
        _absorb(grouping, linked, linked.beam[terminal], found, stream)


@inner
def _destroy(grouping: Grouping, linked: _LinkedGenome, beam: int, found: Ints, stream: Ints) -> None:
    count = gather(linked.following, linked.head[beam], found, 0)
    linked.head[beam] = -1
    for at in range(count):
        linked.beam[found[at]] = -1
    for at in range(count):
        if uniform(stream) < grouping.absorb_probability:
            _rehome(grouping, linked, found[at])
        else:
            _new_beam(grouping.placeable, linked, found[at])


@kernel
def _grow(placeable: Placeable, beam: Ints, used: int) -> _LinkedGenome:
    """The links of a genome, with room for two new beams a terminal."""
    head = np.full(used + 2 * len(beam), -1)
    following = np.full(len(beam), -1)
    weighed = np.zeros(len(head), np.int64)
    demand_mbps = np.zeros(len(head))
    for terminal in range(len(beam)):
        if beam[terminal] >= 0:
            following[terminal] = head[beam[terminal]]
            head[beam[terminal]] = terminal
            demand_mbps[beam[terminal]] += placeable.demand_mbps[terminal]
    weight_km = np.zeros(len(beam))
    return _LinkedGenome(beam.astype(np.int64), following, weight_km, head, weighed, demand_mbps, np.full(1, used))


@kernel
def _genome(linked: _LinkedGenome) -> Ints:
    place = np.cumsum(linked.head[: linked.used[0]] >= 0) - 1
    return place[linked.beam].astype(np.int32)


@kernel
def cross(grouping: Grouping, receiver: Ints, donor: Ints, stream: Ints) -> Ints:
    """A run of the donor's beams goes into the receiver's list. Beams that lose a terminal to it are dissolved."""
    own = receiver.max() + 1
    others = donor.max() + 1
    length = max(round(grouping.crossed_share * others), 1)
    first = below(stream, others - length + 1)
    cut = below(stream, own + 1)
    beam = np.full(len(donor), -1)
    broken = np.zeros(own, np.bool_)
    for terminal in range(len(beam)):
        if first <= donor[terminal] < first + length:
            beam[terminal] = cut + donor[terminal] - first
            broken[receiver[terminal]] = True
    for terminal in range(len(beam)):
        if not broken[receiver[terminal]]:
            beam[terminal] = receiver[terminal] + length * (receiver[terminal] >= cut)
    linked = _grow(grouping.placeable, beam, own + length)
    for orphan in np.flatnonzero(beam < 0):
        _rehome(grouping, linked, int(orphan))
    return _genome(linked)


@kernel
def mutate(grouping: Grouping, genome: Ints, stream: Ints) -> Ints:
    """Many steps in one direction: create and absorb, toward fewer beams, or destroy, toward more."""
    beams = genome.max() + 1
    found = np.empty(len(genome), np.int64)
    linked = _grow(grouping.placeable, genome.astype(np.int64), beams)
    fewer = uniform(stream) < grouping.direction_probability
    for _ in range(max(round(grouping.mutated_share * (len(genome) + beams)), 1)):
        beam = below(stream, beams)
        if fewer and uniform(stream) < 0.5:
            _create(grouping, linked, found, stream)
        elif fewer and linked.head[beam] >= 0:
            _absorb(grouping, linked, beam, found, stream)
        elif not fewer and linked.used[0] + len(genome) <= len(linked.head):
            _destroy(grouping, linked, beam, found, stream)
    return _genome(linked)


@kernel
def weighted_centres_km(placeable: Placeable, genome: Ints) -> Floats:
    beams = genome.max() + 1
    linked = _grow(placeable, genome.astype(np.int64), beams)
    centre_km = np.empty((beams, 3))
    for beam in range(beams):
        set_row(centre_km, beam, _centre(placeable, linked, beam, -1, 0.0))
    return centre_km
