"""From the tally of the draws to the tables and figures, each with its sampling error."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Bools, Floats
from satra.fading.counts import COMMITTED, FULL_RATE, MBPS, ON_AIR, committed_percent
from satra.fading.draws import Tally
from satra.model.directions import PREFIXES
from satra.model.terminals import Terminals
from satra.operations.weather.job import WeatherJob
from satra.output.page.weather import weather_html
from satra.rules.promises import is_promised
from satra.runs.folder import write_table
from satra.runs.stored import StoredRun
from satra.runs.writing import write_bytes

SUMMARY = "summary.json"
PAGE = "weather.html"
_OUTAGES_TO_SEE = 100  # an outage that has come so often is known to a tenth of itself
_SURE = 2.0  # standard errors
_OF_A_PROMISE = ("committed_mbps", "committed_percent", "committed_percent_error")
_FIGURES = {
    "mean_served_mbps": MBPS,
    "on_air_percent": ON_AIR,
    "full_rate_percent": FULL_RATE,
    "committed_percent": COMMITTED,
}


@dataclass(frozen=True, eq=False)
class Weather:
    """A plan's service under drawn weather."""

    path: Path
    summary: dict[str, Any]
    availability: pd.DataFrame  # by terminal
    draws: pd.DataFrame  # the share served in each

    def as_text(self) -> str:
        figures = self.summary
        low, high = figures["served_percent_range"]
        lines = {
            "Served": f"{figures['served_percent']:.2f}% ± {figures['served_percent_error']:.2g} in "
            f"{figures['draws']:,} draws, against {figures['planned_served_percent']:.2f}% in the plan",
            "Spread": f"{low:.2f}% to {high:.2f}% in nine draws of ten",
            "On air": f"{figures['on_air_percent']:.3f}% ± {figures['on_air_percent_error']:.2g} of the time",
        }
        if "return_served_percent" in figures:
            lines["Return"] = f"{figures['return_served_percent']:.2f}% ± {figures['return_served_percent_error']:.2g}"
        if "feeder_links_down" in figures:
            down = f"{figures['feeder_links_down']:.3g} ± {figures['feeder_links_down_error']:.2g}"
            lines["Feeder links"] = f"{down} down on average"
        if figures["promises"]:
            lines["Promises"] = (
                f"{figures['promises_kept']:,} of {figures['promises']:,} kept; of the others, "
                f"{figures['promises_broken']:,} fall short by more than the sampling error, and "
                f"{figures['promises_unlisted']:,} were not listed by the plan"
            )
            lines["Draws needed"] = f"{figures['draws_needed']:,}, to know the strictest promise's outage to a tenth"
        return "\n".join(f"{name:<14}{text}" for name, text in (lines | {"Page": str(self.path / PAGE)}).items())


def draws_needed(availability_percent: float) -> int:
    """At worst an outage takes a whole draw, so its count is binomial."""
    return math.ceil(round(_OUTAGES_TO_SEE * availability_percent / (100 - availability_percent), 6))


def _error(values: Floats) -> float:
    return float(values.std(ddof=1) / math.sqrt(len(values)))


def _by_terminal(terminals: Terminals, sums: Floats, squares: Floats, draws: int) -> dict[str, Floats]:
    """A terminal that is never active has no share of its time on the air, or at its full rate."""
    active_steps = terminals.tracks.active_steps()
    percent_a_step = 100 / np.where(active_steps, active_steps, np.nan)
    mean = sums / draws
    error = np.sqrt(np.maximum(squares / draws - mean**2, 0) / (draws - 1))
    columns = {}
    for name, count in _FIGURES.items():
        scale = 1 / terminals.demand.profile.shape[1] if count == MBPS else percent_a_step
        columns[name] = mean[:, count] * scale
        columns[f"{name}_error"] = error[:, count] * scale
    columns["committed_percent"] = committed_percent(terminals, mean[:, COMMITTED])
    columns["committed_percent_error"] = np.nan_to_num(columns["committed_percent_error"])
    return columns


def _is_listed(run: StoredRun, direction: str) -> Bools:
    """Whether the plan lists each terminal's commitment as missed or at risk."""
    table = f"{PREFIXES[direction]}commitments"
    return run.instance.terminal_table.id.isin(run.table(table).id if run.has(table) else []).to_numpy()


