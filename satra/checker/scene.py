"""What the rules of one step look at. Positions come from the orbits themselves, not from the planner's knots."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints
from satra.checker.faults import clock
from satra.geometry.earth import MEAN_RADIUS_KM
from satra.geometry.orbits import Constellation
from satra.model.axes import Axes
from satra.model.beams import Beams
from satra.model.directions import FORWARD, RETURN
from satra.model.instance import Direction, Instance
from satra.model.plan import Bands, Bursts, Carriers, Plan
from satra.physics.atmosphere import Climate
from satra.scenario.settings import Scenario

_INSTANT_SPACING = 0.1  # of a satellite's altitude; and for a beam that moves, of its radius
_MOST_INTERVALS = 200


@dataclass(frozen=True)
class Scene:
    """The scene of one direction. A return band counts as one carrier, which its terminals divide."""

    scenario: Scenario
    axes: Axes
    constellation: Constellation
    direction: Direction
    beams: Beams
    climate: Climate
    serving: Ints
    bands: Bands
    carriers: Carriers
    modcod: Ints  # by terminal and step, if the radio adapts
    bursts: Bursts
    feeder_links: pd.DataFrame | None  # `time, satellite, gateway`, and its `lat, lon`
    ids: pd.Series  # by terminal
    terminal_beam: Ints

    def positions_km(self, step: int) -> Floats:
        """The satellites at both ends of the step, and at enough instants between to follow those in use."""
        step_s = self.axes.step.total_seconds()
        begins_s = self.axes.start.timestamp() + step * step_s
        used = np.unique(self.serving[self.serving[:, step] >= 0, step])
        now_km, soon_km = self.constellation.positions_km(np.array([begins_s, begins_s + 1]))[:, used]
        altitudes_a_s = np.linalg.norm(soon_km - now_km, axis=1) / (np.linalg.norm(now_km, axis=1) - MEAN_RADIUS_KM)
        intervals = math.ceil(np.nanmax(altitudes_a_s, initial=0) * step_s / _INSTANT_SPACING)
        centres = self.beams.centre_tracks
        travel_km = np.linalg.norm(centres.km[:, step + 1] - centres.km[:, step], axis=1)[
            centres.active_at(step)[centres.movers]
        ]
        if len(used):
            lowest_km = np.nanmin(np.linalg.norm(now_km, axis=1), initial=math.inf) - MEAN_RADIUS_KM
            cones = travel_km.max(initial=0) / (lowest_km * self.direction.payloads.strictest.half_cone_rad)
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


def build_scene(instance: Instance, plan: Plan, direction: str = FORWARD, links: pd.DataFrame | None = None) -> Scene:
    own = plan.directions[direction]
    carriers = own.carriers
    if direction == RETURN:
        carriers = carriers._replace(
            first_slot=own.bands.first_slot, slots=own.bands.slots, power_w=1.0 * own.bands.slots
        )
    return Scene(
        scenario=instance.scenario,
        axes=plan.axes,
        constellation=instance.constellation,
        direction=instance.directions[direction],
        beams=own.beams,
        climate=own.climate,
        serving=plan.schedule.satellite,
        bands=own.bands,
        carriers=carriers,
        modcod=own.modcod,
        bursts=own.bursts,
        feeder_links=links,
        ids=instance.terminal_table.id,
        terminal_beam=plan.placement.beam,
    )
