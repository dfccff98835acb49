"""Finds a table's header, and which of its columns is which."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from itertools import chain, count
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from satra.errors import InputError
from satra.scenario.messages import suggestion
from satra.scenario.sites.cells import cell_text, parse_angles, rate_exponent, written_cells
from satra.scenario.sites.columns import COLUMNS, REQUIRED, SENT, THINGS
from satra.scenario.sites.languages import TERMS, is_only, mentions, words
from satra.scenario.sites.settings import TableFormat

Row = Sequence[Any]
HEAD_ROWS = 200  # a header is looked for this far down

_LABELS = {"name", "code", *THINGS, *(thing + word for thing in THINGS for word in ("name", "code"))}
_UNIT_WORD = r"in|deg|degrees?|decimal|dd|dms|wgs|84|[nsew]|north|south|east|west|dbi|[kmgt]?(bps|bits?|b)|ps"
_NOT_DEMAND = {"committed", "cir", "up", "uplink", "upload", "ul", "return", "rtn", "served", "min", "original"}
_NOT_POSITION = {"min", "minutes", "max", "sec", "seconds", "dir", "direction", "hemisphere", "ref", "original"}
# These count under any scenario, so gateways keep them free too: a reader may join those to the terminals.
_RESERVED = [
    one.name
    for one in COLUMNS.values()
    if not (one.is_required or one.needs or one.headers.are_ambiguous or one.type == "list")
]
_LOOSE = 0.5


class Heading(NamedTuple):
    """A heading finds a column by a pattern of its header's words, in a table that is not one of sites."""

    name: str
    pattern: str
    advice: str = "Name one so, in a table as CSV, xlsx, Parquet or JSON"

    def absent(self, source: str, names: list[str]) -> InputError:
        return InputError(f"{source}: no column {self.name} among {', '.join(map(repr, names[:30]))}. {self.advice}")


def _stem(name: str) -> str:
    return "".join(word for word in words(name) if not re.fullmatch(_UNIT_WORD, word))


def _whole_names(role: str) -> set[str]:
    return {role, *COLUMNS[role].headers.whole}


def _has_both(name: str) -> bool:
    """Whether a header is that of a latitude and a longitude in one cell."""
    return bool(re.fullmatch(r"position|(position)?lat(itude)?(lo?ng?|longitude)", _stem(name)))


def label_columns(names: list[str]) -> list[int]:
    """These columns may serve as the id, provided that they tell the sites apart. The likeliest comes first."""
    english = [at for at, name in enumerate(names) if _stem(name) in _LABELS]
    others = [at for at, name in enumerate(names) if is_only(name, "id", "name") and at not in english]
    if all(any(_close_fit(role, name) for name in names) for role in ("lat", "lon")):
        # Beside plain headers of position, a foreign word for a name is not enough.
        others = [at for at in others if mentions(names[at], "id")]
    return english + sorted(others, key=lambda at: not mentions(names[at], "id"))


def _is_plainly(role: str, name: str) -> bool:
    headers = COLUMNS[role].headers
    found = {word for word in words(name) if not re.fullmatch(_UNIT_WORD, word)}
    if headers.also and not headers.also & set(words(name)):
        return False
    if role == "return_mbps" and found <= SENT and rate_exponent(name) is None:
        return False
    return bool(found & headers.key_words) and found <= headers.key_words | headers.beside


def _fits_loosely(role: str, name: str) -> bool:
    """Whether a header means the role in another language, or in more words."""
    found = set(words(name))
    if "original" in found:
        return False
    if role in ("lat", "lon"):
        other = "lon" if role == "lat" else "lat"
        return mentions(name, role) and not mentions(name, other) and not found & {*_NOT_POSITION, "long"}
    return _is_plainly(role, name) or (role in TERMS and role != "id" and is_only(name, role))


def columns_like(role: str, names: list[str]) -> list[str]:
    """Each of these names would be read as the role, if it were alone."""
    return [name for name in names if _fit(role, name)]


def _hints_at(role: str, text: str) -> bool:
    hints = COLUMNS[role].headers.hints
    is_misspelled = hints and any(get_close_matches(word, [words(role)[0]], cutoff=0.85) for word in words(text))
    return bool(hints & set(words(text)) or is_misspelled or (role in TERMS and mentions(text, role)))


