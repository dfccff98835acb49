"""Which column of a table of fixes is which, and the times and altitudes in them."""

import re

import numpy as np
import pandas as pd

from satra.arrays import Bools
from satra.errors import InputError
from satra.scenario.sites.cells import NumberStyle, Parsed, as_text, parse_numbers, written_cells
from satra.scenario.sites.grids import RawTable
from satra.scenario.sites.headers import Heading, assign_roles, named_columns
from satra.scenario.sites.languages import words
from satra.scenario.tracks.settings import KEY, TrackFormat

_HIGHEST_M = 20_000.0  # no aircraft with a terminal flies above it
_HARMLESS = 1000.0  # up to here, feet or metres make no difference to a plan
_METRES = {"km": 1e3, "fl": 30.48} | dict.fromkeys(("ft", "feet", "foot"), 0.3048)
_METRES |= dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0)
# Headers, without spaces or the words of `_ASIDES`; the likeliest first.
_LABELS = ("id", "terminalid", "terminal", "trackid", "flightid")
_CRAFT = ("mmsi", "icao24", "icao", "hex", "vesselid", "shipid", "imo")
_NAMES = ("callsign", "flight", "registration", "tail", "vesselname", "shipname", "vessel", "ship", "aircraft", "name")
_ID_WORDS = {*_CRAFT, *_NAMES, "id", "reg", "number", "device", "vehicle", "unit", "asset"}
_TIMES = ("time", "timestamp", "datetime", "basedatetime", "isotime", "timeposition", "positiontime", "fixtime",
          "epoch", "unixtime", "ts", "t", "when", "utc")  # fmt: skip
_ALTITUDES = ("altitude", "alt", "geoaltitude", "altgeom", "baroaltitude", "altbaro", "fl", "flightlevel")
_ALOFT = r"\b(f(ee|oo)?t|fl|met(re|er)s|height|hgt|elev\w*|level|z|a?msl|agl|hae|baro|hohe|alt(?!ern)\w*|\w+alt)\b"
_UNITS = Heading("altitude_unit", r"(.*(alt|height|ele)\w* )?(units?|uom)")
_ASIDES = {*_METRES, "utc", "gmt", "z", "s", "ms", "in", "msl", "amsl"}
# Seconds from 1998 to 2033, or thousandths to billionths of them. Other digits may be a date, as 2027010109 is.
_UNIX = r"(?:9\d{8}|1\d{9}|[12]\d{9}(?:\d{3}){1,3})(?:[.,]\d*)?"
_OFFSET = r"[+-]\d\d?(?::?\d\d)?"
_ZONES = Heading("time zones", r"(.* )?(tz|time ?zone|(utc|gmt|tz|time) ?(offset|diff\w*))( .*)?|zone|offset( .*)?")
_OF_ZONES = r"(?i)(utc|gmt) ?[+−-]|time ?zone|\btz\b|(local|all) time|\btime(stamp)?(s:|s? (are|is|in)\b)"
_NOT_UTC = r"(?i:local|((utc|gmt) ?[+−-] ?|\+|\W[−-])0?[1-9])|[a-z]{3}/(?!Time)[A-Z][a-z]{3}|\b[A-Z]{1,2}[SDE]T\b"


def _headed(raw: RawTable, *headers: str) -> list[int]:
    stems = ["".join([*own[:1], *(word for word in own[1:] if word not in _ASIDES)]) for own in map(words, raw.names)]
    return [at for header in headers for at, stem in enumerate(stems) if stem == header]


def fix_roles(raw: RawTable, track_format: TrackFormat) -> dict[str, list[int]]:
    """Find the columns of each role that the table has, but for an id or an altitude that no key names."""
    roles = assign_roles(raw.names, ["lat", "lon", "demand_mbps", *track_format.columns], track_format, raw.source)
    time = sorted(_headed(raw, *_TIMES), key=lambda at: "utc" not in words(raw.names[at]))[:1]
    date = _headed(raw, "date")[:1] if set(time) <= set(_headed(raw, "time", "utc")) else []
    if not roles.setdefault("time", date + time):
        among = ", ".join(map(repr, raw.names[:30]))
        raise InputError(f"{raw.source}: no column of times among {among}. Name one in {KEY}.columns.time")
    return roles


