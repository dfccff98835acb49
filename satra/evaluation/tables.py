"""The tables that say what a finished plan gives each terminal."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from satra.arrays import Ints
from satra.evaluation.evaluate import Evaluation
from satra.evaluation.promises import Promises, weather_rows
from satra.evaluation.reasons import reasons_without_beam, shortfall_shares, terminal_reasons
from satra.evaluation.returning import Returned, return_columns
from satra.evaluation.service import ROUNDING, Service
from satra.model.instance import PREFIXES, RETURN
from satra.model.plan import spans
from satra.model.system import Terminals
from satra.runs.convert import users_table
from satra.runs.tables import EXPECTED_COLUMN, REASONS


def served_users(
    evaluation: Evaluation, sent: Returned | None = None, promises: Mapping[str, Promises] = {}
) -> pd.DataFrame:
    instance = evaluation.instance
    plan = evaluation.plan
    service = evaluation.service
    reason = np.where(service.share < 1 - ROUNDING, terminal_reasons(evaluation), -1)
    return users_table(
        instance,
        plan.placement,
        served_mbps=service.mean_mbps,
        min_served_mbps=service.least_mbps,
        outage_s=instance.system().step_s * service.dark_steps,
        reason=pd.Categorical.from_codes(reason, pd.Index(REASONS)),
        **(return_columns(sent) if sent else {}),
        **{PREFIXES[way] + EXPECTED_COLUMN: one.expected.committed_percent for way, one in promises.items()},
    )


def _missed(evaluation: Evaluation, terminals: Terminals, service: Service, reason: Ints) -> pd.DataFrame:
    """`reason` is by committed terminal and step."""
    table = evaluation.instance.terminal_table
    axes = evaluation.plan.axes
    at, first, end = spans(service.commitment_missed)
    terminal = service.committed[at]
    intervals = [(row, slice(low, high)) for row, low, high in zip(at, first, end, strict=True)]
    return pd.DataFrame(
        {
            "id": table.id.to_numpy()[terminal],
            "customer": table.get("customer", pd.Series("", table.index)).to_numpy()[terminal],
            "start": axes.times(first),
            "end": axes.times(end),
            "committed_mbps": terminals.committed_mbps[terminal],
            "least_served_mbps": np.array([service.committed_served_mbps[one].min() for one in intervals], float),
            "reason": np.array(REASONS)[np.array([np.bincount(reason[one]).argmax() for one in intervals], int)],
        }
    )


def _missed_forward(evaluation: Evaluation) -> pd.DataFrame:
    instance = evaluation.instance
    plan = evaluation.plan
    committed = evaluation.service.committed
    shares = shortfall_shares(instance, plan)
    by_beam = np.stack([shares[name] for name in REASONS]).argmax(axis=0)
    beam = plan.placement.beam[committed]
    reason = np.repeat(reasons_without_beam(instance, plan)[committed, None], plan.axes.steps, axis=1)
    reason[beam >= 0] = by_beam[beam[beam >= 0]]
    return _missed(evaluation, instance.terminals, evaluation.service, reason)


def extra_tables(
    evaluation: Evaluation, sent: Returned | None = None, promises: Mapping[str, Promises] = {}
) -> dict[str, pd.DataFrame]:
    tables = {}
    if len(evaluation.service.committed):
        tables["commitments"] = _missed_forward(evaluation)
    if sent:
        tables["weak_terminals"] = sent.weak
    if sent and len(sent.service.committed):
        tables["return_commitments"] = _missed(evaluation, sent.senders.terminals, sent.service, sent.committed_reason)
    for direction, one in promises.items():
        service = sent.service if sent and direction == RETURN else evaluation.service
        if len(at_risk := weather_rows(evaluation, direction, service, one)):
            name = f"{PREFIXES[direction]}commitments"
            tables[name] = pd.concat([tables[name], at_risk], ignore_index=True)
    return tables
