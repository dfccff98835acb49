"""What placement decides, and the beams that the later stages take."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from satra.arrays import Bools, Floats, Ints, as_index, grouped
from satra.geometry.earth import ground_km
from satra.geometry.tracks import (
    Course,
    Tracks,
    course_of,
    place_at,
)
from satra.geometry.vectors import Vector
from satra.geometry.visibility import covered_steps
from satra.kernels import inner
from satra.model.following import centre_tracks, climate_areas, members_of, radii_km
from satra.model.system import System, Terminals
from satra.model.worth import marginal_worth

USER = 0
GATEWAY = 1
KINDS = ("user", "gateway")
ON_AIR_WORTH = 0.6  # of the mean terminal's demand, for each terminal that has any carrier at all
_BY_HEADS = 3.0  # at fairness 1, a terminal's share of its demand weighs so many times the mean terminal's Mbps
_LIGHTEST = 3.0  # so many times lighter than the mean; such a Mbps is still worth less than a committed one
_GATEWAY_WEIGHT = 100.0  # above a committed Mbps


class Placement(NamedTuple):
    lat_deg: Floats  # by beam
    lon_deg: Floats
    number: Ints  # lasts from plan to plan; everywhere else a beam is known by its index
    beam: Ints  # by terminal: its beam's index, or -1
    gateways: tuple[str, ...] = ()  # the last beams hold no terminals, and are those of the gateways with these ids
    gateway_gain: float = 1.0
    tracks: Mapping[int, Floats] = {}  # by a moving beam's index: its latitude, longitude and altitude_m at each edge


class Beams(NamedTuple):
    number: Ints
    kind: Ints
    centre_km: Floats
    centre_tracks: Tracks  # of the beams that hold a mover
    climate_area: Ints  # by row of those and edge; any other beam's is its index
    radius_km: Floats  # to the farthest member, ever
    demand_mbps: Floats  # by beam and step
    committed_mbps: Floats  # the part of that which comes first
    rain_ratio: Floats  # the noise in the rain that it is promised through, over the plan's; no steps if never above 1
    weight: Floats  # what one Mbps served is worth
    on_air_mbps: Floats  # what it is worth to have any carrier
    fairness: float
    member_start: Ints
    member_km: Floats  # the points that the link must close for, beam after beam
    member_tracks: Tracks
    member_terminal: Ints  # -1 for a gateway
    member_gain: Floats
    member_share: Floats  # of its beam's mean demand
    gateways: Ints  # by beam: the set of those that all its terminals allow
    avoids_arc: Bools  # by beam: no satellite near the geostationary arc may serve it
    slot_set: Ints  # by beam: its row of `slots_allowed`
    slots_allowed: Bools  # by set, polarization and slot


@inner
def centre_at(beams: Beams, beam: int, edge: int) -> Vector:
    return place_at(beams.centre_km, beams.centre_tracks, beam, edge)


@inner
def member_at(beams: Beams, member: int, edge: int) -> Vector:
    return place_at(beams.member_km, beams.member_tracks, member, edge)


@inner
def centre_course(beams: Beams, beam: int, step: int) -> Course:
    return course_of(beams.centre_km, beams.centre_tracks, beam, step)


@inner
def member_course(beams: Beams, member: int, step: int) -> Course:
    return course_of(beams.member_km, beams.member_tracks, member, step)


@inner
def climate_area(beams: Beams, beam: int, edge: int) -> int:
    """Its area in the plan's climate, or `NO_FADE`."""
    row = beams.centre_tracks.row[beam]
    return int(as_index(beam) if row < 0 else beams.climate_area[row, edge])


def centres_km(beams: Beams, step: int, fraction: float = 0.0) -> Floats:
    """Of all beams, this far through a step."""
    return beams.centre_tracks.places_km(beams.centre_km, step, fraction)


def terminal_counts(placement: Placement) -> Ints:
    """By beam. A gateway's counts as one."""
    return np.maximum(np.bincount(placement.beam[placement.beam >= 0], minlength=len(placement.number)), 1)


def numbered(placement: Placement, next_number: int) -> Placement:
    """Beams without a number get the next unused ones."""
    new = placement.number < 0
    return placement._replace(number=np.where(new, next_number + np.cumsum(new) - 1, placement.number))


def on_air_worth_mbps(terminals: Terminals) -> float:
    return ON_AIR_WORTH * max(float(terminals.mean_demand_mbps.mean()), 1e-3)


def gateway_traffic_mbps(centres_km: Floats, demand_mbps: Floats, gateways_km: Floats) -> Floats:
    """By gateway and step. Each user beam's traffic goes through the nearest."""
    traffic_mbps = np.zeros((len(gateways_km), demand_mbps.shape[1]))
    np.add.at(traffic_mbps, cKDTree(gateways_km).query(centres_km)[1], demand_mbps)
    return traffic_mbps


def _add_gateway_demand(placement: Placement, centre_km: Floats, demand_mbps: Floats) -> None:
    users = len(centre_km) - len(placement.gateways)
    _, first, gateway, beams = np.unique(placement.gateways, return_index=True, return_inverse=True, return_counts=True)
    traffic_mbps = gateway_traffic_mbps(centre_km[:users], demand_mbps[:users], centre_km[users + first])
    demand_mbps[users:] = (traffic_mbps / beams[:, None])[gateway]


