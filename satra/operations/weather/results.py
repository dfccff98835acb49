"""From the tally of the draws to the tables and figures, each with its sampling error."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Floats
from satra.fading.counts import COMMITTED, FULL_RATE, MBPS, ON_AIR
from satra.fading.draws import Tally
from satra.model.instance import Instance
from satra.model.system import Terminals
from satra.operations.weather.job import WeatherJob
from satra.report.weather_page import weather_html
from satra.runs.folder import write_table
from satra.runs.writing import write_bytes

SUMMARY = "summary.json"
PAGE = "weather.html"
_OUTAGES_TO_SEE = 100  # an outage that has come so often is known to a tenth of itself
_SURE = 2.0  # standard errors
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
            lines["Feeder links"] = (
                f"{figures['feeder_links_down']:.3g} ± {figures['feeder_links_down_error']:.2g} down on average"
            )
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


def _by_terminal(terminals: Terminals, sums: Floats, squares: Floats, draws: int, prefix: str) -> dict[str, Floats]:
    active_steps = terminals.tracks.active_steps()
    mean = sums / draws
    error = np.sqrt(np.maximum(squares / draws - mean**2, 0) / (draws - 1))
    columns = {}
    for name, count in _FIGURES.items():
        scale = 1 / terminals.profile.shape[1] if count == MBPS else 100 / np.maximum(active_steps, 1)
        owed_nothing = (count == COMMITTED) & ((terminals.committed_mbps == 0) | (active_steps == 0))
        columns[prefix + name] = np.where(owed_nothing, 100.0, mean[:, count] * scale)
        columns[f"{prefix}{name}_error"] = np.where(owed_nothing, 0.0, error[:, count] * scale)
    return columns


def _directions(instance: Instance) -> dict[str, Terminals]:
    """By the prefix of their figures."""
    return {"": instance.terminals} | ({"return_": instance.senders.terminals} if instance.senders else {})


def _availability(job: WeatherJob, tally: Tally) -> pd.DataFrame:
    instance = job.run.instance
    terminals = instance.terminals
    table = pd.DataFrame({"id": instance.terminal_table.id})
    for at, (prefix, own) in enumerate(_directions(instance).items()):
        table = table.assign(**_by_terminal(own, tally.sums[at], tally.squares[at], job.draws, prefix))
    listed = job.run.table("commitments").id if job.run.has("commitments") else []
    return table.assign(
        customer=instance.terminal_table.get("customer", ""),
        committed_mbps=terminals.committed_mbps,
        promised_percent=np.where(terminals.committed_mbps > 0, terminals.availability_percent, np.nan),
        listed=table.id.isin(listed),
    )


def _promise_figures(availability: pd.DataFrame) -> dict[str, Any]:
    promises = availability.dropna(subset="promised_percent")
    lacking = promises.promised_percent - promises.committed_percent
    missed = lacking > 1e-9
    figures = {
        "promises": len(promises),
        "promises_kept": int((~missed).sum()),
        "promises_broken": int((missed & (lacking > _SURE * promises.committed_percent_error)).sum()),
        "promises_unlisted": int((missed & ~promises.listed).sum()),
    }
    return figures | ({"draws_needed": draws_needed(promises.promised_percent.max())} if len(promises) else {})


def write_weather(job: WeatherJob, tally: Tally, folder: Path) -> Weather:
    instance = job.run.instance
    steps = instance.scenario.steps
    availability = _availability(job, tally)
    draws = pd.DataFrame({"draw": np.arange(job.draws)})
    summary: dict[str, Any] = {"run": str(job.run.folder), "draws": job.draws, "seed": job.seed, "adapt": job.adapt}
    for (prefix, terminals), total_mbps in zip(_directions(instance).items(), tally.total_mbps, strict=True):
        name = f"{prefix}served_percent"
        demand_mbps = terminals.mean_demand_mbps.sum()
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
    summary |= _promise_figures(availability)
    write_table(folder, "availability", availability)
    write_table(folder, "draws", draws)
    write_bytes(folder / PAGE, weather_html(instance, summary, availability, draws).encode())
    write_bytes(folder / SUMMARY, json.dumps(summary, indent=2).encode() + b"\n")
    return Weather(folder, summary, availability, draws)
