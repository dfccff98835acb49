"""From a plan to the next, stage after stage, in memory. Plans, trials and experiments all go through here."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from satra.checker.verdict import check_plan
from satra.model.instance import FORWARD, Instance
from satra.model.plan import Plan
from satra.model.search import Search, no_progress
from satra.pipeline.groups import solve_in_groups
from satra.pipeline.stage import Choice, Stage
from satra.pipeline.warm_start import WarmStart
from satra.rules.hands import return_comes_first


class Solved(NamedTuple):
    plan: Plan
    figures: dict[str, Any]
    tables: dict[str, pd.DataFrame]  # the method's own


def _require_valid(instance: Instance, plan: Plan, choice: Choice) -> None:
    """A plug-in's fault is named at once. Until bands are chosen, no restriction on them can be met."""
    has_bands = choice.stage.name == "frequency" or plan.is_powered
    verdict = check_plan(instance if has_bands else instance.without_restrictions(), plan)
    for rule, times, examples in verdict.findings:
        raise choice.invalid(f"{rule} ({times:,} in all), such as {examples[0]}")


def _with_trial_return_bands(
    instance: Instance, plan: Plan, stage: Stage, search: Search[Any], warm_start: WarmStart | None
) -> Plan:
    """Their hands decide those of the forward bands, so they are kept for at least as long as those are."""
    problem = stage.problem(instance, plan)
    if instance.links[FORWARD].retune == "never":
        problem = replace(problem, retune="never")
    earlier = None
    if warm_start:
        problem, earlier = warm_start.adapted(problem, plan)
    bands = stage.choose().solve(problem, replace(search, earlier=earlier, progress=no_progress)).solution
    return stage.apply(instance, plan, bands)


def solve_stage(
    instance: Instance, plan: Plan, choice: Choice, search: Search[Any], warm_start: WarmStart | None = None
) -> Solved:
    stage = choice.stage
    if warm_start and (unchanged := warm_start.unchanged(stage.name, plan)):
        return Solved(stage.apply(instance, plan, unchanged), {"unchanged": True}, {})
    if stage.opposite and return_comes_first(instance, plan):
        problem = stage.problem(instance, _with_trial_return_bands(instance, plan, stage.opposite, search, warm_start))
    else:
        problem = stage.problem(instance, plan)
    if warm_start:
        problem, earlier = warm_start.adapted(problem, plan)
        search = replace(search, earlier=earlier)
    if choice.needs_groups:
        result, plan = solve_in_groups(instance, plan, problem, choice, search)
    else:
        result = choice.solve(problem, search)
    plan = stage.apply(instance, plan, warm_start.renumbered(result.solution) if warm_start else result.solution)
    if choice.package:
        _require_valid(instance, plan, choice)
    return Solved(plan, result.figures, result.tables)


def solve_stages(instance: Instance, plan: Plan, choices: Iterable[Choice], search: Search[Any]) -> Plan:
    """The plan after each of these methods in turn, all with the one search."""
    for choice in choices:
        plan = solve_stage(instance, plan, choice, search).plan
    return plan
