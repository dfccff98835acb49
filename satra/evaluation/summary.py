"""The headline figures of a finished plan. All but the bounds and the estimates follow from sums over its steps."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Ints
from satra.bound.sent import return_bound_percent
from satra.bound.served import placement_bound_percent, upper_bound_percent
from satra.evaluation.causes.names import what_binds_mbps
from satra.evaluation.causes.sending import SendingCauses
from satra.evaluation.causes.shortfall import Shortfall
from satra.evaluation.evaluate import Evaluation
from satra.evaluation.more import what_more_would_buy
from satra.evaluation.regions import unmet_by_region
from satra.evaluation.usage import Usage, usage_over
from satra.model.beams import GATEWAY, USER
from satra.model.building import unlimited_bands_ghz
from satra.model.directions import FORWARD
from satra.model.instance import Instance
from satra.model.search import ParallelMap, inline_map

Figures = dict[str, Any]  # plain JSON


def _counts(values: Iterable[str]) -> dict[str, int]:
    return {str(value): int(count) for value, count in pd.Series(list(values)).value_counts().items() if count}


def bound_figures(evaluation: Evaluation, parallel_map: ParallelMap = inline_map) -> dict[str, float]:
    instance = evaluation.instance
    beams = evaluation.plan.beams
    is_forward = evaluation.direction.name == FORWARD
    bound = upper_bound_percent if is_forward else return_bound_percent
    percent = bound(instance, parallel_map, evaluation.served_percent)
    figures = {"upper_bound_percent": round(percent, 3)}
    if is_forward and instance.forward.payloads.loosest.max_beams < len(beams.number):
        percent = min(percent, placement_bound_percent(instance, beams, parallel_map))
        figures["placement_bound_percent"] = round(percent, 3)
        if instance.scenario.placement.method == "single":  # the scenario leaves no other beams to choose
            figures["upper_bound_percent"] = round(percent, 3)
    return figures


def _service_figures(shortfall: Shortfall, bounds: Figures) -> Figures:
    """The figures that every direction has."""
    service = shortfall.totals.service
    figures = {
        "demand_mbps": round(float(service.demand_mbps_steps.sum()) / service.steps, 3),
        "served_mbps": round(float(service.mean_mbps.sum()), 3),
        "served_percent": round(service.served_percent(), 3),
        **bounds,
        **shortfall.columns.named(shortfall.totals.unmet_mbps.sum(axis=0), digits=3),
    }
    if committed := np.count_nonzero(shortfall.direction.terminals.demand.committed_mbps):
        met = 1 - service.missed_steps.sum() / (committed * service.steps)
        figures["commitments_met_percent"] = round(100 * float(met), 3)
        figures["commitments_missed_terminals"] = int(np.count_nonzero(service.missed_steps))
    return {shortfall.direction.prefix + name: figure for name, figure in figures.items()}


def _terminal_figures(forward: Shortfall) -> Figures:
    instance = forward.evaluation.instance
    service = forward.totals.service
    active_steps = service.active_steps
    shares = service.share[active_steps > 0] if active_steps.any() else service.share
    dark_reason = forward.main_reasons(of_dark_steps=True)
    figures = {
        "terminals_on_air_percent": round(float(100 * (1 - service.dark_steps.sum() / max(active_steps.sum(), 1))), 3),
        "fifth_percentile_served_percent": round(float(100 * np.percentile(shares, 5)), 1),
        "dark_terminals": _counts(dark_reason[service.dark_steps == active_steps].dropna()),
        "sometimes_dark_terminals": _counts(dark_reason[service.dark_steps < active_steps].dropna()),
        "unmet_by_region": unmet_by_region(instance, service.demand_mbps_steps / service.steps, forward.unmet),
    }
    if len(movers := instance.terminals.tracks.movers):
        figures["moving_terminals"] = len(movers)
        figures["moving_beams"] = len(forward.evaluation.plan.placement.tracks)
        figures["moving_served_percent"] = round(service.served_percent(movers), 3)
    if "customer" in instance.terminal_table and instance.terminals.demand.committed_mbps.any():
        figures["commitments_missed_by_customer"] = _counts(
            instance.terminal_table.customer[service.missed_steps > 0].dropna()
        )
    return figures


def _usage_figures(instance: Instance, kind: Ints, usage: Usage) -> Figures:
    scenario = instance.scenario
    lit = (usage.lit_steps > 0) & (kind == USER)
    handovers = (usage.passes[lit] - 1).sum() / max(lit.sum(), 1)
    figures = {
        "mean_power_w": round(usage.power_w_steps / scenario.steps, 1),
        "handovers_per_beam_hour": round(float(handovers / (scenario.horizon.total_seconds() / 3600)), 2),
    }
    if instance.feeder:
        link_hours = usage.link_steps * scenario.step.total_seconds() / 3600
        figures["feeder_links"] = round(usage.link_steps / scenario.steps, 1)
        figures["feeder_links_full_percent"] = round(100 * usage.full_link_steps / max(usage.link_steps, 1), 1)
        figures["feeder_handovers_per_link_hour"] = round(usage.link_handovers / max(link_hours, 1e-9), 2)
    if gateway_beams := int((kind == GATEWAY).sum()):
        carried = usage.gateway_served_mbps_steps / max(usage.gateway_demand_mbps_steps, 1e-300)
        figures |= {"gateway_beams": gateway_beams, "gateway_served_percent": round(100 * carried, 3)}
    return figures


def summarize(shortfalls: list[Shortfall], bounds: list[dict[str, float]]) -> Figures:
    """Both lists are by direction."""
    forward = shortfalls[0]
    instance = forward.evaluation.instance
    plan = forward.evaluation.plan
    figures: Figures = {"terminals": len(instance.terminal_table), "beams": len(plan.beams.number)}
    for shortfall, own_bounds in zip(shortfalls, bounds, strict=True):
        figures |= _service_figures(shortfall, own_bounds)
        if isinstance(shortfall.causes, SendingCauses):
            figures["weak_terminals"] = int(np.count_nonzero(shortfall.causes.silent_steps))
    figures |= _terminal_figures(forward)
    figures |= _usage_figures(instance, plan.beams.kind, usage_over(forward.evaluation, range(plan.axes.steps)))
    figures["what_binds_mbps"] = what_binds_mbps(figures["unmet_mbps_by_cause"])
    figures["more_would_buy_mbps"] = what_more_would_buy(forward)
    if instance.scenario.regulation.pfd_preset:
        figures["no_pfd_limit_ghz"] = unlimited_bands_ghz(instance.system())
    return figures
