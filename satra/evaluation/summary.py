"""The headline figures of a finished plan. All follow from sums over its steps."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from satra.evaluation.causes.names import what_binds_mbps
from satra.evaluation.causes.shortfall import Totals
from satra.evaluation.regions import unmet_by_region
from satra.evaluation.tally import DirectionTally, Tally
from satra.evaluation.usage import Usage
from satra.model.beams import Placement
from satra.model.building import unlimited_bands_ghz
from satra.model.directions import FORWARD
from satra.model.instance import Direction, Instance
from satra.scenario.settings import Scenario

Figures = dict[str, Any]  # plain JSON


def _counts(values: Iterable[str]) -> dict[str, int]:
    return {str(value): int(count) for value, count in pd.Series(list(values)).value_counts().items() if count}


def _service_figures(direction: Direction, tally: DirectionTally) -> Figures:
    """The figures that every direction has."""
    totals = tally.totals
    service = totals.service
    asked = float(service.demand_mbps_steps.sum())
    figures = {
        "demand_mbps": round(asked / service.steps, 3),
        "served_mbps": round(float(service.mean_mbps.sum()), 3),
        "served_percent": round(service.served_percent(), 3),
        **{name: round(100 * most / asked, 3) if asked else 100.0 for name, most in tally.bounds_mbps_steps.items()},
        **totals.columns.named(totals.unmet_mbps.sum(axis=0), digits=3),
    }
    if committed := np.count_nonzero(direction.terminals.demand.committed_mbps):
        met = 1 - service.missed_steps.sum() / (committed * service.steps)
        figures["commitments_met_percent"] = round(100 * float(met), 3)
        figures["commitments_missed_terminals"] = int(np.count_nonzero(service.missed_steps))
    weak = {"weak_terminals": int(np.count_nonzero(tally.weakness.silent_steps))} if tally.weakness else {}
    return {direction.prefix + name: figure for name, figure in figures.items()} | weak


def _terminal_figures(instance: Instance, placement: Placement, forward: Totals) -> Figures:
    service = forward.service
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
        figures["moving_beams"] = len(placement.tracks)
        figures["moving_served_percent"] = round(service.served_percent(movers), 3)
    if "customer" in instance.terminal_table and instance.terminals.demand.committed_mbps.any():
        figures["commitments_missed_by_customer"] = _counts(
            instance.terminal_table.customer[service.missed_steps > 0].dropna()
        )
    return figures


def _usage_figures(scenario: Scenario, placement: Placement, usage: Usage) -> Figures:
    lit = np.flatnonzero(usage.lit_steps[: len(placement.number) - len(placement.gateways)])
    handovers = (usage.passes[lit] - 1).sum() / max(len(lit), 1)
    figures = {
        "mean_power_w": round(usage.power_w_steps / scenario.steps, 1),
        "handovers_per_beam_hour": round(float(handovers / (scenario.horizon.total_seconds() / 3600)), 2),
    }
    if scenario.feeder:
        link_hours = usage.link_steps * scenario.step.total_seconds() / 3600
        figures["feeder_links"] = round(usage.link_steps / scenario.steps, 1)
        figures["feeder_links_full_percent"] = round(100 * usage.full_link_steps / max(usage.link_steps, 1), 1)
        figures["feeder_handovers_per_link_hour"] = round(usage.link_handovers / max(link_hours, 1e-9), 2)
    if gateway_beams := len(placement.gateways):
        carried = usage.gateway_served_mbps_steps / max(usage.gateway_demand_mbps_steps, 1e-300)
        figures |= {"gateway_beams": gateway_beams, "gateway_served_percent": round(100 * carried, 3)}
    return figures


def summarize(instance: Instance, placement: Placement, tally: Tally) -> Figures:
    """All three have the whole horizon."""
    scenario = instance.scenario
    figures: Figures = {"terminals": len(instance.terminal_table), "beams": len(placement.number)}
    for name, own in tally.directions.items():
        figures |= _service_figures(instance.directions[name], own)
    figures |= _terminal_figures(instance, placement, tally.directions[FORWARD].totals)
    figures |= _usage_figures(scenario, placement, tally.usage)
    figures["what_binds_mbps"] = what_binds_mbps(figures["unmet_mbps_by_cause"])
    figures["more_would_buy_mbps"] = {
        name: round(more / scenario.steps, 1) for name, more in tally.more_mbps_steps.items()
    }
    if scenario.regulation.pfd_preset:
        figures["no_pfd_limit_ghz"] = unlimited_bands_ghz(instance.forward)
    return figures
