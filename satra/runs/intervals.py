"""Rows in time: those that touch a span, cut to it, and made one again where a seam has cut them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from satra.runs.tables import OF_INTERVALS


def touching(name: str, first: datetime | None, end: datetime | None) -> pc.Expression:
    """The condition on a table's rows that they touch a span. One with no beginning also takes rows with no time."""
    begins = pc.field("start" if name in OF_INTERVALS else "time")
    is_early = pc.scalar(True) if end is None else begins < pa.scalar(end)
    if first is None:
        return is_early | begins.is_null()
    is_late = begins >= pa.scalar(first)
    return is_early & (is_late | (pc.field("end") > pa.scalar(first)) if name in OF_INTERVALS else is_late)


def within(rows: pd.DataFrame, first: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
    """The rows of a span, with their intervals cut to it."""
    if "time" in rows:
        return rows[(first <= rows.time) & (rows.time < end)]
    rows = rows[(first < rows.end) & (rows.start < end)]
    return rows.assign(start=rows.start.clip(lower=first), end=rows.end.clip(upper=end))


def joined(earlier: pd.DataFrame, later: pd.DataFrame, key: str, merges: Mapping[str, str] = {}) -> pd.DataFrame:
    """The spells of two spans, by key and start. One that runs across takes its other columns as `merges` says."""
    rows = pd.concat([earlier, later], ignore_index=True).sort_values([key, "start"], kind="stable")
    begins = (rows[key] != rows[key].shift()) | (rows.start != rows.end.shift())
    whole = rows.groupby(begins.cumsum()).agg({key: "first", "start": "first", "end": "last", **merges})
    return whole.reset_index(drop=True)


def _lengthened(rows: pd.DataFrame, seam: pd.Timestamp, later: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """Some rows with the ends of the `later` ones that carry them on, and the beams of those."""
    closing = rows[rows.end == seam]
    pairs = closing.drop(columns=["start", "end"]).reset_index().merge(later.drop(columns="start"))
    rows.loc[pairs["index"], "end"] = pairs.end.array
    return rows, pairs.beam


def without_seams(part: Callable[[int], pd.DataFrame], edges: Sequence[pd.Timestamp]) -> Iterator[pd.DataFrame]:
    """The rows that begin in each slice, at their full length and in time order. `part` gives one slice's own.

    `edges` has the start of each slice, and the end of the last. A first pass from the last slice to the first finds
    where the rows end that cross each seam.
    """
    count = len(edges) - 1
    opening = {count: part(count - 1)[:0]}
    for at in range(count - 1, 0, -1):
        rows = part(at)
        opening[at] = _lengthened(rows[rows.start == edges[at]].copy(), edges[at + 1], opening[at + 1])[0]
    carried_on = pd.Series(np.zeros(0, np.int64))
    for at in range(count):
        rows, beams = _lengthened(part(at), edges[at + 1], opening.pop(at + 1))
        yield rows[(rows.start != edges[at]) | ~rows.beam.isin(carried_on)].sort_values("start", kind="stable")
        carried_on = beams
