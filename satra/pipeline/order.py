"""The rounds of a plan's stages, in order."""

from typing import Any, NamedTuple

import numpy as np

from satra.errors import InputError
from satra.model.search import ParallelMap, Search
from satra.pipeline.stages import STAGES, stages_in_order
from satra.scenario.messages import suggestion
from satra.scenario.settings import Scenario


class StageRound(NamedTuple):
    stage: str
    round: int


def require_stage(until: str | None) -> None:
    if until is not None and until not in STAGES:
        raise InputError(f"--until: no stage {until!r}; {suggestion(until, STAGES)}")


def rounds_until(until: str | None, scenario: Scenario) -> list[StageRound]:
    """The rounds up to the last of that stage, or all if the scenario has none."""
    require_stage(until)
    names = [stage.name for stage in stages_in_order(scenario)]
    rounds = [StageRound(name, names[:at].count(name)) for at, name in enumerate(names)]
    return rounds[: max((at for at, name in enumerate(names) if name == until), default=len(rounds)) + 1]


def round_search(scenario: Scenario, one: StageRound, parallel_map: ParallelMap) -> Search[Any]:
    """Each round has a random stream of its own."""
    seeds = np.random.SeedSequence([scenario.seed, STAGES[one.stage].seed_index, one.round])
    return Search(int(seeds.generate_state(1)[0]), scenario.effort, map=parallel_map)
