"""The frequency problem.

Given: beams, their demand, and the satellite of each at every step.
Wanted: for each beam a polarization and a run of slots, kept for as long as `retune` says, and a reuse.
Two beams of one satellite and polarization may share a slot only if they are in different reuses and stay
`separation_deg` apart. A good plan gives the slots to the beams that serve most with them.
"""

from dataclasses import dataclass

from satra.link.atmosphere import Climate
from satra.model.beams import Beams
from satra.model.plan import Prices, Schedule
from satra.model.system import System


@dataclass(frozen=True)
class FrequencyProblem:
    system: System
    beams: Beams
    climate: Climate  # by beam
    schedule: Schedule
    retune: str
    prices: Prices | None = None  # from an earlier round
