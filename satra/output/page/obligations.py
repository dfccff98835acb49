"""The commitments missed, the promises in rain and the terminals too weak to send, packed for the page."""

from typing import Any

import numpy as np
import pandas as pd

from satra.model.instance import Direction
from satra.output.page.packing import packed, packed_json
from satra.rules.promises import is_at_risk
from satra.runs.stored import StoredRun
from satra.runs.tables import EXPECTED_COLUMN


def _terminal_index(run: StoredRun, ids: pd.Series) -> dict[str, str]:
    return packed(pd.Index(run.instance.terminal_table.id).get_indexer(pd.Index(ids)), "int32")


def missed_data(run: StoredRun, direction: Direction) -> dict[str, Any] | None:
    """The spells of missed commitments, or None without any owed. What only rain would break is with the promises."""
    if not run.has(f"{direction.prefix}commitments"):
        return None
    spells = run.table(f"{direction.prefix}commitments").query("reason != 'weather'")
    axes = run.plan.axes
    return {
        "terminal": _terminal_index(run, spells.id),
        "first_step": packed(axes.step_index(spells.start), "int32"),
        "end_step": packed(axes.step_index(spells.end), "int32"),
        "committed_mbps": packed(spells.committed_mbps, "float32"),
        "least_mbps": packed(spells.least_served_mbps, "float32"),
        "reason": packed_json([reason.replace("_", " ") for reason in spells.reason]),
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
    return {"terminal": _terminal_index(run, weak.id), **figures}
