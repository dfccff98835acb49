"""The headline figures of a finished plan."""

from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Bools, Ints
from satra.bound.served import placement_bound_percent, upper_bound_percent
from satra.evaluation.evaluate import Evaluation
from satra.evaluation.feeder import feeder_figures
from satra.evaluation.reasons import terminal_reasons
from satra.evaluation.shortfall import shortfall_figures
from satra.model.beams import GATEWAY, USER
from satra.model.building import unlimited_bands_ghz
from satra.model.plan import spans
from satra.model.search import ParallelMap, inline_map
from satra.runs.tables import REASONS


def _counts(values: pd.Series) -> dict[str, int]:
    return {str(value): int(count) for value, count in values.value_counts().items() if count}


def _obligations(evaluation: Evaluation, missed: Bools, committed: Ints) -> dict[str, Any]:
    instance = evaluation.instance
    plan = evaluation.plan
    figures: dict[str, Any] = {}
    if len(committed):
        figures["commitments_met_percent"] = round(100 * float(1 - missed.mean()), 3)
        figures["commitments_missed_terminals"] = int(missed.any(axis=1).sum())
        if "customer" in instance.terminal_table:
            figures["commitments_missed_by_customer"] = _counts(
                instance.terminal_table.customer.iloc[committed[missed.any(axis=1)]]
            )
    if (gateway := plan.beams.kind == GATEWAY).any():
        demand_mbps = plan.beams.demand_mbps[gateway]
        carried = evaluation.served_mbps[gateway].sum() / max(demand_mbps.sum(), 1e-300)
        figures |= {"gateway_beams": int(gateway.sum()), "gateway_served_percent": round(100 * float(carried), 3)}
    if instance.scenario.regulation.pfd_preset:
        figures["no_pfd_limit_ghz"] = unlimited_bands_ghz(instance.system())
    return figures


def _mover_figures(evaluation: Evaluation) -> dict[str, Any]:
    terminals = evaluation.instance.terminals
    if not len(movers := terminals.tracks.movers):
        return {}
    demand_mbps = terminals.mean_demand_mbps[movers].sum()
    share = evaluation.service.mean_mbps[movers].sum() / demand_mbps if demand_mbps else 1.0
    return {
        "moving_terminals": len(movers),
        "moving_beams": len(evaluation.plan.placement.tracks),
        "moving_served_percent": round(100 * float(share), 3),
    }


def _bounds(evaluation: Evaluation, parallel_map: ParallelMap) -> dict[str, float]:
    instance = evaluation.instance
    beams = evaluation.plan.beams
    percent = upper_bound_percent(instance, parallel_map, evaluation.served_percent)
    figures = {"upper_bound_percent": round(percent, 3)}
    if instance.system().radio.max_beams < len(beams.number):
        percent = min(percent, placement_bound_percent(instance, beams, parallel_map))
        figures["placement_bound_percent"] = round(percent, 3)
        if instance.scenario.placement.method == "single":  # the scenario leaves no other beams to choose
            figures["upper_bound_percent"] = round(percent, 3)
    return figures


def summarize(evaluation: Evaluation, users: pd.DataFrame, parallel_map: ParallelMap = inline_map) -> dict[str, Any]:
    instance = evaluation.instance
    plan = evaluation.plan
    horizon_s = instance.scenario.horizon.total_seconds()
    serving = plan.schedule.satellite
    service = evaluation.service
    lit = (plan.carriers.rate_mbps > 0).any(axis=1) & (plan.beams.kind == USER)
    passes = len(spans(serving[lit] >= 0, serving[lit])[0])
    demand_mbps = float(instance.terminals.mean_demand_mbps.sum())
    served_mbps = float(users.served_mbps.sum())
    served_percent = evaluation.served_percent
    active_steps = instance.terminals.tracks.active_steps()
    shares = service.share[active_steps > 0] if active_steps.any() else service.share
    dark = service.dark_steps > 0
    dark_reason = pd.Series(np.array(REASONS)[terminal_reasons(evaluation, dark=True)[dark]] if dark.any() else [])
    return {
        "terminals": len(users),
        "beams": len(lit),
        "demand_mbps": round(demand_mbps, 3),
        "served_mbps": round(served_mbps, 3),
        "served_percent": round(served_percent, 3),
        **_bounds(evaluation, parallel_map),
        "terminals_on_air_percent": round(float(100 * (1 - service.dark_steps.sum() / max(active_steps.sum(), 1))), 3),
        "fifth_percentile_served_percent": round(float(100 * np.percentile(shares, 5)), 1),
        "mean_power_w": round(float(plan.carriers.power_w.sum()) / instance.scenario.steps, 1),
        "handovers_per_beam_hour": round(float((passes - lit.sum()) / max(lit.sum(), 1) / (horizon_s / 3600)), 2),
        "dark_terminals": _counts(dark_reason[service.dark_steps[dark] == active_steps[dark]]),
        "sometimes_dark_terminals": _counts(dark_reason[service.dark_steps[dark] < active_steps[dark]]),
        **_mover_figures(evaluation),
        **feeder_figures(instance, plan),
        **shortfall_figures(evaluation),
        **_obligations(evaluation, service.commitment_missed, service.committed),
    }