def altitude_columns(raw: RawTable, flying: Bools) -> list[int]:
    """Where there are aircraft and no plain altitude, any header that hints at one is a doubt."""
    filled = [at for at in _headed(raw, *_ALTITUDES) if (as_text(raw.cells[at]) != "").any()]
    found = filled or _headed(raw, *_ALTITUDES, "elevation", "ele", "height")
    for name in raw.names:
        if not found and re.search(_ALOFT if flying.any() else r"\balt(itude)?\b", " ".join(words(name))):
            raise InputError(f"{raw.source}: {name!r} may be the altitude. Set {KEY}.columns.altitude_m to it, or null")
    return found


def id_column(raw: RawTable, times: pd.Series) -> list[int]:
    """The id is the likeliest column that neither labels each fix anew, as a row's number does, nor spans craft."""
    craft = _headed(raw, *_CRAFT)
    labels = {at: as_text(raw.cells[at]).reset_index(drop=True) for at in _headed(raw, *_LABELS, *_CRAFT, *_NAMES)}
    for at, ids in labels.items():
        if at in craft or times.count() < 2 or (times.dropna().groupby(ids).transform("nunique") > 1).mean() >= 0.5:
            if at in craft or not craft or labels[craft[0]].replace("", None).groupby(ids).nunique().max() < 2:
                return [at]
            break
    others = (at for at, name in enumerate(raw.names) if _ID_WORDS & set(words(name)))
    for at in labels or (at for at in others if 1 < as_text(raw.cells[at]).nunique() <= len(times) / 2):
        raise InputError(f"{raw.source}: is {raw.names[at]!r} the mover's id? Set {KEY}.columns.id to a column or null")
    return []


def _says_utc(text: str) -> bool:
    named = {"utc", "gmt", "z", "zulu"} & set(words(text)) or re.fullmatch(r"[+-]?0[0:.]*", text)
    return bool(named) and not re.search(_NOT_UTC, text)


def _zone(raw: RawTable, columns: list[int], time_zone: str) -> str:
    """Find the zone of times that name none. A header or a column of zones may say UTC; any other takes the key."""
    header = " ".join(map(raw.heading, columns))
    cells = [cell for at in named_columns(_ZONES, raw.names) for cell in as_text(raw.cells[at]).unique() if cell]
    said = [header] if re.search(_NOT_UTC, header) else []
    said += cells + [remark for remark in raw.remarks if re.search(_OF_ZONES, remark)]
    doubt = next((text for text in said if not _says_utc(text)), None)
    if doubt and time_zone == "UTC" and not _says_utc(header):
        advice = f"Set {KEY}.time_zone (Etc/UTC says that they are), or give each time its offset"
        raise InputError(f"{raw.source}: it says {doubt[:60]!r}, so its times may not be UTC. {advice}")
    return "UTC" if _says_utc(header) or (cells and not doubt) else time_zone


