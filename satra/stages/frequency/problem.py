"""The frequency problem.

Given: beams, their demand, and the satellite of each at every step.
Wanted: for each beam a polarization and a run of slots, kept for as long as `retune` says, and a reuse.
Two beams of one satellite and polarization may share a slot only if they are in different reuses and stay
`separation_deg` apart. A good plan gives the slots to the beams that serve most with them.
The return link poses the same problem in its own spectrum, and in the hand opposite to each forward band's.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from satra.arrays import Bools, Floats, Ints, grouped
from satra.model.beams import Beams
from satra.model.instance import FORWARD, RETURN, Instance
from satra.model.plan import Bands, Plan, Schedule, as_stored
from satra.model.system import System
from satra.physics.atmosphere import Climate
from satra.rules.both_ways import as_transmitters
from satra.rules.hands import polarizations
from satra.rules.landing import landing_beams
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


def frequency_problem(instance: Instance, plan: Plan) -> FrequencyProblem:
    link = instance.links[FORWARD]
    given = None
    if brings_bands(instance.scenario, instance.terminal_table):
        _, member = grouped(plan.placement.beam, len(plan.placement.number))
        polarization, first_slot, slots = given_bands(instance.scenario, instance.terminal_table)
        given = polarization[member], first_slot[member], slots[member]
    return FrequencyProblem(
        system=instance.system(),
        beams=with_promises(instance, plan, landing_beams(plan)),
        climate=plan.climate,
        schedule=plan.schedule,
        retune=link.retune,
        restrictions=link.restrictions,
        member_ids=plan.member_ids,
        given_bands=given,
        polarization=polarizations(instance, plan, FORWARD),
        satellite_names=plan.axes.satellites,
    )


def apply_bands(instance: Instance, plan: Plan, bands: Bands) -> Plan:
    return replace(plan, bands=as_stored(bands, plan.bands, bands.slots > 0))


def return_frequency_problem(instance: Instance, plan: Plan) -> FrequencyProblem:
    link = instance.links[RETURN]
    side = return_side(instance, plan)
    system, beams = as_transmitters(side._replace(beams=with_promises(instance, plan, side.beams, RETURN)))
    return FrequencyProblem(
        system=system,
        beams=beams,
        climate=side.climate,
        schedule=side.schedule,
        retune=link.retune,
        restrictions=link.restrictions,
        member_ids=plan.member_ids,
        satellite_names=plan.axes.satellites,
        direction=RETURN,
        polarization=polarizations(instance, plan, RETURN),
    )


def apply_return_bands(instance: Instance, plan: Plan, bands: Bands) -> Plan:
    return replace(plan, return_bands=as_stored(bands, plan.bands, bands.slots > 0), bursts=None)


def bands_flaws(problem: FrequencyProblem, bands: Bands) -> Iterator[str]:
    return band_flaws(bands, problem.system.radio, problem.schedule.satellite.shape)
