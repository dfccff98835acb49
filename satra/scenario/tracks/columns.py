"""Which column of a table of fixes is which, and the times and altitudes in them."""

import re

import numpy as np
import pandas as pd

from satra.errors import InputError
from satra.scenario.messages import suggestion
from satra.scenario.sites.cells import NumberStyle, Parsed, as_text, parse_numbers, written_cells
from satra.scenario.sites.columns import assign_roles, named_columns
from satra.scenario.sites.grids import RawTable
from satra.scenario.sites.languages import words
from satra.scenario.tracks.settings import KEY, TrackFormat

_FOOT_M = 0.3048
_HIGHEST_M = 20_000.0  # no aircraft with a terminal flies above it
_HARMLESS = 1000.0  # up to here, feet or metres make no difference to a plan
_UNIX_S = 1e8, 1e10  # from 1973 to 2286; beyond, a number counts milliseconds
# Each role's headers, without spaces or units; the likeliest first.
_HEADERS = {
    "id": ("id", "terminalid", "terminal", "trackid", "flightid", "mmsi", "icao24", "icao", "hex", "vesselid", "shipid",
           "imo", "callsign", "flight", "registration", "tail", "vesselname", "shipname", "vessel", "ship", "name"),
    "time": ("time", "timestamp", "datetime", "basedatetime", "isotime", "timeposition", "positiontime", "fixtime",
             "epoch", "unixtime", "ts", "t", "when", "utc", "date"),
    "altitude_m": ("altitude", "alt", "geoaltitude", "altgeom", "baroaltitude", "altbaro", "elevation", "ele",
                   "height"),
}  # fmt: skip
_UNITS = {"m", "metres", "meters", "ft", "feet", "utc", "gmt", "z", "s", "ms", "in"}


def _stem(name: str) -> str:
    found = words(name)
    return "".join([*found[:1], *(word for word in found[1:] if word not in _UNITS)])


def find_column(raw: RawTable, role: str, track_format: TrackFormat) -> int | None:
    if role not in track_format.columns:
        stems = list(map(_stem, raw.names))
        return next((stems.index(header) for header in _HEADERS[role] if header in stems), None)
    if (given := track_format.columns[role]) is None:
        return None
    if not (found := named_columns(given, raw.names)):
        raise InputError(
            f"{raw.source}: {KEY}.columns.{role}: no column {given!r}; {suggestion(str(given), raw.names)}"
        )
    return found[0]


def fix_roles(raw: RawTable, track_format: TrackFormat) -> dict[str, list[int]]:
    roles = assign_roles(raw.names, ("lat", "lon", "demand_mbps"), track_format.of_table, raw.source, KEY)
    roles |= {role: [at] for role in _HEADERS if (at := find_column(raw, role, track_format)) is not None}
    if "time" not in roles:
        among = ", ".join(map(repr, raw.names[:30]))
        raise InputError(f"{raw.source}: no column of times among {among}. Name one in {KEY}.columns.time")
    stems = list(map(_stem, raw.names))
    if "time" not in track_format.columns and "date" in stems and stems[roles["time"][0]] == "time":
        roles["time"].insert(0, stems.index("date"))
    return roles


def read_times(raw: RawTable, columns: list[int], track_format: TrackFormat) -> tuple[pd.Series, dict[int, str]]:
    """In UTC, and the faults by row. A date and a time of day may stand in two columns."""
    text, *others = (as_text(raw.cells[at]).reset_index(drop=True) for at in columns)
    for other in others:
        text = other.where(other.str.contains(r"^\d{4}-\d\d-\d\d"), text + " " + other)
    if not track_format.time_format and text.str.fullmatch(r"\d{9,13}(?:\.\d*)?|").all():
        number = pd.to_numeric(text, errors="coerce")
        seconds = number.where(number < _UNIX_S[1], number / 1e3)
        times = pd.to_datetime(seconds.where(seconds.between(*_UNIX_S)), unit="s", utc=True)
    else:
        text = text.str.replace(r"(?i) *(?:UTC|GMT)$", "Z", regex=True) if not track_format.time_format else text
        try:
            times = pd.to_datetime(text, format=track_format.time_format or "ISO8601", utc=True, errors="coerce")
        except (ValueError, re.error) as error:
            raise InputError(f"{KEY}.time_format: {error}") from None
        if (local := ~text.str.contains(r"(?i)z$|:\d\d(?:\.\d+)? ?[+-]\d\d(?::?\d\d)?$") & times.notna()).any():
            raw.notes.append(f"{raw.source}: times that name no zone are read as {track_format.time_zone}")
            zoned = times.dt.tz_localize(None).dt.tz_localize(track_format.time_zone, "NaT", "NaT")
            times = times.mask(local, zoned.dt.tz_convert("UTC"))
    times = times.where(times.dt.year.between(1957, 2200)).dt.round("us").dt.as_unit("us")
    advice = f"give one such as 2027-01-01T09:30:00Z, or set {KEY}.time_format, such as '%d/%m/%Y %H:%M'"
    return times, {int(at): f"the time is {text[at][:60]!r}; {advice}" for at in np.flatnonzero(times.isna())}


def read_altitudes_m(raw: RawTable, roles: dict[str, list[int]], track_format: TrackFormat) -> Parsed:
    """They have the decimal mark of the latitudes."""
    column = roles["altitude_m"][0]
    mark = track_format.decimal or ("," if written_cells(raw.cells[roles["lat"][0]]).str.contains(",").any() else ".")
    text = written_cells(raw.cells[column]).str.replace(r"(?i)^(?:ground|gnd)$", "0", regex=True)
    values, faults = parse_numbers(text, NumberStyle(mark, None, 0, False, KEY))
    heading = set(words(f"{raw.names[column]} {raw.units.get(column, '')}"))
    stated = "ft" if heading & {"ft", "feet"} else "m" if heading & {"m", "metres", "meters"} else None
    highest = np.nanmax(values, initial=0)
    unit = track_format.altitude_unit or stated
    if unit is None and _HARMLESS < highest <= _HIGHEST_M:
        raise InputError(
            f"{raw.source}: {raw.names[column]!r} may be feet or metres. Set {KEY}.altitude_unit to ft or m"
        )
    if unit is None and highest > _HIGHEST_M:
        raw.notes.append(f"{raw.source}: {raw.names[column]!r} reaches {highest:,.0f}, so it is read as feet")
        unit = "ft"
    values = values * (_FOOT_M if unit == "ft" else 1.0)
    faults = {at: f"the altitude {fault}" for at, fault in faults.items()}
    for at in np.flatnonzero((values > _HIGHEST_M) | (values < -_HARMLESS)).tolist():
        faults[at] = (
            f"the altitude is {values[at]:,.0f} m; give one up to {_HIGHEST_M:,.0f}, or set {KEY}.altitude_unit"
        )
    return Parsed(values, faults)
