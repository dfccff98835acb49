"""The terminals as one direction sees them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints
from satra.geometry.earth import ground_km
from satra.geometry.tracks import Tracks, edges_of, middle_edge
from satra.kernels.bitsets import unrestricted
from satra.model.demand import Demand, build_demand
from satra.model.directions import FORWARD, RETURN
from satra.model.tracks import build_tracks
from satra.physics.antenna import dish_gain_dbi
from satra.scenario.feeder import allowed_gateways
from satra.scenario.settings import ReturnLink, Scenario
from satra.scenario.sites.columns import COLUMNS


class Terminals(NamedTuple):
    """The arrays are in the order of the run's `users` table. Only the first two differ between directions."""

    demand: Demand
    gain: Floats  # of the antenna, as a ratio
    site_km: Floats
    tracks: Tracks
    envelope_km: Floats  # by row of `tracks`, outline track, edge and axis: where else a mover may be
    transmit_w: Floats  # 0 with no return link
    availability_percent: Floats  # the share of the time for which a commitment is promised; 0 with no atmosphere
    priority: Floats  # a weight; the least is 1
    gateways: Ints  # the set of those through which it may land
    fairness: float  # from 0 to 1: how much more a Mbps is worth to a beam that has little of its demand

    def during(self, steps: Ints) -> "Terminals":
        tracks = self.tracks.during(steps)
        return self._replace(
            demand=self.demand._replace(profile=self.demand.profile.take(steps, axis=1)),
            site_km=_with_movers_halfway(self.site_km, tracks),
            tracks=tracks,
            envelope_km=self.envelope_km.take(edges_of(steps), axis=2),
        )


def _with_movers_halfway(site_km: Floats, tracks: Tracks) -> Floats:
    site_km = site_km.copy()
    site_km[tracks.movers] = tracks.km[np.arange(len(tracks.km)), middle_edge(tracks.movers_active)]
    return site_km


def _if_used(scenario: Scenario, users: pd.DataFrame, name: str) -> Floats:
    return np.zeros(len(users)) if COLUMNS[name].is_idle(scenario) else COLUMNS[name].numbers(users, scenario)


def _gain_dbi(scenario: Scenario, users: pd.DataFrame) -> Floats:
    of_dish_dbi = dish_gain_dbi(COLUMNS["dish_m"].numbers(users, scenario), scenario.spectrum.middle_ghz)
    return COLUMNS["gain_dbi"].numbers(users, scenario, np.nan_to_num(of_dish_dbi, nan=scenario.link.terminal_gain_dbi))


def receiving_terminals(
    scenario: Scenario, users: pd.DataFrame, gateways: pd.DataFrame | None, fixes: pd.DataFrame | None
) -> Terminals:
    priority = COLUMNS["priority"].numbers(users, scenario)
    ids = tuple(gateways.id) if scenario.feeder and gateways is not None else None
    tracks, envelope_km = build_tracks(scenario, users.id, fixes)
    return Terminals(
        demand=build_demand(scenario, users, tracks, FORWARD),
        gain=10 ** (_gain_dbi(scenario, users) / 10),
        site_km=_with_movers_halfway(ground_km(users.lat.to_numpy(), users.lon.to_numpy()), tracks),
        tracks=tracks,
        envelope_km=envelope_km,
        transmit_w=_if_used(scenario, users, "transmit_w"),
        availability_percent=_if_used(scenario, users, "availability_percent"),
        priority=priority / priority.min(),
        gateways=unrestricted(len(users)) if ids is None else allowed_gateways(users, ids),
        fairness=round(scenario.fairness, 9),
    )


def sending_terminals(scenario: Scenario, link: ReturnLink, users: pd.DataFrame, terminals: Terminals) -> Terminals:
    """The same terminals with their return demand, and with each dish's gain in the return band."""
    return terminals._replace(
        demand=build_demand(scenario, users, terminals.tracks, RETURN),
        gain=terminals.gain * (link.spectrum.middle_ghz / scenario.spectrum.middle_ghz) ** 2,
    )
