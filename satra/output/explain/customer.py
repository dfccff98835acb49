"""What all the terminals of one customer get, and what limits them, as plain JSON."""

import textwrap
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Ints
from satra.errors import InputError
from satra.evaluation.evaluate import Evaluation
from satra.model.directions import FORWARD, RETURN
from satra.model.instance import Instance
from satra.model.search import ParallelMap, inline_map
from satra.model.sums import total
from satra.output.explain.excerpt import each_unread, excerpt_of, placement_of
from satra.output.explain.sending import explain_sending
from satra.output.explain.series import (
    Series,
    asked_step,
    detail_at,
    interval,
    of_terminals,
    unmet_of_terminals,
    with_causes,
)
from satra.output.obligations import missed_spells, scenario_obligations
from satra.output.wording import json_rows
from satra.rules.backhaul import route_gateways
from satra.runs.slices import Slice
from satra.runs.stored import StoredRun
from satra.scenario.messages import suggestion

_COLUMNS = ("id", "beam", "demand_mbps", "committed_mbps", "served_mbps", "min_served_mbps", "outage_s", "reason")


def _terminals_of(instance: Instance, customer: str) -> Ints:
    table = instance.terminal_table
    names = table.get("customer", pd.Series("", table.index)).fillna("")
    if not (known := [name for name in names.unique() if name]):
        raise InputError("--customer: the run's terminals have no customers. Give their file a column customer")
    if customer not in known:
        hint = textwrap.shorten(suggestion(customer, known), 200)
        raise InputError(f"--customer {customer}: the run has no such customer; {hint}")
    return np.flatnonzero(names == customer)


def _shortest_first(terminals: pd.DataFrame) -> list[dict[str, Any]]:
    order = np.argsort((terminals.served_mbps - terminals.demand_mbps).round(6).to_numpy(), kind="stable")
    return json_rows(terminals.iloc[order])


def _worst_step(series: Series) -> tuple[int, str]:
    if series.short.any():
        return int(np.argmax(series.demand_mbps - series.served_mbps)), "the worst"
    return int(np.argmax(series.demand_mbps)), "the busiest"


def _step(evaluation: Evaluation, own: Ints, step: int, chosen: str) -> dict[str, Any]:
    instance = evaluation.instance
    plan = evaluation.plan
    active = own[instance.terminals.tracks.active_at(step)[own]]
    beam = plan.placement.beam[active]
    terminals = pd.DataFrame(
        {
            "id": instance.terminal_table.id.to_numpy()[active],
            "satellite": plan.axes.names(np.append(plan.schedule.satellite[:, step], -1)[beam]),
            "demand_mbps": instance.terminals.demand.at_mbps(step)[active],
            "served_mbps": evaluation.terminal_mbps(step)[active],
        }
    )
    if instance.feeder:
        gateway = np.append(route_gateways(plan)[:, step], -1)[beam]
        terminals["gateway"] = pd.Categorical.from_codes(gateway, pd.Index(instance.feeder.ids))
    return {
        **interval(plan.axes, step, step + 1),
        "chosen": chosen,
        "demand_mbps": float(terminals.demand_mbps.sum()),
        "served_mbps": float(terminals.served_mbps.sum()),
        "terminals": _shortest_first(terminals),
    }


def _series_in(own: Ints, part: Slice) -> dict[str, Series]:
    excerpt = excerpt_of(part, placement_of(part.outline).beam[own], own)
    return of_terminals(excerpt.evaluations, excerpt.terminals.searchsorted(own))


def explain_customer(
    run: StoredRun, customer: str, at: str | None = None, parallel_map: ParallelMap = inline_map
) -> dict[str, Any]:
    """A customer's facts, with rates as means over the plan. Without `at`, the step is where it lacks most."""
    instance = run.instance
    own = _terminals_of(instance, customer)
    asked = asked_step(run, at)
    parts = list(each_unread(run, partial(_series_in, own), parallel_map))
    series = {name: total(part[name] for part in parts) for name in instance.directions}
    step, chosen = asked or _worst_step(series[FORWARD])
    detail = detail_at(run, step)
    series = with_causes(run, series, dict.fromkeys(series, partial(unmet_of_terminals, own)), detail, parallel_map)
    users = run.table("users").set_index("id").loc[instance.terminal_table.id.iloc[own]].reset_index()
    users["demand_mbps"] = instance.terminals.demand.mean_mbps[own]
    committed_mbps = float(instance.terminals.demand.committed_mbps[own].sum())
    return {
        "customer": {
            "name": customer,
            "terminals": len(users),
            "beams": users.beam.nunique(),
            "demand_mbps": float(users.demand_mbps.sum()),
            "committed_mbps": committed_mbps,
            "served_mbps": float(users.served_mbps.sum()),
            "terminals_ever_dark": int((users.outage_s > 0).sum()),
        },
        **series[FORWARD].causes(digits=3),
        "obligations": scenario_obligations(instance),
        "commitments_missed": missed_spells(run, list(users.id)) if committed_mbps else None,
        "terminals": _shortest_first(users[[name for name in _COLUMNS if name in users]]),
        "step": _step(detail.shortfalls[FORWARD].evaluation, own, detail.step_in_slice, chosen),
        **({RETURN: explain_sending(run, series[RETURN], own, detail, of_one_beam=False)} if RETURN in series else {}),
    }
