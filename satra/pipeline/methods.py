"""Which method each stage runs, with which options."""

from typing import Any, NamedTuple

import numpy as np

from satra import frequency, placement, power, scheduling
from satra.errors import InputError
from satra.model.search import Method, MethodOptions, Result, Search, load_method
from satra.scenario.messages import suggestion, validated
from satra.scenario.settings import STAGES, Scenario, StageSettings

PACKAGES = {"placement": placement, "scheduling": scheduling, "frequency": frequency, "power": power}


class Choice(NamedTuple):
    name: str
    method: Method
    options: MethodOptions

    def solve(self, problem: Any, search: Search[Any]) -> Result[Any]:
        return self.method.solve(problem, self.options, search)


def choose(stage: str, settings: StageSettings, source: str = "the scenario") -> Choice:
    package = PACKAGES[stage]
    name = settings.method or package.DEFAULT
    if name not in package.METHODS:
        raise InputError(f"{source}: {stage}.method: no method {name!r}; {suggestion(name, package.METHODS)}")
    method = load_method(package.METHODS, name)
    return Choice(name, method, validated(method.Options, settings.model_extra, source, stage))


def spelled_out(scenario: Scenario, source: str) -> Scenario:
    """The scenario with every stage's method and options checked and written in full."""
    choices = {stage: choose(stage, getattr(scenario, stage), source) for stage in STAGES}
    for choice in choices.values():
        if check_scenario := getattr(choice.method, "check_scenario", None):
            check_scenario(scenario, choice.options)
    return scenario.model_copy(
        update={
            stage: StageSettings(method=choice.name, **choice.options.model_dump(mode="json"))
            for stage, choice in choices.items()
        }
    )


def stage_seed(scenario: Scenario, stage: str, round_number: int) -> int:
    return int(np.random.SeedSequence([scenario.seed, STAGES.index(stage), round_number]).generate_state(1)[0])