def _availability(job: WeatherJob, tally: Tally) -> pd.DataFrame:
    instance = job.run.instance
    table = pd.DataFrame({"id": instance.terminal_table.id})
    for direction, sums, squares in zip(instance.directions.values(), tally.sums, tally.squares, strict=True):
        columns = _by_terminal(direction.terminals, sums, squares, job.draws)
        columns["committed_mbps"] = direction.terminals.demand.committed_mbps
        table = table.assign(**{direction.prefix + name: column for name, column in columns.items()})
    promised = np.any([is_promised(instance, direction) for direction in instance.directions], axis=0)
    return table.assign(
        customer=instance.terminal_table.get("customer", ""),
        promised_percent=np.where(promised, instance.terminals.availability_percent, np.nan),
        listed=np.any([_is_listed(job.run, direction) for direction in instance.directions], axis=0),
    )


def _promises(run: StoredRun, availability: pd.DataFrame) -> pd.DataFrame:
    """A row for each promise and direction, with the figures under their forward names."""
    parts = []
    for direction in run.instance.directions:
        own = {name: availability[PREFIXES[direction] + name] for name in _OF_A_PROMISE}
        rows = availability[["id", "customer", "promised_percent"]].assign(direction=direction, **own)
        parts.append(rows.assign(listed=_is_listed(run, direction))[is_promised(run.instance, direction)])
    promises = pd.concat(parts, ignore_index=True)
    return promises.assign(is_missed=promises.committed_percent < promises.promised_percent - 1e-9)


def _promise_figures(promises: pd.DataFrame) -> dict[str, Any]:
    """A terminal's promise is kept only if it is in both directions."""
    missed = promises[promises.is_missed]
    is_sure = missed.promised_percent - missed.committed_percent > _SURE * missed.committed_percent_error
    figures = {
        "promises": promises.id.nunique(),
        "promises_kept": promises.id.nunique() - missed.id.nunique(),
        "promises_broken": missed.id[is_sure].nunique(),
        "promises_unlisted": missed.id[~missed.listed].nunique(),
    }
    return figures | ({"draws_needed": draws_needed(promises.promised_percent.max())} if len(promises) else {})


def write_weather(job: WeatherJob, tally: Tally, folder: Path) -> Weather:
    instance = job.run.instance
    steps = instance.scenario.steps
    availability = _availability(job, tally)
    draws = pd.DataFrame({"draw": np.arange(job.draws)})
    summary: dict[str, Any] = {"run": str(job.run.folder), "draws": job.draws, "seed": job.seed, "adapt": job.adapt}
    for direction, total_mbps in zip(instance.directions, tally.total_mbps, strict=True):
        name = f"{PREFIXES[direction]}served_percent"
        demand_mbps = instance.directions[direction].terminals.demand.mean_mbps.sum()
        draws[name] = percent = 100 * total_mbps / steps / demand_mbps if demand_mbps else np.full(job.draws, 100.0)
        summary[name] = round(float(percent.mean()), 3)
        summary[f"{name}_error"] = round(_error(percent), 4)
        summary[f"{name}_range"] = np.percentile(percent, [5, 95]).round(3).tolist()
        summary[f"planned_{name}"] = job.run.manifest["summary"][name]
    active_steps = max(int(instance.terminals.tracks.active_steps().sum()), 1)
    draws["on_air_percent"] = on_air_percent = 100 * tally.on_air_steps / active_steps
    summary["on_air_percent"] = round(float(on_air_percent.mean()), 4)
    summary["on_air_percent_error"] = round(_error(on_air_percent), 4)
    if instance.scenario.feeder and instance.scenario.feeder.margin_db:
        summary["feeder_links_down"] = round(float(tally.links_down.mean()) / steps, 4)
        summary["feeder_links_down_error"] = round(_error(tally.links_down) / steps, 4)
    promises = _promises(job.run, availability)
    summary |= _promise_figures(promises)
    write_table(folder, "availability", availability)
    write_table(folder, "draws", draws)
    write_bytes(folder / PAGE, weather_html(instance, summary, availability, promises, draws).encode())
    write_bytes(folder / SUMMARY, json.dumps(summary, indent=2).encode() + b"\n")
    return Weather(folder, summary, availability, draws)
