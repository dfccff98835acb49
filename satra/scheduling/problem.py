"""The scheduling problem.

Given: beams with their demand at each step, and the satellites' paths.
Wanted: at most one satellite for each beam and step. Throughout the step it is above the mask of each of
the beam's terminals and holds them in one cone, and no satellite carries more than `max_beams`.
A good schedule gives strong links, spreads the load over the satellites, and hands over seldom.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from satra.arrays import Ints
from satra.model.beams import Beams
from satra.model.flaws import array_flaws
from satra.model.instance import FORWARD, Instance
from satra.model.plan import Bands, Plan, Schedule
from satra.model.system import System
from satra.physics.atmosphere import Climate
from satra.scenario.settings import ConstellationSettings


@dataclass(frozen=True)
class SchedulingProblem:
    system: System
    beams: Beams
    climate: Climate  # by beam
    retune: str
    held_by: Ints | None = None  # by beam: its satellite as the plan before this one ends, or -1
    constellation: ConstellationSettings | None = None  # for methods that need an even ring
    bands: Bands | None = None  # to keep usable: those of the plan before


def scheduling_problem(instance: Instance, plan: Plan) -> SchedulingProblem:
    retune = instance.links[FORWARD].retune
    constellation = instance.scenario.constellation
    return SchedulingProblem(instance.system(), plan.beams, plan.climate, retune, constellation=constellation)


def apply_schedule(instance: Instance, plan: Plan, schedule: Schedule) -> Plan:
    return replace(plan, schedule=Schedule(np.ascontiguousarray(schedule.satellite, np.int32)))


def schedule_flaws(problem: SchedulingProblem, schedule: Schedule) -> Iterator[str]:
    satellites = len(problem.system.sky.sin_mask)
    yield from array_flaws(schedule, Schedule, problem.beams.demand_mbps.shape, {"satellite": (-1, satellites - 1)})
    for step, serving in enumerate(schedule.satellite.T):
        most = np.bincount(serving[serving >= 0].astype(np.int64)).max(initial=0)
        if most > problem.system.radio.max_beams:
            yield f"at step {step} a satellite carries {most} beams, over payload.max_beams"
