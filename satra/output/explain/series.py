"""What some terminals or beams ask and get at each step, and the causes of what they lack."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.evaluation.causes.names import CAUSE_COLUMNS, CauseColumns
from satra.evaluation.causes.shortfall import Shortfall, shortfalls_of
from satra.evaluation.evaluate import Evaluation
from satra.evaluation.service import ROUNDING
from satra.model.axes import Axes
from satra.model.plan import spans
from satra.model.search import ParallelMap
from satra.model.sums import Sums, same
from satra.output.wording import step_at, step_time
from satra.runs.slices import Slice
from satra.runs.stored import StoredRun

BY_STEP = {"merge": partial(np.append, axis=0)}  # the metadata of a field of `Sums` that has a row for each step
Unmet = Callable[[Shortfall, Ints], Floats]  # what a subject lacks at some steps of a slice, by step and column


@dataclass(frozen=True, eq=False)
class Series(Sums):
    columns: CauseColumns = field(metadata={"merge": same})
    demand_mbps: Floats = field(metadata=BY_STEP)
    served_mbps: Floats = field(metadata=BY_STEP)
    unmet_mbps: Floats | None = None  # by step and column, from `with_causes`

    @property
    def short(self) -> Floats:
        """The share of the demand that is unserved at each step."""
        demand_mbps = self.demand_mbps
        share = 1 - np.divide(self.served_mbps, demand_mbps, out=np.ones(len(demand_mbps)), where=demand_mbps > 0)
        return np.asarray(share * (share > ROUNDING))

    def causes(self, step: int | None = None, digits: int | None = None) -> dict[str, dict[str, float]]:
        """The unmet Mbps by cause and by limit, at a step or else as means."""
        assert self.unmet_mbps is not None
        return self.columns.named(self.unmet_mbps.mean(axis=0) if step is None else self.unmet_mbps[step], digits)

    def rates(self, step: int | None = None) -> dict[str, float]:
        during = slice(None) if step is None else step
        rates = {"demand_mbps": self.demand_mbps, "served_mbps": self.served_mbps}
        return {name: float(mbps[during].mean()) for name, mbps in rates.items()}

    def facts(self, step: int | None = None) -> dict[str, Any]:
        return {**self.rates(step), **self.causes(step)}


def of_terminals(evaluations: list[Evaluation], terminals: Ints) -> dict[str, Series]:
    """The series of some terminals together, by direction."""
    return {
        one.direction.name: Series(
            CAUSE_COLUMNS[one.direction.name],
            one.direction.terminals.demand.series_mbps(terminals).sum(axis=0),
            one.series_mbps(terminals).sum(axis=0),
        )
        for one in evaluations
    }


def of_beams(forward: Evaluation, chosen: Bools) -> Series:
    """The series of some beams together. `chosen` is by beam and step."""
    rates_mbps = forward.plan.beams.wants.demand_mbps, forward.served_mbps
    demand_mbps, served_mbps = ((mbps * chosen).sum(axis=0) for mbps in rates_mbps)
    return Series(CAUSE_COLUMNS[forward.direction.name], demand_mbps, served_mbps)


def unmet_of_terminals(terminals: Ints, shortfall: Shortfall, steps: Ints) -> Floats:
    def at(step: int) -> Floats:
        lacks_mbps = shortfall.direction.terminals.demand.at_mbps(step) - shortfall.evaluation.terminal_mbps(step)
        return np.asarray(lacks_mbps[terminals] @ shortfall.split(step, terminals))

    return np.array([at(step) for step in steps.tolist()])


def unmet_of_beams(chosen: Bools, forward: Shortfall, steps: Ints) -> Floats:
    demand_mbps = forward.evaluation.plan.beams.wants.demand_mbps * chosen
    return np.asarray(np.einsum("cbs,bs->sc", forward.beam_shares, demand_mbps)[steps])


class Detail(NamedTuple):
    """The step that is explained in detail, with all of the plan through the slice that holds it."""

    step: int  # counted from the horizon's start
    steps: range
    shortfalls: dict[str, Shortfall]  # by direction

    @property
    def step_in_slice(self) -> int:
        return self.step - self.steps.start


def _shortfalls(part: Slice) -> dict[str, Shortfall]:
    return {one.direction.name: one for one in shortfalls_of(part.instance, part.plan)}


def slice_of(run: StoredRun, step: int) -> range:
    return next(steps for steps in run.instance.slices if step in steps)


def detail_at(run: StoredRun, step: int) -> Detail:
    steps = slice_of(run, step)
    return Detail(step, steps, _shortfalls(run.during(steps)))


def with_causes(
    run: StoredRun,
    series: Mapping[str, Series],
    unmet: Mapping[str, Unmet],
    detail: Detail,
    parallel_map: ParallelMap,
) -> dict[str, Series]:
    """Each direction's series with its causes. Those take all the beams, so only the slices that lack any are read."""
    short = {name: one.short > 0 for name, one in series.items()}
    is_short = np.any(list(short.values()), axis=0)
    others = [steps for steps in run.instance.slices if steps != detail.steps and is_short[steps].any()]
    found = [_unmet_in(unmet, short, detail.steps, detail.shortfalls)]
    found += run.each(partial(_unmet_in_slice, unmet, short), parallel_map, slices=others) if others else ()
    unmet_mbps = {name: np.zeros((len(is_short), len(one.columns.keys))) for name, one in series.items()}
    for name, steps, mbps in (part for parts in found for part in parts):
        unmet_mbps[name][steps] = mbps
    return {name: replace(one, unmet_mbps=unmet_mbps[name]) for name, one in series.items()}


def _unmet_in(
    unmet: Mapping[str, Unmet], short: Mapping[str, Bools], steps: range, shortfalls: Mapping[str, Shortfall]
) -> list[tuple[str, Ints, Floats]]:
    """Each direction that is short in a slice, with the steps of the horizon at which it is, and what it lacks."""
    lacking = {name: np.flatnonzero(one[steps]) for name, one in short.items()}
    return [(name, steps.start + at, unmet[name](shortfalls[name], at)) for name, at in lacking.items() if len(at)]


def _unmet_in_slice(
    unmet: Mapping[str, Unmet], short: Mapping[str, Bools], part: Slice
) -> list[tuple[str, Ints, Floats]]:
    steps = range(part.first_step, part.first_step + len(part.instance.steps))
    return _unmet_in(unmet, short, steps, _shortfalls(part))


def horizon_of(run: StoredRun) -> Axes:
    """The axes of all the run's steps, with no beams."""
    return run.instance.axes(np.zeros(0, np.int64))


def asked_step(run: StoredRun, at: str | None) -> tuple[int, str] | None:
    """The step that holds `at`, and how it was chosen."""
    return None if at is None else (step_at(horizon_of(run), at), "as asked")


def interval(axes: Axes, first: int, end: int) -> dict[str, str]:
    return {"start": step_time(axes, first), "end": step_time(axes, end)}


def changes(axes: Axes, label: str, names: Sequence[str], by_step: Ints) -> list[dict[str, Any]]:
    """The name that each step has, or none, from change to change."""
    _, first, end = spans(np.ones((1, axes.steps), bool), by_step[None])
    known = [*names, None]
    return [{label: known[by_step[low]]} | interval(axes, low, high) for low, high in zip(first, end, strict=True)]
