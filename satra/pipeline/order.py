"""The steps of a plan, in order."""

from typing import NamedTuple

from satra.errors import InputError
from satra.scenario.messages import suggestion
from satra.scenario.settings import STAGES


class Step(NamedTuple):
    stage: str
    round: int


def steps_until(until: str | None) -> list[Step]:
    if until is not None and until not in STAGES:
        raise InputError(f"--until: no stage {until!r}; {suggestion(until, STAGES)}")
    return [Step(stage, 0) for stage in STAGES[: STAGES.index(until or STAGES[-1]) + 1]]
