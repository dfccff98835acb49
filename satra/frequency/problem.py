"""The frequency problem.

Given: beams, their demand, and the satellite of each at every step.
Wanted: for each beam a polarization and a run of slots, kept for as long as `retune` says, and a reuse.
Two beams of one satellite and polarization may share a slot only if they are in different reuses and stay
`separation_deg` apart. A good plan gives the slots to the beams that serve most with them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from satra.arrays import Floats
from satra.model.beams import Beams
from satra.model.plan import Schedule
from satra.model.system import System
from satra.physics.atmosphere import Climate
from satra.scenario.restrictions import Restriction


@dataclass(frozen=True)
class FrequencyProblem:
    system: System
    beams: Beams
    climate: Climate  # by beam
    schedule: Schedule
    retune: str
    # By beam: what it costs, in Mbps at every step, to leave the band that the search's earlier solution has.
    # It may be infinite; then a beam that had no band is given none.
    change_cost_mbps: Floats | None = None
    restrictions: Sequence[Restriction] = ()
    member_ids: Sequence[str] = ()  # of the terminals or gateways at `beams.member_km`
    # For a method that chooses among satellite groups: each group's schedule of the beams that may keep to it.
    group_schedules: Sequence[Schedule] = ()
