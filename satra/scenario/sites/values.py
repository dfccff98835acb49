"""Reads a raw table's numeric columns, in the units that its header, its cells or the scenario state."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from satra.errors import InputError
from satra.scenario.sites import cells as site_cells
from satra.scenario.sites.cells import NumberStyle, Parsed, as_text, names_bytes, rate_exponent, written_cells
from satra.scenario.sites.columns import COLUMNS
from satra.scenario.sites.grids import RawTable
from satra.scenario.sites.hemispheres import WAYS, header_says_away, remarks_say_away
from satra.scenario.sites.languages import mentions, words
from satra.scenario.sites.measures import MEASURES, parse_measures
from satra.scenario.sites.settings import TableFormat

_UNIT_COLUMNS = (["unit"], ["units"], ["demand", "unit"], ["demand", "units"])


class Values:
    def __init__(self, table: RawTable, roles: dict[str, list[int]], site_format: TableFormat) -> None:
        self.table = table
        self.roles = roles
        self.format = site_format
        self.key = site_format.key
        self.used = {at for columns in roles.values() for at in columns}

    def note_headers(self, roles: Iterable[str]) -> None:
        """A note tells which columns were taken for these roles under other names."""
        headers = [(self.table.names[at], role) for role in roles for at in self.roles[role]]
        if renamed := [f"{name!r} as {role}" for name, role in headers if name.lower() != role]:
            self.table.note(f"read {', '.join(renamed)}")

    def _text(self, role: str, rows: int | None = None) -> pd.Series:
        first, *others = (written_cells(self.table.cells[at].iloc[:rows]) for at in self.roles[role])
        if role in WAYS and self.roles["lat"] == self.roles["lon"]:  # a comma parts them only if no other mark does
            pair = first.str.replace(r"^([^,;/]+),([^,;/]+)$|^([^ ;]+?),? +(\S+)$", r"\1\3;\2\4", regex=True)
            order = ["lon", "lat"] if re.search("(?i)lo?n.*lat", self.table.names[self.roles[role][0]]) else list(WAYS)
            return pair.str.extract(r"^\(?([^;/]+?) *[;/] *(.+?)\)?$")[order.index(role)].fillna("")
        for part in others:  # an empty part must not let the next take its place
            first = first.str.removesuffix("e0") + " " + part.mask(part == "", "?").str.removesuffix("e0")
        return first

    def _counts_away(self, role: str, heading: str, signed: bool) -> bool:
        """Whether angles with no letter count south or west. `signed` is whether some of them are negative."""
        toward, away = WAYS[role]
        key = f"{self.key}.positive_{role}"
        if given := getattr(self.format, f"positive_{role}"):
            return bool(given == away)
        above = self.table.above.get(self.roles[role][0], "")
        if signed:
            return bool({away, away[0]} & set(words(heading))) and header_says_away(heading, role)
        if header_says_away(f"{above} {heading}", role) or remarks_say_away(self.table.remarks, role):
            return True
        hints = (text for text in self.table.remarks if mentions(text, role) and mentions(text, away))
        if any(not mentions(text, toward) for text in hints) or (role == "lon" and "o" in words(heading)):
            self.table.note(f"{heading!r} read as degrees {toward}. If they are {away}, set {key} to {away}")
        return False

    def _angles(self, role: str) -> Parsed:
        toward, away = WAYS[role]
        text = self._text(role)
        heading = self.table.heading(self.roles[role][0])
        values, faults = site_cells.parse_angles(text, toward[0] + away[0])
        if {"rad", "radians"} & set(words(heading)):
            values = np.degrees(values)
        bare = ~text.str.contains(r"(?i)[nsw]|e(?:[^0-9+-]|$)|^e").to_numpy()
        negative = np.flatnonzero(bare & (values < 0)).tolist()
        if bare.any() and self._counts_away(role, heading, bool(negative)):
            key = f"{self.key}.positive_{role}"
            if getattr(self.format, f"positive_{role}") is None:
                advice = f"Drop the sign, or set {key} to {toward} or {away}"
                faults |= dict.fromkeys(negative, f"is negative under a header that says {away}. {advice}")
            values = np.where(bare, 0.0 - values, values)
            values = np.where((role == "lon") & (values < -180) & (values >= -360), np.round(values + 360, 11), values)
            self.table.note(f"{heading!r} read as degrees {away}; {key} sets the way")
        if role == "lon" and (beyond := (values > 180) & (values <= 360)).any():
            values = np.where(beyond, np.round(values - 360, 11), values)
            self.table.note(f"{beyond.sum():,} longitude(s) from 180 to 360 read as west")
        return Parsed(values, faults)

    def usual_mark(self) -> str | None:
        """The coordinates show the usual decimal mark, since they have no thousands to confuse it with."""
        sample = pd.concat([self._text(role, 1000) for role in WAYS])
        marks = [mark for mark in ".," if sample.str.contains(mark, regex=False).any()]
        if not marks:
            return None if self.table.separator == ";" else "."
        return marks[0] if len(marks) == 1 else None

    def _with_unit_column(self, text: pd.Series) -> pd.Series:
        for at, name in enumerate(self.table.names):
            if words(name) in _UNIT_COLUMNS:
                units = as_text(self.table.cells[at]).reset_index(drop=True)
                if any(rate_exponent(unit) is not None or names_bytes(unit) for unit in units.unique()):
                    self.used.add(at)
                    return (text + " " + units).str.strip().mask(text == "", "")
        return text

    def _in_units(self, role: str, text: pd.Series) -> tuple[pd.Series, int | None]:
        """Return a rate's cells, and the power of ten for those that name no unit."""
        heading = self.table.heading(self.roles[role][0])
        below = self.table.units.get(self.roles[role][0], "")
        own = rate_exponent(heading)
        # Return rates are often in a smaller unit than the demand that the key was set for.
        is_return = COLUMNS[role].needs == "return_link"
        stated = None if is_return and own is not None else rate_exponent(self.format.demand_unit or "")
        advice = f"Set {self.key}.demand_unit to bps, kbps, Mbps or Gbps"
        if stated is not None and own not in (None, stated):
            self.table.note(f"{heading!r} read in {self.format.demand_unit}, as {self.key}.demand_unit says")
        if stated is None and rate_exponent(below) not in (None, own):
            raise InputError(f"{self.table.source}: {heading!r} names two units. {advice}")
        if own is None:
            text = self._with_unit_column(text)
        if stated is not None or own is not None:
            return text, own if stated is None else stated
        if text.str.contains(r"(?i)[0-9] *[kmgt]? ?b").any():
            return text, None
        if names_bytes(heading) or re.search(r"(?i)hz|month|[^a-z][kmgt](bs?)?$|[(\[（].*[^\W\d_].*[)\]）]", heading):
            raise InputError(f"{self.table.source}: {heading!r} is not clearly a rate in bits a second. {advice}")
        if any(rate_exponent(word) or names_bytes(word) for word in self.table.title.split()):
            raise InputError(f"{self.table.source}: the title names a unit, but {heading!r} does not. {advice}")
        self.table.note(f"{heading!r} names no unit, so read as Mbps; {self.key}.demand_unit sets another")
        return text, 0

    def numbers(self, role: str) -> Parsed:
        if role in WAYS:
            return self._angles(role)
        unit = COLUMNS[role].span.unit
        is_rate = unit == "Mbps"
        text, exponent = self._in_units(role, self._text(role)) if is_rate else (self._text(role), 0)
        shown = site_cells.marks_shown(text)
        decimal = self.format.decimal or (min(shown) if len(shown) == 1 else None)
        usual = None if shown else self.usual_mark()
        style = NumberStyle(decimal, usual, exponent, is_rate, self.key)
        if unit in MEASURES:
            return parse_measures(unit, text, self.table.heading(self.roles[role][0]), style)
        return site_cells.parse_numbers(text, style)
