"""What the rules of one step look at. Positions come from the orbits themselves, not from the planner's knots."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints
from satra.check.faults import clock
from satra.geometry.earth import MEAN_RADIUS_KM
from satra.geometry.orbits import Constellation
from satra.model.axes import Axes
from satra.model.beams import Beams
from satra.model.plan import Bands, Carriers
from satra.model.system import RegulatoryLimits
from satra.physics.atmosphere import Climate
from satra.physics.radio import Radio
from satra.scenario.settings import Scenario

_INSTANT_SPACING = 0.1  # of a satellite's altitude; and for a beam that moves, of its radius
_MOST_INTERVALS = 200


@dataclass(frozen=True)
class Scene:
    scenario: Scenario
    axes: Axes
    constellation: Constellation
    radio: Radio
    regulation: RegulatoryLimits
    beams: Beams
    climate: Climate
    serving: Ints
    bands: Bands
    carriers: Carriers
    feeder_links: pd.DataFrame | None  # `time, satellite, gateway`, and its `lat, lon`

    def positions_km(self, step: int) -> Floats:
        """By instant, satellite and axis: both ends of the step, and enough instants between to follow those in use."""
        step_s = self.axes.step.total_seconds()
        begins_s = self.axes.start.timestamp() + step * step_s
        used = np.unique(self.serving[self.serving[:, step] >= 0, step])
        now_km, soon_km = self.constellation.positions_km(np.array([begins_s, begins_s + 1]))[:, used]
        altitudes_a_s = np.linalg.norm(soon_km - now_km, axis=1) / (np.linalg.norm(now_km, axis=1) - MEAN_RADIUS_KM)
        intervals = math.ceil(np.nanmax(altitudes_a_s, initial=0) * step_s / _INSTANT_SPACING)
        centres = self.beams.centre_tracks
        travel_km = np.linalg.norm(centres.km[:, step + 1] - centres.km[:, step], axis=1)[centres.active[:, step]]
        if len(used):
            lowest_km = np.nanmin(np.linalg.norm(now_km, axis=1), initial=math.inf) - MEAN_RADIUS_KM
            cones = travel_km.max(initial=0) / (lowest_km * self.radio.half_cone_rad)
            intervals = max(intervals, math.ceil(cones / _INSTANT_SPACING))
        return self.constellation.positions_km(
            begins_s + np.linspace(0, step_s, min(max(intervals, 3), _MOST_INTERVALS) + 1)
        )

    def where(self, step: int, *beams: int) -> str:
        numbers = " and ".join(str(self.axes.beams[beam]) for beam in beams)
        satellite = self.axes.satellites[self.serving[beams[0], step]]
        return f"beam {numbers}, satellite {satellite}, {clock(self.axes.start + step * self.axes.step)}"
