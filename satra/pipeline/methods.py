"""Which method each stage runs, with which options."""

from typing import Any, NamedTuple

import numpy as np

from satra import frequency, placement, power, scheduling
from satra.errors import InputError
from satra.model.search import Method, MethodOptions, Result, Search, load_method
from satra.model.system import Terminals
from satra.runs.inputs import asked_terminals
from satra.scenario.fixed_beams import brings_bands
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
    methods = package.METHODS | ({"given": "satra.frequency.given"} if stage == "frequency" else {})
    if name not in methods:
        raise InputError(f"{source}: {stage}.method: no method {name!r}; {suggestion(name, methods)}")
    method = load_method(methods, name)
    return Choice(name, method, validated(method.Options, settings.model_extra, source, stage))


def _settings(scenario: Scenario, stage: str) -> StageSettings:
    """A scenario's own beams decide the stages that it leaves unnamed."""
    settings: StageSettings = getattr(scenario, stage)
    if scenario.beams and not settings.method:
        if stage == "placement":
            return settings.model_copy(update={"method": "single"})
        if stage == "frequency" and brings_bands(scenario, asked_terminals(scenario).table):
            return settings.model_copy(update={"method": "given"})
    return settings


def refuse_unhonoured(scenario: Scenario, terminals: Terminals) -> None:
    """Only the default methods of frequency and power weigh one Mbps against another."""
    asked = {
        "committed_mbps": terminals.committed_mbps.any(),
        "priority": (terminals.priority != 1).any(),
        "fairness": scenario.fairness > 0,
    }
    for stage in ("frequency", "power"):
        method, default = getattr(scenario, stage).method, PACKAGES[stage].DEFAULT
        if method not in (default, "given") and (names := [name for name, wanted in asked.items() if wanted]):
            raise InputError(f"{stage}.method: {method} cannot honour {' or '.join(names)}. Use {default}")


def spelled_out(scenario: Scenario, source: str) -> Scenario:
    """The scenario with every stage's method and options checked and written in full."""
    choices = {stage: choose(stage, _settings(scenario, stage), source) for stage in STAGES}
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
