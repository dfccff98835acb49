"""Reads element sets: TLE of two or three lines, or OMM as CSV, JSON, XML or KVN. All become OMM's fields."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sgp4.alpha5 import from_alpha5, to_alpha5
from sgp4.api import WGS72, Satrec
from sgp4.io import compute_checksum

from satra.arrays import Floats, Ints
from satra.errors import InputError
from satra.geometry.orbits import SGP4_EPOCH_JD, Elements
from satra.scenario.ccsds import kvn_lines, require_earth, spell_epoch, time_system, utc_epoch
from satra.scenario.files import parse_json, parse_xml

Record = tuple[str, dict[str, Any]]  # where it is in the file, and its OMM fields

_UNUSED_BY_SGP4 = ("MEAN_MOTION_DOT", "MEAN_MOTION_DDOT")
_RANGES = {
    "MEAN_MOTION": (0.01, 20),
    "ECCENTRICITY": (0, 0.9999999),
    "INCLINATION": (0, 180),
    **dict.fromkeys(("RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY"), (-360, 360)),
    **dict.fromkeys(("BSTAR", *_UNUSED_BY_SGP4), (-1e9, 1e9)),
}
_FILLERS = {"OBJECT_ID": "", "CLASSIFICATION_TYPE": "U", "EPHEMERIS_TYPE": 0, "ELEMENT_SET_NO": 0, "REV_AT_EPOCH": 0}
_NUMBER = r"([ \dA-HJ-NP-Z][ \d]{3}\d)"
_FIRST = re.compile(rf"1 {_NUMBER}.{{10}} (\d\d)([ \d]{{3}}\.\d{{8}}) (.{{10}}) (.{{8}}) (.{{8}})(?: (.).*)?")
_SECOND = re.compile(rf"2 {_NUMBER} (.{{8}}) (.{{8}}) ([ \d]{{7}}) (.{{8}}) (.{{8}}) ([ \d]\d\.\d{{8}}).*")
_UNIT = re.compile(r"(?i)\s*\[(deg|rev/day[*^\d]*|1/ER|1/\(?earth radii\)?|n/a)?\]$")  # any other is refused
_SGP4_EPOCH = datetime(1949, 12, 31, tzinfo=UTC)
_MOST_FAULTS_SHOWN = 10
_ALPHA5_NUMBERS = range(100_000, 340_000)


class ElementSet(NamedTuple):
    """The fields after the first three are those of `_RANGES`."""

    number: str
    name: str
    epoch: datetime
    revolutions_a_day: float
    eccentricity: float
    inclination_deg: float
    node_deg: float
    perigee_deg: float
    anomaly_deg: float
    bstar: float
    motion_dot: float
    motion_ddot: float

    @property
    def aliases(self) -> list[str]:
        """A satellite is known by its name, and by its number as a TLE writes it."""
        alpha5 = to_alpha5(int(self.number)) if int(self.number) in _ALPHA5_NUMBERS else ""
        return [alias for alias in (self.name, alpha5) if alias]

    @property
    def for_sgp4(self) -> Elements:
        rad_min = 2 * math.pi / 1440  # one revolution a day
        return Elements(
            epoch_days=(self.epoch - _SGP4_EPOCH) / timedelta(days=1),
            bstar=self.bstar,
            ndot=self.motion_dot * rad_min / 1440,
            nddot=self.motion_ddot * rad_min / 1440**2,
            eccentricity=self.eccentricity,
            perigee_rad=math.radians(self.perigee_deg),
            inclination_rad=math.radians(self.inclination_deg),
            anomaly_rad=math.radians(self.anomaly_deg),
            motion_rad_min=self.revolutions_a_day * rad_min,
            node_rad=math.radians(self.node_deg),
        )

    def flown(self, days: Floats) -> tuple[Satrec, Ints, Floats]:
        """Return SGP4's record, and its error codes and positions in km at these days from the set's epoch."""
        elements = self.for_sgp4
        record = Satrec()
        record.sgp4init(WGS72, "i", 0, *elements)
        return record, *record.sgp4_array(np.full(len(days), SGP4_EPOCH_JD), elements.epoch_days + days)[:2]


def _packed(text: str) -> str:
    """A TLE writes 0.12345e-3 as ` 12345-3`."""
    return f"{text[0].strip()}0.{text[1:6].replace(' ', '0')}e{text[6:].replace(' ', '0')}"


def _tle_fields(first: re.Match[str], second: re.Match[str]) -> dict[str, Any]:
    number, year, day, dot, ddot, bstar, model = first.groups()
    _, inclination, node, eccentricity, perigee, anomaly, motion = second.groups()
    new_year = datetime(int(year) + (2000 if int(year) < 57 else 1900), 1, 1)
    values = (motion, "0." + eccentricity.replace(" ", "0"), inclination, node, perigee, anomaly, _packed(bstar))
    return dict(zip(_RANGES, (*values, dot, _packed(ddot)), strict=True)) | {
        "NORAD_CAT_ID": number,
        "EPOCH": (new_year + timedelta(days=float(day.replace(" ", "0")) - 1)).isoformat(),
        "EPHEMERIS_TYPE": model,
    }


def _from_tle(text: str, path: Path, notes: list[str]) -> Iterator[Record]:
    lines = ((at, line.strip()) for at, line in enumerate(text.split("\n"), 1) if line.strip())
    name = ""
    unsummed = []
    for at, line in lines:
        if not (re.match(r"[12] +\w?\d", line) and len(line) > 40):
            name = "" if line.startswith("#") else line.removeprefix("0 ")
            continue
        if not (first := _FIRST.fullmatch(line)):
            raise InputError(f"{path}, line {at}: expected a TLE's first line, with its columns and spaces intact")
        next_at, next_line = next(lines, (at + 1, ""))
        if not (second := _SECOND.fullmatch(next_line)) or second[1] != first[1]:
            raise InputError(
                f"{path}, line {next_at}: expected the second line of satellite {first[1].strip()}, with its "
                "columns and spaces intact"
            )
        pair = ((at, line), (next_at, next_line))
        unsummed += [n for n, one in pair if one[68:69].isdecimal() and int(one[68]) != compute_checksum(one)]
        yield f"line {at}", _tle_fields(first, second) | {"OBJECT_NAME": name}
        name = ""
    if unsummed:
        notes.append(
            f"{path}: {len(unsummed):,} line(s) fail their checksum, from line {unsummed[0]}: edited or damaged"
        )


def _from_csv(text: str, path: Path) -> Iterator[Record]:
    lines = [line + "\n" for line in text.split("\n")]
    header = next(at for at, line in enumerate(lines) if "MEAN_MOTION" in line.upper())
    reader = csv.reader(lines[header:], delimiter=max(",;\t", key=lines[header].count), skipinitialspace=True)
    try:
        names = next(reader)
        for row in reader:
            place = f"line {header + reader.line_num}"
            if not "".join(row).strip() or row == names or row[0].startswith("#"):
                continue
            if len(row) != len(names):
                raise InputError(f"{path}, {place}: {len(row)} cells under a header of {len(names)}")
            yield place, dict(zip(names, row, strict=True))
    except csv.Error as error:
        raise InputError(f"{path}, line {header + reader.line_num}: not valid CSV: {error}") from None


def _from_kvn(text: str, path: Path) -> list[Record]:
    """A key that comes again begins the next message, so messages need no header."""
    records: list[Record] = []
    for at, key, value in kvn_lines(text):
        if key:
            if not records or key in records[-1][1] or key == "CCSDS_OMM_VERS":
                records.append((f"line {at}", {}))
            records[-1][1][key] = _UNIT.sub("", value) if key in _RANGES else value
        elif records and not re.fullmatch(r"[A-Z_]+_(START|STOP)", value):
            raise InputError(f"{path}, line {at}: expected KEY = value, or a COMMENT")
    return records


def _records(text: str, path: Path, notes: list[str]) -> Iterable[Record]:
    if re.match(r"\s*[\[{]", text):
        content = parse_json(text, str(path))
        rows = content if isinstance(content, list) else [content]
    elif re.match(r"\s*<", text):
        segments = parse_xml(text, str(path)).iter("segment")
        rows = [{field.tag: field.text for field in segment.iter()} for segment in segments]
    elif re.search(r"(?im)^[ \t]*(CCSDS_OMM_VERS|MEAN_MOTION)[ \t]*=", text[:100_000]):
        return _from_kvn(text, path)
    elif re.search(r"(?im)^(?=.*MEAN_MOTION).*[,;\t]", text[:100_000]):
        return _from_csv(text, path)
    else:
        return _from_tle(text, path, notes)
    return ((f"record {at}", row if isinstance(row, dict) else {}) for at, row in enumerate(rows, 1))


def _value(fields: dict[str, str], key: str) -> float:
    low, high = _RANGES[key]
    try:
        value = float(fields[key].replace(",", "."))
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        raise ValueError(f"{key} is {fields[key][:30]!r}; give a number from {low:g} to {high:g}")
    return value


def _element_set(record: dict[str, Any]) -> ElementSet:
    given = {key.strip().upper(): " ".join(str(value).split()) for key, value in record.items() if value is not None}
    fields = dict.fromkeys(_UNUSED_BY_SGP4, "0") | {key: value for key, value in given.items() if value}
    if missing := [key for key in ("NORAD_CAT_ID", "EPOCH", *_RANGES) if key not in fields]:
        raise ValueError(f"not an OMM element set: it has no {', '.join(missing)}")
    theory = fields.get("MEAN_ELEMENT_THEORY", "SGP4").upper()
    if fields.get("EPHEMERIS_TYPE") == "4" or theory not in ("SGP4", "SGP/SGP4", "SDP4", "TLE"):
        raise ValueError("these elements are for another theory than SGP4")
    require_earth(fields)
    if not (frame := fields.get("REF_FRAME", "TEME")).upper().startswith("TEME"):
        raise ValueError(f"REF_FRAME is {frame[:30]!r}, but SGP4's elements are in TEME. Export them so, or as an OEM")
    number = fields["NORAD_CAT_ID"]
    if not re.fullmatch(r"[0-9]{1,9}|[A-HJ-NP-Z][0-9]{4}", number):
        raise ValueError(f"NORAD_CAT_ID is {number[:30]!r}; give up to nine digits, or Alpha-5")
    values = [_value(fields, key) for key in _RANGES]
    epoch = utc_epoch(fields["EPOCH"], time_system(fields))
    return ElementSet(str(from_alpha5(number)), fields.get("OBJECT_NAME", ""), epoch, *values)


def newest_names(sets: Iterable[ElementSet]) -> dict[str, str]:
    """Each satellite's number has the name that its newest set gives."""
    return {one.number: one.name for one in sorted(sets, key=lambda one: one.epoch) if one.name}


