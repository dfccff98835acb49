"""Each stage from tables to tables: state its problem from the stored plan, solve it, and name its tables."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from satra.frequency.problem import FrequencyProblem
from satra.geometry.visibility import covered_steps
from satra.model.beams import build_beams
from satra.model.search import Result, Search
from satra.pipeline.methods import Choice
from satra.pipeline.service import users_table
from satra.pipeline.trials import Judge
from satra.placement.problem import PlacementProblem
from satra.power.problem import PowerProblem
from satra.runs import convert
from satra.runs.stored import StoredPlan
from satra.scheduling.problem import SchedulingProblem

Outcome = tuple[Result[Any], dict[str, pd.DataFrame]]


def _place(plan: StoredPlan, choice: Choice, search: Search[Any]) -> Outcome:
    system, terminals = plan.system, plan.terminals
    covered = covered_steps(system.sky, system.power_w > 0, terminals.site_km)
    problem = PlacementProblem(system, terminals, covered, Judge(plan.scenario, system, terminals, search.map))
    result = choice.solve(problem, replace(search, earlier=plan.placement if plan.has("beams") else None))
    beams = convert.beams_table(result.solution, build_beams(system, terminals, result.solution))
    unknown = dict.fromkeys(("served_mbps", "min_served_mbps", "outage_s"), np.nan)
    return result, {"beams": beams, "users": users_table(plan, result.solution, **unknown, reason=None)}


def _schedule(plan: StoredPlan, choice: Choice, search: Search[Any]) -> Outcome:
    problem = SchedulingProblem(
        plan.system,
        plan.beams,
        plan.climate,
        plan.scenario.spectrum.retune,
        plan.prices,
        constellation=plan.scenario.constellation,
    )
    result = choice.solve(problem, replace(search, earlier=plan.schedule if plan.has("schedule") else None))
    return result, {"schedule": convert.schedule_table(plan.axes, result.solution)}


def _tune(plan: StoredPlan, choice: Choice, search: Search[Any]) -> Outcome:
    retune = plan.scenario.spectrum.retune
    problem = FrequencyProblem(
        plan.system,
        plan.beams,
        plan.climate,
        plan.schedule,
        retune,
        plan.prices,
        restrictions=plan.scenario.spectrum.restrictions,
        member_ids=plan.member_ids,
    )
    result = choice.solve(problem, replace(search, earlier=plan.bands if plan.has("frequency") else None))
    return result, {"frequency": convert.frequency_table(plan.axes, result.solution)}


def _power(plan: StoredPlan, choice: Choice, search: Search[Any]) -> Outcome:
    retune = plan.scenario.spectrum.retune
    result = choice.solve(
        PowerProblem(plan.system, plan.beams, plan.climate, plan.schedule, plan.bands, retune), search
    )
    tables = {"power": convert.power_table(plan.axes, plan.schedule, result.solution.carriers)}
    if bands := getattr(result.solution, "bands", None):
        tables["frequency"] = convert.frequency_table(plan.axes, bands)
    if result.solution.prices:
        tables["prices"] = convert.prices_table(plan.axes, result.solution.prices)
    return result, tables


RUNNERS: dict[str, Callable[[StoredPlan, Choice, Search[Any]], Outcome]] = {
    "placement": _place,
    "scheduling": _schedule,
    "frequency": _tune,
    "power": _power,
}
