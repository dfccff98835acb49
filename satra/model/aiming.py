"""From a placement to the beams of each direction."""

from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from satra.arrays import Bools, Floats, Ints, grouped
from satra.geometry.earth import ground_km
from satra.geometry.tracks import Tracks
from satra.geometry.visibility import covered_steps
from satra.model.beams import GATEWAY, USER, Beams, Permits, Placement, Wants, beam_series, beam_totals, terminal_counts
from satra.model.following import centre_tracks, climate_areas, members_of, radii_km
from satra.model.system import System
from satra.model.terminals import Terminals
from satra.model.worth import marginal_worth

ON_AIR_WORTH = 0.6  # of the mean terminal's demand, for each terminal that has any carrier at all
_BY_HEADS = 3.0  # at fairness 1, a terminal's share of its demand weighs so many times the mean terminal's Mbps
_LIGHTEST = 3.0  # so many times lighter than the mean; such a Mbps is still worth less than a committed one
_GATEWAY_WEIGHT = 100.0  # above a committed Mbps


def on_air_worth_mbps(terminals: Terminals) -> float:
    return ON_AIR_WORTH * max(float(terminals.demand.mean_mbps.mean()), 1e-3)


def gateway_traffic_mbps(centres_km: Floats, demand_mbps: Floats, gateways_km: Floats) -> Floats:
    """The traffic of each gateway at each step. Each user beam's traffic goes through the nearest."""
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
    if rules.arc_slots.all() or not rules.arc_slots.any():
        return np.full(len(centre_km), rules.arc_slots.any())
    anyhow, clear = (
        covered_steps(system.sky, system.available, centre_km, arc_rad, None, tracks)
        for arc_rad in (0.0, 1.1 * rules.arc_rad)
    )
    return np.asarray((anyhow == clear).all(axis=1))


def _beam_demand_mbps(terminals: Terminals, placement: Placement) -> tuple[Floats, Floats]:
    """What each beam's terminals ask at each step, and the part that is committed."""
    demand = terminals.demand
    steps = demand.profile.shape[1]
    return beam_series(placement, demand.at_mbps, steps), beam_series(placement, demand.committed_at_mbps, steps)


def _member_shares(terminals: Terminals, placement: Placement, member_terminal: Ints) -> Floats:
    """Each member's share of its beam's demand. A mover's is split among its members, and a gateway has all."""
    mbps = terminals.demand.mean_mbps + 1e-9
    share = mbps / np.append(beam_totals(placement, mbps), 1.0)[placement.beam]
    members = np.bincount(member_terminal[member_terminal >= 0], minlength=len(mbps))
    return np.append(share / np.maximum(members, 1), 1.0)[member_terminal]


def _by_heads(terminals: Terminals, placement: Placement) -> Floats:
    """A factor on each beam's worth. Fairness counts terminals, and a Mbps helps more of them where each asks less."""
    mean_mbps = max(float(terminals.demand.mean_mbps.mean()), 1e-9)
    each_mbps = beam_totals(placement, terminals.demand.mean_mbps) / terminal_counts(placement)
    lighter = mean_mbps / np.maximum(each_mbps, mean_mbps / _LIGHTEST)
    heads = _BY_HEADS * terminals.fairness
    return np.asarray((1 + heads * lighter) / (1 + heads))


def _permits(system: System, gateways: Ints, avoids_arc: Bools) -> Permits:
    arc_slots = system.regulation.arc_slots
    allowed = np.stack([np.ones_like(arc_slots), ~arc_slots])
    slot_set = (~avoids_arc & arc_slots.any()).astype(np.int64)
    return Permits(gateways, avoids_arc, slot_set, np.repeat(allowed[:, None], system.spectrum.polarizations, axis=1))


