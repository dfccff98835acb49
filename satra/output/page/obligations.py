"""The commitments missed, the promises in rain and the terminals too weak to send, packed for the page."""

from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Ints
from satra.model.instance import Direction
from satra.output.page.packing import longest, packed, packed_json
from satra.rules.promises import is_at_risk
from satra.runs.stored import StoredRun
from satra.runs.tables import EXPECTED_COLUMN

_MOST_MISSES = 50_000


def _terminal_index(run: StoredRun, ids: pd.Series) -> Ints:
    return pd.Index(run.instance.terminal_table.id).get_indexer(pd.Index(ids))


def missed_data(run: StoredRun, direction: Direction) -> dict[str, Any] | None:
    """The longest spells of missed commitments, and each terminal's steps in all of them. None without any owed.

    What only rain would break is with the promises.
    """
    if not run.has(f"{direction.prefix}commitments"):
        return None
    spells = run.table(f"{direction.prefix}commitments").query("reason != 'weather'")
    terminal = _terminal_index(run, spells.id)
    axes = run.instance.axes(terminal[:0])
    first_step = axes.step_index(spells.start)
    end_step = axes.step_index(spells.end)
    earliest_step = np.full(len(run.instance.terminal_table), axes.steps)
    np.minimum.at(earliest_step, terminal, first_step)
    kept = longest(end_step - first_step, _MOST_MISSES)
    listed = spells.iloc[kept]
    return {
        "terminal_steps": packed(np.bincount(terminal, end_step - first_step, len(earliest_step)), "int32"),
        "terminal_first_step": packed(earliest_step, "int32"),
        "unlisted": len(spells) - len(kept),
        "terminal": packed(terminal[kept], "int32"),
        "first_step": packed(first_step[kept], "int32"),
        "end_step": packed(end_step[kept], "int32"),
        "committed_mbps": packed(listed.committed_mbps, "float32"),
        "least_mbps": packed(listed.least_served_mbps, "float32"),
        "reason": packed_json([reason.replace("_", " ") for reason in listed.reason]),
    }


def _promises(run: StoredRun, direction: Direction, expected_percent: pd.Series) -> pd.DataFrame:
    """A row for each commitment promised in this direction. `expected_percent` is by terminal's id."""
    instance = run.instance
    terminal = np.flatnonzero(run.promised(direction.name))
    ids = instance.terminal_table.id.iloc[terminal]
    in_rain = run.table(f"{direction.prefix}commitments").query("reason == 'weather'").set_index("id")
    return pd.DataFrame(
        {
            "terminal": terminal,
            "promised_percent": instance.terminals.availability_percent[terminal],
            "expected_percent": expected_percent.loc[ids].to_numpy(float),
            "rain_mbps": in_rain.least_served_mbps.reindex(ids).to_numpy(float),
        }
    )


def promise_data(run: StoredRun) -> dict[str, Any] | None:
    """The promised commitments of each direction for which the run has stored what to expect, if there are any."""
    users = run.table("users").set_index("id")
    tables = [
        _promises(run, direction, users[direction.prefix + EXPECTED_COLUMN]).assign(direction=at)
        for at, direction in enumerate(run.instance.directions.values())
        if direction.prefix + EXPECTED_COLUMN in users
    ]
    if not tables:
        return None
    promises = pd.concat(tables)
    at_risk = is_at_risk(promises.promised_percent.to_numpy(), promises.expected_percent.to_numpy())
    return {name: packed(promises[name], "float64") for name in promises} | {"at_risk": packed(at_risk, "uint8")}


def weak_data(run: StoredRun) -> dict[str, Any] | None:
    """The terminals that are at times too weak for any waveform, or None without a return link."""
    if not run.has("weak_terminals"):
        return None
    weak = run.table("weak_terminals")
    figures = {name: packed(weak[name].astype(float), "float32") for name in weak.columns.drop("id")}
    return {"terminal": packed(_terminal_index(run, weak.id), "int32"), **figures}
