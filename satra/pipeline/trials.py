"""Judges placements by planning each roughly: the default methods, little effort, and power at a few steps."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from satra.errors import InputError
from satra.evaluation.evaluate import evaluate_directions
from satra.model.beams import Placement
from satra.model.feeder import FeederLinks
from satra.model.instance import Instance
from satra.model.plan import climates_of, placed_plan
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
        return parallel_map(_worth_mbps, self, [(one, climates_of(placed_plan(instance, one))) for one in placements])


def _worth_mbps(judge: TrialJudge, trial: tuple[Placement, dict[str, Climate]]) -> float:
    try:
        return _planned_worth_mbps(judge, trial)
    except InputError:  # the restrictions contradict each other in one of its beams
        return 0.0


def _planned_worth_mbps(judge: TrialJudge, trial: tuple[Placement, dict[str, Climate]]) -> float:
    instance = judge.instance
    scenario = instance.scenario
    search: Search[Any] = Search(scenario.seed, _TRIAL_EFFORT * min(scenario.effort, 4))
    placement, climates = trial
    sampled = np.arange(len(instance.steps)) % max(len(instance.steps) // _POWERED_STEPS, 1) == 0
    plan = placed_plan(instance, placement, judge.feeder_links, climates)
    for stage in judge.stages:
        if stage.direction and stage.name.endswith("power"):
            bands = plan.directions[stage.direction].bands
            plan = plan.changed(stage.direction, bands=bands._replace(slots=bands.slots * sampled))
        plan = solve_stage(instance, plan, stage.choose(), search).plan
    forward, *others = evaluate_directions(instance, plan)
    wants = plan.beams.wants
    worth_mbps = forward.served_mbps * wants.weight[:, None] + (forward.rate_mbps > 0) * wants.on_air_mbps[:, None]
    sent_mbps = sum(one.terminal_mbps(step) for one in others for step in np.flatnonzero(sampled).tolist())
    return float((worth_mbps.sum() + np.sum(sent_mbps * instance.terminals.priority)) / sampled.sum())
