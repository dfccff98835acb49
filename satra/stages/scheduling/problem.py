"""The scheduling problem.

Given: beams with their demand at each step, and the satellites' paths.
Wanted: at most one satellite for each beam and step. Throughout the step it is above the mask of each of
the beam's terminals and holds them in one cone, and no satellite carries more than `max_beams`. With feeder
links, the satellite has one to a gateway that the beam may use.
A good schedule gives strong links in both directions, spreads their load over the satellites, and hands over seldom.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Ints
from satra.model.beams import Beams
from satra.model.boundary import Boundary
from satra.model.directions import RETURN
from satra.model.feeder import FeederLinks
from satra.model.instance import Instance
from satra.model.plan import Bands, Plan, Schedule
from satra.model.system import System
from satra.physics.atmosphere import Climate
from satra.rules.backhaul import fed_system
from satra.rules.both_ways import as_transmitters, in_both_directions
from satra.rules.sending import return_side
from satra.scenario.settings import ConstellationSettings
from satra.stages.flaws import array_flaws


class TwoWay(NamedTuple):
    """The beams of each direction. The return link is in the terms of `rules/both_ways.py`."""

    forward_beams: Beams
    return_system: System
    return_beams: Beams
    return_climate: Climate


@dataclass(frozen=True)
class SchedulingProblem:
    system: System
    beams: Beams  # with a return link, each asks what its busier direction does
    climate: Climate  # by beam
    retune: str
    held: Ints | None = None  # by beam and step: the satellite that the plan or slice beside this one has there, or -1
    constellation: ConstellationSettings | None = None  # for methods that need an even ring
    bands: Bands | None = None  # to keep usable: those of the plan before
    feeder_links: FeederLinks | None = None  # `system` already rules out the satellites that cannot land a beam
    link_mbps: float = math.inf
    was_broken: Bools | None = None  # by beam: the plan before left it without a band at some step
    recurring: Schedule | None = None  # one that suited `bands` under a like sky; it may be infeasible here and there
    two_way: TwoWay | None = None  # with a return link
    unasked: Bools | None = None  # by beam and step: it lies in the margin of a slice, and may be left out
    horizon_steps: int = 0  # of the whole plan, if these steps are a slice of it


def scheduling_problem(instance: Instance, plan: Plan) -> SchedulingProblem:
    """A beam has one route, so it wants no more than a feeder link carries."""
    link_mbps = instance.link_mbps
    two_way = None
    if RETURN in plan.directions:
        side = return_side(instance, plan)
        system, senders = as_transmitters(side)
        two_way = TwoWay(plan.beams.within(link_mbps), system, senders.within(link_mbps), side.climate)
    return SchedulingProblem(
        system=fed_system(instance, plan),
        beams=in_both_directions(instance, plan).within(link_mbps),
        climate=plan.forward.climate,
        retune=instance.forward.retune,
        constellation=instance.scenario.constellation,
        feeder_links=plan.feeder_links,
        link_mbps=link_mbps,
        two_way=two_way,
        horizon_steps=instance.scenario.steps,
    )


def resume_scheduling(problem: SchedulingProblem, boundary: Boundary) -> tuple[SchedulingProblem, Schedule | None]:
    problem = replace(problem, held=boundary.held, unasked=boundary.unasked, was_broken=boundary.was_broken)
    return replace(problem, bands=boundary.lasting_bands, recurring=boundary.recurring_schedule), boundary.schedule


def apply_schedule(instance: Instance, plan: Plan, schedule: Schedule) -> Plan:
    return replace(plan, schedule=Schedule(np.ascontiguousarray(schedule.satellite, np.int32)), routes=None)


def schedule_flaws(problem: SchedulingProblem, schedule: Schedule) -> Iterator[str]:
    limits = {"satellite": (-1, len(problem.system.sky.sin_mask) - 1)}
    yield from array_flaws(schedule, Schedule, problem.beams.wants.demand_mbps.shape, limits)
    for step, serving in enumerate(schedule.satellite.T):
        most = np.bincount(serving[serving >= 0].astype(np.int64)).max(initial=0)
        if most > problem.system.payloads.strictest.max_beams:
            yield f"at step {step} a satellite carries {most} beams, over payload.max_beams"
