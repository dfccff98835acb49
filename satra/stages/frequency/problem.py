"""The frequency problem.

Given: beams, their demand, and the satellite of each at every step.
Wanted: for each beam a polarization and a run of slots, kept for as long as `retune` says, and a reuse.
Two beams of one satellite and polarization may share a slot only if they are in different reuses and stay
`separation_deg` apart. A good plan gives the slots to the beams that serve most with them.
The return link poses the same problem in its own spectrum, and in the hand opposite to each forward band's.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from satra.arrays import Bools, Floats, Ints, grouped
from satra.model.beams import Beams
from satra.model.boundary import Boundary, Claims, HeldBands
from satra.model.directions import FORWARD
from satra.model.instance import Instance
from satra.model.plan import Bands, Plan, Schedule, as_stored
from satra.model.system import System
from satra.physics.atmosphere import Climate
from satra.rules.backhaul import landing_beams
from satra.rules.both_ways import as_transmitters
from satra.rules.hands import EITHER, polarizations
from satra.rules.promises import with_promises
from satra.rules.sending import return_side
from satra.scenario.fixed_beams import brings_bands, given_bands
from satra.scenario.restrictions import Restriction
from satra.stages.flaws import band_flaws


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
    given_bands: tuple[Ints, Ints, Ints] | None = None  # by member: the polarization, first slot and slots of its file
    satellite_names: Sequence[str] = ()
    direction: str = FORWARD
    polarization: Ints | None = None  # by beam and step: the one that a band must have, or -1 for either
    # By beam and step: it had a band on the same satellite in the earlier plan. Given in a replan of lasting bands.
    undisturbed: Bools | None = None
    may_mute: bool = False  # such a replan may leave a beam without its band at some steps
    held: HeldBands | None = None  # at the ends of a slice
    met: csr_array | None = None  # in a sample: how each pair of beams is related over the whole horizon


def _given_bands(instance: Instance, plan: Plan) -> tuple[Ints, Ints, Ints] | None:
    if not brings_bands(instance.scenario, instance.terminal_table):
        return None
    _, member = grouped(plan.placement.beam, len(plan.placement.number))
    polarization, first_slot, slots = given_bands(instance.scenario, instance.terminal_table)
    return polarization[member], first_slot[member], slots[member]


def frequency_problem(instance: Instance, plan: Plan, direction: str = FORWARD) -> FrequencyProblem:
    beams = with_promises(instance, plan, direction)
    if direction == FORWARD:
        system, beams, schedule = instance.system(), landing_beams(plan, beams), plan.schedule
    else:
        side = return_side(instance, plan)._replace(beams=beams)
        (system, beams), schedule = as_transmitters(side), side.schedule
    return FrequencyProblem(
        system=system,
        beams=beams,
        climate=plan.directions[direction].climate,
        schedule=schedule,
        retune=instance.directions[direction].retune,
        restrictions=instance.directions[direction].restrictions,
        member_ids=plan.member_ids,
        given_bands=_given_bands(instance, plan),
        satellite_names=plan.axes.satellites,
        direction=direction,
        polarization=polarizations(instance, plan, direction),
    )


def resume_frequency(problem: FrequencyProblem, boundary: Boundary) -> tuple[FrequencyProblem, Bands | None]:
    claims = boundary.claims.get(problem.direction, Claims())
    beams = problem.beams._replace(wants=claims.wants or problem.beams.wants)
    problem = replace(problem, beams=beams, change_cost_mbps=claims.change_cost_mbps, held=claims.held, met=claims.met)
    if claims.polarization is not None and (hand := problem.polarization) is not None:
        problem = replace(problem, polarization=np.where(hand == EITHER, claims.polarization, hand))
    if boundary.had_band is not None and problem.retune == "never" and problem.direction == FORWARD:
        stays = boundary.schedule is not None and boundary.schedule.satellite == problem.schedule.satellite
        problem = replace(problem, undisturbed=boundary.had_band & stays, may_mute=boundary.may_mute)
    return problem, claims.bands


def apply_bands(instance: Instance, plan: Plan, bands: Bands, direction: str = FORWARD) -> Plan:
    return plan.changed(direction, bands=as_stored(bands, plan.forward.bands, bands.slots > 0), has_bands=True)


def bands_flaws(problem: FrequencyProblem, bands: Bands) -> Iterator[str]:
    return band_flaws(bands, problem.system, problem.schedule.satellite.shape)
