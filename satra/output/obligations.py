"""What a run was asked to honour beyond demand, and the commitments that it misses."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from satra.model.directions import COMMITMENT_COLUMNS
from satra.model.instance import Instance
from satra.output.wording import spell_rate, spell_time
from satra.runs.stored import StoredRun

_KEYS = ("fairness", "demand_profile", "outages", "regulation")
_MOST_ROWS = 200


def scenario_obligations(instance: Instance) -> dict[str, str]:
    given = instance.scenario.model_dump(mode="json", exclude_defaults=True)
    return {key: json.dumps(given[key], ensure_ascii=False) for key in _KEYS if given.get(key)}


def obligations_in_force(instance: Instance, gateway_beams: int, gateway_rate_mbps: float) -> dict[str, str]:
    """Each obligation that the scenario or its terminals set, by its key or column.

    `gateway_rate_mbps` is what the gateways' own beams can carry together, on average.
    """
    lines = scenario_obligations(instance)
    users = instance.terminal_table
    for name, direction in instance.directions.items():
        if committed := np.count_nonzero(direction.terminals.demand.committed_mbps):
            lines[COMMITMENT_COLUMNS[name]] = f"{committed:,} terminals"
    for name in ("priority", "gain_dbi"):
        if name in users and (values := users[name].astype(float).dropna()).size:
            lines[name] = f"from {values.min():g} to {values.max():g}"
    if gateway_beams:
        lines["gateways"] = f"{gateway_beams:,} beams, which can carry {spell_rate(gateway_rate_mbps)}"
    return lines


def of_ids(ids: Iterable[str]) -> pc.Expression:
    """The condition on a table's rows that they are these terminals'."""
    return pc.field("id").isin(pa.array(list(ids), pa.string()))


def missed_spells(run: StoredRun, ids: list[str] | None = None, name: str = "commitments") -> dict[str, Any] | None:
    """The longest spells of a missed commitment, in time order, and the count of all. None without commitments."""
    if not run.has(name):
        return None
    spells = run.table(name, None if ids is None else of_ids(ids))
    longest = spells.loc[(spells.start - spells.end).sort_values(kind="stable").index[:_MOST_ROWS]]
    longest = longest.sort_values("start", kind="stable")
    rows = longest.assign(
        customer=longest.customer.astype("string").fillna(""),
        start=[spell_time(time) for time in longest.start],
        end=[spell_time(time) for time in longest.end],
    )
    return {"spells": len(spells), "terminals": spells.id.nunique(), "rows": rows.to_dict("records")}
