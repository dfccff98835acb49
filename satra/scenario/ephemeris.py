"""Reads CCSDS orbit ephemeris messages (OEM), as KVN or XML, and keeps what a plan needs of them."""

import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats
from satra.errors import InputError
from satra.geometry.earth import POLE_KM
from satra.geometry.ephemeris import DEGREE, EARTH_FIXED, FRAMES, teme_states
from satra.scenario.ccsds import kvn_lines, require_earth, spell_epoch, time_system, utc_epoch
from satra.scenario.files import parse_xml

_SAME_FRAME = {"J2000": "EME2000", "ICRF": "GCRF", "TDR": EARTH_FIXED, "GRC": EARTH_FIXED, "ECEF": EARTH_FIXED}
_STATE_TAGS = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_FARTHEST_KM = 1e6
_FASTEST_KM_S = 100.0
_WIDEST_ARC_DEG = 50.0  # between two states
_SEAM_S = 1.0  # a gap this short between segments is none


class Segment(NamedTuple):
    name: str
    designator: str
    frame: str
    start_s: float  # of the span that may be used
    end_s: float
    unix_s: Floats
    states: Floats  # km and km/s


class _Block(NamedTuple):
    """A segment as it is written, with the places in the file."""

    place: str
    fields: dict[str, str]
    rows: list[tuple[str, list[str]]]


def is_ephemeris(text: str) -> bool:
    return re.search(r"(?m)^[ \t]*CCSDS_OEM_VERS\b|<(\w+:)?oem[\s>]", text[:100_000]) is not None


def _kvn_blocks(text: str, path: Path) -> list[_Block]:
    blocks: list[_Block] = []
    section = ""
    for at, key, value in kvn_lines(text):
        if not key and re.fullmatch(r"(META|COVARIANCE)_(START|STOP)", value):
            section = value
            if section == "META_START":
                blocks.append(_Block(f"line {at}", {}, []))
        elif section == "META_START" and key:
            blocks[-1].fields[key] = value
        elif section == "META_STOP" and blocks and not key:
            blocks[-1].rows.append((f"line {at}", value.split()))
        elif section != "COVARIANCE_START" and not key:
            raise InputError(f"{path}, line {at}: expected KEY = value; states come after META_START and META_STOP")
    return blocks


def _xml_blocks(text: str, path: Path) -> Iterator[_Block]:
    for at, segment in enumerate(parse_xml(text, str(path)).iter("segment"), 1):
        fields = {field.tag: (field.text or "").strip() for field in segment.iterfind("metadata/*")}
        rows = [
            (f"segment {at}, state {nth}", [state.findtext(tag, "").strip() for tag in _STATE_TAGS])
            for nth, state in enumerate(segment.iter("stateVector"), 1)
        ]
        yield _Block(f"segment {at}", fields, rows)


def _frame(text: str) -> str:
    frame = EARTH_FIXED if re.fullmatch(r"ITRF[-_ ]?\d*", text.upper()) else _SAME_FRAME.get(text.upper(), text.upper())
    if frame not in FRAMES:
        raise ValueError(f"REF_FRAME is {text[:30]!r}; export it in one of {', '.join(FRAMES)}")
    return frame


def _state(cells: list[str], system: str) -> list[float]:
    """The time, position and velocity. An acceleration may follow them."""
    try:
        x, y, z, *velocity = (float(cell) for cell in cells[1:7])
    except ValueError:
        velocity = []
    if len(velocity) != 3 or len(cells) not in (7, 10):
        raise ValueError("expected a state: its epoch, three numbers of position and three of velocity")
    if not (POLE_KM**2 < x * x + y * y + z * z < _FARTHEST_KM**2 and all(abs(v) < _FASTEST_KM_S for v in velocity)):
        raise ValueError("this state is in no orbit of the Earth; give km from its centre, and km/s")
    return [utc_epoch(cells[0], system, "the epoch").timestamp(), x, y, z, *velocity]


def _segment(block: _Block, path: Path) -> Segment:
    fields = {key: " ".join(value.split()) for key, value in block.fields.items() if value}
    place = block.place
    try:
        if missing := [key for key in ("OBJECT_NAME", "REF_FRAME", "TIME_SYSTEM") if key not in fields]:
            raise ValueError(f"this segment has no {', '.join(missing)}")
        require_earth(fields)
        frame = _frame(fields["REF_FRAME"])
        if "REF_FRAME_EPOCH" in fields and frame in ("MOD", "TOD", "TEME"):
            raise ValueError(f"REF_FRAME_EPOCH fixes {frame} at one date; export it in EME2000")
        system = time_system(fields)
        usable_s = {
            key: utc_epoch(fields[key], system, key).timestamp() for key in fields if key.startswith("USEABLE_")
        }
        rows: list[list[float]] = []
        for place, cells in block.rows:  # noqa: B007  (an error names the place)
            row = _state(cells, system)
            if rows and row[0] <= rows[-1][0] and row[:4] != rows[-1][:4]:
                raise ValueError("this state is no later than the one before; start a new segment, or sort them")
            if not rows or row[0] > rows[-1][0]:
                rows.append(row)
        if len(rows) < 2:
            raise ValueError("a segment needs two states or more")
    except ValueError as error:
        raise InputError(f"{path}, {place}: {error}") from None
    table = np.array(rows)
    start_s = max(rows[0][0], usable_s.get("USEABLE_START_TIME", -np.inf))
    end_s = min(rows[-1][0], usable_s.get("USEABLE_STOP_TIME", np.inf))
    return Segment(fields["OBJECT_NAME"], fields.get("OBJECT_ID", ""), frame, start_s, end_s, table[:, 0], table[:, 1:])


