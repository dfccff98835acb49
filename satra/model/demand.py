"""What the terminals ask of one direction at each step, and how the terminal table and the keys give that."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from satra.arrays import Bools, Floats, Ints
from satra.errors import InputError
from satra.geometry.earth import lat_lon_deg
from satra.geometry.tracks import Tracks
from satra.model.directions import COMMITMENT_COLUMNS, RATE_COLUMNS
from satra.scenario.messages import suggestion
from satra.scenario.obligations import DemandProfile
from satra.scenario.settings import Scenario
from satra.scenario.sites.columns import COLUMNS

_MINUTES_A_DAY = 1440


class Demand(NamedTuple):
    """A terminal's demand at a step is its rate times its row of the profile. Constant demand is one row of ones."""

    rate_mbps: Floats  # by terminal
    committed_mbps: Floats  # by terminal: it is owed this much at each step, or its demand if that is less
    profile_row: Ints  # by terminal
    profile: Floats  # by row and step; 0 while a terminal is not active

    def at_mbps(self, step: int) -> Floats:
        return self.rate_mbps * self.profile[self.profile_row, step]

    def committed_at_mbps(self, step: int) -> Floats:
        return np.minimum(self.at_mbps(step), self.committed_mbps)

    def series_mbps(self, terminals: Ints | slice) -> Floats:
        """The demand of some terminals, by terminal and step."""
        return self.rate_mbps[terminals, None] * self.profile[self.profile_row[terminals]]

    @property
    def peak_mbps(self) -> Floats:
        return self.rate_mbps * self.profile.max(axis=1)[self.profile_row]

    @property
    def mean_mbps(self) -> Floats:
        return self.rate_mbps * self.profile.mean(axis=1)[self.profile_row]

    def with_series(self, terminals: Ints, series_mbps: Floats) -> "Demand":
        """This demand, but with some terminals asking for rates that are given by terminal and step."""
        rate_mbps = self.rate_mbps.copy()
        rate_mbps[terminals] = 1.0
        profile_row = self.profile_row.copy()
        profile_row[terminals] = len(self.profile) + np.arange(len(terminals))
        return Demand(rate_mbps, self.committed_mbps, profile_row, np.vstack([self.profile, series_mbps]))

    def owed_in_full(self, chosen: Bools) -> "Demand":
        """This demand, but with no limit to the commitment of the chosen terminals."""
        return self._replace(committed_mbps=np.where(chosen, np.inf, self.committed_mbps))


def _class_rows(classes: Iterable[str], users: pd.DataFrame, key: str) -> Ints:
    """The place of each terminal's class among those that a key names, or -1."""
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


def _curves(profile: DemandProfile, users: pd.DataFrame) -> tuple[Ints, Floats]:
    """Each terminal's curve, and the curves by hour."""
    curves = np.array([profile.hourly or [1.0] * 24, *profile.by_class.values()], float)
    return _class_rows(profile.by_class, users, "demand_profile.by_class") + 1, curves


def _profiles(scenario: Scenario, users: pd.DataFrame, tracks: Tracks) -> tuple[Ints, Floats]:
    """A row for each class and minute of solar time that has terminals, and one for each mover."""
    row = np.zeros(len(users), np.int64)
    fixed = np.ones((1, scenario.steps))
    factor = tracks.activity.astype(float)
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
            factor[tracks.activity_row[mover]] *= factors(curve[mover], lon_deg[at] / 15)
    return np.where(tracks.activity_row >= 0, len(fixed) + tracks.activity_row, row), np.vstack([fixed, factor])


def build_demand(scenario: Scenario, users: pd.DataFrame, tracks: Tracks, direction: str) -> Demand:
    committed = COMMITMENT_COLUMNS[direction]
    rate_mbps = _demand_mbps(scenario, users, RATE_COLUMNS[direction], committed)
    return Demand(rate_mbps, COLUMNS[committed].numbers(users, scenario), *_profiles(scenario, users, tracks))
