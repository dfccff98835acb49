"""The movers get their beams once a method has placed the fixed terminals.

A mover joins a fixed beam if it stays well inside. Otherwise it joins other movers that stay beside it for most of its
time, or gets a beam of its own. Such a beam follows the middle of its active members, unless they hardly move.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from satra.arrays import Bools, Floats, Ints
from satra.geometry.earth import geodetic, ground_km
from satra.geometry.tracks import active_edges, middle_edge
from satra.model.beams import Placement
from satra.model.estimates import USUAL_EFFICIENCY
from satra.model.system import System
from satra.model.terminals import Terminals
from satra.rules.permits import servable_steps
from satra.stages.placement.common.new_beams import with_new_beams

_SHARED_RADIUS = 0.6  # of the cone's at nadir: there the pattern has lost 1 dB
_STILL_RADIUS = 0.15
_MOST_SPECTRUM = 0.25  # of one polarization, for a beam that a mover joins
_LEAST_TOGETHER = 0.5  # of a mover's active steps
_NEAREST = 6


@dataclass
class _Group:
    """Movers that share a beam."""

    places_km: Floats  # by track, edge and axis; NaN where that track's mover is not active
    mbps: float
    gateway_set: Ints
    terminals: list[int]

    @property
    def present(self) -> Bools:
        return np.asarray(~np.isnan(self.places_km[..., 0]).all(axis=0))

    @property
    def centres_km(self) -> Floats:
        """The middle of the movers at each edge, or NaN where no one is active."""
        return np.asarray(np.fmax.reduce(self.places_km) + np.fmin.reduce(self.places_km)) / 2

    def radius_km(self, centres_km: Floats) -> float:
        return float(np.nanmax(np.linalg.norm(self.places_km - centres_km, axis=-1)))

    def joined(self, other: "_Group") -> "_Group":
        places_km = np.concatenate([self.places_km, other.places_km])
        gateway_set = self.gateway_set & other.gateway_set
        return _Group(places_km, self.mbps + other.mbps, gateway_set, self.terminals + other.terminals)


def _alone(terminals: Terminals, terminal: int) -> _Group:
    tracks = terminals.tracks
    row = tracks.row[terminal]
    places_km = np.concatenate([tracks.km[[row]], terminals.envelope_km[row]])
    places_km[:, ~active_edges(tracks.activity[tracks.activity_row[terminal]])] = np.nan
    return _Group(places_km, float(terminals.demand.rate_mbps[terminal]), terminals.gateways[terminal], [terminal])


def _can_land(gateway_set: Ints) -> bool:
    return not len(gateway_set) or bool(gateway_set.any())


def _joining_fixed_beams(
    terminals: Terminals, placement: Placement, movers: Ints, radius_km: float, most_mbps: float
) -> Ints:
    """Each terminal's beam, now also for the movers that fit a fixed one."""
    beam = placement.beam.copy()
    count = len(placement.number)
    if not count:
        return beam
    placed = beam >= 0
    centres_km = ground_km(placement.lat_deg, placement.lon_deg)
    load_mbps = np.bincount(beam[placed], terminals.demand.rate_mbps[placed], count)
    gateway_sets = ~np.zeros((count, terminals.gateways.shape[1]), np.uint64)
    np.bitwise_and.at(gateway_sets, beam[placed], terminals.gateways[placed])
    _, nearest = cKDTree(centres_km).query(terminals.site_km[movers], _NEAREST, distance_upper_bound=radius_km)
    for mover, hosts in zip(movers.tolist(), nearest, strict=True):
        for host in hosts[hosts < count]:
            own = _alone(terminals, mover)
            fits = load_mbps[host] + own.mbps <= most_mbps and _can_land(gateway_sets[host] & own.gateway_set)
            if fits and own.radius_km(centres_km[host]) <= radius_km:
                beam[mover] = host
                load_mbps[host] += own.mbps
                gateway_sets[host] &= own.gateway_set
                break
    return beam


