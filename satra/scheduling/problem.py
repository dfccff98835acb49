"""The scheduling problem.

Given: beams with their demand at each step, and the satellites' paths.
Wanted: at most one satellite for each beam and step. Throughout the step it is above the mask of each of
the beam's terminals and holds them in one cone, and no satellite carries more than `max_beams`.
A good schedule gives strong links, spreads the load over the satellites, and hands over seldom.
"""

from dataclasses import dataclass

from satra.arrays import Ints
from satra.model.beams import Beams
from satra.model.plan import Bands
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
