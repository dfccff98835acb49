"""What a finished plan gives each terminal, why some get less than they ask, and the headline figures."""

from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Floats
from satra.model.beams import USER, Placement
from satra.model.plan import spans
from satra.model.search import inline_map
from satra.runs.convert import beam_column
from satra.runs.stored import StoredPlan
from satra.runs.tables import REASONS
from satra.scheduling.candidates import find_candidates
from satra.scheduling.problem import SchedulingProblem

_NO_SHORTFALL = 1e-9


def users_table(plan: StoredPlan, placement: Placement, **service: Any) -> pd.DataFrame:
    """The terminals with their beam and service. An input column that has a result's name is kept as `input_<name>`."""
    results = {"beam": beam_column(placement), **service}
    carried = plan.asked.rename(columns={name: f"input_{name}" for name in results})
    return carried.assign(demand_mbps=plan.terminals.demand_mbps, **results)


def served_share(plan: StoredPlan) -> Floats:
    """By beam and step. A beam that asks for nothing is served in full while it has a carrier."""
    rate_mbps = plan.carriers.rate_mbps
    return np.minimum(rate_mbps / np.maximum(plan.beams.demand_mbps, 1e-300), 1.0)


def shortfall_by_reason(plan: StoredPlan) -> Floats:
    """By beam and reason: the mean share of its demand that goes unserved.

    What its band could not carry at the best MODCOD is short of spectrum. The rest is short of power,
    unless other beams are most of what its worst terminal has to overcome.
    """
    system, short = plan.system, 1 - served_share(plan)
    unscheduled = plan.schedule.satellite < 0
    in_sight = np.zeros_like(unscheduled)
    if system.radio.max_beams < len(short) and unscheduled.any():
        problem = SchedulingProblem(system, plan.beams, plan.climate, plan.scenario.spectrum.retune)
        in_sight = np.diff(find_candidates(problem, inline_map).start).reshape(short.shape) > 0
    most_mbps = plan.bands.slots * system.radio.slot_mbaud * system.ladder.efficiency[-1]
    beyond_band = 1 - np.minimum(most_mbps / np.maximum(plan.beams.demand_mbps, 1e-300), 1.0)
    within_band, drowned = np.where(unscheduled, 0.0, short - beyond_band), plan.carriers.interference_share > 0.5
    shares = {
        "coverage": unscheduled & ~in_sight,
        "beam_limit": unscheduled & in_sight,
        "spectrum": beyond_band * ~unscheduled,
        "power": within_band * ~drowned,
        "interference": within_band * drowned,
    }
    return np.stack([shares[name].mean(axis=1) if name in shares else np.zeros(len(short)) for name in REASONS], axis=1)


def _by_terminal(plan: StoredPlan, by_beam: Floats, without_beam: float) -> Floats:
    return np.append(by_beam, without_beam)[plan.placement.beam]


def served_users(plan: StoredPlan) -> pd.DataFrame:
    share, shortfall, demand_mbps = served_share(plan), shortfall_by_reason(plan), plan.terminals.demand_mbps
    reason = np.where(shortfall.sum(axis=1) > _NO_SHORTFALL, shortfall.argmax(axis=1), -1)
    dark_steps = (plan.carriers.rate_mbps == 0).sum(axis=1)
    return users_table(
        plan,
        plan.placement,
        served_mbps=demand_mbps * _by_terminal(plan, share.mean(axis=1), 0),
        min_served_mbps=demand_mbps * _by_terminal(plan, share.min(axis=1), 0),
        outage_s=plan.system.step_s * _by_terminal(plan, dark_steps, plan.scenario.steps),
        reason=pd.Categorical.from_codes(_by_terminal(plan, reason, REASONS.index("coverage")), pd.Index(REASONS)),
    )


def summarize(plan: StoredPlan, users: pd.DataFrame) -> dict[str, Any]:
    horizon_s, serving = plan.scenario.horizon.total_seconds(), plan.schedule.satellite
    lit = (plan.carriers.rate_mbps > 0).any(axis=1) & (plan.beams.kind == USER)
    passes = len(spans(serving[lit] >= 0, serving[lit])[0])
    demand_mbps, served_mbps = float(users.demand_mbps.sum()), float(users.served_mbps.sum())
    share = _by_terminal(plan, served_share(plan).mean(axis=1), 0)

    def by_reason(rows: pd.DataFrame) -> dict[str, int]:
        return {str(reason): int(count) for reason, count in rows.reason.value_counts().items() if count}

    return {
        "terminals": len(users),
        "beams": len(lit),
        "demand_mbps": round(demand_mbps, 3),
        "served_mbps": round(served_mbps, 3),
        "served_percent": round(100 * served_mbps / demand_mbps, 3) if demand_mbps else 100.0,
        "terminals_on_air_percent": round(float(100 * (1 - users.outage_s.mean() / horizon_s)), 3),
        "fifth_percentile_served_percent": round(float(100 * np.percentile(share, 5)), 1),
        "mean_power_w": round(float(plan.carriers.power_w.sum()) / plan.scenario.steps, 1),
        "handovers_per_beam_hour": round(float((passes - lit.sum()) / max(lit.sum(), 1) / (horizon_s / 3600)), 2),
        "dark_terminals": by_reason(users[users.outage_s >= horizon_s]),
        "sometimes_dark_terminals": by_reason(users[(users.outage_s > 0) & (users.outage_s < horizon_s)]),
    }


def extra_tables(plan: StoredPlan) -> dict[str, pd.DataFrame]:
    return {}
