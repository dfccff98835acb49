"""A study whose values are chosen round by round."""

import itertools
import math
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from satra.errors import InputError
from satra.operations.size.question import Span, Target
from satra.operations.size.search import Narrowing, boundary
from satra.operations.size.times import OtherTimes, keys_at, other_times
from satra.operations.study import Case, Study, inputs_of, order_of, write_files
from satra.operations.study_results import runs_table
from satra.pipeline.methods import spelled_out
from satra.pipeline.planning import checked_count
from satra.pipeline.request import with_preset
from satra.runs.inputs import SCENARIO
from satra.runs.stored import StoredRun
from satra.scenario.loading import Source, load_scenario, source_name

_MOST_POINTS = 100
_MOST_TIMES = 200


@dataclass(kw_only=True)
class Sizing(Study):
    """A value's first plan is at the scenario's own time. Its trials are at other times, and have a label `start`."""

    kind: ClassVar[str] = "size"

    narrowing: Narrowing
    targets: Sequence[Target]
    other_times: int  # how many an answer is tried at
    tried_at: dict[float, OtherTimes] = field(default_factory=dict)  # by value

    @property
    def key(self) -> str:
        return self.narrowing.span.key

    def add_values(self, values: Sequence[float]) -> None:
        for value in values:
            self.add_variant({self.key: value}, [self.settings.seed])

    def add_trials(self, value: float) -> None:
        if not self.other_times:
            self.tried_at[value] = OtherTimes([], "--other-times is 0")
            return
        (first,) = (case.order for case in self.cases if case.labels[self.key] == value and case.order)
        settings = load_scenario(self.scenario, {**self.overrides, self.key: value}).constellation
        with tempfile.TemporaryDirectory(prefix="satra-") as scratch:
            write_files(folder := Path(scratch, "inputs"), first.files)
            instance = StoredRun(folder).instance
            self.tried_at[value] = other_times(instance, settings, self.other_times)
            for start in self.tried_at[value].starts:
                case = Case({self.key: value, "start": start}, None)
                try:
                    files = inputs_of(folder / SCENARIO, keys_at(instance, settings, start), None, None)
                    case.order = order_of(f"{value}-at-{start:%Y%m%d-%H%M}", files, first.overrides)
                except InputError as error:
                    case.error = str(error)
                self.cases.append(case)

    def plans(self, out: Path) -> pd.DataFrame:
        """A row for each plan, from the lowest value. `meets` is false where the plan failed."""
        cases = sorted(self.cases, key=lambda case: case.labels[self.key])
        runs = runs_table(cases, out)
        meets = runs.valid.copy()
        for target in self.targets if meets.any() else ():
            if target.figure not in runs:
                raise InputError(f"--target {target.figure}: the plans of this scenario have no such figure")
            meets &= target.slack(runs) >= 0
        labels = {
            self.key: [case.labels[self.key] for case in cases],
            "meets": meets,
            "start": [case.labels.get("start", self.settings.start) for case in cases],
        }
        return pd.DataFrame(labels).join(runs)

    def met(self, plans: pd.DataFrame) -> dict[float, bool]:
        """Whether each value meets the targets at every time tried. A plan that failed says nothing either way."""
        meets = plans[plans.valid].groupby(self.key).meets.all()
        return dict(zip(meets.index.tolist(), meets.tolist(), strict=True))

    def conduct(self, out: Path, plan_batch: Callable[[str], Mapping[str, str]]) -> None:
        """Only the answer is tried at other times, until one fails there. From then on, each answer so far is."""
        for number in itertools.count(1):
            self.note_errors(plan_batch(f"round-{number}"))
            met = self.met(self.plans(out))
            answer = boundary(met).meets
            planned = {case.labels[self.key] for case in self.cases}
            values = [value for value in self.narrowing.next_values(met) if value not in planned]
            time_matters = not all(met[value] for value in self.tried_at)
            if answer is not None and answer not in self.tried_at and (time_matters or not values):
                self.add_trials(answer)
                if self.tried_at[answer].starts:
                    continue
            if not values:
                return
            self.add_values(values)


def _value_as_read(source: Source, overrides: Mapping[str, Any], preset: str | None, key: str, value: float) -> Any:
    scenario = load_scenario(source, with_preset(preset, {**overrides, key: value}))
    node: Any = spelled_out(scenario, source_name(source)).model_dump()
    for part in key.split("."):
        node = node[int(part)] if isinstance(node, list | tuple) else node.get(part)
    return node


def _is_taken(read: Callable[[float], Any], value: float) -> bool:
    try:
        read(value)
    except InputError:
        return False
    return True


def _resolution(span: Span, read: Callable[[float], Any], given: float | None) -> float | None:
    """The step between values. A key that is no number is refused, as is an end that the scenario does not take."""
    if given is not None and not (math.isfinite(given) and given >= (span.high - span.low) * 1e-9):
        raise InputError(f"--resolution {given:g}: give a number above 0, and at least a billionth of the range")
    try:
        kinds = {type(read(end)) for end in (span.low, span.high)}
    except InputError as error:
        raise InputError(f"--vary {span.key}: {error}") from None
    if not kinds <= {int, float}:
        raise InputError(f"--vary {span.key}: the key is not a number. `satra study` tries values of any key")
    if float in kinds:
        return given
    if given and given % 1:
        raise InputError(f"--resolution {given:g}: {span.key} is a whole number, so give a whole one")
    return given or 1


def requested_sizing(
    source: Source,
    overrides: Mapping[str, Any],
    preset: str | None,
    span: Span,
    targets: Sequence[Target],
    points: int,
    resolution: float | None,
    times: int,
) -> Sizing:
    """The sizing that these options ask for, with its first round's inputs checked, and nothing written."""
    if not targets:
        raise InputError("size: give a --target such as served_percent=99")
    checked_count("--points", points, _MOST_POINTS)
    checked_count("--other-times", times, _MOST_TIMES, least=0)
    read = partial(_value_as_read, source, overrides, preset, span.key)
    narrowing = Narrowing(span, points, _resolution(span, read, resolution), partial(_is_taken, read))
    start = load_scenario(source, with_preset(preset, {**overrides, span.key: span.low})).start  # it may be `now`
    keys = {**overrides, span.key: span.low, "start": start}
    sizing = Sizing(source, keys, preset, narrowing=narrowing, targets=targets, other_times=times)
    sizing.add_values(narrowing.first_values())
    sizing.require_any()
    return sizing
