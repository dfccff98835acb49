"""The tables and headline figures that say what a finished plan gives."""

from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Bools, Ints
from satra.bound.served import upper_bound_percent
from satra.evaluation.service import (
    ROUNDING,
    by_terminal,
    reasons_without_beam,
    shortfall_by_reason,
    shortfall_shares,
    terminal_service,
)
from satra.evaluation.shortfall import shortfall_figures
from satra.model.beams import GATEWAY, USER, Placement
from satra.model.building import unlimited_bands_ghz
from satra.model.plan import spans
from satra.model.search import ParallelMap, inline_map
from satra.runs.convert import beam_column
from satra.runs.stored import StoredPlan
from satra.runs.tables import REASONS


def users_table(plan: StoredPlan, placement: Placement, **service: Any) -> pd.DataFrame:
    """The terminals with their beam and service. An input column that has a result's name is kept as `input_<name>`."""
    results = {"beam": beam_column(placement), **service}
    if plan.scenario.demand_profile:
        results["mean_demand_mbps"] = plan.terminals.mean_demand_mbps
    carried = plan.asked.rename(columns={name: f"input_{name}" for name in results})
    return carried.assign(demand_mbps=plan.terminals.demand_mbps, **results)


def _main_reasons(plan: StoredPlan) -> Ints:
    """By terminal: that of its beam's shortfall, or -1."""
    shortfall = shortfall_by_reason(plan)
    reason = np.where(shortfall.sum(axis=1) > ROUNDING, shortfall.argmax(axis=1), -1)
    return np.where(plan.placement.beam >= 0, by_terminal(plan, reason, -1), reasons_without_beam(plan))


def served_users(plan: StoredPlan) -> pd.DataFrame:
    service, dark_steps = terminal_service(plan), (plan.carriers.rate_mbps == 0).sum(axis=1)
    reason = np.where(service.share < 1 - ROUNDING, _main_reasons(plan), -1)
    return users_table(
        plan,
        plan.placement,
        served_mbps=service.mean_mbps,
        min_served_mbps=service.least_mbps,
        outage_s=plan.system.step_s * by_terminal(plan, dark_steps, plan.scenario.steps),
        reason=pd.Categorical.from_codes(reason, pd.Index(REASONS)),
    )


def _missed_commitments(plan: StoredPlan) -> pd.DataFrame:
    service = terminal_service(plan)
    at, first, end = spans(service.commitment_missed)
    terminal, customers = service.committed[at], plan.asked.get("customer", pd.Series("", plan.asked.index))
    shares = shortfall_shares(plan)
    by_beam = np.stack([shares[name] for name in REASONS]).argmax(axis=0)
    beam, unplaced = plan.placement.beam[terminal], reasons_without_beam(plan)[terminal]
    reasons = [
        np.bincount(by_beam[one, low:high]).argmax() if one >= 0 else otherwise
        for one, low, high, otherwise in zip(beam, first, end, unplaced, strict=True)
    ]
    least_mbps = [
        service.committed_served_mbps[row, low:high].min() for row, low, high in zip(at, first, end, strict=True)
    ]
    return pd.DataFrame(
        {
            "id": plan.asked.id.to_numpy()[terminal],
            "customer": customers.to_numpy()[terminal],
            "start": plan.axes.times(first),
            "end": plan.axes.times(end),
            "committed_mbps": plan.terminals.committed_mbps[terminal],
            "least_served_mbps": np.array(least_mbps, float),
            "reason": np.array(REASONS)[np.array(reasons, int)],
        }
    )


def extra_tables(plan: StoredPlan) -> dict[str, pd.DataFrame]:
    return {"commitments": _missed_commitments(plan)} if plan.terminals.committed_mbps.any() else {}


def _counts(values: pd.Series) -> dict[str, int]:
    return {str(value): int(count) for value, count in values.value_counts().items() if count}


def _obligations(plan: StoredPlan, missed: Bools, committed: Ints) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    if len(committed):
        figures["commitments_met_percent"] = round(100 * float(1 - missed.mean()), 3)
        figures["commitments_missed_terminals"] = int(missed.any(axis=1).sum())
        if "customer" in plan.asked:
            figures["commitments_missed_by_customer"] = _counts(plan.asked.customer.iloc[committed[missed.any(axis=1)]])
    if (gateway := plan.beams.kind == GATEWAY).any():
        demand_mbps = plan.beams.demand_mbps[gateway]
        carried = np.minimum(plan.carriers.rate_mbps[gateway], demand_mbps).sum() / max(demand_mbps.sum(), 1e-300)
        figures |= {"gateway_beams": int(gateway.sum()), "gateway_served_percent": round(100 * float(carried), 3)}
    if plan.scenario.regulation.pfd_preset:
        figures["no_pfd_limit_ghz"] = unlimited_bands_ghz(plan.system)
    return figures


def summarize(plan: StoredPlan, users: pd.DataFrame, parallel_map: ParallelMap = inline_map) -> dict[str, Any]:
    horizon_s, serving, service = plan.scenario.horizon.total_seconds(), plan.schedule.satellite, terminal_service(plan)
    lit = (plan.carriers.rate_mbps > 0).any(axis=1) & (plan.beams.kind == USER)
    passes = len(spans(serving[lit] >= 0, serving[lit])[0])
    demand_mbps, served_mbps = float(plan.terminals.mean_demand_mbps.sum()), float(users.served_mbps.sum())
    served_percent = 100 * served_mbps / demand_mbps if demand_mbps else 100.0
    return {
        "terminals": len(users),
        "beams": len(lit),
        "demand_mbps": round(demand_mbps, 3),
        "served_mbps": round(served_mbps, 3),
        "served_percent": round(served_percent, 3),
        "upper_bound_percent": round(upper_bound_percent(plan, parallel_map, served_percent), 3),
        "terminals_on_air_percent": round(float(100 * (1 - users.outage_s.mean() / horizon_s)), 3),
        "fifth_percentile_served_percent": round(float(100 * np.percentile(service.share, 5)), 1),
        "mean_power_w": round(float(plan.carriers.power_w.sum()) / plan.scenario.steps, 1),
        "handovers_per_beam_hour": round(float((passes - lit.sum()) / max(lit.sum(), 1) / (horizon_s / 3600)), 2),
        "dark_terminals": _counts(users.reason[users.outage_s >= horizon_s]),
        "sometimes_dark_terminals": _counts(users.reason[(users.outage_s > 0) & (users.outage_s < horizon_s)]),
        **shortfall_figures(plan),
        **_obligations(plan, service.commitment_missed, service.committed),
    }
