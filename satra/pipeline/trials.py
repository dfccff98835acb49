"""Judges placements by planning each roughly: the default methods, little effort, and power at a few steps."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from satra.frequency.problem import FrequencyProblem
from satra.model.beams import Placement, build_beams
from satra.model.building import climate_at
from satra.model.plan import Bands
from satra.model.search import ParallelMap, Search
from satra.model.system import System, Terminals
from satra.physics.atmosphere import Climate
from satra.pipeline.methods import choose
from satra.power.problem import PowerProblem
from satra.scenario.settings import Scenario, StageSettings
from satra.scheduling.problem import SchedulingProblem

_TRIAL_EFFORT = 0.05
_POWERED_STEPS = 8


@dataclass(frozen=True)
class Judge:
    scenario: Scenario
    system: System
    terminals: Terminals
    parallel_map: ParallelMap

    def __call__(self, placements: list[Placement]) -> list[float]:
        trials = [(one, climate_at(self.scenario, one.lat_deg, one.lon_deg)) for one in placements]
        return self.parallel_map(_worth_mbps, (self.scenario, self.system, self.terminals), trials)


def _worth_mbps(shared: tuple[Scenario, System, Terminals], trial: tuple[Placement, Climate]) -> float:
    (scenario, system, terminals), (placement, climate) = shared, trial
    beams, retune = build_beams(system, terminals, placement), scenario.spectrum.retune

    def solve(stage: str, problem: object) -> Any:
        search: Search[Any] = Search(scenario.seed, _TRIAL_EFFORT * min(scenario.effort, 4))
        return choose(stage, StageSettings()).solve(problem, search).solution

    schedule = solve("scheduling", SchedulingProblem(system, beams, climate, retune))
    bands: Bands = solve("frequency", FrequencyProblem(system, beams, climate, schedule, retune))
    sampled = np.arange(system.sky.steps) % max(system.sky.steps // _POWERED_STEPS, 1) == 0
    bands = bands._replace(slots=bands.slots * sampled)
    rate_mbps = solve("power", PowerProblem(system, beams, climate, schedule, bands, retune)).carriers.rate_mbps
    worth_mbps = np.minimum(rate_mbps, beams.demand_mbps) * beams.weight[:, None]
    return float((worth_mbps + (rate_mbps > 0) * beams.on_air_mbps[:, None]).sum() / sampled.sum())
