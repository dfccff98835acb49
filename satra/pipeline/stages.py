"""The stages, in order."""

from satra.geometry.earth import ground_km
from satra.model.beams import Placement
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.pipeline.memory import require_room_for_beams
from satra.pipeline.stage import Stage
from satra.pipeline.trials import TrialJudge
from satra.scenario.settings import Scenario
from satra.stages import frequency, placement, power, return_power, routing, scheduling
from satra.stages.frequency.problem import (
    apply_bands,
    apply_return_bands,
    bands_flaws,
    frequency_problem,
    return_frequency_problem,
)
from satra.stages.placement.problem import PlacementProblem, apply_placement, placement_flaws, placement_problem
from satra.stages.power.problem import allocation_flaws, apply_allocation, power_problem
from satra.stages.return_power.problem import apply_bursts, bursts_flaws, return_power_problem
from satra.stages.routing.problem import apply_routing, routing_flaws, routing_problem
from satra.stages.scheduling.problem import apply_schedule, schedule_flaws, scheduling_problem


def _placement_problem(instance: Instance, plan: Plan) -> PlacementProblem:
    return placement_problem(instance, plan, TrialJudge(instance, plan.feeder_links, later_stages(instance.scenario)))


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
RETURN_FREQUENCY = Stage(
    name="return_frequency",
    seed_index=5,
    methods={name: module for name, module in frequency.METHODS.items() if name != "given"},
    default=frequency.DEFAULT,
    problem=return_frequency_problem,
    apply=apply_return_bands,
    flaws=bands_flaws,
    weighs_demand=True,
    shares_plugins_with="frequency",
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
    opposite=RETURN_FREQUENCY,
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
ROUTING = Stage(
    name="routing",
    seed_index=4,
    methods=routing.METHODS,
    default=routing.DEFAULT,
    problem=routing_problem,
    apply=apply_routing,
    flaws=routing_flaws,
    weighs_demand=True,
)
RETURN_POWER = Stage(
    name="return_power",
    seed_index=6,
    methods=return_power.METHODS,
    default=return_power.DEFAULT,
    problem=return_power_problem,
    apply=apply_bursts,
    flaws=bursts_flaws,
    weighs_demand=True,
)
STAGES = {
    stage.name: stage for stage in (PLACEMENT, SCHEDULING, FREQUENCY, POWER, ROUTING, RETURN_FREQUENCY, RETURN_POWER)
}


def later_stages(scenario: Scenario) -> list[Stage]:
    """Those that follow placement."""
    stages = [SCHEDULING, ROUTING, FREQUENCY, POWER, ROUTING] if scenario.feeder else [SCHEDULING, FREQUENCY, POWER]
    return [*stages, RETURN_FREQUENCY, RETURN_POWER] if scenario.return_link else stages


def stages_in_order(scenario: Scenario) -> list[Stage]:
    """Those that a scenario goes through. `routing/problem.py` says why that stage comes three times."""
    return [*([ROUTING] if scenario.feeder else []), PLACEMENT, *later_stages(scenario)]
