"""The power problem.

Given: each beam's demand, satellite and reserved band at every step.
Wanted: for each beam and step a carrier inside its band, its watts, and a MODCOD that closes for its worst
terminal at both ends of the step, against noise, fade and every other carrier. Beam and satellite power hold.
A good plan serves as much as it can, keeps every terminal on the air, and spends no more watts than that takes.
"""

from dataclasses import dataclass
from typing import NamedTuple

from satra.model.beams import Beams
from satra.model.plan import Bands, Carriers, Prices, Schedule
from satra.model.system import System
from satra.physics.atmosphere import Climate


@dataclass(frozen=True)
class PowerProblem:
    system: System
    beams: Beams
    climate: Climate  # by beam
    schedule: Schedule
    bands: Bands
    retune: str


class Allocation(NamedTuple):
    carriers: Carriers
    prices: Prices | None  # from methods that find them
    bands: Bands | None = None  # from methods that moved their edges, which `retune: each_step` allows