def by_satellite(sets: Iterable[ElementSet]) -> list[list[ElementSet]]:
    """Satellites keep the file's order, and their sets go by epoch. Of two sets at one epoch, the later counts."""
    satellites: dict[str, dict[datetime, ElementSet]] = {}
    for one in sets:
        satellites.setdefault(one.number, {})[one.epoch] = one
    return [[own[epoch] for epoch in sorted(own)] for own in satellites.values()]


def parse_elements(text: str, path: Path, notes: list[str]) -> list[ElementSet]:
    """Return every set in the text, and add what was assumed to `notes`."""
    sets = []
    faults = []
    for place, record in _records(text, path, notes):
        try:
            sets.append(_element_set(record))
        except ValueError as error:
            faults.append(f"{path}, {place}: {error}")
    if faults:
        raise InputError("\n".join(faults[:_MOST_FAULTS_SHOWN]))
    return sets


def elements_csv(sets: Iterable[ElementSet]) -> bytes:
    """Write OMM as CSV, with every field that other programs' readers ask for. It reads back exactly."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["NORAD_CAT_ID", "OBJECT_NAME", "EPOCH", *_RANGES, *_FILLERS])
    for number, name, epoch, *values in sets:
        writer.writerow([number, name, spell_epoch(epoch), *values, *_FILLERS.values()])
    return text.getvalue().encode()
