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
from satra.placement.common.groups import Neighbourhood, Sites, find_partners, gather, holds, set_row, unlink
from satra.randomness import below, uniform

_LEAST_WEIGHT_KM = 1e-6  # so that terminals at one place have a centre


class Habitat(NamedTuple):
    sites: Sites
    load: Floats  # in slots
    near: Neighbourhood
    nearest: Ints  # by terminal: a few others, whose beams a repair tries
    crossed_share: float
    mutated_share: float
    absorb_probability: float
    direction_probability: float


class _Body(NamedTuple):
    """A genome as linked lists. A beam's weights are worked out when first needed."""

    beam: Ints
    following: Ints
    weight_km: Floats
    head: Ints
    weighed: Ints
    demand_mbps: Floats
    used: Ints  # one number: the beams so far, empty ones too


@inner
def _apart_km(sites: Sites, a: int, b: int) -> float:
    return math.sqrt(distance_squared(row(sites.site_km, a), row(sites.site_km, b)))


@inner
def _shift_weights(sites: Sites, body: _Body, first: int, terminal: int, sign: float) -> float:
    """Count `terminal` in or out of the weights of the list from `first`. Returns its own weight among them."""
    member, own_km = first, _LEAST_WEIGHT_KM
    while member >= 0:
        apart_km = _apart_km(sites, member, terminal)
        body.weight_km[member] += sign * apart_km
        own_km, member = own_km + apart_km, body.following[member]
    return own_km


@inner
def _weigh(sites: Sites, body: _Body, beam: int) -> None:
    if not body.weighed[beam]:
        body.weighed[beam], member = 1, body.head[beam]
        while member >= 0:
            body.weight_km[member], member = 0.0, body.following[member]
        member = body.head[beam]
        while member >= 0:
            body.weight_km[member] += _shift_weights(sites, body, body.following[member], member, 1.0)
            member = body.following[member]


@inner
def _centre(sites: Sites, body: _Body, beam: int, terminal: int, sign: float) -> Vector:
    """The beam's centre with `terminal` added (1), taken out (-1), or as it is (0)."""
    _weigh(sites, body, beam)
    member, total, own_km = body.head[beam], (0.0, 0.0, 0.0), _LEAST_WEIGHT_KM
    while member >= 0:
        if member != terminal:
            apart_km = _apart_km(sites, member, terminal) if sign else 0.0
            total = plus(total, scaled(row(sites.site_km, member), body.weight_km[member] + sign * apart_km))
            own_km += apart_km
        member = body.following[member]
    return on_ground(plus(total, scaled(row(sites.site_km, terminal), own_km)) if sign > 0 else total)


@inner
def _fits(sites: Sites, body: _Body, beam: int, terminal: int, sign: float) -> bool:
    """Whether the beam stays valid with `terminal` added (1) or taken out (-1)."""
    member = body.head[beam]
    if member < 0 or (member == terminal and body.following[member] < 0):
        return True
    if sign > 0 and (
        body.demand_mbps[beam] + sites.demand_mbps[terminal] > sites.most_mbps
        or _apart_km(sites, member, terminal) > sites.reach_km[member] + sites.reach_km[terminal]
    ):
        return False
    centre = _centre(sites, body, beam, terminal, sign)
    if sign > 0 and not holds(sites, centre, terminal):
        return False
    while member >= 0 and (member == terminal or holds(sites, centre, member)):
        member = body.following[member]
    return member < 0


@inner
def _move(sites: Sites, body: _Body, terminal: int, beam: int) -> None:
    home = body.beam[terminal]
    if home >= 0:
        unlink(body.head, body.following, home, terminal)
        body.demand_mbps[home] -= sites.demand_mbps[terminal]
        _shift_weights(sites, body, body.head[home], terminal, -1.0)
    body.weight_km[terminal] = _shift_weights(sites, body, body.head[beam], terminal, 1.0)
    body.beam[terminal], body.following[terminal], body.head[beam] = beam, body.head[beam], terminal
    body.demand_mbps[beam] += sites.demand_mbps[terminal]


@inner
def _new_beam(sites: Sites, body: _Body, terminal: int) -> None:
    body.used[0] += 1
    _move(sites, body, terminal, body.used[0] - 1)


@inner
def _rehome(habitat: Habitat, body: _Body, terminal: int) -> None:
    """Put a terminal that has no beam into that of its nearest neighbour with room, or into a new one."""
    refused = -1
    for at in range(habitat.nearest.shape[1]):
        beam = body.beam[habitat.nearest[terminal, at]]
        if beam >= 0 and beam != refused:
            if _fits(habitat.sites, body, beam, terminal, 1.0):
                _move(habitat.sites, body, terminal, beam)
                return
            refused = beam
    _new_beam(habitat.sites, body, terminal)


