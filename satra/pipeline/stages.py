"""The stages, in order."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from satra.geometry.earth import ground_km
from satra.model.beams import Placement
from satra.model.directions import FORWARD, PREFIXES, RETURN
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.pipeline.memory import require_room_for_beams
from satra.pipeline.stage import Stage
from satra.pipeline.trials import TrialJudge
from satra.scenario.settings import Scenario
from satra.stages import frequency, placement, power, return_power, routing, scheduling
from satra.stages.frequency.problem import apply_bands, bands_flaws, frequency_problem, resume_frequency
from satra.stages.placement.problem import PlacementProblem, apply_placement, placement_flaws, placement_problem
from satra.stages.placement.resuming import renumbered, resume_placement
from satra.stages.power.problem import allocation_flaws, apply_allocation, power_problem, resume_power
from satra.stages.power.turning_down import turned_down
from satra.stages.return_power.problem import (
    apply_transmissions,
    resume_return_power,
    return_power_problem,
    transmissions_flaws,
)
from satra.stages.routing.problem import Routing, apply_routing, resume_routing, routing_flaws, routing_problem
from satra.stages.scheduling.problem import apply_schedule, resume_scheduling, schedule_flaws, scheduling_problem


def _placement_problem(instance: Instance, plan: Plan) -> PlacementProblem:
    return placement_problem(instance, plan, TrialJudge(instance, plan.feeder_links, later_stages(instance.scenario)))


def _apply_placement(instance: Instance, plan: Plan, placement: Placement) -> Plan:
    require_room_for_beams(instance, ground_km(placement.lat_deg, placement.lon_deg))
    return apply_placement(instance, plan, placement)


def _apply_routing(instance: Instance, plan: Plan, solution: Routing) -> Plan:
    return turned_down(instance, apply_routing(instance, plan, solution))


def _frequency_stage(direction: str, seed_index: int, methods: Mapping[str, str], **rest: Any) -> Stage:
    return Stage(
        name=f"{PREFIXES[direction]}frequency",
        seed_index=seed_index,
        methods=methods,
        default=frequency.DEFAULT,
        problem=partial(frequency_problem, direction=direction),
        apply=partial(apply_bands, direction=direction),
        flaws=bands_flaws,
        resume=resume_frequency,
        direction=direction,
        shares_plugins_with="frequency",
        seamless=methods.keys() - {"given"},
        **rest,
    )


PLACEMENT = Stage(
    name="placement",
    seed_index=0,
    methods=placement.METHODS,
    default=placement.DEFAULT,
    problem=_placement_problem,
    apply=_apply_placement,
    flaws=placement_flaws,
    resume=resume_placement,
    inherit=renumbered,
)
SCHEDULING = Stage(
    name="scheduling",
    seed_index=1,
    methods=scheduling.METHODS,
    default=scheduling.DEFAULT,
    problem=scheduling_problem,
    apply=apply_schedule,
    flaws=schedule_flaws,
    resume=resume_scheduling,
    seamless=("priced", "nearest"),
)
RETURN_FREQUENCY = _frequency_stage(
    RETURN, 5, {name: one for name, one in frequency.METHODS.items() if name != "given"}
)
FREQUENCY = _frequency_stage(FORWARD, 2, frequency.METHODS, opposite=RETURN_FREQUENCY)
POWER = Stage(
    name="power",
    seed_index=3,
    methods=power.METHODS,
    default=power.DEFAULT,
    problem=power_problem,
    apply=apply_allocation,
    flaws=allocation_flaws,
    resume=resume_power,
    direction=FORWARD,
)
ROUTING = Stage(
    name="routing",
    seed_index=4,
    methods=routing.METHODS,
    default=routing.DEFAULT,
    problem=routing_problem,
    apply=_apply_routing,
    flaws=routing_flaws,
    resume=resume_routing,
    direction=FORWARD,
)
RETURN_POWER = Stage(
    name="return_power",
    seed_index=6,
    methods=return_power.METHODS,
    default=return_power.DEFAULT,
    problem=return_power_problem,
    apply=apply_transmissions,
    flaws=transmissions_flaws,
    resume=resume_return_power,
    direction=RETURN,
)
FREQUENCY_STAGES = {FORWARD: FREQUENCY, RETURN: RETURN_FREQUENCY}
STAGES = {
    stage.name: stage for stage in (PLACEMENT, SCHEDULING, FREQUENCY, POWER, ROUTING, RETURN_FREQUENCY, RETURN_POWER)
}


def later_stages(scenario: Scenario) -> list[Stage]:
    """The stages that follow placement."""
    stages = [SCHEDULING, ROUTING, FREQUENCY, POWER, ROUTING] if scenario.feeder else [SCHEDULING, FREQUENCY, POWER]
    return [*stages, RETURN_FREQUENCY, RETURN_POWER] if scenario.return_link else stages


def stages_in_order(scenario: Scenario) -> list[Stage]:
    """The stages that a scenario goes through. Routing comes once for each of its passes."""
    return [*([ROUTING] if scenario.feeder else []), PLACEMENT, *later_stages(scenario)]
