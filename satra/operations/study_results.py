"""A study's table of runs, its statistics or ranking, and its plot."""

import json
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from satra.model.directions import PREFIXES
from satra.operations.diff import compare
from satra.operations.study import RUNS, Case, Study
from satra.output.notebook import text_and_picture_html
from satra.output.run import Run
from satra.output.study_picture import Row, study_png
from satra.output.wording import json_rows, printable_lines
from satra.runs.folder import write_table
from satra.runs.writing import write_bytes

PLOT = "study.png"
_FIGURES = (
    "served_percent",
    "fifth_percentile_served_percent",
    "terminals_on_air_percent",
    "mean_power_w",
    "handovers_per_beam_hour",
    "seconds",
)
_RETURN_SHARE = "return_served_percent"
_SHORT_NAMES = {
    "served_percent_mean": "served_percent",
    "served_percent_std": "std",
    f"{_RETURN_SHARE}_mean": _RETURN_SHARE,
}
_MOST_SHOWN = 40


@dataclass(frozen=True, repr=False, eq=False)
class Planned(ABC):
    """What comes of many plans."""

    path: Path  # their folder
    runs: pd.DataFrame  # a row for each
    png: bytes
    notes: Sequence[str] = field(default=(), kw_only=True)

    @abstractmethod
    def as_table(self) -> pd.DataFrame:
        """The few columns that give the answer."""

    @abstractmethod
    def as_text(self) -> str: ...

    @abstractmethod
    def as_json(self) -> dict[str, Any]: ...

    def __repr__(self) -> str:
        return printable_lines(self.as_text())

    def _repr_html_(self) -> str:
        return text_and_picture_html(self.as_text(), self.png)

    @property
    def failures(self) -> list[str]:
        return list(self.runs.error.dropna())

    @property
    def plan_count(self) -> int:
        return len(self.runs)

    def failure_lines(self) -> list[str]:
        errors = [f"  {error}" for error in list(dict.fromkeys(self.failures))[:_MOST_SHOWN]]
        return [f"{len(self.failures):,} of {self.plan_count:,} runs failed:", *errors] if errors else []


@dataclass(frozen=True, repr=False, eq=False)
class Results(Planned):
    summary: pd.DataFrame  # a row for each combination, outage or site
    shown: list[str]  # its columns that fit a terminal

    def as_table(self) -> pd.DataFrame:
        return self.summary[self.shown].rename(columns=_SHORT_NAMES)

    def as_text(self) -> str:
        head = self.as_table().head(_MOST_SHOWN)
        head = head.fillna(dict.fromkeys(head.select_dtypes(["object", "string"]), "-"))
        lines = [head.to_string(index=False, float_format="{:,.3f}".format, na_rep="-")]
        if len(self.summary) > len(head):
            lines.append(f"and {len(self.summary) - len(head):,} more in summary.parquet")
        return "\n".join(lines + self.failure_lines())

    def as_json(self) -> dict[str, Any]:
        return {"runs": len(self.runs), "failed": len(self.failures), "summary": json_rows(self.summary)}


Outcome = TypeVar("Outcome", bound=Planned)


def _row(case: Case, out: Path) -> dict[str, Any]:
    if case.error or not case.order:
        return {"valid": False, "error": case.error, "run": None}
    run = Run(out / RUNS / case.order.name)
    numbers = {name: value for name, value in run.summary.items() if isinstance(value, int | float)}
    error = None if run.summary["valid"] else f"{case.order.name} fails its check: {run.summary['faults']}"
    return numbers | {"seconds": run.manifest.get("seconds"), "error": error, "run": f"{RUNS}/{case.order.name}"}


def _label_column(values: list[Any]) -> list[Any]:
    """A column has one type, so values of mixed kinds become text."""
    if all(type(value) in (int, float) for value in values):
        return values
    return [value if isinstance(value, str) else json.dumps(value, default=str) for value in values]


def runs_table(cases: list[Case], out: Path) -> pd.DataFrame:
    rows = pd.DataFrame([_row(case, out) for case in cases]).astype({"error": "string", "run": "string"})
    return rows.reindex(columns=list(dict.fromkeys([*_FIGURES, *rows.columns])))


def _statistics(runs: pd.DataFrame) -> dict[str, Any]:
    """The mean, deviation and range of each figure over the valid runs of one combination."""
    good = runs[runs.valid]
    figures = good.filter([*_FIGURES, _RETURN_SHARE])
    spread = {f"{name}_{how}": good[name].agg(how) for name in figures for how in ("mean", "std", "min", "max")}
    best = good.run[good.served_percent.idxmax()] if len(good) else None
    return {"runs": len(good), "failed": len(runs) - len(good), **spread, "best_run": best}


