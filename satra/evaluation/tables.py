"""The tables that say what a finished plan gives each terminal."""

import numpy as np
import pandas as pd

from satra.arrays import Ints
from satra.evaluation.evaluate import Evaluation
from satra.evaluation.reasons import reasons_without_beam, shortfall_by_reason, shortfall_shares
from satra.evaluation.service import ROUNDING, by_terminal
from satra.model.instance import Instance
from satra.model.plan import Plan, spans
from satra.runs.convert import users_table
from satra.runs.tables import REASONS


def _main_reasons(instance: Instance, plan: Plan) -> Ints:
    """By terminal: that of its beam's shortfall, or -1."""
    shortfall = shortfall_by_reason(instance, plan)
    reason = np.where(shortfall.sum(axis=1) > ROUNDING, shortfall.argmax(axis=1), -1)
    return np.where(plan.placement.beam >= 0, by_terminal(plan, reason, -1), reasons_without_beam(instance, plan))


def served_users(evaluation: Evaluation) -> pd.DataFrame:
    instance = evaluation.instance
    plan = evaluation.plan
    service = evaluation.service
    reason = np.where(service.share < 1 - ROUNDING, _main_reasons(instance, plan), -1)
    return users_table(
        instance,
        plan.placement,
        served_mbps=service.mean_mbps,
        min_served_mbps=service.least_mbps,
        outage_s=instance.system().step_s * service.dark_steps,
        reason=pd.Categorical.from_codes(reason, pd.Index(REASONS)),
    )


def _missed_commitments(evaluation: Evaluation) -> pd.DataFrame:
    instance = evaluation.instance
    plan = evaluation.plan
    service = evaluation.service
    at, first, end = spans(service.commitment_missed)
    terminal = service.committed[at]
    customers = instance.terminal_table.get("customer", pd.Series("", instance.terminal_table.index))
    shares = shortfall_shares(instance, plan)
    by_beam = np.stack([shares[name] for name in REASONS]).argmax(axis=0)
    beam = plan.placement.beam[terminal]
    unplaced = reasons_without_beam(instance, plan)[terminal]
    reasons = [
        np.bincount(by_beam[one, low:high]).argmax() if one >= 0 else otherwise
        for one, low, high, otherwise in zip(beam, first, end, unplaced, strict=True)
    ]
    least_mbps = [
        service.committed_served_mbps[row, low:high].min() for row, low, high in zip(at, first, end, strict=True)
    ]
    return pd.DataFrame(
        {
            "id": instance.terminal_table.id.to_numpy()[terminal],
            "customer": customers.to_numpy()[terminal],
            "start": plan.axes.times(first),
            "end": plan.axes.times(end),
            "committed_mbps": instance.terminals.committed_mbps[terminal],
            "least_served_mbps": np.array(least_mbps, float),
            "reason": np.array(REASONS)[np.array(reasons, int)],
        }
    )


def extra_tables(evaluation: Evaluation) -> dict[str, pd.DataFrame]:
    return (
        {"commitments": _missed_commitments(evaluation)} if evaluation.instance.terminals.committed_mbps.any() else {}
    )
