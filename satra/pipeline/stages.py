"""Each stage from tables to tables: state its problem from the stored plan, solve it, and name its tables."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from satra.evaluation.summary import users_table
from satra.frequency.problem import FrequencyProblem
from satra.model.beams import Placement, build_beams
from satra.model.permits import servable_steps
from satra.model.search import Result, Search
from satra.pipeline.gateways import with_gateway_beams
from satra.pipeline.groups import tune_in_groups
from satra.pipeline.methods import Choice
from satra.pipeline.trials import Judge
from satra.pipeline.warm_start import inheritance, numbered
from satra.placement.problem import PlacementProblem
from satra.power.problem import PowerProblem
from satra.runs import convert
from satra.runs.previous import Previous
from satra.runs.stored import StoredPlan
from satra.scheduling.problem import SchedulingProblem

Outcome = tuple[Result[Any], dict[str, pd.DataFrame]]
Runner = Callable[[StoredPlan, Choice, Search[Any]], Outcome]


def placement_tables(plan: StoredPlan, placement: Placement) -> dict[str, pd.DataFrame]:
    beams = convert.beams_table(placement, build_beams(plan.system, plan.terminals, placement))
    unknown = dict.fromkeys(("served_mbps", "min_served_mbps", "outage_s"), np.nan)
    return {"beams": beams, "users": users_table(plan, placement, **unknown, reason=None)}


def _place(plan: StoredPlan, choice: Choice, search: Search[Any]) -> Outcome:
    system, terminals, before = plan.system, plan.terminals, inheritance(plan)
    covered = servable_steps(system, terminals.site_km)
    problem = PlacementProblem(system, terminals, covered, Judge(plan.scenario, system, terminals, search.map))
    if before:
        problem = replace(problem, change_cost_mbps=before.terminal_change_cost_mbps())
        search = replace(search, earlier=before.placement())
    result = choice.solve(problem, search)
    placement = with_gateway_beams(plan, result.solution)
    placement = before.with_old_numbers(placement) if before else numbered(placement, len(result.solution.number))
    next_beam = max(int(placement.number.max(initial=-1)) + 1, before.previous.next_beam if before else 0)
    return replace(result, figures=result.figures | {"next_beam": next_beam}), placement_tables(plan, placement)


def _schedule(plan: StoredPlan, choice: Choice, search: Search[Any]) -> Outcome:
    scenario, before = plan.scenario, inheritance(plan)
    problem = SchedulingProblem(
        plan.system, plan.beams, plan.climate, scenario.spectrum.retune, constellation=scenario.constellation
    )
    if before:
        bands = before.bands() if scenario.spectrum.retune == "never" and scenario.change_cost else None
        problem = replace(problem, held_by=before.held_by(), bands=bands)
        search = replace(search, earlier=before.schedule())
    result = choice.solve(problem, search)
    return result, {"schedule": convert.schedule_table(plan.axes, result.solution)}


def frequency_problem(plan: StoredPlan) -> FrequencyProblem:
    spectrum = plan.scenario.spectrum
    problem = FrequencyProblem(plan.system, plan.beams, plan.climate, plan.schedule, spectrum.retune)
    return replace(problem, restrictions=spectrum.restrictions, member_ids=plan.member_ids)


def _tune(plan: StoredPlan, choice: Choice, search: Search[Any]) -> Outcome:
    problem = frequency_problem(plan)
    if before := inheritance(plan):
        problem = replace(problem, change_cost_mbps=before.change_cost_mbps())
        search = replace(search, earlier=before.bands())
    if getattr(choice.options, "groups", False):
        return tune_in_groups(plan, problem, choice, search)
    result = choice.solve(plan if choice.name == "given" else problem, search)
    return result, {"frequency": convert.frequency_table(plan.axes, result.solution)}


def _power(plan: StoredPlan, choice: Choice, search: Search[Any]) -> Outcome:
    spectrum = plan.scenario.spectrum
    # The power stage knows nothing of restrictions, so it may not move the edges of bands that have them.
    retune = "at_handover" if spectrum.restrictions and spectrum.retune == "each_step" else spectrum.retune
    result = choice.solve(
        PowerProblem(plan.system, plan.beams, plan.climate, plan.schedule, plan.bands, retune), search
    )
    tables = {"power": convert.power_table(plan.axes, plan.schedule, result.solution.carriers)}
    if bands := result.solution.bands:
        tables["frequency"] = convert.frequency_table(plan.axes, bands)
    if result.solution.prices:
        tables["prices"] = convert.prices_table(plan.axes, result.solution.prices)
    return result, tables


def _unless_unchanged(runner: Runner, *names: str) -> Runner:
    """A replan of the very same inputs keeps the tables as they were."""

    def run(plan: StoredPlan, choice: Choice, search: Search[Any]) -> Outcome:
        previous = Previous(plan.folder)
        if not (previous.exists and previous.has_the_same_inputs):
            return runner(plan, choice, search)
        figures = {"unchanged": True, "next_beam": previous.next_beam}
        return Result(None, figures), {name: previous.table(name) for name in names}

    return run


RUNNERS: dict[str, Runner] = {
    "placement": _unless_unchanged(_place, "beams", "users"),
    "scheduling": _unless_unchanged(_schedule, "schedule"),
    "frequency": _unless_unchanged(_tune, "frequency"),
    "power": _power,
}