def near_misses(names: list[str], roles: Sequence[str]) -> dict[str, str]:
    """These carried columns seem meant for one of the roles. A header's last word counts most, as in `Dish gain`."""
    return {name: role for name in names for text in (name, *words(name)) for role in roles if _hints_at(role, text)}


def _fit(role: str, name: str) -> float:
    """The fit says how surely a column's name means `role`, and is 0 if it does not."""
    if role in ("lat", "lon") and _has_both(name):
        return _LOOSE / 2
    return _close_fit(role, name) or _LOOSE * _fits_loosely(role, name)


def _close_fit(role: str, name: str) -> int:
    if words(name) == words(role):
        return 5 if name == role else 4
    if _stem(name) in _whole_names(role):
        return 3
    found = set(words(name))
    if role in ("lat", "lon") and not found & _NOT_POSITION:
        other, axis = ("lon", "y") if role == "lat" else ("lat", "x")
        if found & (_whole_names(role) - {"long"}) and not found & _whole_names(other):
            return 2
        return int(_stem(name) == axis or (role == "lon" and words(name)[-1:] == ["long"]))
    if role == "demand_mbps" and not found & _NOT_DEMAND:
        return 3 if rate_exponent(name) is not None else int("demand" in found and not found & {"unit", "units"})
    return 0


def _candidates(role: str, names: list[str], site_format: TableFormat) -> list[list[int]]:
    """Return the best readings of a role. Each is one column, or the several that an angle is spread over."""
    if role not in site_format.columns:
        fits = [_fit(role, name) if len(name) < 200 else 0 for name in names]
        best = max(fits, default=0)
        return [[at] for at, fit in enumerate(fits) if fit == best > 0]
    given = site_format.columns[role]
    if isinstance(given, list):
        parts = [named_columns(part, names) for part in given]
        return [[part[0] for part in parts]] if all(parts) else []
    return [] if given is None else [[at] for at in named_columns(given, names)]


def named_columns(given: str | int | Heading, names: list[str]) -> list[int]:
    if isinstance(given, Heading):
        fits = [at for at, name in enumerate(names) if re.fullmatch(given.pattern, " ".join(words(name[:200])))]
        return named_columns(given.name, names) or fits
    if isinstance(given, int):
        return [given - 1] if given <= len(names) else []
    exact = [at for at, name in enumerate(names) if name == given]
    return exact or [at for at, name in enumerate(names) if words(name) == words(given)]


def assign_roles(names: list[str], roles: Sequence[str], site_format: TableFormat, source: str) -> dict[str, list[int]]:
    """Return the positions of the columns of each role that the table has."""
    key = site_format.key
    found: dict[str, list[int]] = {}
    for role in sorted(roles, key=lambda role: role not in site_format.columns):
        given = site_format.columns.get(role)
        taken = set() if given else {at for columns in found.values() for at in columns if not _has_both(names[at])}
        readings = _candidates(role, ["" if at in taken else name for at, name in enumerate(names)], site_format)
        if len(readings) > 1 and role == "demand_mbps" and not given:
            readings = [one for one in readings if not _fit("return_mbps", names[one[0]])] or readings
        may_be_left = len(readings) > 1 and role not in REQUIRED and not given
        if may_be_left and _fit(role, names[readings[0][0]]) == _LOOSE:
            continue  # they are named as near misses
        if len(readings) > 1:
            rivals = " or ".join(f"{names[at]!r} (column {at + 1})" for at, *_ in readings)
            raise InputError(f"{source}: {role} could be {rivals}. Set {key}.columns.{role} to one name or number")
        if readings:
            found[role] = readings[0]
        elif given:
            raise no_position(source, names, site_format)
    paired = [role for role in ("lat", "lon") if role in found and _has_both(names[found[role][0]])]
    if "lat" not in found or "lon" not in found or (len(paired) == 1 and paired[0] not in site_format.columns):
        raise no_position(source, names, site_format)
    return found


