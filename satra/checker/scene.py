"""What the rules of one step look at. Positions come from the orbits themselves, not from the planner's knots."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints
from satra.checker.faults import clock
from satra.geometry.earth import MEAN_RADIUS_KM
from satra.geometry.orbits import Constellation
from satra.model.axes import Axes
from satra.model.beams import Beams
from satra.model.instance import RETURN, Instance, Link, Senders, spectrum_of
from satra.model.plan import Bands, Bursts, Carriers, Plan, no_carriers
from satra.model.weather import beam_climate
from satra.physics.atmosphere import Climate
from satra.physics.radio import Radio
from satra.scenario.settings import Scenario

_INSTANT_SPACING = 0.1  # of a satellite's altitude; and for a beam that moves, of its radius
_MOST_INTERVALS = 200


@dataclass(frozen=True)
class Scene:
    """One direction. A return band counts as one carrier, which its terminals divide."""

    scenario: Scenario
    axes: Axes
    constellation: Constellation
    link: Link
    beams: Beams
    climate: Climate
    serving: Ints
    bands: Bands
    carriers: Carriers
    feeder_links: pd.DataFrame | None  # `time, satellite, gateway`, and its `lat, lon`
    ids: pd.Series  # by terminal
    terminal_beam: Ints
    terminal_modcod: Ints | None  # with adaptive coding
    senders: Senders | None = None  # of the return link
    bursts: Bursts | None = None

    @property
    def radio(self) -> Radio:
        return self.link.radio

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

    def whose(self, step: int, terminal: int) -> str:
        return f"id {self.ids.iloc[terminal]}, {self.where(step, self.terminal_beam[terminal])}"


def return_scene(instance: Instance, plan: Plan, forward: Scene, bands: Bands) -> Scene:
    """The same beams, in the return band."""
    scenario = instance.scenario
    ratio = spectrum_of(scenario, RETURN).middle_ghz / scenario.spectrum.middle_ghz
    carriers = no_carriers(*plan.axes.shape)._replace(
        first_slot=bands.first_slot, slots=bands.slots, power_w=(bands.slots > 0).astype(float)
    )
    return replace(
        forward,
        link=instance.links[RETURN],
        beams=plan.beams._replace(member_gain=plan.beams.member_gain * ratio**2),
        climate=beam_climate(scenario, plan.beams, RETURN),
        bands=bands,
        carriers=carriers._replace(attenuation_db=plan.bursts.attenuation_db) if plan.bursts else carriers,
        terminal_modcod=None,
        senders=instance.senders,
        bursts=plan.bursts,
    )
