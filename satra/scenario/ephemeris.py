"""Reads ephemerides, as CCSDS OEM, SpaceX's or STK's, and keeps what a plan needs of them as an OEM."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise, takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats
from satra.errors import InputError
from satra.geometry.earth import POLE_KM
from satra.geometry.ephemeris import DEGREE, EARTH_FIXED, FRAMES, teme_states
from satra.scenario.ccsds import kvn_lines, leap_seconds, require_earth, spell_epoch, time_system, utc_epoch
from satra.scenario.files import parse_xml

_SAME_FRAME = {"J2000": "EME2000", "ICRF": "GCRF", "TDR": EARTH_FIXED, "GRC": EARTH_FIXED, "ECEF": EARTH_FIXED}
_STATE_TAGS = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_STK_FRAMES = {"fixed": "ITRF", "inertial": "ICRF", "meanofdate": "MOD", "trueofdate": "TOD", "temeofdate": "TEME"}
_STK_KEYS = {  # the values that are read, with the default first
    "CoordinateSystem": (*_STK_FRAMES, "icrf", "j2000"),
    "DistanceUnit": ("meters", "kilometers"),
    "CentralBody": ("earth",),
    "TimeFormat": ("epsec",),
    "TimeScale": ("tai", "tdb"),
}
_FARTHEST_KM = 1e6
_FASTEST_KM_S = 100.0
_WIDEST_ARC_DEG = 50.0  # between two states
_SAME_PLACE_KM = 50.0  # for two states of one epoch, which may be rounded, or predicted on different days
_CLOSE_S = 1.5  # a spline rings where states this close lie beside a gap that is ten times as long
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
    """A block is a segment as it is written, with its places in the file."""

    place: str
    fields: dict[str, str]
    rows: list[tuple[str, list[str]]]
    units_a_km: float = 1.0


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


def _spacex_block(text: str, path: Path) -> _Block:
    """SpaceX names the satellite only in the file's name. Lines of covariances lie between the states."""
    named = re.match(r"MEME_(\d+)_([^_]+)", path.stem)
    fields = {"OBJECT_ID": named[1], "OBJECT_NAME": named[2]} if named else {"OBJECT_NAME": path.stem}
    rows = [
        (f"line {at}", ["{}-{}T{}:{}:{}".format(*epoch.groups()), *line.split()[1:]])
        for at, _, line in kvn_lines(text)
        if (epoch := re.match(r"(\d{4})(\d{3})(\d\d)(\d\d)(\d\d\S*)", line))
    ]
    return _Block("line 1", fields | {"REF_FRAME": "EME2000", "TIME_SYSTEM": "UTC"}, rows)


def _stk_block(text: str, path: Path) -> _Block:
    """STK names no satellite, and counts the seconds from an epoch in UTC."""
    lines = ((at, line.split()) for at, _, line in kvn_lines(text))
    head = takewhile(lambda line: not re.fullmatch("(?i)EphemerisTimePosVel(Acc)?", line[1][0]), lines)
    given = {key.lower(): " ".join(value) for _, (key, *value) in head}
    if not (states := list(takewhile(lambda line: not line[1][0].isalpha(), lines))) or text.count("stk.v") > 1:
        raise InputError(f"{path}: an STK file is read if it has one EphemerisTimePosVel. Export each so, and zip them")
    keys = {key: given.get(key.lower(), known[0]).lower() for key, known in _STK_KEYS.items()}
    for key, known in _STK_KEYS.items():
        if keys[key] not in known:
            raise InputError(f"{path}: {key} is {keys[key][:30]!r}; export it with {' or '.join(known)}")
    place = "ScenarioEpoch"
    rows = []
    try:
        whole, _, fraction = given.get("scenarioepoch", "").partition(".")
        epoch = datetime.strptime(whole, "%d %b %Y %H:%M:%S") + timedelta(seconds=float(f".{fraction}0"))
        for at, (seconds, *state) in states:
            place = f"line {at}"
            rows.append((place, [spell_epoch(epoch + leap_seconds(epoch) + timedelta(seconds=float(seconds))), *state]))
    except (ValueError, OverflowError):
        raise InputError(f"{path}, {place}: expected seconds from an epoch such as 1 Jan 2027 00:00:00.000") from None
    frame = _STK_FRAMES.get(keys["CoordinateSystem"], keys["CoordinateSystem"])
    fields = {"OBJECT_NAME": path.stem, "REF_FRAME": frame, "TIME_SYSTEM": "TAI"}
    return _Block("line 1", fields, rows, 1000.0 if keys["DistanceUnit"] == "meters" else 1.0)


