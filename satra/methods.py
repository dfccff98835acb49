"""The public interface for writing a method, and for trying one with no run folder. docs/methods.md describes it."""

from satra.errors import InputError
from satra.evaluation.evaluate import Evaluation, evaluate
from satra.kernels import inner, kernel
from satra.model.beams import Placement, centres_km
from satra.model.feeder import no_links, set_links, sightlines
from satra.model.instance import Instance
from satra.model.plan import Bands, Plan, Schedule, empty_plan, no_bands
from satra.model.search import OBLIGATIONS, MethodOptions, Result, Search
from satra.pipeline.chain import solve_stages
from satra.pipeline.request import load_instance
from satra.pipeline.stage import Stage
from satra.pipeline.stages import STAGES, stages_in_order
from satra.stages.frequency.problem import FrequencyProblem
from satra.stages.placement.problem import PlacementProblem, placement_from
from satra.stages.power.common.steps import allocation_from
from satra.stages.power.problem import Allocation, PowerProblem
from satra.stages.routing.common.rates import routing_from
from satra.stages.routing.problem import Routing, RoutingProblem
from satra.stages.scheduling.common.candidates import find_candidates
from satra.stages.scheduling.common.completion import complete
from satra.stages.scheduling.problem import SchedulingProblem

__all__ = [
    "OBLIGATIONS",
    "STAGES",
    "Allocation",
    "Bands",
    "Evaluation",
    "FrequencyProblem",
    "InputError",
    "Instance",
    "MethodOptions",
    "Placement",
    "PlacementProblem",
    "Plan",
    "PowerProblem",
    "Result",
    "Routing",
    "RoutingProblem",
    "Schedule",
    "SchedulingProblem",
    "Search",
    "Stage",
    "allocation_from",
    "centres_km",
    "complete",
    "empty_plan",
    "evaluate",
    "find_candidates",
    "inner",
    "kernel",
    "load_instance",
    "no_bands",
    "no_links",
    "placement_from",
    "routing_from",
    "set_links",
    "sightlines",
    "solve_stages",
    "stages_in_order",
]
