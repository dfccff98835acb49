"""From the terminal table and the demand keys to the model's terminals."""

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints
from satra.bitsets import unrestricted
from satra.errors import InputError
from satra.geometry.earth import ground_km
from satra.model.feeder import Feeder
from satra.model.system import Terminals
from satra.scenario.feeder import allowed_gateways
from satra.scenario.messages import suggestion
from satra.scenario.settings import Scenario

_STEEPEST = 3.0  # at fairness 1, a beam's first Mbps is then worth about a thousand times its last
_MINUTES_A_DAY = 1440


def _numbers(users: pd.DataFrame, column: str, default: float) -> Floats:
    if column not in users:
        return np.full(len(users), float(default))
    return np.array(pd.to_numeric(users[column].replace("", None)).fillna(default), float)


def _profiles(scenario: Scenario, users: pd.DataFrame) -> tuple[Ints, Floats]:
    """A row for each class and minute of solar time that has terminals, read at the middle of each step."""
    if not (profile := scenario.demand_profile):
        return np.zeros(len(users), np.int64), np.ones((1, scenario.steps))
    classes = users["class"] if "class" in users else pd.Series("", users.index)
    for name in sorted(set(profile.by_class) - set(classes)):
        known = sorted(set(classes) - {""})
        raise InputError(f"demand_profile.by_class.{name}: no terminal has this class; {suggestion(name, known)}")
    curves = np.array([profile.hourly or [1.0] * 24, *profile.by_class.values()], float)
    curve = pd.Index(list(profile.by_class), dtype=str).get_indexer(pd.Index(classes)) + 1
    ahead_min = np.round(users.lon.to_numpy() * 4).astype(np.int64) % _MINUTES_A_DAY
    kinds, row = np.unique(curve * _MINUTES_A_DAY + ahead_min, return_inverse=True)
    utc_h = (scenario.start.timestamp() + (np.arange(scenario.steps) + 0.5) * scenario.step.total_seconds()) / 3600
    factors = [
        np.interp(utc_h + kind % _MINUTES_A_DAY / 60, np.arange(24), curves[kind // _MINUTES_A_DAY], period=24)
        for kind in kinds
    ]
    return row, np.array(factors)


def build_terminals(scenario: Scenario, users: pd.DataFrame, feeder: Feeder | None) -> Terminals:
    priority = _numbers(users, "priority", 1)
    (profile_row, profile) = _profiles(scenario, users)
    return Terminals(
        site_km=ground_km(users.lat.to_numpy(), users.lon.to_numpy()),
        demand_mbps=users.demand_mbps.to_numpy() * float(scenario.demand_scale),
        gain=10 ** (_numbers(users, "gain_dbi", scenario.link.terminal_gain_dbi) / 10),
        committed_mbps=_numbers(users, "committed_mbps", 0),
        priority=priority / priority.min(),
        gateways=allowed_gateways(users, feeder.ids) if feeder else unrestricted(len(users)),
        profile_row=profile_row,
        profile=profile,
        fairness=_STEEPEST * round(scenario.fairness, 9),
    )