def _convoys(terminals: Terminals, movers: Ints, radius_km: float, most_mbps: float) -> list[_Group]:
    """Group the movers. The longest active found the groups, and each of the others tries those of its nearest."""
    tracks = terminals.tracks
    movers = movers[np.argsort(-tracks.of(movers).active_steps(), kind="stable")]
    rows = tracks.row[movers]
    active = tracks.of(movers).active_by_step()
    edge = middle_edge(active)
    nearest = np.empty((len(movers), _NEAREST), np.int64)
    for one in np.unique(edge):
        there = np.flatnonzero(active[:, one])
        tree = cKDTree(tracks.km[rows[there], one])
        _, found = tree.query(tracks.km[rows[edge == one], one], _NEAREST, distance_upper_bound=2 * radius_km)
        nearest[edge == one] = np.append(there, len(movers))[found]
    groups: list[_Group] = []
    group_of = np.empty(len(movers), np.int64)
    for at, mover in enumerate(movers.tolist()):
        own = _alone(terminals, mover)
        for other in group_of[nearest[at][nearest[at] < at]]:
            both = groups[other].joined(own)
            together = groups[other].present[own.present].mean() >= _LEAST_TOGETHER
            fits = together and both.mbps <= most_mbps and _can_land(both.gateway_set)
            if fits and both.radius_km(both.centres_km) <= radius_km:
                groups[other] = both
                group_of[at] = other
                break
        else:
            group_of[at] = len(groups)
            groups.append(own)
    return groups


def _with_groups(placement: Placement, groups: list[_Group], still_km: float) -> Placement:
    beam = placement.beam.copy()
    followed = dict(placement.tracks)
    middles_km = np.empty((len(groups), 3))
    for at, group in enumerate(groups):
        beam[group.terminals] = index = len(placement.number) + at
        present = np.flatnonzero(group.present)
        # While no one is active the beam waits where it will next be needed.
        edges = present[np.minimum(np.searchsorted(present, np.arange(len(group.present))), len(present) - 1)]
        centres_km = group.centres_km[edges]
        middles_km[at] = centres_km[present[len(present) // 2]]
        if group.radius_km(ground_km(*geodetic(middles_km[at])[:2])) > still_km:
            followed[index] = np.stack(geodetic(centres_km), axis=1)
    lat_deg, lon_deg, _ = geodetic(middles_km)
    return with_new_beams(placement, lat_deg, lon_deg)._replace(beam=beam, tracks=followed)


def servable(system: System, terminals: Terminals, asked: Ints) -> Ints:
    """Those of the asked terminals that some satellite can serve while they are active."""
    if not len(asked):
        return asked
    tracks = terminals.tracks.of(asked)
    steps = servable_steps(system, terminals.site_km[asked], terminals.gateways[asked], tracks)
    return asked[(steps & tracks.active_by_step()).any(axis=1)]


def with_own_beams(terminals: Terminals, placement: Placement, movers: Ints) -> Placement:
    """A beam that follows each of these movers, after the present ones."""
    return _with_groups(placement, [_alone(terminals, mover) for mover in movers.tolist()], 0.0)


def with_movers(
    system: System,
    terminals: Terminals,
    placement: Placement,
    nadir_radius_km: float,
    link_mbps: float,
    movers: Ints | None = None,
) -> Placement:
    """The placement with beams for these movers, or else for all that have none and can be served."""
    if movers is None:
        movers = servable(system, terminals, np.flatnonzero((terminals.tracks.row >= 0) & (placement.beam < 0)))
    if not len(movers):
        return placement
    radius_km = _SHARED_RADIUS * nadir_radius_km
    most_mbps = min(_MOST_SPECTRUM * system.spectrum.slots * system.spectrum.slot_mbaud * USUAL_EFFICIENCY, link_mbps)
    placement = placement._replace(beam=_joining_fixed_beams(terminals, placement, movers, radius_km, most_mbps))
    groups = _convoys(terminals, movers[placement.beam[movers] < 0], radius_km, most_mbps)
    return _with_groups(placement, groups, _STILL_RADIUS * nadir_radius_km)
