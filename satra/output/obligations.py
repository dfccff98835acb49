"""What a run was asked to honour beyond demand, and the commitments that it misses."""

import json
from typing import Any

import numpy as np

from satra.evaluation.evaluate import Evaluation, evaluate_directions
from satra.evaluation.promises import expected_of
from satra.model.directions import COMMITMENT_COLUMNS, FORWARD
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.output.wording import spell_rate, spell_time
from satra.rules.promises import is_promised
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


def _expected(evaluation: Evaluation, terminal: int) -> dict[str, Any]:
    promised, at_risk, expected = expected_of(evaluation)
    names = ["mean_served_mbps", "on_air_percent", "full_rate_percent"]
    figures: dict[str, Any] = {name: float(getattr(expected, name)[terminal]) for name in names}
    if promised[terminal]:
        figures["committed_percent"] = float(expected.committed_percent[terminal])
        figures["promised_percent"] = float(evaluation.direction.terminals.availability_percent[terminal])
        figures["is_at_risk"] = bool(at_risk[terminal])
    return figures


def expected_availability(instance: Instance, plan: Plan, terminal: int) -> dict[str, Any]:
    """The parts `expected` and `return_expected` of a terminal's explanation: its links over a year's weather.

    The second is there only for a return commitment.
    """
    is_planned = plan.placement.beam[terminal] >= 0 and instance.terminals.tracks.active_steps()[terminal]
    if instance.scenario.link.availability_percent is None or not is_planned:
        return {}
    return {
        f"{one.direction.prefix}expected": _expected(one, terminal)
        for one in evaluate_directions(instance, plan)
        if one.direction.name == FORWARD or is_promised(instance, one.direction.name)[terminal]
    }


def missed_spells(run: StoredRun, ids: list[str] | None = None, name: str = "commitments") -> dict[str, Any] | None:
    """The longest spells of a missed commitment, in time order, and the count of all. None without commitments."""
    if not run.has(name):
        return None
    spells = run.table(name)
    spells = spells if ids is None else spells[spells.id.isin(ids)]
    longest = spells.loc[(spells.start - spells.end).sort_values(kind="stable").index[:_MOST_ROWS]]
    longest = longest.sort_values("start", kind="stable")
    rows = longest.assign(
        customer=longest.customer.astype("string").fillna(""),
        start=[spell_time(time) for time in longest.start],
        end=[spell_time(time) for time in longest.end],
    )
    return {"spells": len(spells), "terminals": spells.id.nunique(), "rows": rows.to_dict("records")}