def _frame(text: str) -> str:
    frame = EARTH_FIXED if re.fullmatch(r"ITRF[-_ ]?\d*", text.upper()) else _SAME_FRAME.get(text.upper(), text.upper())
    if frame not in FRAMES:
        raise ValueError(f"REF_FRAME is {text[:30]!r}; export it in one of {', '.join(FRAMES)}")
    return frame


def _state(cells: list[str], system: str, units_a_km: float) -> list[float]:
    """A state is a time, a position and a velocity. An acceleration may follow them."""
    try:
        x, y, z, *velocity = (float(cell) / units_a_km for cell in cells[1:7])
    except ValueError:
        velocity = []
    if len(velocity) != 3 or len(cells) not in (7, 10):
        raise ValueError("expected a state: its epoch, three numbers of position and three of velocity")
    if not (POLE_KM**2 < x * x + y * y + z * z < _FARTHEST_KM**2 and all(abs(v) < _FASTEST_KM_S for v in velocity)):
        raise ValueError(
            "this state is in no orbit of the Earth; give km from its centre and km/s, or its DistanceUnit"
        )
    return [utc_epoch(cells[0], system, "the epoch").timestamp(), x, y, z, *velocity]


def _is_elsewhere(state: Sequence[float], other: Sequence[float]) -> bool:
    return math.dist(state[:3], other[:3]) > _SAME_PLACE_KM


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
            row = _state(cells, system, block.units_a_km)
            if rows and row[0] <= rows[-1][0] and (row[0] < rows[-1][0] or _is_elsewhere(row[1:], rows[-1][1:])):
                raise ValueError("this state is no later than the one before; start a new segment, or sort them")
            if not rows or row != rows[-1]:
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
    """There are no segments in text that is no ephemeris."""
    start = text[:100_000]
    if re.search(r"(?im)^[ \t]*BEGIN\s+Ephemeris\b", start):
        return [_segment(_stk_block(text, path), path)]
    if re.search(r"(?m)^[ \t]*ephemeris_start:", start):
        return [_segment(_spacex_block(text, path), path)]
    if not re.search(r"(?m)^[ \t]*CCSDS_OEM_VERS\b|<(\w+:)?oem[\s>]", start):
        return []
    blocks = _xml_blocks(text, path) if text.lstrip().startswith("<") else _kvn_blocks(text, path)
    if not (segments := [_segment(block, path) for block in blocks]):
        raise InputError(f"{path}: the ephemeris has no segment; each begins with META_START")
    return segments


def by_object(segments: Iterable[Segment]) -> list[list[Segment]]:
    """Objects keep the file's order, and their segments go by start."""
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
    """Trim a segment to the plan, and to the states on either side that the interpolation leans on."""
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


def _even_pieces(own: list[Segment], path: Path) -> Iterator[Segment]:
    """Cut one object's segments where an epoch is repeated or the states' spacing leaps, as at a manoeuvre."""
    for nth, one in enumerate(own, 1):
        rivals = (other for other in own[nth:] if (other.frame, other.unix_s[0]) == (one.frame, one.unix_s[0]))
        if any(_is_elsewhere(one.states[0], other.states[0]) for other in rivals):
            raise InputError(f"{path}: two orbits are both named {one.name}. Give each its own name")
        gaps_s = np.diff(one.unix_s)
        leaps = np.minimum(gaps_s[1:], gaps_s[:-1]) < np.minimum(np.maximum(gaps_s[1:], gaps_s[:-1]) / 10, _CLOSE_S)
        for first, last in pairwise([0, *np.flatnonzero(leaps) + 1, len(gaps_s)]):
            kept = slice(first, last + 1)
            start_s = max(one.start_s, one.unix_s[first])
            start_s = max([start_s, *(later.end_s for later in own[nth:] if later.start_s < start_s)])
            end_s = min(one.end_s, one.unix_s[last])
            yield one._replace(start_s=start_s, end_s=end_s, unix_s=one.unix_s[kept], states=one.states[kept])


def covering_segments(segments: list[Segment], start: datetime, horizon: timedelta, path: Path) -> list[Segment]:
    """Keep what the plan needs. An ephemeris is never extrapolated, so every object must cover the plan."""
    start_s = start.timestamp()
    end_s = (start + horizon).timestamp()
    kept = []
    for own in by_object(segments):
        _require_cover(own, start_s, end_s, path)
        needed = (one for one in _even_pieces(own, path) if max(one.start_s, start_s) < min(one.end_s, end_s))
        kept += [_trimmed(one, start_s, end_s, path) for one in needed]
    return kept


def _epoch(unix_s: float) -> str:
    return spell_epoch(datetime.fromtimestamp(unix_s, UTC))


def ephemeris_kvn(segments: list[Segment]) -> bytes:
    """The text is in UTC and each segment's own frame. It reads back exactly, and holds no date of its making."""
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
