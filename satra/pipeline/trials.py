"""Judges placements by planning each roughly: the default methods, little effort, and power at a few steps."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from satra.arrays import Bools
from satra.errors import InputError
from satra.evaluation.evaluate import evaluate
from satra.model.beams import Placement
from satra.model.feeder import FeederLinks
from satra.model.instance import Instance
from satra.model.plan import Bands, placed_plan
from satra.model.search import ParallelMap, Search, inline_map
from satra.physics.atmosphere import Climate
from satra.pipeline.chain import solve_stage
from satra.pipeline.stage import Stage
from satra.stages.placement.movers import with_movers
from satra.stages.placement.problem import nadir_radius_km

_TRIAL_EFFORT = 0.05
_POWERED_STEPS = 8


@dataclass(frozen=True, eq=False)
class TrialJudge:
    instance: Instance
    feeder_links: FeederLinks | None
    stages: list[Stage]  # those that follow placement

    def __call__(self, placements: list[Placement], parallel_map: ParallelMap = inline_map) -> list[float]:
        instance = self.instance
        if instance.fixes is not None:
            system = instance.system()
            limits = nadir_radius_km(system), instance.link_mbps
            placements = [with_movers(system, instance.terminals, one, *limits) for one in placements]
        return parallel_map(_worth_mbps, self, [(one, placed_plan(instance, one).climate) for one in placements])


def _only_at(bands: Bands, steps: Bools) -> Bands:
    return bands._replace(slots=bands.slots * steps)


def _worth_mbps(judge: TrialJudge, trial: tuple[Placement, Climate]) -> float:
    try:
        return _planned_worth_mbps(judge, trial)
    except InputError:  # the restrictions contradict each other in one of its beams
        return 0.0


def _planned_worth_mbps(judge: TrialJudge, trial: tuple[Placement, Climate]) -> float:
    instance = judge.instance
    scenario = instance.scenario
    search: Search[Any] = Search(scenario.seed, _TRIAL_EFFORT * min(scenario.effort, 4))
    placement, climate = trial
    sampled = np.arange(scenario.steps) % max(scenario.steps // _POWERED_STEPS, 1) == 0
    plan = placed_plan(instance, placement, judge.feeder_links, climate)
    for stage in judge.stages:
        if stage.name == "power":
            plan = replace(plan, bands=_only_at(plan.bands, sampled))
        elif plan.return_bands:
            plan = replace(plan, return_bands=_only_at(plan.return_bands, sampled))
        plan = solve_stage(instance, plan, stage.choose(), search).plan
    evaluation = evaluate(instance, plan)
    worth_mbps = evaluation.served_mbps * plan.beams.weight[:, None]
    worth_mbps += (evaluation.rate_mbps > 0) * plan.beams.on_air_mbps[:, None]
    sent_mbps = sum(map(evaluation.return_mbps, np.flatnonzero(sampled).tolist())) * instance.terminals.priority
    return float((worth_mbps.sum() + np.sum(sent_mbps)) / sampled.sum())
