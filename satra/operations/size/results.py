"""A sizing's answer, in words, as a table and as a plot."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from satra.evaluation.causes.names import RESOURCES, what_binds_mbps
from satra.operations.size.question import Span, Target
from satra.operations.size.search import Boundary, boundary
from satra.operations.size.sizing import Sizing
from satra.operations.study_results import Planned
from satra.output.headline import summary_lines
from satra.output.pictures import as_png
from satra.output.run import Run
from satra.output.wording import json_rows, spell_time
from satra.runs.folder import write_table
from satra.runs.writing import write_bytes

PLOT = "size.png"
_DPI = 110
_NOISE = 0.02  # of a figure's whole rise: plans are searches, so one may fall this far by chance
_SUMMARY_LINES = ("Served", "Bound", "What binds", "Power limit", "Return", "Run")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Sized(Planned):
    key: str
    targets: Sequence[Target]
    value: float | None  # none if nothing that was tried meets the targets
    run: Run | None  # the plan at that value, or else the one that comes nearest
    is_greatest: bool  # more of the key does harm, so `value` is the most that meets them
    monotonic: bool
    verdict: str
    trials: pd.DataFrame  # a row for each plan at another time
    times: list[pd.Timestamp]  # the starts at which `value` was planned and meets the targets

    @property
    def failures(self) -> list[str]:
        return [*self.runs.error.dropna(), *self.trials.error.dropna()]

    @property
    def plan_count(self) -> int:
        return len(self.runs) + len(self.trials)

    def as_table(self) -> pd.DataFrame:
        figures = dict.fromkeys(target.figure for target in self.targets)
        at_other_times = [] if self.trials.empty else ["times", *(f"worst_{figure}" for figure in figures)]
        shown = self.runs.reindex(columns=[self.key, *figures, *at_other_times, "binds"]).fillna({"binds": "-"})
        shown["meets"] = np.where(self.runs.valid, np.where(self.runs.meets, "yes", "no"), "failed")
        return shown

    def as_text(self) -> str:
        table = self.as_table().to_string(index=False, float_format="{:.12g}".format, na_rep="-")
        about = summary_lines(self.run.path, self.run.manifest) if self.run else {}
        summary = [f"{name:<14}{about[name]}" for name in _SUMMARY_LINES if name in about]
        return "\n".join([table, *self.failure_lines(), "", self.verdict, "", *summary])

    def as_json(self) -> dict[str, Any]:
        return {
            "key": self.key,
            "targets": list(map(str, self.targets)),
            "value": self.value,
            "is_greatest": self.is_greatest,
            "monotonic": self.monotonic,
            "verdict": self.verdict,
            "run": self.run and str(self.run.path),
            "what_binds_mbps": self.run and _binding_mbps(self.run, self.targets),
            "failed": len(self.failures),
            "times": [time.isoformat() for time in self.times],
            "runs": json_rows(self.runs),
            "trials": json_rows(self.trials),
        }


def _binding_mbps(run: Run, targets: Sequence[Target]) -> dict[str, float]:
    """The unmet demand by the resource that binds. It is the return link's if all targets are about that."""
    direction = "return_" if all(target.figure.startswith("return_") for target in targets) else ""
    return what_binds_mbps(run.summary[f"{direction}unmet_mbps_by_cause"])


def _binding_columns(runs: pd.DataFrame, targets: Sequence[Target], out: Path) -> pd.DataFrame:
    rows = {at: _binding_mbps(Run(out / name), targets) for at, name in runs.run[runs.valid].items()}
    unmet = pd.DataFrame.from_dict(rows, orient="index") if rows else pd.DataFrame(columns=list(RESOURCES), dtype=float)
    unmet = unmet[list(dict.fromkeys([*RESOURCES, *unmet.columns]))].fillna(0.0)
    binds = pd.Series({at: next(iter(mbps)) for at, mbps in rows.items() if any(mbps.values())}, dtype="string")
    return unmet.add_prefix("unmet_").add_suffix("_mbps").assign(binds=binds)


def _by_value(plans: pd.DataFrame, sizing: Sizing) -> pd.DataFrame:
    """The plan of each value at the scenario's own time, with the worst of each figure at any time."""
    key = sizing.key
    runs = plans.drop_duplicates(key).reset_index(drop=True)
    good = plans[plans.valid].groupby(key)
    runs["meets"] = runs[key].map(sizing.met(plans)).eq(True)
    runs["times"] = runs[key].map(good.size()).fillna(0).astype(int)
    for target in sizing.targets if runs.valid.any() else ():
        runs[f"worst_{target.figure}"] = runs[key].map(good[target.figure].agg("min" if target.at_least else "max"))
    return runs


def _turns_back(figures: pd.Series) -> bool:
    """Whether the figures both rise and fall by more than chance."""
    rise = (figures - figures.cummin()).max()
    fall = (figures.cummax() - figures).max()
    return bool(min(rise, fall) > _NOISE * max(rise, fall))


def _doubts(good: pd.DataFrame, key: str, targets: Sequence[Target], found: Boundary) -> Iterator[str]:
    """The warnings that the figures are not monotonic. `good` has the plans that did not fail."""
    if found.meets is not None:
        beyond = good[key] < found.meets if found.is_greatest else good[key] > found.meets
        if len(missing := good[key][beyond & ~good.meets]):
            values = ", ".join(f"{value:.12g}" for value in missing)
            yield f"It is not monotonic: the target is missed again at {values}, so plan any other value before use."
            return
    for figure in dict.fromkeys(target.figure for target in targets):
        if _turns_back(good[figure]):
            yield f"{figure} is not monotonic: it both rises and falls, so a value that was not tried may do better."


