"""The keys that the placement methods share."""

import math

from pydantic import Field

from satra.model.search import MethodOptions


class DemandOptions(MethodOptions):
    max_demand_mbps: float | None = Field(
        None, gt=0, description="The most that a beam's terminals may ask together; a larger terminal has its own beam"
    )

    @property
    def most_mbps(self) -> float:
        return self.max_demand_mbps or math.inf


class BeamOptions(DemandOptions):
    radius_km: float | None = Field(
        None, gt=0, le=5000, description="The largest beam; without it, what the constellation's cones hold"
    )
