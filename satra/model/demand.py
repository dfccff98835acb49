"""From the terminal table and the demand keys to the model's terminals."""

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints
from satra.bitsets import unrestricted
from satra.errors import InputError
from satra.geometry.earth import ground_km, lat_lon_deg
from satra.geometry.tracks import (
    Tracks,
    middle_edge,
)
from satra.model.feeder import Feeder
from satra.model.system import Terminals
from satra.model.tracks import build_tracks
from satra.scenario.feeder import allowed_gateways
from satra.scenario.messages import suggestion
from satra.scenario.obligations import DemandProfile
from satra.scenario.settings import Scenario

_STEEPEST = 3.0  # at fairness 1, a beam's first Mbps is then worth about a thousand times its last
_MINUTES_A_DAY = 1440


def _numbers(users: pd.DataFrame, column: str, default: float) -> Floats:
    if column not in users:
        return np.full(len(users), float(default))
    return np.array(pd.to_numeric(users[column].replace("", None)).fillna(default), float)


def _curves(profile: DemandProfile, users: pd.DataFrame) -> tuple[Ints, Floats]:
    """Each terminal's curve, and the curves by hour."""
    classes = users["class"] if "class" in users else pd.Series("", users.index)
    for name in sorted(set(profile.by_class) - set(classes)):
        known = sorted(set(classes) - {""})
        raise InputError(f"demand_profile.by_class.{name}: no terminal has this class; {suggestion(name, known)}")
    curves = np.array([profile.hourly or [1.0] * 24, *profile.by_class.values()], float)
    return pd.Index(list(profile.by_class), dtype=str).get_indexer(pd.Index(classes)) + 1, curves


def _profiles(scenario: Scenario, users: pd.DataFrame, tracks: Tracks) -> tuple[Ints, Floats]:
    """A row for each class and minute of solar time that has terminals, and one for each mover."""
    row = np.zeros(len(users), np.int64)
    fixed = np.ones((1, scenario.steps))
    moving = tracks.active.astype(float)
    if profile := scenario.demand_profile:
        curve, curves = _curves(profile, users)
        middles_s = scenario.start.timestamp() + (np.arange(scenario.steps) + 0.5) * scenario.step.total_seconds()

        def factors(one: int, ahead_h: Floats | float) -> Floats:
            return np.interp(middles_s / 3600 + ahead_h, np.arange(24), curves[one], period=24)

        ahead_min = np.round(users.lon.to_numpy() * 4).astype(np.int64) % _MINUTES_A_DAY
        kinds, row = np.unique(curve * _MINUTES_A_DAY + ahead_min, return_inverse=True)
        fixed = np.array([factors(kind // _MINUTES_A_DAY, kind % _MINUTES_A_DAY / 60) for kind in kinds])
        _, lon_deg = lat_lon_deg(tracks.km[:, 1:] + tracks.km[:, :-1])
        for at, mover in enumerate(tracks.movers):
            moving[at] *= factors(curve[mover], lon_deg[at] / 15)
    return np.where(tracks.row >= 0, len(fixed) + tracks.row, row), np.vstack([fixed, moving])


def build_terminals(
    scenario: Scenario, users: pd.DataFrame, feeder: Feeder | None, fixes: pd.DataFrame | None
) -> Terminals:
    priority = _numbers(users, "priority", 1)
    tracks, strays_km = build_tracks(scenario, users.id, fixes)
    profile_row, profile = _profiles(scenario, users, tracks)
    site_km = ground_km(users.lat.to_numpy(), users.lon.to_numpy())
    site_km[tracks.movers] = tracks.km[np.arange(len(tracks.km)), middle_edge(tracks.active)]
    return Terminals(
        site_km=site_km,
        tracks=tracks,
        strays_km=strays_km,
        demand_mbps=users.demand_mbps.to_numpy() * float(scenario.demand_scale),
        gain=10 ** (_numbers(users, "gain_dbi", scenario.link.terminal_gain_dbi) / 10),
        committed_mbps=_numbers(users, "committed_mbps", 0),
        priority=priority / priority.min(),
        gateways=allowed_gateways(users, feeder.ids) if feeder else unrestricted(len(users)),
        profile_row=profile_row,
        profile=profile,
        fairness=_STEEPEST * round(scenario.fairness, 9),
    )
