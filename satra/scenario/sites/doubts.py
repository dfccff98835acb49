"""Rows that are in range, and yet are probably not what was meant."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from satra.arrays import Floats
from satra.errors import InputError
from satra.scenario.sites.columns import COLUMNS
from satra.scenario.sites.languages import words
from satra.scenario.sites.settings import TableFormat

_NAMING = [name for name, column in COLUMNS.items() if column.type == "text"]
_FEWEST_FOR_A_REGION = 8
_FAR_DEG = 10.0
_TOWARD = {"lat": {"n", "north", "norte", "nord"}, "lon": {"e", "l", "east", "este", "leste", "est"}}
_AWAY = {"lat": {"s", "south", "sur", "sul", "sud"}, "lon": {"w", "west", "oeste", "ouest", "ovest"}}


def _swapped(lat: Floats, lon: Floats) -> list[int]:
    """These rows are far from the region that holds most of the list, and a swap would put them inside it."""
    places = np.column_stack([lat, lon])
    known = places[np.isfinite(places).all(axis=1)]
    if len(known) < _FEWEST_FOR_A_REGION:
        return []
    low, high = np.percentile(known, [15, 85], axis=0)
    size = float(np.max(high - low))

    def outside_deg(points: Floats) -> Floats:
        return np.asarray(np.maximum(low - points, points - high).max(axis=1))

    far = outside_deg(places) > max(_FAR_DEG, 2 * size)
    return list(np.flatnonzero(far & (outside_deg(places[:, ::-1]) <= size / 2)).tolist())


def doubtful_rows(lat: Floats, lon: Floats) -> dict[int, str]:
    """Each doubt stands under its row's position."""
    doubts = dict.fromkeys(_swapped(lat, lon), "lat and lon seem swapped: the other way round it is among the rest")
    return doubts | dict.fromkeys(np.flatnonzero((lat == 0) & (lon == 0)).tolist(), "at 0, 0, as unknown places are")


def stray_parts(places: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """Yield each coordinate with each column of text that seems to hold its hemisphere or its minutes."""
    others = places.select_dtypes(exclude="number").drop(columns=_NAMING, errors="ignore")
    for name, text in others.items():
        found = {str(cell).lower() for cell in text.unique()[:20]} - {""}
        for role, away in _AWAY.items():
            is_way = found & away and found <= away | _TOWARD[role] and not (places[role] < 0).any()
            is_minutes = {"min", "minutes"} & set(words(name)) and any(word.startswith(role) for word in words(name))
            if is_way or (is_minutes and not (places[role] % 1 > 0).any()):
                yield role, name


def refuse_stray_parts(places: pd.DataFrame, source: str, table_format: TableFormat) -> None:
    for role, name in stray_parts(places):
        if not table_format.trust_coordinates and role not in table_format.columns:
            raise InputError(
                f"{source}: column {name!r} seems to be a part of {role}. List the columns of its degrees, "
                f"minutes, seconds and hemisphere in {table_format.key}.columns.{role}, or name just one there"
            )


def totals_row(table: pd.DataFrame, column: str) -> dict[int, str]:
    """A spreadsheet's last row may add up even a `column` whose sum means nothing, to something in range."""
    figures = table[column].to_numpy()
    labelled = any(re.match(r"(?i)(grand )?(total|sum|summe|gesamt)s?\b", str(cell)) for cell in table.iloc[-1])
    adds_up = np.isnan(figures[-1]) or np.isclose(figures[-1], np.nansum(figures[:-1]), atol=0.01)
    return {len(table) - 1: "seems to be a row of totals"} if labelled and len(table) > 1 and adds_up else {}


def seems_all_swapped(lat: Floats, lon: Floats) -> bool:
    """Few lists lie mostly near the poles; those of Asia and the Americas do when their columns are swapped."""
    return bool(np.median(np.abs(lat)) > 72 and np.abs(lon).max() <= 60)
