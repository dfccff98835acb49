"""What movers make of a placement's beams: their members, their centres through time, and whose weather they meet."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints, counted_ranges, offsets
from satra.geometry.earth import aloft_km
from satra.geometry.tracks import Tracks, active_edges
from satra.model.terminals import Terminals

NO_FADE = -1  # the area of a beam while none of its terminals is active, and the site of a path above the weather


class Members(NamedTuple):
    """The points that the links must close for. A mover has one for its track, and one for each of its envelope's."""

    start: Ints  # by beam
    terminal: Ints
    tracks: Tracks


def members_of(terminals: Terminals, start: Ints, terminal: Ints) -> Members:
    """`terminal` lists those of each beam from its `start`."""
    tracks = terminals.tracks
    ways = 1 + terminals.envelope_km.shape[1]
    if ways == 1:
        return Members(start, terminal, tracks.of(terminal))
    row = tracks.row[terminal]
    count = np.where(row >= 0, ways, 1)
    km = np.concatenate([tracks.km[:, None], terminals.envelope_km], axis=1).reshape(-1, *tracks.km.shape[1:])
    terminal = np.repeat(terminal, count)
    every = tracks.of(terminal)._replace(row=counted_ranges(np.where(row >= 0, row * ways, -1), count), km=km)
    return Members(offsets(count)[start], terminal, every)


def _owners(members: Members) -> Ints:
    return np.repeat(np.arange(len(members.start) - 1), np.diff(members.start))


def centre_tracks(centre_km: Floats, followed: Mapping[int, Floats], members: Members) -> Tracks:
    """Each beam that holds a mover gets a row, also if it stands still. It is active while any of its members is."""
    owner = _owners(members)
    beams = np.union1d(owner[members.tracks.movers], np.fromiter(followed, np.int64))
    row = np.full(len(centre_km), -1)
    row[beams] = np.arange(len(beams))
    km = np.repeat(centre_km[beams, None], members.tracks.km.shape[1], axis=1)
    for beam, fixes in followed.items():
        km[row[beam]] = aloft_km(*fixes.T)
    at_times_idle = np.union1d(beams, owner[members.tracks.activity_row >= 0])
    activity_row = pd.Index(at_times_idle).get_indexer(pd.RangeIndex(len(row)))
    aboard = activity_row[owner] >= 0
    activity = np.zeros((len(at_times_idle), members.tracks.activity.shape[1]), bool)
    np.logical_or.at(activity, activity_row[owner[aboard]], members.tracks.of(aboard).active_by_step())
    return Tracks(row, km, activity_row, activity)


def radii_km(centre_km: Floats, centres: Tracks, member_km: Floats, members: Members) -> Floats:
    """The farthest that an active member ever is from each beam's centre."""
    owner = _owners(members)
    apart_km = np.linalg.norm(member_km - centre_km[owner], axis=1)
    aboard = np.flatnonzero(centres.row[owner] >= 0)
    if len(aboard):
        tracks = members.tracks.of(aboard)
        places_km = np.where((tracks.row >= 0)[:, None, None], 0.0, member_km[aboard, None]).repeat(
            centres.km.shape[1], 1
        )
        places_km[tracks.movers] = tracks.km[tracks.row[tracks.movers]]
        by_edge_km = np.linalg.norm(places_km - centres.km[centres.row[owner[aboard]]], axis=-1)
        apart_km[aboard] = (by_edge_km * active_edges(tracks.active_by_step())).max(axis=1)
    radius_km = np.zeros(len(centre_km))
    np.maximum.at(radius_km, owner, apart_km)
    return radius_km


def climate_areas(centres: Tracks) -> Ints:
    """The area of each row of `centres` at each edge. They follow the standing beams', which are their indices."""
    active = active_edges(centres.movers_active)
    return np.where(active, len(centres.row) + np.cumsum(active).reshape(active.shape) - 1, NO_FADE)
