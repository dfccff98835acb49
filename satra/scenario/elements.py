"""Reads element sets: TLE, or OMM as CSV or JSON."""

import csv
import json
from collections.abc import Iterator
from pathlib import Path

from sgp4 import omm
from sgp4.api import Satrec

from satra.errors import InputError
from satra.geometry.orbits import SGP4_EPOCH_JD, Elements
from satra.scenario.loading import read_bytes


def _from_tle(lines: list[str], path: Path) -> Iterator[tuple[str, Satrec]]:
    for at, line in enumerate(lines):
        if line.startswith("1 ") and len(line) > 60:
            second = lines[at + 1] if at + 1 < len(lines) else ""
            if not second.startswith(f"2 {line[2:7]}") or len(second) < 68:
                raise InputError(f"{path}, line {at + 2}: expected the second line of satellite {line[2:7]}")
            name = lines[at - 1] if at and not lines[at - 1].startswith("2 ") else ""
            yield name.removeprefix("0 ").strip(), Satrec.twoline2rv(line, second)


def _from_omm(rows: list[dict[str, str]], path: Path) -> Iterator[tuple[str, Satrec]]:
    for number, fields in enumerate(rows, 1):
        record = Satrec()
        try:
            omm.initialize(record, fields)
        except (KeyError, ValueError, TypeError) as error:
            raise InputError(f"{path}, record {number}: not an OMM element set ({error!r})") from None
        yield str(fields.get("OBJECT_NAME", "")), record


def _records(text: str, path: Path) -> Iterator[tuple[str, Satrec]]:
    if text.lstrip().startswith("["):
        try:
            return _from_omm(json.loads(text), path)
        except json.JSONDecodeError as error:
            raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    lines = text.splitlines()
    return _from_omm(list(csv.DictReader(lines)), path) if "MEAN_MOTION" in text else _from_tle(lines, path)


def read_elements(path: Path) -> dict[str, tuple[str, Elements]]:
    """By catalogue number: the satellite's name and its elements."""
    text = read_bytes(path, "the element sets (key constellation.elements)").decode("utf-8-sig", errors="replace")
    found = {}
    for name, record in _records(text, path):
        found[str(record.satnum)] = name, Elements(
            record.jdsatepoch - SGP4_EPOCH_JD + record.jdsatepochF, record.bstar, record.ndot, record.nddot,
            record.ecco, record.argpo, record.inclo, record.mo, record.no_kozai, record.nodeo,
        )  # fmt: skip
    if not found:
        raise InputError(f"{path}: no element sets found; give TLE lines, or OMM as CSV or JSON")
    return found