def parse_ephemeris(text: str, path: Path) -> list[Segment]:
    blocks = _xml_blocks(text, path) if text.lstrip().startswith("<") else _kvn_blocks(text, path)
    if not (segments := [_segment(block, path) for block in blocks]):
        raise InputError(f"{path}: the ephemeris has no segment; each begins with META_START")
    return segments


def by_object(segments: Iterable[Segment]) -> list[list[Segment]]:
    """The objects in the order of the file, and each one's segments by their start."""
    objects: dict[tuple[str, str], list[Segment]] = {}
    for segment in segments:
        objects.setdefault((segment.name, segment.designator), []).append(segment)
    return [sorted(own, key=lambda segment: segment.start_s) for own in objects.values()]


def _clock(unix_s: float) -> str:
    return f"{datetime.fromtimestamp(unix_s, UTC):%Y-%m-%dT%H:%M:%SZ}"


def _require_cover(own: list[Segment], start_s: float, end_s: float, path: Path) -> None:
    reached_s = start_s
    resumes_s = end_s
    for segment in own:
        if segment.start_s > reached_s + _SEAM_S * (reached_s > start_s):
            resumes_s = min(segment.start_s, end_s)
            break
        reached_s = max(reached_s, segment.end_s)
    if reached_s < end_s:
        raise InputError(
            f"{path}: the ephemeris of {own[0].name} does not cover the plan from {_clock(reached_s)} to "
            f"{_clock(resumes_s)}. It runs from {_clock(own[0].start_s)} to {_clock(max(one.end_s for one in own))}: "
            "change start or horizon, give one that covers them, or leave the satellite out with constellation.match"
        )


def _trimmed(segment: Segment, start_s: float, end_s: float, path: Path) -> Segment:
    """To the plan, and the states on either side that the interpolation leans on."""
    first = max(int(np.searchsorted(segment.unix_s, max(start_s, segment.start_s), "right")) - 1, 0)
    last = int(np.searchsorted(segment.unix_s, min(end_s, segment.end_s)))
    unix_s = segment.unix_s[first : last + 1]
    position_km, velocity_km_s = teme_states(segment.frame, unix_s, segment.states[first : last + 1])
    rate_deg_s = np.degrees(np.linalg.norm(velocity_km_s, axis=1) / np.linalg.norm(position_km, axis=1))
    for at in np.flatnonzero(np.diff(unix_s) * rate_deg_s[1:] > _WIDEST_ARC_DEG):
        raise InputError(
            f"{path}: {segment.name} has no state from {_clock(unix_s[at])} to {_clock(unix_s[at + 1])}, which is "
            f"too far to interpolate. Give one at least every {_WIDEST_ARC_DEG / rate_deg_s[at + 1]:,.0f} s"
        )
    kept = slice(max(first - DEGREE, 0), last + 1 + DEGREE)
    return segment._replace(
        start_s=max(segment.start_s, segment.unix_s[kept][0]),
        end_s=min(segment.end_s, segment.unix_s[kept][-1]),
        unix_s=segment.unix_s[kept],
        states=segment.states[kept],
    )


def covering_segments(segments: list[Segment], start: datetime, horizon: timedelta, path: Path) -> list[Segment]:
    """What the plan needs of them. An ephemeris is never extrapolated, so every object must cover the plan."""
    start_s = start.timestamp()
    end_s = (start + horizon).timestamp()
    kept = []
    for own in by_object(segments):
        _require_cover(own, start_s, end_s, path)
        kept += [
            _trimmed(one, start_s, end_s, path) for one in own if max(one.start_s, start_s) < min(one.end_s, end_s)
        ]
    return kept


def _epoch(unix_s: float) -> str:
    return spell_epoch(datetime.fromtimestamp(unix_s, UTC))


def ephemeris_kvn(segments: list[Segment]) -> bytes:
    """In UTC and each segment's own frame. It reads back exactly, and holds no date of its making."""
    lines = ["CCSDS_OEM_VERS = 2.0", f"CREATION_DATE = {_epoch(segments[0].start_s)}", "ORIGINATOR = satra"]
    for one in segments:
        fields = {
            "OBJECT_NAME": one.name,
            "OBJECT_ID": one.designator,
            "CENTER_NAME": "EARTH",
            "REF_FRAME": one.frame,
            "TIME_SYSTEM": "UTC",
            "START_TIME": _epoch(one.unix_s[0]),
            "USEABLE_START_TIME": _epoch(one.start_s),
            "USEABLE_STOP_TIME": _epoch(one.end_s),
            "STOP_TIME": _epoch(one.unix_s[-1]),
        }
        lines += ["", "META_START", *(f"{key} = {value}" for key, value in fields.items()), "META_STOP"]
        for unix_s, state in zip(one.unix_s, one.states.tolist(), strict=True):
            lines.append(" ".join([_epoch(unix_s), *map(repr, state)]))
    return "\n".join([*lines, ""]).encode()
