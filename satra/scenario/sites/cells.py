"""From cells to text, numbers, rates and angles. A cell that could mean two things is a fault, never a guess."""

import json
import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from satra.arrays import Floats

EXPONENT_OF_UNIT = {"": -6, "k": -3, "m": 0, "g": 3, "t": 6}  # of ten, to Mbps
_RATE_UNIT = re.compile(r"(?<![a-zà-ÿ])(?:([kmgt])[ _]?)?(?:bps|b/s(?:ec)?|bits?(?:[/_ ]?s(?:ec)?|ps)?)(?![a-z])", re.I)
_CYRILLIC_RATE = re.compile(r"(?i)([кмг]?)б[иі]т(?:/с(?:ек)?)?")
_LATIN_PREFIX = {"": "", "к": "k", "м": "M", "г": "G"}
_BYTE_UNIT = re.compile(r"(?<![A-Za-z])[kKMGT]i?B(?:ps|/s)?(?![A-Za-z])|[Bb]yte")
_NO_VALUE = ("", "-", "na", "n/a", "#n/a", "nan", "null", "none")
_PLAIN_SIGNS = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {
    ord(sign): ord(plain)
    for plain, signs in {"-": "−–—‐‑", " ": "\u2009\u3000", "°": "º˚", "'": "′’‘´`", '"': "″”“"}.items()
    for sign in signs
}
_PART = r"(\d+(?:[.,]\d*)?|[.,]\d+)"
_ANGLE = re.compile(
    rf"([+-]?) ?{_PART}(?:(?: ?(?:°|deg|d|:|-) ?| ){_PART}"
    rf"""(?:(?: ?(?:'|min|m|:|-) ?| ){_PART} ?(?:"|''|sec)?| ?(?:'|min|m))?| ?(?:°|degrees|deg|d))?"""
)
_HEMISPHERE = re.compile(r"^(north|south|east|west|[nsew])(?![a-z])|(?<![a-z])(north|south|east|west|[nsew])$")
_EITHER_MARK = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"


class Parsed(NamedTuple):
    values: Floats  # NaN where the cell is empty or at fault
    faults: dict[int, str]  # by the row's position


def cell_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell.encode(errors="replace").decode()
    if isinstance(cell, list | dict | tuple | np.ndarray):
        return json.dumps(cell.tolist() if isinstance(cell, np.ndarray) else cell, ensure_ascii=False, default=str)
    if pd.isna(cell):
        return ""
    return str(cell).removesuffix(".0") if isinstance(cell, float | np.floating) else str(cell)


def as_text(column: pd.Series) -> pd.Series:
    """The text loses the differences that nobody can see: outer and no-break spaces, and how an accent is stored."""
    if not isinstance(column.dtype, pd.StringDtype):
        column = pd.Series([cell_text(cell) for cell in column], index=column.index, dtype="str")
    text = column.fillna("").astype("str")
    if (odd := text.str.contains(r"[^ -~]")).any():
        plain = text[odd].str.replace("[\x00\u200b\ufeff]", "", regex=True).str.replace(r"\r\n?", "\n", regex=True)
        plain = plain.str.replace("[\xa0\u202f]", " ", regex=True)
        text = text.mask(odd, plain.map(partial(unicodedata.normalize, "NFC")))
    return text.str.strip()


def without_point_zero(text: pd.Series) -> pd.Series:
    """A spreadsheet exports 1 as 1.0. Beside a cell such as 1.1, though, 1.0 may be a name."""
    whole = text.str.fullmatch(r"[0-9]+[.,]00?")
    if (text.str.contains(r"(?:^|;) *[0-9]+\.[0-9]") & ~whole).any():
        return text
    return text.mask(whole, text.str.replace(r"[.,]0+$", "", regex=True))


def rate_exponent(text: str) -> int | None:
    """Return the power of ten to Mbps of the unit of bit rate in a text, if it has one."""
    text = _CYRILLIC_RATE.sub(lambda unit: _LATIN_PREFIX[unit[1].lower()] + "bps", text)
    found = None if names_bytes(text) else _RATE_UNIT.search(re.sub(r"(?<=[a-z])(?=[KMG][a-zB])", " ", text))
    return EXPONENT_OF_UNIT[(found[1] or "").lower()] if found else None


def names_bytes(text: str) -> bool:
    return bool(_BYTE_UNIT.search(text))


def written_cells(column: pd.Series) -> pd.Series:
    """Cells become text. A number that was stored as one takes an exponent, so that its point is never in doubt."""
    if pd.api.types.is_float_dtype(column):
        text = pa.array(column).cast(pa.string()).to_pandas().astype("str")  # older pyarrow: objects, if all are empty
        column = text.mask(text.str.fullmatch(_EITHER_MARK), text + "e0")
    elif not isinstance(column.dtype, pd.StringDtype):
        text = as_text(column)
        is_stored = np.array([not isinstance(cell, str) for cell in column], bool)
        column = text.mask(text.str.fullmatch(_EITHER_MARK) & is_stored, text + "e0")
    return as_text(column).reset_index(drop=True)


