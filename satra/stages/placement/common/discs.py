"""Every set of terminals that one centre can hold and that no other centre can add to.

Draw each terminal's reach as a circle around it. The best centres lie in the faces of that drawing that are
inside all the circles on their border. A walk round each circle finds the arcs that run from entering one
circle to leaving the next; a face is wanted when such arcs close into a ring. Sets are known by a sum of
random keys, so none is listed until it is wanted. The walk is on the unit sphere, where circles meet exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints, offsets
from satra.geometry.earth import MEAN_RADIUS_KM, on_ground
from satra.geometry.grid import find_near
from satra.geometry.vectors import Vector, cross, distance_squared, dot, plus, row, scaled, unit
from satra.kernels import inner, kernel
from satra.stages.placement.common.groups import set_row
from satra.stages.placement.common.partners import Neighbourhood, build_neighbourhood, find_partners

_FLATTENING = 0.0034
_JITTER = 1e-6  # of the reach, so that three circles never meet in one point


class Discs(NamedTuple):
    centre_km: Floats
    start: Ints
    member: Ints  # each disc's terminals
    terminal_start: Ints
    disc: Ints  # each terminal's discs


class _Caps(NamedTuple):
    """The terminals on a sphere of the Earth's mean radius."""

    point_km: Floats
    reach_km: Floats
    key: Ints


def _caps(site_km: Floats, reach_km: Floats) -> _Caps:
    chance = np.random.default_rng(0)
    scale = MEAN_RADIUS_KM / np.linalg.norm(site_km, axis=1)
    # The ellipsoid's radius changes a little across a disc, so what fits on the sphere is a little less.
    shrink = 1 - 1e-5 - _FLATTENING * reach_km / MEAN_RADIUS_KM - _JITTER * chance.random(len(scale))
    return _Caps(site_km * scale[:, None], reach_km * scale * shrink, chance.integers(2**62, size=len(scale)))


@inner
def _axes(up: Vector) -> tuple[Vector, Vector]:
    east = unit(cross((0.0, 0.0, 1.0) if abs(up[2]) < 0.9 else (1.0, 0.0, 0.0), up))
    return east, cross(up, east)


@inner
def _sine_of_chord(chord2: float) -> float:
    return math.sqrt(chord2 * (1 - chord2 / 4))


@inner
def _crossings(caps: _Caps, own: int, partners: Ints, angle: Floats, crossed: Ints) -> tuple[int, int]:
    """Note where the circle enters (even places) and leaves others. Return their count and the key at angle 0."""
    site = row(caps.point_km, own)
    east, north = _axes(unit(site))
    own2 = (caps.reach_km[own] / MEAN_RADIUS_KM) ** 2
    count = 0
    key = caps.key[own]
    for at in range(len(partners)):
        other = partners[at]
        point = row(caps.point_km, other)
        apart2 = distance_squared(site, point) / MEAN_RADIUS_KM**2
        other2 = (caps.reach_km[other] / MEAN_RADIUS_KM) ** 2
        above = (own2 + apart2 - other2) / 2 - own2 * apart2 / 4
        below = _sine_of_chord(own2) * _sine_of_chord(apart2)
        if above <= -below:
            key += caps.key[other]
        elif above < below:
            towards = math.atan2(dot(point, north), dot(point, east))
            half = math.acos(above / below)
            angle[count] = (towards - half) % math.tau
            angle[count + 1] = (towards + half) % math.tau
            crossed[count] = crossed[count + 1] = other
            key += caps.key[other] if angle[count] > angle[count + 1] else 0
            count += 2
    return count, key


@inner
def _on_circle(caps: _Caps, own: int, angle: float) -> Vector:
    up = unit(row(caps.point_km, own))
    chord2 = (caps.reach_km[own] / MEAN_RADIUS_KM) ** 2
    east, north = _axes(up)
    aside = plus(scaled(east, math.cos(angle)), scaled(north, math.sin(angle)))
    return plus(scaled(up, 1 - chord2 / 2), scaled(aside, _sine_of_chord(chord2)))


class _Arcs(NamedTuple):
    key: Ints  # of the set inside
    opening: Ints  # sums to zero round a ring of arcs
    owner: Ints
    angle: Floats  # of its middle; NaN for a whole circle