def _forward_wants(terminals: Terminals, placement: Placement, centre_km: Floats, is_gateway: Bools) -> Wants:
    total = partial(beam_totals, placement)
    demand_mbps, committed_mbps = _beam_demand_mbps(terminals, placement)
    if placement.gateways:
        _add_gateway_demand(placement, centre_km, demand_mbps)
    counted_mbps = terminals.demand.mean_mbps + 1e-9
    priority = total(terminals.priority * counted_mbps) / np.where(is_gateway, 1.0, total(counted_mbps))
    user_weight = priority * _by_heads(terminals, placement)
    on_air_mbps = on_air_worth_mbps(terminals) * marginal_worth(terminals.fairness)
    return Wants(
        demand_mbps=demand_mbps,
        committed_mbps=committed_mbps,
        rain_ratio=np.ones((len(centre_km), 0)),
        weight=np.where(is_gateway, _GATEWAY_WEIGHT * terminals.priority.max(), user_weight),
        on_air_mbps=on_air_mbps * (total(terminals.priority) + _GATEWAY_WEIGHT * is_gateway),
        fairness=terminals.fairness,
    )


def build_beams(system: System, terminals: Terminals, placement: Placement, avoids_arc: Bools | None = None) -> Beams:
    """The beams of the forward link. The slices of one plan must agree on which of them avoid the arc."""
    count = len(placement.number)
    gateways = len(placement.gateways)
    is_gateway = np.arange(count) >= count - gateways
    start, member = grouped(placement.beam, count - gateways)
    centre_km = ground_km(placement.lat_deg, placement.lon_deg)
    members = members_of(terminals, start, member)
    member_km = terminals.site_km[members.terminal]
    centres = centre_tracks(centre_km, placement.tracks, members)
    common_gateways = ~np.zeros((count, terminals.gateways.shape[1]), np.uint64)
    np.bitwise_and.at(common_gateways, placement.beam[member], terminals.gateways[member])
    if avoids_arc is None:
        avoids_arc = _avoiding_the_arc(system, centre_km, centres)
    member_terminal = np.append(members.terminal, np.full(gateways, -1))
    return Beams(
        number=placement.number,
        kind=np.where(is_gateway, GATEWAY, USER),
        centre_km=centre_km,
        centre_tracks=centres,
        climate_area=climate_areas(centres),
        radius_km=radii_km(centre_km, centres, member_km, members),
        member_start=np.concatenate([members.start, members.start[-1] + 1 + np.arange(gateways)]),
        member_km=np.concatenate([member_km, centre_km[is_gateway]]),
        member_tracks=members.tracks.with_standing(gateways),
        member_terminal=member_terminal,
        member_gain=np.append(terminals.gain, placement.gateway_gain)[member_terminal],
        member_share=_member_shares(terminals, placement, member_terminal),
        wants=_forward_wants(terminals, placement, centre_km, is_gateway),
        permits=_permits(system, common_gateways, avoids_arc),
    )


def beam_radii_km(terminals: Terminals, placement: Placement) -> Floats:
    """The `radius_km` of the beams, which takes no sky."""
    members = members_of(terminals, *grouped(placement.beam, len(placement.number) - len(placement.gateways)))
    centre_km = ground_km(placement.lat_deg, placement.lon_deg)
    centres = centre_tracks(centre_km, placement.tracks, members)
    return radii_km(centre_km, centres, terminals.site_km[members.terminal], members)


def sending_beams(system: System, terminals: Terminals, placement: Placement, forward: Beams) -> Beams:
    """The same beams on the return link. Only a terminal that has something to send counts as on the air."""
    demand_mbps, committed_mbps = _beam_demand_mbps(terminals, placement)
    on_air_mbps = on_air_worth_mbps(terminals) * marginal_worth(terminals.fairness)
    senders = beam_totals(placement, terminals.priority * (terminals.demand.rate_mbps > 0))
    return forward._replace(
        member_gain=np.append(terminals.gain, 1.0)[forward.member_terminal],
        member_share=_member_shares(terminals, placement, forward.member_terminal),
        permits=_permits(system, forward.permits.gateways, forward.permits.avoids_arc),
    ).wanting(demand_mbps=demand_mbps, committed_mbps=committed_mbps, on_air_mbps=on_air_mbps * senders)
