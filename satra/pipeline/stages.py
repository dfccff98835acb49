"""The stages, in order."""

from satra import frequency, placement, power, scheduling
from satra.frequency.problem import apply_bands, bands_flaws, frequency_problem
from satra.geometry.earth import ground_km
from satra.model.beams import Placement
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.pipeline.memory import require_room_for_beams
from satra.pipeline.stage import Stage
from satra.pipeline.trials import TrialJudge
from satra.placement.problem import PlacementProblem, apply_placement, placement_flaws, placement_problem
from satra.power.problem import allocation_flaws, apply_allocation, power_problem
from satra.scheduling.problem import apply_schedule, schedule_flaws, scheduling_problem


def _placement_problem(instance: Instance, plan: Plan) -> PlacementProblem:
    return placement_problem(instance, TrialJudge(instance, SCHEDULING, FREQUENCY, POWER))


def _apply_placement(instance: Instance, plan: Plan, placement: Placement) -> Plan:
    require_room_for_beams(instance, ground_km(placement.lat_deg, placement.lon_deg))
    return apply_placement(instance, plan, placement)


PLACEMENT = Stage(
    name="placement",
    seed_index=0,
    methods=placement.METHODS,
    default=placement.DEFAULT,
    problem=_placement_problem,
    apply=_apply_placement,
    flaws=placement_flaws,
)
SCHEDULING = Stage(
    name="scheduling",
    seed_index=1,
    methods=scheduling.METHODS,
    default=scheduling.DEFAULT,
    problem=scheduling_problem,
    apply=apply_schedule,
    flaws=schedule_flaws,
)
FREQUENCY = Stage(
    name="frequency",
    seed_index=2,
    methods=frequency.METHODS,
    default=frequency.DEFAULT,
    problem=frequency_problem,
    apply=apply_bands,
    flaws=bands_flaws,
    weighs_demand=True,
)
POWER = Stage(
    name="power",
    seed_index=3,
    methods=power.METHODS,
    default=power.DEFAULT,
    problem=power_problem,
    apply=apply_allocation,
    flaws=allocation_flaws,
    weighs_demand=True,
)
STAGES = {stage.name: stage for stage in (PLACEMENT, SCHEDULING, FREQUENCY, POWER)}
