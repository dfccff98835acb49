"""Which method each stage of a scenario runs, with which options."""

from satra.errors import InputError
from satra.model.instance import Instance
from satra.model.terminals import Terminals
from satra.pipeline.stage import Choice, Stage
from satra.pipeline.stages import FREQUENCY, PLACEMENT, RETURN_FREQUENCY, stages_in_order
from satra.runs.inputs import asked_terminals
from satra.scenario.fixed_beams import brings_bands
from satra.scenario.settings import Scenario, StageSettings


def chosen(scenario: Scenario, stage: Stage, source: str = "the scenario") -> Choice:
    """A scenario's own beams decide the stages that it leaves unnamed."""
    settings: StageSettings = getattr(scenario, stage.name)
    if scenario.beams and not settings.method:
        if stage is PLACEMENT:
            settings = settings.model_copy(update={"method": "single"})
        elif stage is FREQUENCY and brings_bands(scenario, asked_terminals(scenario).table):
            settings = settings.model_copy(update={"method": "given"})
    return stage.chosen_by(settings, source)


def _obligations(terminals: Terminals) -> dict[str, bool]:
    return {
        "committed_mbps": bool(terminals.demand.committed_mbps.any()),
        "priority": bool((terminals.priority != 1).any()),
        "fairness": terminals.fairness > 0,
    }


def refuse_unhonoured(instance: Instance) -> None:
    for stage in stages_in_order(instance.scenario):
        choice = chosen(instance.scenario, stage)
        asked = _obligations(instance.directions[stage.direction].terminals) if stage.direction else {}
        if names := [name for name, wanted in asked.items() if wanted and name not in choice.honours]:
            raise InputError(
                f"{choice.stage.name}.method: {choice.name} cannot honour {' or '.join(names)}. "
                f"Use {choice.stage.default}"
            )


def whole_horizon_key(scenario: Scenario) -> str | None:
    """The key of a method that cannot be solved slice by slice, if the scenario has one."""
    choices = (chosen(scenario, stage) for stage in stages_in_order(scenario))
    return next((f"{one.stage.name}.method: {one.name}" for one in choices if one.needs_whole_horizon), None)


def spelled_out(scenario: Scenario, source: str) -> Scenario:
    """The scenario with every stage's method and options checked and written in full."""
    choices = [chosen(scenario, stage, source) for stage in dict.fromkeys(stages_in_order(scenario))]
    settings = {}
    for choice in choices:
        choice.check_scenario(scenario)
        if choice.stage is RETURN_FREQUENCY and choice.needs_groups:
            raise InputError(
                f"{source}: return_frequency: it keeps the forward link's satellites, so it cannot choose groups"
            )
        settings[choice.stage.name] = StageSettings(method=choice.name, **choice.options.model_dump(mode="json"))
    return scenario.model_copy(update=settings)