def parse_cells(text: pd.Series, plain: pd.Series, read: Callable[[str], float], exponent: int = 0) -> Parsed:
    """The `plain` cells are read all at once, and each other spelling once by `read`."""
    values = np.full(len(text), np.nan)
    numbers = text[plain].str.replace(",", ".").str.removeprefix("+")
    values[plain] = (numbers + f"e{exponent}" if exponent else numbers).astype("float64[pyarrow]").to_numpy(float)
    rest = text[~plain & ~text.str.lower().isin(_NO_VALUE)]
    known = {}
    wrong = {}
    for cell in rest.unique():
        try:
            known[cell] = read(cell[:100].translate(_PLAIN_SIGNS) if len(cell) <= 100 else "?")
        except ValueError as error:
            wrong[cell] = f"is {cell[:40]!r}; {error}"
    values[rest.index] = [known.get(cell, np.nan) for cell in rest]
    return Parsed(values + 0.0, {at: wrong[cell] for at, cell in rest.items() if cell in wrong})


def _degrees(cell: str, hemispheres: str) -> float:
    text = re.sub(r"(m ?[\d.,]+)s", r'\1"', " ".join(cell.split())).lower()  # this s is for seconds, not for south
    letter = ""
    if found := _HEMISPHERE.search(text):
        letter = found[0][0]
        text = (text[: found.start()] + text[found.end() :]).strip()
    if not letter and re.fullmatch(rf"[+-]?{_PART}e[+-]?\d+", text):
        return float(text.replace(",", "."))
    if not (found := _ANGLE.fullmatch(text)):
        raise ValueError(f"""give degrees, such as -12.5 or 12°30'00"{hemispheres[1].upper()}""")
    parts = [Decimal(part.replace(",", ".")) for part in found.groups()[1:] if part]
    if any(part != int(part) for part in parts[:-1]) or any(part >= 60 for part in parts[1:2]) or sum(parts[2:]) > 60:
        raise ValueError("minutes and seconds must be under 60, and only the last part may have a fraction")
    if letter and letter not in hemispheres:
        raise ValueError("that is the other coordinate's letter, so lat and lon seem swapped")
    if letter and found[1] == "-":
        raise ValueError("give a minus sign or a hemisphere, not both")
    size = float(sum(part / 60**place for place, part in enumerate(parts)))
    return -size if found[1] == "-" or letter == hemispheres[1] else size


def parse_angles(text: pd.Series, hemispheres: str) -> Parsed:
    """`hemispheres` is "ns" or "ew". No angle has thousands, so a comma is a decimal mark."""
    plain = text.str.fullmatch(r"[+-]?[0-9]+(?:[.,][0-9]+)?")
    return parse_cells(text, plain, partial(_degrees, hemispheres=hemispheres))


def marks_shown(text: pd.Series) -> set[str]:
    """A column's own numbers put these decimal marks beyond doubt."""
    sure = text[~text.str.fullmatch(_EITHER_MARK + r"(?: *[^0-9.,eE ].*)?")]
    pattern = r"^[+-]?(?:[0-9 ']|{other})*{mark}[0-9]+(?: *[^0-9.,eE ].*)?$"
    return {
        mark
        for mark, other in (".,", ",.")
        if sure.str.contains(pattern.format(mark=re.escape(mark), other=re.escape(other))).any()
    }


class NumberStyle(NamedTuple):
    decimal: str | None  # the column's decimal mark, where that is known
    usual: str | None  # failing that, a mark that may be taken as decimal
    exponent: int | None  # of ten, for cells with no unit; None if they must have one
    is_rate: bool
    key: str


def decimal_number(text: str, style: NumberStyle) -> Decimal:
    marks = ".,"
    if re.fullmatch(_EITHER_MARK, text):
        if not style.decimal and text[-4] != style.usual:
            raise ValueError(f"the mark may be decimal or for thousands. Set {style.key}.decimal to '.' or ','")
        marks = style.decimal or text[-4]
    for mark in marks:
        group = "[ '.,]".replace(mark, "")
        whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+)"
        if re.fullmatch(rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d{{1,3}})?", text):
            return Decimal(re.sub(group, "", text).replace(",", "."))
    raise ValueError("give a number" + (", or one with a unit such as 512 kbps" if style.is_rate else ""))


def _amount(cell: str, style: NumberStyle) -> float:
    exponent = style.exponent
    if not style.is_rate:
        cell = re.sub(r"(?i) ?dbi?$", "", cell)
    elif names_bytes(cell):
        raise ValueError("a capital B may mean bytes. Write the unit as kbps, Mbps or Gbps")
    elif (unit := _RATE_UNIT.search(cell)) and unit.end() == len(cell):
        cell = cell[: unit.start()]
        exponent = rate_exponent(unit[0])
    number = decimal_number(cell.strip(), style)
    if exponent is None and number:
        raise ValueError(f"other cells name their unit and this does not. Add it, or set {style.key}.demand_unit")
    return float(number.scaleb(exponent or 0))


def parse_numbers(text: pd.Series, style: NumberStyle) -> Parsed:
    plain = text.str.fullmatch(r"[+-]?[0-9]+(?:[.,][0-9]+)?") & (style.exponent is not None)
    sure_mark = style.decimal or style.usual
    plain &= ~text.str.fullmatch(_EITHER_MARK) | (text.str.contains(sure_mark, regex=False) if sure_mark else False)
    return parse_cells(text, plain, partial(_amount, style=style), style.exponent or 0)