@inner
def _absorb(habitat: Habitat, body: _Body, beam: int, found: Ints, stream: Ints) -> None:
    sites = habitat.sites
    for at in range(find_partners(habitat.near, sites.site_km, sites.reach_km, body.head[beam], found)):
        other = found[at]
        home = body.beam[other]
        wanted = home != beam and uniform(stream) < habitat.absorb_probability
        if wanted and _fits(sites, body, beam, other, 1.0) and _fits(sites, body, home, other, -1.0):
            _move(sites, body, other, beam)


@inner
def _create(habitat: Habitat, body: _Body, found: Ints, stream: Ints) -> None:
    terminal = below(stream, len(body.beam))
    if _fits(habitat.sites, body, body.beam[terminal], terminal, -1.0):
        _new_beam(habitat.sites, body, terminal)
        _absorb(habitat, body, body.beam[terminal], found, stream)


@inner
def _destroy(habitat: Habitat, body: _Body, beam: int, found: Ints, stream: Ints) -> None:
    count = gather(body.following, body.head[beam], found, 0)
    body.head[beam] = -1
    for at in range(count):
        body.beam[found[at]] = -1
    for at in range(count):
        if uniform(stream) < habitat.absorb_probability:
            _rehome(habitat, body, found[at])
        else:
            _new_beam(habitat.sites, body, found[at])


@kernel
def _grow(sites: Sites, beam: Ints, used: int) -> _Body:
    """The body of a genome, with room for two new beams a terminal."""
    n, room = len(beam), used + 2 * len(beam)
    head, weighed, following = np.full(room, -1), np.zeros(room, np.int64), np.full(n, -1)
    body = _Body(beam.astype(np.int64), following, np.zeros(n), head, weighed, np.zeros(room), np.full(1, used))
    for terminal in range(n):
        if beam[terminal] >= 0:
            following[terminal], head[beam[terminal]] = head[beam[terminal]], terminal
            body.demand_mbps[beam[terminal]] += sites.demand_mbps[terminal]
    return body


@kernel
def _genome(body: _Body) -> Ints:
    place = np.cumsum(body.head[: body.used[0]] >= 0) - 1
    return place[body.beam].astype(np.int32)


@kernel
def cross(habitat: Habitat, receiver: Ints, donor: Ints, stream: Ints) -> Ints:
    """A run of the donor's beams goes into the receiver's list. Beams that lose a terminal to it are dissolved."""
    own, others = receiver.max() + 1, donor.max() + 1
    length = max(round(habitat.crossed_share * others), 1)
    first, cut = below(stream, others - length + 1), below(stream, own + 1)
    beam, broken = np.full(len(donor), -1), np.zeros(own, np.bool_)
    for terminal in range(len(beam)):
        if first <= donor[terminal] < first + length:
            beam[terminal], broken[receiver[terminal]] = cut + donor[terminal] - first, True
    for terminal in range(len(beam)):
        if not broken[receiver[terminal]]:
            beam[terminal] = receiver[terminal] + length * (receiver[terminal] >= cut)
    body = _grow(habitat.sites, beam, own + length)
    for orphan in np.flatnonzero(beam < 0):
        _rehome(habitat, body, int(orphan))
    return _genome(body)


@kernel
def mutate(habitat: Habitat, genome: Ints, stream: Ints) -> Ints:
    """Many steps in one direction: create and absorb, toward fewer beams, or destroy, toward more."""
    beams, found = genome.max() + 1, np.empty(len(genome), np.int64)
    body, fewer = _grow(habitat.sites, genome.astype(np.int64), beams), uniform(stream) < habitat.direction_probability
    for _ in range(max(round(habitat.mutated_share * (len(genome) + beams)), 1)):
        beam = below(stream, beams)
        if fewer and uniform(stream) < 0.5:
            _create(habitat, body, found, stream)
        elif fewer and body.head[beam] >= 0:
            _absorb(habitat, body, beam, found, stream)
        elif not fewer and body.used[0] + len(genome) <= len(body.head):
            _destroy(habitat, body, beam, found, stream)
    return _genome(body)


@kernel
def weighted_centres_km(sites: Sites, genome: Ints) -> Floats:
    beams = genome.max() + 1
    body, centre_km = _grow(sites, genome.astype(np.int64), beams), np.empty((beams, 3))
    for beam in range(beams):
        set_row(centre_km, beam, _centre(sites, body, beam, -1, 0.0))
    return centre_km
