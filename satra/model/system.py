"""What is given before any stage decides: the satellites, the radio, the regulation and the terminals."""

from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.geometry.sky import Sky
from satra.geometry.tracks import (
    Tracks,
)
from satra.physics.modcods import ModcodTable
from satra.physics.radio import Radio


class RegulatoryLimits(NamedTuple):
    arc_rad: float  # the least angle from the geostationary arc
    arc_slots: Bools  # the slots in which that holds
    flux_limits: Floats  # as `physics/flux.py` lays them out


class System(NamedTuple):
    sky: Sky
    radio: Radio
    modcods: ModcodTable
    power_w: Floats  # by step and satellite; 0 while a satellite is out
    step_s: float
    regulation: RegulatoryLimits
    gateways: Ints  # by step and satellite: the set of those that can feed it; unrestricted without feeder links


class Terminals(NamedTuple):
    """In the order of the run's `users` table."""

    site_km: Floats
    tracks: Tracks
    strays_km: Floats  # by row of `tracks`, stray, edge and axis: where else a mover may be
    demand_mbps: Floats  # before the profile
    gain: Floats  # of the antenna, as a ratio
    committed_mbps: Floats  # holds at each step, up to that step's demand
    availability_percent: Floats  # the share of the time for which that is promised; 0 with no atmosphere
    priority: Floats  # a weight; the least is 1
    gateways: Ints  # the set of those through which it may land
    profile_row: Ints
    profile: Floats  # by row and step: the factor on demand, which is 0 while a mover is not active
    fairness: float  # from 0 to 1: how much more a Mbps is worth to a beam that has little of its demand

    def demand_at_mbps(self, step: int) -> Floats:
        return self.demand_mbps * self.profile[self.profile_row, step]

    def committed_at_mbps(self, step: int) -> Floats:
        return np.minimum(self.demand_at_mbps(step), self.committed_mbps)

    @property
    def peak_mbps(self) -> Floats:
        return self.demand_mbps * self.profile.max(axis=1)[self.profile_row]

    @property
    def mean_demand_mbps(self) -> Floats:
        return self.demand_mbps * self.profile.mean(axis=1)[self.profile_row]