@kernel
def _arcs(caps: _Caps, near: Neighbourhood) -> _Arcs:
    terminals = len(caps.key)
    found = np.empty(terminals, np.int64)
    angle = np.empty(2 * terminals)
    crossed = np.empty(2 * terminals, np.int64)
    most = terminals
    for own in range(terminals):
        most += find_partners(near, own, found)
    arcs = _Arcs(np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most))
    used = 0
    for own in range(terminals):
        partners = found[: find_partners(near, own, found)]
        count, key = _crossings(caps, own, partners, angle, crossed)
        order = np.argsort(angle[:count])
        for at in range(max(count, 1)):
            opening = 0
            middle = math.nan
            if count:
                this = order[at]
                following = order[(at + 1) % count]
                key += -caps.key[crossed[this]] if this % 2 else caps.key[crossed[this]]
                if this % 2 or not following % 2:
                    continue
                opening = caps.key[crossed[following]] - caps.key[own]
                middle = angle[this] + (angle[following] - angle[this]) % math.tau / 2
            arcs.key[used] = key
            arcs.opening[used] = opening
            arcs.owner[used] = own
            arcs.angle[used] = middle
            used += 1
    return _Arcs(arcs.key[:used], arcs.opening[:used], arcs.owner[:used], arcs.angle[:used])


@kernel
def _face_middles(caps: _Caps, arcs: _Arcs, order: Ints, first: Ints, end: Ints) -> Floats:
    """A point in each face. A face is convex, so the mean of its arcs' middles is inside it."""
    point_km = np.empty((len(first), 3))
    for face in range(len(first)):
        total = (0.0, 0.0, 0.0)
        for arc in order[first[face] : end[face]]:
            own = arcs.owner[arc]
            angle = arcs.angle[arc]
            total = plus(total, unit(row(caps.point_km, own)) if math.isnan(angle) else _on_circle(caps, own, angle))
        set_row(point_km, face, scaled(unit(total), MEAN_RADIUS_KM))
    return point_km


def _closed_faces(caps: _Caps, near: Neighbourhood) -> Floats:
    arcs = _arcs(caps, near)
    order = np.argsort(arcs.key, kind="stable")
    first = np.flatnonzero(np.diff(arcs.key[order], prepend=arcs.key[order[:1]] ^ 1))
    closed = np.add.reduceat(arcs.opening[order], first) == 0
    end = np.append(first[1:], len(order))[closed]
    first = first[closed]
    by_place = np.argsort(order[first])  # neighbours in memory are then mostly neighbours on the ground
    return _face_middles(caps, arcs, order, first[by_place], end[by_place])


@kernel
def _list_members(caps: _Caps, near: Neighbourhood, point_km: Floats, member: Ints) -> Ints:
    """The size of each disc. Their terminals go into `member`, unless that is empty."""
    found = np.empty(len(caps.key), np.int64)
    size = np.zeros(len(point_km), np.int64)
    used = 0
    for disc in range(len(point_km)):
        point = row(point_km, disc)
        for terminal in found[: find_near(near.grid, point, near.longest_km + 1e-6, found)]:
            if distance_squared(point, row(caps.point_km, terminal)) <= (caps.reach_km[terminal] + 1e-9) ** 2:
                size[disc] += 1
                if len(member):
                    member[used] = terminal
                    used += 1
    return size


@kernel
def _transposed(start: Ints, member: Ints, terminals: int) -> tuple[Ints, Ints]:
    count = np.zeros(terminals + 1, np.int64)
    for terminal in member:
        count[terminal + 1] += 1
    terminal_start = np.cumsum(count)
    disc = np.empty(len(member), np.int32)
    filled = terminal_start.copy()
    for one in range(len(start) - 1):
        for terminal in member[start[one] : start[one + 1]]:
            disc[filled[terminal]] = one
            filled[terminal] += 1
    return terminal_start, disc


@kernel
def _grounded(point_km: Floats) -> Floats:
    centre_km = np.empty_like(point_km)
    for at in range(len(point_km)):
        set_row(centre_km, at, on_ground(row(point_km, at)))
    return centre_km


def maximal_discs(site_km: Floats, reach_km: Floats) -> Discs:
    caps = _caps(site_km, reach_km)
    near = build_neighbourhood(caps.point_km, caps.reach_km)
    point_km = _closed_faces(caps, near)
    while True:
        start = offsets(_list_members(caps, near, point_km, np.empty(0, np.int32)))
        _list_members(caps, near, point_km, member := np.empty(start[-1], np.int32))
        terminal_start, disc = _transposed(start, member, len(site_km))
        missed = np.diff(terminal_start) == 0  # only where rounding has broken a ring
        if not missed.any():
            return Discs(_grounded(point_km), start, member, terminal_start, disc)
        point_km = np.concatenate([point_km, caps.point_km[missed]])