def _answer(span: Span, targets: Sequence[Target], found: Boundary, nearest: pd.DataFrame) -> str:
    """The verdict's first sentence. `nearest` has the row of the plan that comes nearest, if there is one."""
    key, low, high = span
    wanted = " and ".join(map(str, targets))
    if nearest.empty:
        return "No plan could be made."
    if found.meets is None:
        figures = " and ".join(f"{one.figure} {nearest[f'worst_{one.figure}'].iloc[0]:.12g}" for one in targets)
        return (
            f"No value of {key} that was tried from {low:.12g} to {high:.12g} meets {wanted}. "
            f"The nearest is {nearest[key].iloc[0]:.12g}, with {figures}."
        )
    if found.misses is None:
        return f"{key}={found.meets:.12g} meets {wanted} already, and is the lowest that was planned. Less may do."
    extreme = "greatest" if found.is_greatest else "least"
    return f"{key}={found.meets:.12g} is the {extreme} that meets {wanted}; {found.misses:.12g} misses it."


def _when(plans: pd.DataFrame, sizing: Sizing, found: Boundary) -> Iterator[str]:
    """The times at which the answer holds, and those at which the value beside it does not."""

    def starts(rows: pd.DataFrame) -> str:
        return ", ".join(map(spell_time, sorted(rows.start))) + " UTC"

    good = plans[plans.valid]
    if found.meets is not None:
        own = good[good[sizing.key] == found.meets]
        if why := sizing.tried_at[found.meets].why_none:
            yield f"It was planned only from {starts(own)}: {why}."
        else:
            yield f"It holds at each of the {len(own)} times that were tried, from {starts(own)}."
    for value in sizing.tried_at:
        if value == found.misses or (found.meets is None and value == max(sizing.tried_at)):
            missing = good[(good[sizing.key] == value) & ~good.meets]
            yield f"{value:.12g} meets the target at the scenario's own time, but not from {starts(missing)}."


def _nearest(good: pd.DataFrame, key: str, targets: Sequence[Target], found: Boundary) -> pd.DataFrame:
    if found.meets is not None or good.empty:
        return good[good[key] == found.meets]
    worst = good.filter(regex="^worst_").rename(columns=lambda name: name.removeprefix("worst_"))
    slack = pd.concat([target.slack(worst) / (target.value or 1) for target in targets], axis=1).min(axis=1)
    return good.loc[[slack.idxmax()]]


def _plot(good: pd.DataFrame, span: Span, targets: Sequence[Target], value: float | None) -> bytes:
    """A panel for each target, over one of what binds."""
    key = span.key
    figure = Figure(figsize=(8, 2.8 * (len(targets) + 1)), dpi=_DPI, layout="constrained")
    *panels, binding = figure.subplots(len(targets) + 1, sharex=True)
    for axes, target in zip(panels, targets if len(good) else (), strict=False):
        axes.plot(good[key], good[target.figure], "o-", color="#4477aa", markerfacecolor="white", label="misses")
        axes.plot(good[key][good.meets], good[target.figure][good.meets], "o", color="#4477aa", label="meets")
        if len(tried := good[good.times > 1]):
            axes.plot(tried[key], tried[f"worst_{target.figure}"], "x", color="#222222", label="at its worst time")
        axes.axhline(target.value, color="#cc3311", linestyle="--", label=str(target))
        if value is not None:
            axes.axvline(value, color="#228833", label=f"{key}={value:.12g}")
        axes.set_ylabel(target.figure)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.grid(alpha=0.3)
        axes.legend()
    unmet = good.filter(regex="^unmet_.*_mbps$")
    if names := [name for name in unmet if unmet[name].any()]:
        labels = [name.removeprefix("unmet_").removesuffix("_mbps") for name in names]
        binding.stackplot(good[key], unmet[names].T, labels=labels, alpha=0.8)
        binding.legend(title="What binds", reverse=True)
    binding.set(xlabel=key, ylabel="Unmet demand (Mbps)")
    if 0 < 5 * span.low <= span.high and len(good):
        binding.set_xscale("log")
        binding.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if span.high <= 1e3 * span.low else (1,)))
        binding.xaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    return as_png(figure, _DPI)


def write_sized(sizing: Sizing, out: Path) -> Sized:
    span = sizing.narrowing.span
    targets = sizing.targets
    plans = sizing.plans(out)
    trials = plans[plans.duplicated(span.key)].reset_index(drop=True)
    runs = _by_value(plans, sizing)
    runs = runs.join(_binding_columns(runs, targets, out))
    good = runs[runs.valid]
    found = boundary(sizing.met(plans))
    nearest = _nearest(good, span.key, targets, found)
    doubts = list(_doubts(good, span.key, targets, found)) if len(good) else []
    png = _plot(good, span, targets, found.meets)
    write_table(out, "size", runs)
    write_table(out, "trials", trials)
    write_bytes(out / PLOT, png)
    return Sized(
        path=out,
        runs=runs,
        png=png,
        notes=sizing.notes,
        key=span.key,
        targets=targets,
        value=found.meets,
        run=Run(out / nearest.run.iloc[0]) if len(nearest) else None,
        is_greatest=found.is_greatest,
        monotonic=not doubts,
        verdict="\n".join([_answer(span, targets, found, nearest), *_when(plans, sizing, found), *doubts]),
        trials=trials,
        times=sorted(plans.start[plans.meets & (plans[span.key] == found.meets)]),
    )
