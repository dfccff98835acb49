"""What a sizing asks: a key's range, and the targets that its plan must meet."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from satra.errors import InputError
from satra.scenario.messages import suggestion

_GAINS = (
    "served_percent",
    "served_mbps",
    "return_served_percent",
    "moving_served_percent",
    "gateway_served_percent",
    "fifth_percentile_served_percent",
    "terminals_on_air_percent",
    "commitments_met_percent",
    "upper_bound_percent",
)
_COSTS = (
    "mean_power_w",
    "beams",
    "handovers_per_beam_hour",
    "feeder_links",
    "feeder_links_full_percent",
    "feeder_handovers_per_link_hour",
    "commitments_missed_terminals",
)


class Target(NamedTuple):
    figure: str  # of a run's summary
    value: float
    at_least: bool  # or else at most

    def __str__(self) -> str:
        return f"{self.figure} {'>=' if self.at_least else '<='} {self.value:.12g}"

    def slack(self, figures: Any) -> Any:
        """How far a summary, or each row of a table of them, is on the right side."""
        return (figures[self.figure] - self.value) * (1 if self.at_least else -1)


class Span(NamedTuple):
    key: str
    low: float
    high: float


def as_number(given: Any) -> float:
    """A finite number. A whole one stays whole, since a key that counts things takes no other."""
    number = float(given)
    if not math.isfinite(number):
        raise ValueError
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def target_of(figure: str, value: Any, sign: str = "=") -> Target:
    """With `=`, a figure of service is to be at least the value, and one of cost at most."""
    if figure not in _GAINS + _COSTS:
        raise InputError(f"--target {figure}: no such figure; {suggestion(figure, _GAINS + _COSTS)}")
    try:
        number = as_number(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"--target {figure}: give a number (found {value!r})") from None
    if number < 0 or (figure.endswith("_percent") and number > 100):
        raise InputError(f"--target {figure}: no plan can have {number:g}. Give 0 or more, and a percentage up to 100")
    return Target(figure, number, figure in _GAINS if sign == "=" else sign == ">=")


def parse_target(text: str) -> Target:
    if not (found := re.fullmatch(r"\s*(\w+)\s*([<>]?=)(.+?)%?", text)):
        raise InputError(f"--target {text}: write FIGURE=VALUE, such as served_percent=99")
    return target_of(found[1], found[3], found[2])


def given_target(figure: str, value: Any) -> Target:
    """A program sets the direction by a text that begins with `>=` or `<=`."""
    has_sign = isinstance(value, str) and value.startswith((">=", "<="))
    return parse_target(f"{figure}{value}") if has_sign else target_of(figure, value)


def span_of(vary: Mapping[str, Any]) -> Span:
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise InputError("--vary: give one key and its range. `satra study` tries several keys")
    ((key, ends),) = vary.items()
    if key == "seed":
        raise InputError("--vary seed: a seed has no size. `satra study --repeat` tries several")
    try:
        low, high = map(as_number, () if isinstance(ends, str) else ends)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"--vary {key}: give a range of two numbers, such as payload.power_w=200..2000") from None
    if low >= high:
        raise InputError(f"--vary {key}: give the lower end first, and a higher one after it")
    return Span(key, low, high)


def parse_span(assignments: list[str]) -> Span:
    parts = [assignment.partition("=") for assignment in assignments]
    return span_of({key.strip(): ends.split("..") for key, _, ends in parts} if len(parts) == 1 else {})
