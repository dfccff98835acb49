"""From the terminal table and the demand keys to the model's terminals."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints
from satra.errors import InputError
from satra.geometry.earth import ground_km, lat_lon_deg
from satra.geometry.tracks import (
    Tracks,
    middle_edge,
)
from satra.kernels.bitsets import unrestricted
from satra.model.feeder import Feeder
from satra.model.instance import Senders
from satra.model.system import Terminals
from satra.model.tracks import build_tracks
from satra.physics.antenna import dish_gain_dbi
from satra.scenario.feeder import allowed_gateways
from satra.scenario.messages import suggestion
from satra.scenario.obligations import DemandProfile
from satra.scenario.settings import Scenario
from satra.scenario.sites.columns import COLUMNS

_MINUTES_A_DAY = 1440


def _class_rows(classes: Iterable[str], users: pd.DataFrame, key: str) -> Ints:
    """By terminal: the place of its class among those that a key names, or -1."""
    own = users["class"] if "class" in users else pd.Series("", users.index)
    for name in sorted(set(classes) - set(own)):
        raise InputError(f"{key}.{name}: no terminal has this class; {suggestion(name, sorted(set(own) - {''}))}")
    return pd.Index(list(classes), dtype=str).get_indexer(pd.Index(own))


def _demand_mbps(scenario: Scenario, users: pd.DataFrame, sold: str, committed: str) -> Floats:
    """A sold rate over its contention. What is committed is not contended."""
    ratio: Floats | float
    if isinstance(scenario.contention, dict):
        ratio = np.array([*scenario.contention.values(), 1.0])[_class_rows(scenario.contention, users, "contention")]
    else:
        ratio = scenario.contention
    sold_mbps = COLUMNS[sold].numbers(users, scenario) * float(scenario.demand_scale)
    uncontended_mbps = np.minimum(COLUMNS[committed].numbers(users, scenario), sold_mbps)
    return np.maximum(sold_mbps / COLUMNS["contention"].numbers(users, scenario, ratio), uncontended_mbps)


def is_contended(scenario: Scenario, users: pd.DataFrame) -> bool:
    return scenario.contention != 1 or bool((COLUMNS["contention"].numbers(users, scenario) != 1).any())


def _gain_dbi(scenario: Scenario, users: pd.DataFrame) -> Floats:
    of_dish_dbi = dish_gain_dbi(COLUMNS["dish_m"].numbers(users, scenario), scenario.spectrum.middle_ghz)
    return COLUMNS["gain_dbi"].numbers(users, scenario, np.nan_to_num(of_dish_dbi, nan=scenario.link.terminal_gain_dbi))


def _curves(profile: DemandProfile, users: pd.DataFrame) -> tuple[Ints, Floats]:
    """Each terminal's curve, and the curves by hour."""
    curves = np.array([profile.hourly or [1.0] * 24, *profile.by_class.values()], float)
    return _class_rows(profile.by_class, users, "demand_profile.by_class") + 1, curves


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
    priority = COLUMNS["priority"].numbers(users, scenario)
    promised = COLUMNS["availability_percent"]
    promised_percent = np.zeros(len(users)) if promised.is_idle(scenario) else promised.numbers(users, scenario)
    tracks, strays_km = build_tracks(scenario, users.id, fixes)
    profile_row, profile = _profiles(scenario, users, tracks)
    site_km = ground_km(users.lat.to_numpy(), users.lon.to_numpy())
    site_km[tracks.movers] = tracks.km[np.arange(len(tracks.km)), middle_edge(tracks.active)]
    return Terminals(
        site_km=site_km,
        tracks=tracks,
        strays_km=strays_km,
        demand_mbps=_demand_mbps(scenario, users, "demand_mbps", "committed_mbps"),
        gain=10 ** (_gain_dbi(scenario, users) / 10),
        committed_mbps=COLUMNS["committed_mbps"].numbers(users, scenario),
        availability_percent=promised_percent,
        priority=priority / priority.min(),
        gateways=allowed_gateways(users, feeder.ids) if feeder else unrestricted(len(users)),
        profile_row=profile_row,
        profile=profile,
        fairness=round(scenario.fairness, 9),
    )


def build_senders(scenario: Scenario, users: pd.DataFrame, terminals: Terminals) -> Senders | None:
    link = scenario.return_link
    if link is None:
        return None
    sending = terminals._replace(
        demand_mbps=_demand_mbps(scenario, users, "return_mbps", "committed_return_mbps"),
        committed_mbps=COLUMNS["committed_return_mbps"].numbers(users, scenario),
        gain=terminals.gain * (link.spectrum.middle_ghz / scenario.spectrum.middle_ghz) ** 2,
    )
    transmit_w = COLUMNS["transmit_w"].numbers(users, scenario)
    return Senders(sending, transmit_w, link.least_mbaud, hops=link.carriers == "hopping")
