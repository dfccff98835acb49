"""The steps of a plan, in order."""

from typing import Any, NamedTuple

import numpy as np

from satra.errors import InputError
from satra.model.search import ParallelMap, Search
from satra.pipeline.stages import STAGES
from satra.scenario.messages import suggestion
from satra.scenario.settings import Scenario


class Step(NamedTuple):
    stage: str
    round: int


def steps_until(until: str | None) -> list[Step]:
    names = list(STAGES)
    if until is not None and until not in names:
        raise InputError(f"--until: no stage {until!r}; {suggestion(until, names)}")
    return [Step(name, 0) for name in names[: names.index(until or names[-1]) + 1]]


def step_search(scenario: Scenario, step: Step, parallel_map: ParallelMap) -> Search[Any]:
    """Each step has a random stream of its own."""
    seeds = np.random.SeedSequence([scenario.seed, STAGES[step.stage].seed_index, step.round])
    return Search(int(seeds.generate_state(1)[0]), scenario.effort, map=parallel_map)
