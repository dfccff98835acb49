"""The figures at the top of the report, each with a line that says what it means."""

from typing import Any, NamedTuple

from satra.report.page_service import SHORT_MBPS, Shortfall
from satra.report.wording import spell_rate


class Figure(NamedTuple):
    value: str
    name: str
    meaning: str


def _service(summary: dict[str, Any], shortfall: Shortfall) -> list[Figure]:
    asked = f"Of the {spell_rate(summary['demand_mbps'])} that all terminals ask for, on average"
    figures = [Figure(f"{summary['served_percent']:.2f}%", "served", asked)]
    if bound_percent := summary.get("upper_bound_percent"):
        figures.append(Figure(f"{bound_percent:.2f}%", "upper bound", "No plan for this system could serve more"))
    return [
        *figures,
        Figure(
            f"{shortfall.is_short.sum():,}",
            "short",
            f"Terminals that lack, on average, {SHORT_MBPS} Mbps or half their demand",
        ),
        Figure(
            f"{summary['fifth_percentile_served_percent']:.0f}%",
            "fifth percentile",
            "19 terminals in 20 get at least this share of their demand",
        ),
        Figure(
            f"{summary['terminals_on_air_percent']:.2f}%",
            "on the air",
            "The share of the terminals' time in which they have a carrier",
        ),
    ]


def _commitments(summary: dict[str, Any]) -> list[Figure]:
    if (missed := summary.get("commitments_missed_terminals")) is None:
        return []
    return [Figure(f"{missed:,}", "miss a commitment", "Terminals that get less than they are owed at some step")]


def _resources(summary: dict[str, Any]) -> list[Figure]:
    return [
        Figure(f"{summary['beams']:,}", "beams", "Each serves the same terminals for the whole plan"),
        Figure(f"{summary['handovers_per_beam_hour']:g}", "handovers", "How often a beam changes satellite in an hour"),
        Figure(f"{summary['mean_power_w']:,.0f} W", "radiated", "By all satellites together, on average"),
    ]


def headline(summary: dict[str, Any], shortfall: Shortfall) -> list[Figure]:
    return [*_service(summary, shortfall), *_commitments(summary), *_resources(summary)]
