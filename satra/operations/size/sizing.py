"""A study whose values are chosen round by round."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from satra.errors import InputError
from satra.operations.size.question import Span, Target
from satra.operations.size.search import Narrowing
from satra.operations.study import Study
from satra.operations.study_results import runs_table
from satra.pipeline.methods import spelled_out
from satra.pipeline.request import with_preset
from satra.scenario.limits import checked_count
from satra.scenario.loading import Source, load_scenario, source_name

_MOST_POINTS = 100


@dataclass(kw_only=True)
class Sizing(Study):
    kind: ClassVar[str] = "size"

    narrowing: Narrowing
    targets: Sequence[Target]

    def add_values(self, values: Sequence[float]) -> None:
        for value in values:
            self.add_variant({self.narrowing.span.key: value}, [self.settings.seed])

    def table(self, out: Path) -> pd.DataFrame:
        """A row for each value tried, from the lowest. `meets` is false where the plan failed."""
        key = self.narrowing.span.key
        cases = sorted(self.cases, key=lambda case: case.labels[key])
        runs = runs_table(cases, out)
        meets = runs.valid.copy()
        for target in self.targets if meets.any() else ():
            if target.figure not in runs:
                raise InputError(f"--target {target.figure}: the plans of this scenario have no such figure")
            meets &= target.slack(runs) >= 0
        return pd.DataFrame({key: [case.labels[key] for case in cases], "meets": meets}).join(runs)

    def met(self, table: pd.DataFrame) -> dict[float, bool]:
        """By value. A plan that failed says nothing either way."""
        good = table[table.valid]
        return dict(zip(good[self.narrowing.span.key].tolist(), good.meets.tolist(), strict=True))

    def conduct(self, out: Path, plan_batch: Callable[[str], Mapping[str, str]]) -> None:
        for number in itertools.count(1):
            self.note_errors(plan_batch(f"round-{number}"))
            tried = {case.labels[self.narrowing.span.key] for case in self.cases}
            values = [value for value in self.narrowing.next_values(self.met(self.table(out))) if value not in tried]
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
    """It also refuses a key that is no number, and a range whose end the scenario does not take."""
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
) -> Sizing:
    """With its first round's inputs read and checked, and nothing written."""
    if not targets:
        raise InputError("size: give a --target such as served_percent=99")
    checked_count("--points", points, _MOST_POINTS)
    read = partial(_value_as_read, source, overrides, preset, span.key)
    narrowing = Narrowing(span, points, _resolution(span, read, resolution), partial(_is_taken, read))
    start = load_scenario(source, with_preset(preset, {**overrides, span.key: span.low})).start  # it may be `now`
    keys = {**overrides, span.key: span.low, "start": start}
    sizing = Sizing(source, keys, preset, narrowing=narrowing, targets=targets)
    sizing.add_values(narrowing.first_values())
    sizing.require_any()
    return sizing
