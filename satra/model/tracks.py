"""From the fixes of ships and aircraft to where each is, or may be, at the steps' edges."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from satra.arrays import Bools, Floats, Ints, grouped, unit_rows
from satra.geometry.earth import aloft_km, on_great_circle
from satra.geometry.tracks import Tracks, no_tracks
from satra.scenario.limits import check_track_size
from satra.scenario.settings import Scenario

_CORNERS = 6  # of the polygon that holds the circle of uncertainty
_MOST_DELAYS = 9


class _Fixes(NamedTuple):
    """The fixes of one mover, in time order."""

    time_s: Floats  # from the plan's start
    lat_deg: Floats
    lon_deg: Floats
    altitude_m: Floats


def _places_km(fixes: _Fixes, times_s: Floats) -> Floats:
    """Before its first fix and after its last, a mover stays at that fix."""
    place = np.interp(times_s, fixes.time_s, np.arange(len(fixes.time_s)))
    before, after = ((fixes.lat_deg[at], fixes.lon_deg[at]) for at in (place.astype(int), np.ceil(place).astype(int)))
    return aloft_km(*on_great_circle(before, after, place % 1), np.interp(times_s, fixes.time_s, fixes.altitude_m))


def _active(time_s: Floats, edges_s: Floats, max_gap_s: float, delay_s: float) -> Bools:
    """The steps that lie wholly within one run of fixes, when it is on time or late."""
    gap = np.flatnonzero(np.diff(time_s) > max_gap_s)
    first_s = time_s[np.r_[0, gap + 1], None]
    last_s = time_s[np.r_[gap, -1], None]
    return np.asarray(((edges_s[:-1] >= first_s) & (edges_s[1:] <= last_s + delay_s)).any(axis=0))


def _around(places_km: Floats, radius_km: float) -> Floats:
    """The corners of a level polygon that holds the circle round each place, on a new axis before the last two."""
    up = unit_rows(places_km)
    # Every corner keeps its bearing from edge to edge, so the pole of the bearings lies far from the whole track.
    pole = np.eye(3)[np.abs(up).reshape(-1, 3).max(axis=0).argmin()]
    east = unit_rows(np.cross(pole, up))
    turn_rad = np.linspace(0, 2 * np.pi, _CORNERS, endpoint=False)[:, None, None, None]
    offsets = np.cos(turn_rad) * east + np.sin(turn_rad) * np.cross(up, east)
    return np.asarray(places_km + radius_km / math.cos(math.pi / _CORNERS) * offsets).reshape(-1, *places_km.shape[1:])


def build_tracks(scenario: Scenario, ids: pd.Series, fixes: pd.DataFrame | None) -> tuple[Tracks, Floats]:
    """The terminals' tracks, and each mover's envelope: tracks that enclose it when it is late or off its course."""
    if fixes is None:
        return no_tracks(len(ids), scenario.steps), np.zeros((0, 0, scenario.steps + 1, 3))
    allowed = scenario.tracks_format
    step_s = scenario.step.total_seconds()
    edges_s = step_s * np.arange(scenario.steps + 1)
    delay_s = allowed.delay.total_seconds() if allowed.delay else 0.0
    delays_s = np.linspace(0, delay_s, min(math.ceil(2 * delay_s / step_s) + 1, _MOST_DELAYS))
    max_gap_s = allowed.max_gap.total_seconds() if allowed.max_gap else math.inf
    start, order = grouped(pd.Index(ids).get_indexer(pd.Index(fixes.id)), len(ids))
    movers = np.flatnonzero(np.diff(start))
    time_s = (fixes.time - pd.Timestamp(scenario.start)).dt.total_seconds()
    columns = [column.to_numpy(float) for column in (time_s, fixes.lat, fixes.lon, fixes.altitude_m)]
    outlines = _CORNERS * len(delays_s) if allowed.uncertainty_km else len(delays_s) - 1
    check_track_size(len(movers), outlines, scenario.steps)
    km = np.empty((len(movers), len(edges_s), 3))
    envelope_km = np.empty((len(movers), outlines, len(edges_s), 3))
    active = np.empty((len(movers), scenario.steps), bool)
    for at, mover in enumerate(movers):
        own = _Fixes._make(column[order[start[mover] : start[mover + 1]]] for column in columns)
        late_km = _places_km(own, edges_s - delays_s[:, None])
        km[at] = late_km[0]
        envelope_km[at] = _around(late_km, allowed.uncertainty_km) if allowed.uncertainty_km else late_km[1:]
        active[at] = _active(own.time_s, edges_s, max_gap_s, delay_s)
    row: Ints = np.full(len(ids), -1)
    row[movers] = np.arange(len(movers))
    return Tracks(row, km, row, active), envelope_km
