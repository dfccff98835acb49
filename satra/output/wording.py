"""Times, numbers, tables and pictures in the forms in which they are shown and typed."""

import base64
import json
import re
from typing import Any

import pandas as pd

from satra.errors import InputError
from satra.model.axes import Axes

POLARIZATIONS = ("right-hand", "left-hand")
# The least share of its demand that a class gets, its name and its colour; safe for colour-blind readers.
SERVICE_CLASSES = (
    (0.99, "99% or more", "#2b7bba"),
    (0.8, "80 to 99%", "#e9c13a"),
    (0.5, "50 to 80%", "#ef8327"),
    (1e-9, "under 50%", "#c9252c"),
    (0.0, "nothing", "#1b1b1f"),
)
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ufffe\uffff]")


def printable(text: str) -> str:
    """The text with its control characters spelled out: a terminal would obey them, and XML cannot hold them."""
    return _UNPRINTABLE.sub(lambda found: repr(found[0])[1:-1], text)


def printable_lines(text: str) -> str:
    """The printable text, with its line ends and tabs as they are."""
    return re.sub("[^\n\t]+", lambda part: printable(part[0]), text)


def spell_time(time: pd.Timestamp) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S")


def step_time(axes: Axes, step: int) -> str:
    return spell_time(axes.start + int(step) * axes.step)


def spell_rate(mbps: float) -> str:
    return f"{mbps / 1e3:,.2f} Gbps" if mbps >= 1e3 else f"{mbps:,.1f} Mbps"


def json_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    return list(json.loads(table.to_json(orient="records", date_format="iso", date_unit="s")))


def png_address(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"


def _is_time_of_day(text: str) -> bool:
    return text[:2].rstrip(":").isdigit() and ":" in text[:3]


def _read_time(axes: Axes, text: str) -> pd.Timestamp:
    if _is_time_of_day(text):  # its first occurrence in the plan
        time = pd.Timestamp(f"{axes.start.date()} {text}")
        time = time if time.tzinfo else time.tz_localize("UTC")
        return axes.start + (time - axes.start) % pd.Timedelta(days=1)
    if text[-1:].islower() and text[:1].isdigit():
        return axes.start + pd.Timedelta(text)
    time = pd.to_datetime(text, format="ISO8601")
    return time if time.tzinfo else time.tz_localize("UTC")


def _since_start(axes: Axes, text: str, flag: str) -> pd.Timedelta:
    try:
        offset = _read_time(axes, text.strip()) - axes.start
    except (ValueError, OverflowError, TypeError):
        offset = None
    if not isinstance(offset, pd.Timedelta):
        forms = f"{axes.start:%Y-%m-%dT%H:%MZ}, {axes.start:%H:%M}, or 10min from the start"
        raise InputError(f"{flag} {text}: not a time. Give one such as {forms}")
    return offset


def _outside(axes: Axes, given: str) -> InputError:
    span = f"{step_time(axes, 0)} to {step_time(axes, axes.steps)} UTC"
    return InputError(f"{given}: outside the plan, which runs from {span}")


def span_between(axes: Axes, first_text: str, end_text: str) -> tuple[pd.Timestamp, pd.Timestamp]:
    """A span within the plan, from two times as `step_at` takes them. One from 18:00 to 00:00 ends a whole day."""
    given = f"--between {first_text} {end_text}"
    first, end = (axes.start + _since_start(axes, text, "--between") for text in (first_text, end_text))
    if end == axes.start and _is_time_of_day(end_text.strip()):
        end += pd.Timedelta(days=1)
    if min(first, end) < axes.start or max(first, end) > axes.start + axes.steps * axes.step:
        raise _outside(axes, given)
    if end <= first:
        raise InputError(f"{given}: it must end after it begins, but is {spell_time(first)} to {spell_time(end)} UTC")
    return first, end


def step_at(axes: Axes, text: str) -> int:
    """The step that holds a timestamp, a time of day, or a duration from the start. Times are UTC unless they say."""
    step = _since_start(axes, text, "--at") // axes.step
    if not 0 <= step < axes.steps:
        raise _outside(axes, f"--at {text}")
    return step