def _failure(valid: pd.Series) -> str:
    """The picture's note of what failed among the runs of one row."""
    if valid.all():
        return ""
    return f"{(~valid).sum()} of {len(valid)} failed" if len(valid) > 1 else "failed"


def sweep_results(cases: list[Case], out: Path) -> Results:
    varied = pd.DataFrame({key: _label_column([case.labels[key] for case in cases]) for key in cases[0].labels})
    runs = varied.join(runs_table(cases, out))
    keys = [key for key in cases[0].labels if key != "seed"]
    groups = [group for _, group in runs.groupby(keys, sort=False)] if keys else [runs]
    labels = [{key: group[key].iloc[0] for key in keys} for group in groups]
    summary = pd.DataFrame([label | _statistics(group) for label, group in zip(labels, groups, strict=True)])
    names = [[f"{key}={value}" for key, value in label.items()] or ["all runs"] for label in labels]
    rows = [
        Row(name, mean, list(group.served_percent[group.valid]), _failure(group.valid))
        for name, mean, group in zip(names, summary.served_percent_mean, groups, strict=True)
    ]
    png = study_png(rows[:_MOST_SHOWN], "Demand served (%): each run, and the mean")
    return Results(out, runs, png, summary, [*keys, "runs", *summary.filter(list(_SHORT_NAMES)), "best_run"])


def _harm(intact: Path, replanned: Path) -> dict[str, float]:
    changes = compare(intact, replanned)
    before, after = changes.totals["served_percent"]
    harm = {
        "lost_points": round(before - after, 3),
        "terminals_served_less": changes.counts["served_less"],
        "terminals_darker": changes.counts["dark"],
        "undisturbed_percent": changes.undisturbed_percent,
    }
    if _RETURN_SHARE in changes.totals:
        before, after = changes.totals[_RETURN_SHARE]
        harm["return_lost_points"] = round(before - after, 3)
        harm["terminals_return_served_less"] = changes.counts["return_served_less"]
    return harm


def outage_results(cases: list[Case], out: Path) -> Results:
    """The first case is the intact plan. The summary ranks the others, worst first."""
    lost = pd.DataFrame([case.labels for case in cases])
    runs = lost.join(runs_table(cases, out))
    harm = {run: _harm(out / runs.run[0], out / run) for run in runs.run.dropna().unique()}
    runs = runs.join(pd.DataFrame.from_dict(harm, orient="index"), on="run")
    shown = [*lost, *runs.filter(["served_percent", _RETURN_SHARE]), *harm[runs.run[0]], "run"]
    losses = list(runs.filter(["lost_points", "return_lost_points"]).columns)
    ranking = runs[1:].sort_values(losses, ascending=False, kind="stable", na_position="first")
    worst = ranking.head(_MOST_SHOWN)
    names = worst.satellite.fillna("gateway " + worst.gateway) if "gateway" in worst else worst.satellite
    rows = [Row([name], worst.lost_points[at], (), _failure(worst.valid[[at]])) for at, name in names.items()]
    png = study_png(rows, "Points of served demand lost without it")
    return Results(out, runs, png, ranking[[*shown, "valid"]].reset_index(drop=True), shown)


def gateway_results(cases: list[Case], candidates: pd.DataFrame, out: Path) -> Results:
    """The first case has the present gateways. The summary ranks the planned candidates, and then the others."""
    runs = pd.DataFrame([case.labels for case in cases]).join(runs_table(cases, out))
    for prefix in PREFIXES.values():
        if (served := runs.get(f"{prefix}served_percent")) is not None:
            runs[f"{prefix}gain_points"] = (served - served[0]).round(3)
    planned = runs[1:].filter(["gateway", "gain_points", "served_percent", "return_gain_points", _RETURN_SHARE, "run"])
    ranking = candidates.merge(planned, "left", "gateway")
    ranking = ranking.sort_values("gain_points", ascending=False, kind="stable", ignore_index=True)
    best = ranking.head(_MOST_SHOWN)
    rows = [
        Row([site], gain, [bound_gain], _failure(runs.valid[runs.gateway == site]))
        for site, gain, bound_gain in zip(best.gateway, best.gain_points, best.bound_gain_points, strict=True)
    ]
    png = study_png(rows, "Points added: to the bound (dot), and as planned (bar)")
    return Results(out, runs, png, ranking, list(ranking))


def write_results(study: Study, out: Path) -> Results:
    if study.candidates is not None:
        results = gateway_results(study.cases, study.candidates, out)
    else:
        results = (outage_results if study.each_outage else sweep_results)(study.cases, out)
    write_table(out, "study", results.runs)
    write_table(out, "summary", results.summary)
    write_bytes(out / PLOT, results.png)
    return replace(results, notes=study.notes)
