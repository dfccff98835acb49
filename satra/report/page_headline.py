"""The figures at the top of the report, each with a line that says what it means."""

from typing import Any, NamedTuple

from satra.report.directions import SHORT_MBPS, Direction
from satra.report.wording import spell_rate


class Figure(NamedTuple):
    value: str
    name: str
    meaning: str


def _served(summary: dict[str, Any]) -> list[Figure]:
    percent = f"{summary['served_percent']:.2f}%"
    demand = spell_rate(summary["demand_mbps"])
    if "return_served_percent" not in summary:
        return [Figure(percent, "served", f"Of the {demand} that all terminals ask for, on average")]
    return_demand = spell_rate(summary["return_demand_mbps"])
    return [
        Figure(percent, "forward", f"Served, of the {demand} that terminals ask to receive"),
        Figure(
            f"{summary['return_served_percent']:.2f}%",
            "return",
            f"Served, of the {return_demand} that they ask to send",
        ),
    ]


def _forward_service(summary: dict[str, Any]) -> list[Figure]:
    forward = " forward" if "return_served_percent" in summary else ""
    bound_percent = summary.get("upper_bound_percent")
    fifth = f"{summary['fifth_percentile_served_percent']:.0f}%"
    on_air = f"{summary['terminals_on_air_percent']:.2f}%"
    bound = f"No plan for this system could serve more{forward}"
    return [
        *([Figure(f"{bound_percent:.2f}%", "upper bound", bound)] if bound_percent else []),
        Figure(fifth, "fifth percentile", f"19 terminals in 20 get at least this share of their{forward} demand"),
        Figure(on_air, "on the air", f"The share of the terminals' time with a{forward} carrier"),
    ]


def _count(name: str, meaning: str, forward: int, returning: int | None = None) -> Figure:
    if returning is None:
        return Figure(f"{forward:,}", name, f"Terminals {meaning}")
    return Figure(f"{forward:,} / {returning:,}", name, f"Terminals, forward / return, {meaning}")


def _terminal_counts(summary: dict[str, Any], directions: list[Direction]) -> list[Figure]:
    short = [int(direction.is_short.sum()) for direction in directions]
    figures = [_count("short", f"that lack on average {SHORT_MBPS} Mbps or half their demand", *short)]
    if any(len(direction.service.committed) for direction in directions):
        missed = [int(direction.service.commitment_missed.any(axis=1).sum()) for direction in directions]
        figures.append(_count("miss a commitment", "that at some step get less than they are owed", *missed))
    if promises := summary.get("promises"):
        meaning = f"Of the {promises:,} promises, those that rain may break too often"
        figures.append(Figure(f"{summary['promises_at_risk']:,}", "at risk", meaning))
    if weak := summary.get("weak_terminals"):
        figures.append(_count("too weak", "that at some step cannot send on any waveform", weak))
    return figures


def _resources(summary: dict[str, Any]) -> list[Figure]:
    power_w = summary["mean_power_w"]
    return [
        Figure(f"{summary['beams']:,}", "beams", "Each serves the same terminals for the whole plan"),
        Figure(f"{summary['handovers_per_beam_hour']:g}", "handovers", "How often a beam changes satellite in an hour"),
        Figure(f"{power_w:,.{int(power_w < 100)}f} W", "radiated", "By all satellites together, on average"),
    ]


def headline(summary: dict[str, Any], directions: list[Direction]) -> list[Figure]:
    return [*_served(summary), *_forward_service(summary), *_terminal_counts(summary, directions), *_resources(summary)]
