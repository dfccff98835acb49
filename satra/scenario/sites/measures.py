"""A terminal's dish, watts, contention and availability, in the units that its header or its cells state."""

import re
from collections.abc import Callable
from decimal import Decimal
from functools import partial

import pandas as pd

from satra.scenario.sites.cells import NumberStyle, Parsed, decimal_number, parse_cells
from satra.scenario.sites.languages import words

_Unit = Callable[[Decimal], float]  # to metres or watts


def _times(factor: str, *names: str) -> dict[str, _Unit]:
    return dict.fromkeys(names, lambda number: float(number * Decimal(factor)))


def _decibels(one_watt_db: int, number: Decimal) -> float:
    return float(10 ** (min(float(number) - one_watt_db, 1000) / 10))


UNITS: dict[str, dict[str, _Unit]] = {
    "metres": _times("1", "m", "meter", "meters", "metre", "metres")
    | _times("0.01", "cm")
    | _times("0.001", "mm")
    | _times("0.0254", "in", "inch", "inches", '"')
    | _times("0.3048", "ft", "feet", "foot", "'"),
    "watts": _times("1", "w", "watt", "watts")
    | _times("1000", "kw")
    | _times("0.001", "mw")
    | {"dbw": partial(_decibels, 0), "dbm": partial(_decibels, 30)},
}
MEASURES = (*UNITS, "times", "percent")
_MOST_BARE_DISH_M = 15  # a larger figure with no unit is likelier to be inches or centimetres
_NUMBER_AND_UNIT = re.compile(r"""(.*?[\d.,]) ?-?([a-z]+|["'])?\.?""")
_RATIO = re.compile(r"([\d.,]+) ?(?::|/|to) ?([\d.,]+)(?::00)?")  # a spreadsheet takes 20:1 for the time 20:01:00


def _unit_in(heading: str, unit: str) -> str | None:
    """The last unit that a heading names counts, so `in cm` is not inches."""
    found = words(heading)
    named = [word for word in found[:-1] if word != "in"] + found[-1:]
    return next((word for word in reversed(named) if word in UNITS[unit]), None)


def _quantity(cell: str, unit: str, usual: str | None, style: NumberStyle) -> float:
    """`usual` is the unit of a cell that names none."""
    units = UNITS[unit]
    found = _NUMBER_AND_UNIT.fullmatch(cell.lower())
    if not found or (found[2] and found[2] not in units):
        example = "1.2 m or 74 cm" if unit == "metres" else "4 W or 36 dBm"
        raise ValueError(f"give a number, or one with a unit such as {example}")
    number = decimal_number(found[1], style)
    if named := found[2] or usual:
        return units[named](number)
    if unit == "metres" and number > _MOST_BARE_DISH_M:
        raise ValueError("that may not be metres. Name the unit, such as cm, in the cell or the header")
    return float(number)


def _ratio(cell: str, style: NumberStyle) -> float:
    """20:1 and 1:20 are the same."""
    cell = cell.lower()
    if cell in ("dedicated", "uncontended"):
        return 1.0
    ratio = _RATIO.fullmatch(cell)
    if not ratio and not re.fullmatch(r"[\d.,+-]+(e\d+)? ?[x×]?", cell):
        raise ValueError("give a ratio such as 20:1, or its number")
    if not ratio:
        return float(decimal_number(cell.rstrip(" x×"), style))
    low, high = sorted(decimal_number(side, style) for side in ratio.groups())
    if not low:
        raise ValueError("neither side of a ratio can be 0")
    return float(high / low)


def _percent(cell: str, style: NumberStyle) -> float:
    """A spreadsheet stores 99.9% as 0.999. No percentage has thousands, so a comma is a decimal mark."""
    number = decimal_number(cell.removesuffix("%").strip().replace(",", "."), style._replace(decimal="."))
    return float(100 * number if 0.5 <= number <= 1 and not cell.endswith("%") else number)


def parse_measures(unit: str, text: pd.Series, heading: str, style: NumberStyle) -> Parsed:
    read: Callable[..., float] = _ratio if unit == "times" else _percent
    if unit in UNITS:
        read = partial(_quantity, unit=unit, usual=_unit_in(heading, unit))
    return parse_cells(text, pd.Series(False, text.index), partial(read, style=style))