def read_times(raw: RawTable, columns: list[int], track_format: TrackFormat) -> tuple[pd.Series, dict[int, str]]:
    """Return the times in UTC, and the faults by row. A date and a time of day may stand in two columns."""
    text, *others = (as_text(raw.cells[at]).reset_index(drop=True) for at in columns)
    for other in others:
        text = other.where(other.str.contains(r"^\d{4}-\d\d-\d\d|^\d{9}"), text + " " + other)
    form = track_format.time_format or "ISO8601"
    unix = text.str.fullmatch(r"\d{9,10}(?:[.,]\d*)?" if form == "%s" else _UNIX)
    if form == "%s" or (form == "ISO8601" and unix.mean() > 0.5):
        number = pd.to_numeric(text.where(unix).str.replace(",", ".")).astype(float)
        times = pd.to_datetime(number / 1e3 ** (np.log10(number + 1e9) // 3 - 3), unit="s", utc=True)
    else:
        plain = text.str.replace(rf"(?: ?(?:UTC|GMT))?({_OFFSET})(?: [A-Z]{{3,5}}|\[.*\])?$", r"\1", regex=True)
        plain = plain.str.replace(r"(?i) *(?:UTC|GMT)$", "Z", regex=True)
        try:
            times = pd.to_datetime(plain if form == "ISO8601" else text, format=form, utc=True, errors="coerce")
        except (ValueError, re.error) as error:
            raise InputError(f"{KEY}.time_format: {error}") from None
        zoned = plain.str.contains(rf"Z$|\d[T ]\d[\d:.,]* ?{_OFFSET}$" if form == "ISO8601" else "Z$")
        if "%z" not in form.lower() and (local := ~zoned & times.notna()).any():
            zone = _zone(raw, columns, track_format.time_zone)
            raw.note(f"times that name no zone are read as {zone}")
            in_zone = times.dt.tz_localize(None).dt.tz_localize(zone, "NaT", "NaT")
            times = times.mask(local, in_zone.dt.tz_convert("UTC"))
    times = times.where(times.dt.year.between(1957, 2200)).dt.round("us").dt.as_unit("us")
    advice = f"give one such as 2027-01-01T09:30:00Z, or set {KEY}.time_format, such as '%d/%m/%Y %H:%M' or '%s'"
    return times, {int(at): f"the time is {text[at][:60]!r}; {advice}" for at in np.flatnonzero(times.isna())}


def _unnamed_unit(raw: RawTable, name: str, figures: pd.Series, flying: Bools) -> str:
    """Small figures need no unit, but for aircraft or by a remark. Only feet stay or climb above `_HIGHEST_M`."""
    remarked = any(re.search(r"(?i)\b(ft|feet|km(?!/h)|flight levels?)\b", remark) for remark in raw.remarks)
    if not ((figures > _HARMLESS) | ((figures > 0) & (flying | remarked))).any():
        return "m"
    high = figures.dropna() > _HIGHEST_M
    least_share = 0.1 if figures.between(0.8 * _HIGHEST_M, _HIGHEST_M).any() else 0.5
    if high.sum() < 2 or high.mean() < least_share:
        advice = f"Set {KEY}.altitude_unit to ft, m, km or FL"
        raise InputError(f"{raw.source}: {name!r} may be feet or metres, or flight levels. {advice}")
    raw.note(f"{name!r} reaches {figures.max():,.0f}, so it is read as feet")
    return "ft"


def read_altitudes_m(raw: RawTable, columns: list[int], flying: Bools, style: NumberStyle, unit: str | None) -> Parsed:
    """Where the first column is empty or 0, the next counts. A cell's unit comes before `unit` and the header's."""
    altitudes_m = np.full(len(raw.cells), np.nan)
    faults: dict[int, str] = {}
    for at in columns:
        text = written_cells(raw.cells[at]).mask(altitudes_m > 0, "").str.lower().replace(["ground", "gnd"], "0")
        said = words(re.sub(r"(?i)flight.?level|(100s?|hundreds)( of)? ?f\w+", "fl", unit or raw.heading(at)))
        usual = next((word for word in said if word in _METRES), None)
        for other in [] if usual else named_columns(_UNITS, raw.names):
            units = written_cells(raw.cells[other]).str.lower()
            if len(words(raw.names[other])) > 1 or units.isin(_METRES).any():  # a bare `unit` may be a device
                text = text.mask(text.str.fullmatch(r"-?\d.*\d|\d"), (text + " " + units).str.strip())
        own_m = text.str.replace(r"^(fl).*|^(?:[^a-z]|e0)*", r"\1", regex=True).map(_METRES).astype(float)
        bare = text.mask(own_m > 0, text.str.replace(r"^fl ?| ?[a-z]+$", "", regex=True))
        figures, unread = parse_numbers(bare, style)
        usual = usual or _unnamed_unit(raw, raw.names[at], pd.Series(figures).mask(own_m > 0), flying)
        altitudes_m = np.fmax(altitudes_m, figures * own_m.fillna(_METRES[usual]).to_numpy())
        faults |= {row: f"the altitude {fault}" for row, fault in unread.items()}
    for row in np.flatnonzero((altitudes_m > _HIGHEST_M) | (altitudes_m < -_HARMLESS)).tolist():
        faults[row] = f"the altitude is {altitudes_m[row]:,.0f} m; give one up to 20,000, or set {KEY}.altitude_unit"
    return Parsed(altitudes_m, faults)