def no_position(source: str, row: Row, site_format: TableFormat) -> InputError:
    """`row` is the likeliest header."""
    names = [cell_text(cell).strip()[:60] for cell in row]
    for role, given in site_format.columns.items():
        for part in given if isinstance(given, list) else [given]:
            if part is not None and not named_columns(part, names):
                if isinstance(part, Heading):
                    return part.absent(source, names)
                advice = f"there are {len(names)}" if isinstance(part, int) else suggestion(part, names[:100])
                return InputError(f"{source}: {site_format.key}.columns.{role}: no column {part!r}; {advice}")
    return InputError(
        f"{source}: no columns of latitude and longitude found among {', '.join(map(repr, names[:30]))}. Name them, "
        f"or number them from 1, in {site_format.key}.columns, such as {{lat: 3, lon: 4}}"
    )


def free_name(name: str, taken: set[str], roles: Sequence[str]) -> str:
    """Return a name for a carried column that is not taken, and that no reader will take for one of these roles."""
    is_reserved = name in REQUIRED or any(_close_fit(role, name) for role in _RESERVED)
    if name in taken or is_reserved or any(_fit(role, name) for role in roles if role not in REQUIRED):
        name += "_original"
    numbered = (f"{name}_{number}" for number in count(2))
    return next(one for one in chain([name], numbered) if one not in taken)


def position_columns(row: Row, site_format: TableFormat) -> tuple[int, int] | None:
    """Return where latitude and longitude would be, if this row were the header."""
    names = [cell_text(cell).strip() for cell in row]
    lat = _candidates("lat", names, site_format) if len(names) > 1 else []
    lon = lat and _candidates("lon", names, site_format)
    is_one_heading = lat == lon and isinstance(site_format.columns.get("lat"), Heading)
    return (lat[0][0], lon[0][0]) if lon and not is_one_heading else None


def numbers_at(row: Row, columns: tuple[int, int]) -> list[bool]:
    cells = [cell_text(row[at]) if at < len(row) else "" for at in columns]
    return [bool(re.match(r"\W*[NSEWnsew]?\W*\d[\d\W]*(?:[A-Za-z]{1,5}[\d\W]*){0,4}$", cell[:60])) for cell in cells]


def _header_above_numbered(rows: Sequence[Row], columns: tuple[int, int]) -> tuple[int | None, int] | None:
    first = next((at for at, row in enumerate(rows) if any(numbers_at(row, columns))), None)
    if first is None:
        return None
    for at, row in enumerate(rows[:first]):
        if len(row) >= max(len(rows[first]), max(columns) + 1) and not cell_text(row[0]).startswith("#"):
            named = all(cell_text(row[column]).strip().lower() not in ("", "null", "nan", "n/a") for column in columns)
            return (at, at + 1) if named else (None, at)
    return None, first


def find_header(rows: Sequence[Row], site_format: TableFormat) -> tuple[int | None, int] | None:
    """Return the header's row, which is None in a table without one, and the first row of the body."""
    given = [site_format.columns.get(role) for role in ("lat", "lon")]
    lat, lon = (one[0] if isinstance(one, list) else one for one in given)
    if isinstance(lat, int) and isinstance(lon, int):
        return _header_above_numbered(rows, (lat - 1, lon - 1))
    header = None
    columns = None
    for at, row in enumerate(rows):
        if columns and any(numbers_at(row, columns)):
            break
        # A title may speak of latitude and longitude too, so the last such row before the numbers counts.
        if found := position_columns(row, site_format):
            header = at
            columns = found
    return None if header is None else (header, header + 1)


def _holds_angles(column: pd.Series, hemispheres: str, most_deg: float) -> bool:
    """Whole numbers alone are likelier to be counts, heights or rates."""
    degrees = parse_angles(written_cells(column), hemispheres).values
    return bool((np.abs(degrees) <= most_deg).all() and (degrees % 1 > 0).any())


def guessed_names(rows: Sequence[Row]) -> list[str] | None:
    """Rows without a header get one if just one pair of neighbouring columns is in range in just one order."""
    cells = pd.DataFrame(list(rows), dtype=object)
    lats = [at for at in cells.columns[:50] if _holds_angles(cells[at], "ns", 90)]
    near = [(lat, lon) for lat in lats for lon in (lat - 1, lat + 1) if lon in cells.columns]
    pairs = [(lat, lon) for lat, lon in near if _holds_angles(cells[lon], "ew", 180)]
    if len(pairs) != 1:
        return None
    named = dict(zip(pairs[0], ("lat", "lon"), strict=True))
    if 0 not in named and cells[0].is_unique:
        named[0] = "id"
    return [named.get(at, "") for at in cells.columns]
