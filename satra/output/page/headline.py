"""The figures at the top of the report, each with a line that says what it means and the view that lies behind it."""

from typing import Any, NamedTuple
from urllib.parse import urlencode

import numpy as np

from satra.evaluation.causes.shortfall import Totals
from satra.model.directions import FORWARD, PREFIXES, RETURN
from satra.output.page.service import SHORT_MBPS, is_short
from satra.output.wording import spell_rate

_SERVED = {
    FORWARD: "Served, of the {} that terminals ask to receive",
    RETURN: "Served, of the {} that they ask to send",
}
_SERVED_ONE_WAY = "served", "Of the {} that all terminals ask for, on average"


class Figure(NamedTuple):
    links: list[tuple[str, str]]  # its value, or one for each direction, with the address that each leads to
    name: str
    meaning: str


def address(**parts: str) -> str:
    """A view of the page, as `web/address_reading.js` reads it."""
    return f"#{urlencode(parts)}"


def _figure(value: str, name: str, meaning: str, **parts: str) -> Figure:
    return Figure([(value, address(**parts))], name, meaning)


def _served(summary: dict[str, Any], direction: str) -> Figure:
    prefix = PREFIXES[direction]
    name, meaning = (direction, _SERVED[direction]) if "return_served_percent" in summary else _SERVED_ONE_WAY
    demand = spell_rate(summary[f"{prefix}demand_mbps"])
    percent = f"{summary[f'{prefix}served_percent']:.2f}%"
    return _figure(percent, name, meaning.format(demand), part=f"unmet-{direction}")


def _forward_service(summary: dict[str, Any]) -> list[Figure]:
    forward = " forward" if "return_served_percent" in summary else ""
    figures = []
    if bound_percent := summary["upper_bound_percent"]:
        meaning = f"No plan for this system could serve more{forward}"
        figures.append(_figure(f"{bound_percent:.2f}%", "upper bound", meaning, part="unmet-forward"))
    listed = {"part": "terminal-list", "list": "all"}
    fifth = f"{summary['fifth_percentile_served_percent']:.0f}%"
    meaning = f"19 terminals in 20 get at least this share of their{forward} demand"
    figures.append(_figure(fifth, "fifth percentile", meaning, **listed, rank="Share served", order="ascending"))
    on_air = f"{summary['terminals_on_air_percent']:.2f}%"
    meaning = f"The share of the terminals' time with a{forward} carrier"
    return [*figures, _figure(on_air, "on the air", meaning, **listed, rank="Off the air")]


def _count(name: str, meaning: str, part: str, counts: dict[str, int]) -> Figure:
    """A figure that counts terminals. `counts` has them by direction."""
    values = [(f"{count:,}", address(part=part, direction=direction)) for direction, count in counts.items()]
    whose = "Terminals, forward / return," if len(counts) > 1 else "Terminals"
    return Figure(values, name, f"{whose} {meaning}")


def _terminal_counts(summary: dict[str, Any], totals: dict[str, Totals]) -> list[Figure]:
    short = {name: int(is_short(one).sum()) for name, one in totals.items()}
    figures = [_count("short", f"that lack on average {SHORT_MBPS} Mbps or half their demand", "terminal-list", short)]
    if any(f"{PREFIXES[name]}commitments_met_percent" in summary for name in totals):
        missed = {name: int(np.count_nonzero(one.service.missed_steps)) for name, one in totals.items()}
        figures.append(_count("miss a commitment", "that at some step get less than they are owed", "misses", missed))
    if promises := summary.get("promises"):
        meaning = f"Of the {promises:,} promises, those that rain may break too often"
        at_risk = f"{summary['promises_at_risk']:,}"
        figures.append(_figure(at_risk, "at risk", meaning, part="promised", verdicts="at-risk"))
    if weak := summary.get("weak_terminals"):
        figures.append(_count("too weak", "that at some step cannot send on any waveform", "too-weak", {RETURN: weak}))
    return figures


def _resources(summary: dict[str, Any]) -> list[Figure]:
    beams = f"{summary['beams']:,}"
    handovers = f"{summary['handovers_per_beam_hour']:g}"
    power_w = summary["mean_power_w"]
    power = f"{power_w:,.1f} W" if power_w < 100 else f"{power_w:,.0f} W"
    return [
        _figure(beams, "beams", "Each serves the same terminals for the whole plan", part="atlas", footprints="all"),
        _figure(handovers, "handovers", "How often a beam changes satellite in an hour", part="handover-charts"),
        _figure(power, "radiated", "By all satellites together, on average", part="power"),
    ]


def headline(summary: dict[str, Any], totals: dict[str, Totals]) -> list[Figure]:
    """`totals` is by direction."""
    served = [_served(summary, name) for name in totals]
    return [*served, *_forward_service(summary), *_terminal_counts(summary, totals), *_resources(summary)]
