"""From a plan to the next, stage after stage, in memory. Plans, trials, admissions and experiments all go here."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from satra.checker.verdict import check_plan
from satra.model.boundary import Boundary
from satra.model.directions import RETURN
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.model.search import Search, no_progress
from satra.pipeline.groups import solve_in_groups
from satra.pipeline.stage import Choice, Stage
from satra.rules.hands import return_comes_first


class Solved(NamedTuple):
    plan: Plan
    figures: dict[str, Any]
    tables: dict[str, pd.DataFrame]  # the method's own


def _require_valid(instance: Instance, plan: Plan, choice: Choice) -> None:
    """A plug-in's fault is named at once."""
    for rule, times, examples in check_plan(instance, plan).findings:
        raise choice.invalid(f"{rule} ({times:,} in all), such as {examples[0]}")


def _with_trial_return_bands(
    instance: Instance, plan: Plan, stage: Stage, search: Search[Any], boundary: Boundary | None
) -> Plan:
    """Their hands decide those of the forward bands, so they are kept for at least as long as those are."""
    problem = stage.problem(instance, plan)
    if instance.forward.retune == "never":
        problem = replace(problem, retune="never")
    problem, earlier = stage.resume(problem, boundary or Boundary())
    bands = stage.choose().solve(problem, replace(search, earlier=earlier, progress=no_progress)).solution
    return stage.apply(instance, plan, bands)


def solve_stage(
    instance: Instance,
    plan: Plan,
    choice: Choice,
    search: Search[Any],
    boundary: Boundary | None = None,
    amended: Callable[[Any], Any] = lambda solution: solution,
) -> Solved:
    """`amended` gives the method's solution what the steps outside a sample need."""
    stage = choice.stage
    if boundary and stage.name in boundary.settled:
        return Solved(stage.apply(instance, plan, amended(boundary.settled[stage.name])), {"unchanged": True}, {})
    posed = plan
    if stage.opposite and return_comes_first(instance, plan) and not plan.directions[RETURN].has_bands:
        posed = _with_trial_return_bands(instance, plan, stage.opposite, search, boundary)
    problem = stage.problem(instance, posed)
    if boundary:
        problem, earlier = stage.resume(problem, boundary)
        search = replace(search, earlier=earlier)
    if choice.needs_groups:
        result, plan = solve_in_groups(instance, plan, problem, choice, search)
    else:
        result = choice.solve(problem, search)
    solution = amended(result.solution)
    if boundary and stage.inherit:
        solution = stage.inherit(instance, solution, boundary)
    plan = stage.apply(instance, plan, solution)
    if choice.package:
        _require_valid(instance, plan, choice)
    return Solved(plan, result.figures, result.tables)


def solve_stages(instance: Instance, plan: Plan, choices: Iterable[Choice], search: Search[Any]) -> Plan:
    """The plan after each of these methods in turn, all with the one search."""
    for choice in choices:
        plan = solve_stage(instance, plan, choice, search).plan
    return plan