def _avoiding_the_arc(system: System, centre_km: Floats, tracks: Tracks) -> Bools:
    """Where some slots are free of the rule, a beam that it would cost steps takes those slots instead."""
    rules = system.regulation
    working = system.power_w > 0
    if rules.arc_slots.all() or not rules.arc_slots.any():
        return np.full(len(centre_km), rules.arc_slots.any())
    anyhow, clear = (
        covered_steps(system.sky, working, centre_km, arc_rad, None, tracks) for arc_rad in (0.0, 1.1 * rules.arc_rad)
    )
    return np.asarray((anyhow == clear).all(axis=1))


def beam_totals(placement: Placement, by_terminal: Floats) -> Floats:
    return np.bincount(placement.beam + 1, by_terminal, len(placement.number) + 1)[1:].astype(float)


def beam_demand_mbps(terminals: Terminals, placement: Placement) -> tuple[Floats, Floats]:
    """By beam and step: what its terminals ask, and the part that is committed."""
    demand_mbps, committed_mbps = np.empty((2, len(placement.number), terminals.profile.shape[1]))
    for step in range(demand_mbps.shape[1]):
        demand_mbps[:, step] = beam_totals(placement, terminals.demand_at_mbps(step))
        committed_mbps[:, step] = beam_totals(placement, terminals.committed_at_mbps(step))
    return demand_mbps, committed_mbps


def member_shares(terminals: Terminals, placement: Placement, member_terminal: Ints) -> Floats:
    """A mover's is split among its strays, and a gateway has all of its beam's."""
    mbps = terminals.mean_demand_mbps + 1e-9
    share = mbps / np.append(beam_totals(placement, mbps), 1.0)[placement.beam]
    members = np.bincount(member_terminal[member_terminal >= 0], minlength=len(mbps))
    return np.append(share / np.maximum(members, 1), 1.0)[member_terminal]


def _by_heads(terminals: Terminals, placement: Placement) -> Floats:
    """By beam, a factor on its worth. Fairness counts terminals, and a Mbps helps more of them where each asks less."""
    mean_mbps = max(float(terminals.mean_demand_mbps.mean()), 1e-9)
    each_mbps = beam_totals(placement, terminals.mean_demand_mbps) / terminal_counts(placement)
    lighter = mean_mbps / np.maximum(each_mbps, mean_mbps / _LIGHTEST)
    heads = _BY_HEADS * terminals.fairness
    return np.asarray((1 + heads * lighter) / (1 + heads))


def build_beams(system: System, terminals: Terminals, placement: Placement) -> Beams:
    count = len(placement.number)
    gateways = len(placement.gateways)
    start, member = grouped(placement.beam, count - gateways)
    owner = placement.beam[member]
    centre_km = ground_km(placement.lat_deg, placement.lon_deg)
    total = partial(beam_totals, placement)
    members = members_of(terminals, start, member)
    member_km = terminals.site_km[members.terminal]
    centres = centre_tracks(centre_km, placement.tracks, members)
    demand_mbps, committed_mbps = beam_demand_mbps(terminals, placement)
    is_gateway = np.arange(count) >= count - gateways
    counted_mbps = terminals.mean_demand_mbps + 1e-9
    if gateways:
        _add_gateway_demand(placement, centre_km, demand_mbps)
    priority = total(terminals.priority * counted_mbps) / np.where(is_gateway, 1.0, total(counted_mbps))
    avoids_arc = _avoiding_the_arc(system, centre_km, centres)
    arc_slots = system.regulation.arc_slots
    allowed = np.stack([np.ones_like(arc_slots), ~arc_slots])
    on_air_mbps = on_air_worth_mbps(terminals) * marginal_worth(terminals.fairness)
    common_gateways = ~np.zeros((count, terminals.gateways.shape[1]), np.uint64)
    np.bitwise_and.at(common_gateways, owner, terminals.gateways[member])
    member_terminal = np.append(members.terminal, np.full(gateways, -1))
    return Beams(
        number=placement.number,
        kind=np.where(is_gateway, GATEWAY, USER),
        centre_km=centre_km,
        centre_tracks=centres,
        climate_area=climate_areas(centres),
        radius_km=radii_km(centre_km, centres, member_km, members),
        demand_mbps=demand_mbps,
        committed_mbps=committed_mbps,
        rain_ratio=np.ones((count, 0)),
        weight=np.where(
            is_gateway, _GATEWAY_WEIGHT * terminals.priority.max(), priority * _by_heads(terminals, placement)
        ),
        on_air_mbps=on_air_mbps * (total(terminals.priority) + _GATEWAY_WEIGHT * is_gateway),
        fairness=terminals.fairness,
        member_start=np.concatenate([members.start, members.start[-1] + 1 + np.arange(gateways)]),
        member_km=np.concatenate([member_km, centre_km[is_gateway]]),
        member_tracks=members.tracks._replace(row=np.append(members.tracks.row, np.full(gateways, -1))),
        member_terminal=member_terminal,
        member_gain=np.concatenate([terminals.gain[members.terminal], np.full(gateways, placement.gateway_gain)]),
        member_share=member_shares(terminals, placement, member_terminal),
        gateways=common_gateways,
        avoids_arc=avoids_arc,
        slot_set=(~avoids_arc & arc_slots.any()).astype(np.int64),
        slots_allowed=np.repeat(allowed[:, None], system.radio.polarizations, axis=1),
    )
