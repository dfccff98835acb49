"""The placement problem.

Given: terminals with their demand, and a constellation whose beams are cones of one angle.
Wanted: beam centres, and for each terminal one beam whose cone holds it from the satellites that will serve it.
Fewer beams round their demand up to whole slots less often; smaller ones lose less gain at their edge.
The terminals of a beam must have a gateway in common. One that no satellite can ever serve gets no beam.
A method places the fixed terminals, and `movers.py` then adds those that move.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.geometry.earth import EQUATOR_KM, MEAN_RADIUS_KM, lat_lon_deg
from satra.geometry.sky import ANGLE_MARGIN
from satra.model.beams import Placement, numbered
from satra.model.directions import RETURN
from satra.model.instance import Instance
from satra.model.plan import Plan, placed_plan
from satra.model.search import ParallelMap, inline_map
from satra.model.system import System
from satra.model.terminals import Terminals
from satra.rules.backhaul import fed_system
from satra.rules.permits import servable_steps
from satra.stages.flaws import array_flaws
from satra.stages.placement.gateways import for_gateways
from satra.stages.placement.movers import with_movers
from satra.stages.placement.scarcity import Scarcity, guess_scarcity

_LOW_PERCENT = 5  # so many satellites may fly lower than the beams are sized for


class Judge(Protocol):
    def __call__(self, placements: list[Placement], parallel_map: ParallelMap = inline_map) -> list[float]:
        """Plans each placement roughly, side by side, and returns what each is worth in Mbps."""


@dataclass(frozen=True)
class PlacementProblem:
    system: System
    terminals: Terminals
    covered: Bools  # by terminal and step: some satellite sees it, and can land its traffic
    judge: Judge
    change_cost_mbps: float = math.inf  # of giving a terminal of priority 1 another beam than it had earlier
    feeder_price: float = 0.0  # of a Mbps on the feeder links, on average
    returning: tuple[System, Terminals] | None = None  # the same two for the return link, if there is one
    scarcity: Scarcity | None = None
    link_mbps: float = math.inf  # of a feeder link, which no beam can exceed

    @property
    def placeable(self) -> Ints:
        return np.flatnonzero(self.covered.any(axis=1) & (self.terminals.tracks.row < 0))

    @property
    def peak_mbps(self) -> Floats:
        """The peak demand of each placeable terminal. A beam's band is sized for its busiest step."""
        return self.terminals.demand.peak_mbps[self.placeable]


def placement_problem(instance: Instance, plan: Plan, judge: Judge) -> PlacementProblem:
    system = fed_system(instance, plan)
    terminals = instance.terminals
    covered = servable_steps(system, terminals.site_km, terminals.gateways, terminals.tracks)
    returning = (instance.system(RETURN), back.terminals) if (back := instance.directions.get(RETURN)) else None
    scarcity = guess_scarcity(instance, system, covered)
    problem = PlacementProblem(
        system, terminals, covered, judge, returning=returning, scarcity=scarcity, link_mbps=instance.link_mbps
    )
    if (links := plan.feeder_links) and (links.gateway >= 0).any():
        return replace(problem, feeder_price=float(links.price[links.gateway >= 0].mean()))
    return problem


def completed(instance: Instance, placement: Placement) -> Placement:
    """The placement with the beams that the movers and the gateways need. One that has them stays as it is."""
    system = instance.system()
    if instance.fixes is not None and not placement.gateways:
        placement = with_movers(system, instance.terminals, placement, nadir_radius_km(system), instance.link_mbps)
    return for_gateways(instance, placement)


def apply_placement(instance: Instance, plan: Plan, placement: Placement) -> Plan:
    """A new plan, with a number for every beam."""
    lat_deg, lon_deg = (np.array(degrees, float) for degrees in placement[:2])
    number, beam = (np.array(indices, np.int64) for indices in placement[2:4])
    placement = completed(instance, Placement(lat_deg, lon_deg, number, beam, *placement[4:]))
    return placed_plan(instance, numbered(placement, int(number.max(initial=-1)) + 1), plan.feeder_links)


def placement_flaws(problem: PlacementProblem, placement: Placement) -> Iterator[str]:
    """What is wrong with a placement. The first flaw spares the later tests from arrays of the wrong form."""
    beams = np.size(getattr(placement, "number", ()))
    by_beam = {"lat_deg": (-90.0, 90.0), "lon_deg": (-180.0, 180.0), "number": (-1, 2**31)}
    yield from array_flaws(placement, Placement, (beams,), by_beam)
    yield from array_flaws(placement, Placement, (len(problem.covered),), {"beam": (-1, beams - 1)})
    given = placement.number[placement.number >= 0]
    if len(np.unique(given)) < len(given):
        yield "two beams have the same number"
    if len(empty := np.setdiff1d(np.arange(beams), placement.beam)):
        yield f"the beam at index {empty[0]} holds no terminal"
    if placement.gateways or placement.tracks:
        yield "it has gateway beams or moving ones, which satra adds by itself"


def nadir_radius_km(system: System) -> float:
    """The radius that a cone holds from straight above, for all satellites but the lowest few."""
    knots_km = system.sky.knots_km
    radius_km = np.linalg.norm(knots_km[:: max(len(knots_km) // 50, 1)], axis=-1)
    altitude_km = radius_km[radius_km > MEAN_RADIUS_KM + 50] - EQUATOR_KM
    if not len(altitude_km):
        return 0.0
    low_km = float(np.percentile(altitude_km, _LOW_PERCENT, method="lower"))
    return low_km * math.sin(system.payloads.strictest.half_cone_rad / ANGLE_MARGIN**2)


def placement_from(problem: PlacementProblem, centres_km: Floats, beam: Ints) -> Placement:
    """A placement from its centres, and the index of the centre of each placeable terminal."""
    everyone = np.full(len(problem.covered), -1, np.int64)
    everyone[problem.placeable] = beam
    lat_deg, lon_deg = lat_lon_deg(centres_km)
    return Placement(lat_deg, lon_deg, np.arange(len(centres_km)), everyone)


def no_beams(problem: PlacementProblem) -> Placement:
    """The placement when no terminal is ever seen."""
    return placement_from(problem, np.zeros((0, 3)), np.zeros(0, np.int64))
