"""What a run was asked to honour beyond demand, and the commitments that it misses."""

import json
from typing import Any

from satra.fading.expected import expected_service
from satra.model.beams import GATEWAY
from satra.model.instance import FORWARD, PREFIXES, Instance
from satra.model.plan import Plan
from satra.output.wording import spell_rate, spell_time
from satra.rules.promises import is_at_risk, is_promised
from satra.runs.stored import StoredRun

_KEYS = ("fairness", "demand_profile", "outages", "regulation")
_MOST_ROWS = 200


def scenario_obligations(instance: Instance) -> dict[str, str]:
    given = instance.scenario.model_dump(mode="json", exclude_defaults=True)
    return {key: json.dumps(given[key], ensure_ascii=False) for key in _KEYS if given.get(key)}


def obligations_in_force(instance: Instance, plan: Plan) -> dict[str, str]:
    """By its key or column, each that the scenario or its terminals set."""
    lines = scenario_obligations(instance)
    users = instance.terminal_table
    for name in ("committed_mbps", "committed_return_mbps"):
        if name in users and (committed := users[name].astype(float) > 0).any():
            lines[name] = f"{committed.sum():,} terminals"
    for name in ("priority", "gain_dbi"):
        if name in users and (values := users[name].astype(float).dropna()).size:
            lines[name] = f"from {values.min():g} to {values.max():g}"
    if (gateway := plan.beams.kind == GATEWAY).any():
        rate_mbps = plan.carriers.rate_mbps[gateway].sum(axis=0).mean()
        lines["gateways"] = f"{gateway.sum():,} beams, which can carry {spell_rate(rate_mbps)}"
    return lines


def _expected(instance: Instance, plan: Plan, terminal: int, direction: str) -> dict[str, Any]:
    expected = expected_service(instance, plan, direction=direction)
    names = ["mean_served_mbps", "on_air_percent", "full_rate_percent"]
    figures: dict[str, Any] = {name: float(getattr(expected, name)[terminal]) for name in names}
    if is_promised(instance, direction)[terminal]:
        promised_percent = instance.terminals.availability_percent
        figures["committed_percent"] = float(expected.committed_percent[terminal])
        figures["promised_percent"] = float(promised_percent[terminal])
        figures["is_at_risk"] = bool(is_at_risk(promised_percent, expected.committed_percent)[terminal])
    return figures


def expected_availability(instance: Instance, plan: Plan, terminal: int) -> dict[str, Any]:
    """The parts `expected` and `return_expected` of a terminal's explanation: its links over a year's weather.

    The second is there only for a return commitment.
    """
    is_planned = plan.placement.beam[terminal] >= 0 and instance.terminals.tracks.active_steps()[terminal]
    if instance.scenario.link.availability_percent is None or not is_planned:
        return {}
    return {
        f"{PREFIXES[direction]}expected": _expected(instance, plan, terminal, direction)
        for direction in instance.links
        if direction == FORWARD or is_promised(instance, direction)[terminal]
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
