"""The satellites and the gateways through some steps of the horizon: where they are, and which of them work."""

import copy
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Bools, Floats, Ints
from satra.geometry.earth import ground_km
from satra.geometry.orbits import Constellation
from satra.geometry.sky import MASK_MARGIN_DEG, Sky, build_sky
from satra.lazy import cached_property
from satra.model.feeder import Feeder, gateways_in_sight
from satra.model.slices import is_gap
from satra.scenario.feeder import gateway_antennas, gateway_index
from satra.scenario.obligations import Outage
from satra.scenario.settings import Scenario


@dataclass(frozen=True, eq=False)
class Network:
    """Each part is worked out when first used, so a long horizon costs nothing while only its slices are asked."""

    scenario: Scenario
    constellation: Constellation
    gateways: pd.DataFrame | None
    steps: Ints  # counted from the scenario's start

    def touched_by(self, outage: Outage) -> Bools:
        """Whether each step has some of an outage."""
        scenario = self.scenario
        first = math.floor(((outage.start or scenario.start) - scenario.start) / scenario.step)
        end = math.ceil((outage.end - scenario.start) / scenario.step) if outage.end else scenario.steps
        return (first <= self.steps) & (self.steps < end)

    @cached_property
    def sky(self) -> Sky:
        scenario = self.scenario
        return build_sky(self.constellation, scenario.start.timestamp(), scenario.step.total_seconds(), self.steps)

    @cached_property
    def power_w(self) -> Floats:
        """The watts by step and satellite: 0 while a satellite is out, and in the gaps of a sample."""
        power_w = np.full((len(self.steps), len(self.constellation.names)), float(self.scenario.payload.power_w))
        power_w[is_gap(self.steps)] = 0.0
        for at, outage in enumerate(self.scenario.outages):
            if outage.satellite:
                during = (
                    self.touched_by(outage),
                    self.constellation.index_of(outage.satellite, f"outages.{at}.satellite"),
                )
                power_w[during] = np.minimum(power_w[during], outage.power_w)
        return power_w

    @cached_property
    def feeder(self) -> Feeder | None:
        settings = self.scenario.feeder
        gateways = self.gateways
        if settings is None or gateways is None:
            return None
        ids = tuple(gateways.id)
        antennas = np.tile(gateway_antennas(gateways, settings), (len(self.steps), 1))
        for at, outage in enumerate(self.scenario.outages):
            if outage.gateway:
                antennas[self.touched_by(outage), gateway_index(ids, outage.gateway, f"outages.{at}.gateway")] = 0
        site_km = ground_km(gateways.lat.to_numpy(), gateways.lon.to_numpy())
        mask_deg = settings.min_elevation_deg + MASK_MARGIN_DEG
        in_sight = gateways_in_sight(self.sky, self.power_w, site_km, antennas, mask_deg)
        return Feeder(ids, site_km, antennas, settings.satellite_antennas, 1e3 * settings.link_gbps, in_sight)

    def supposing(self, **parts: Any) -> "Network":
        """This network with another `sky`, `power_w` or `feeder`. The rest stay as they are."""
        other = copy.copy(self)
        vars(other).update({"sky": self.sky, "power_w": self.power_w, "feeder": self.feeder} | parts)
        return other
