"""What a plan's promises can expect of the weather, and those that it cannot keep."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from satra.arrays import Bools
from satra.evaluation.evaluate import Evaluation
from satra.evaluation.service import Service
from satra.fading.expected import Expected, expected_service
from satra.model.instance import RETURN
from satra.model.search import ParallelMap, inline_map
from satra.rules.promises import is_at_risk, is_promised


class Promises(NamedTuple):
    """Those of one direction, by terminal."""

    promised: Bools
    at_risk: Bools
    expected: Expected


def promises_of(evaluation: Evaluation, parallel_map: ParallelMap = inline_map) -> dict[str, Promises]:
    """By direction, for those in which some commitment is promised."""
    instance = evaluation.instance
    promises = {}
    for direction in instance.links:
        if (promised := is_promised(instance, direction)).any():
            expected = expected_service(instance, evaluation.plan, parallel_map, direction)
            at_risk = promised & is_at_risk(instance.terminals.availability_percent, expected.committed_percent)
            promises[direction] = Promises(promised, at_risk, expected)
    return promises


def promise_figures(promises: dict[str, Promises]) -> dict[str, Any]:
    """For the summary. A terminal's promise is of all its commitments, so either direction can put it at risk."""
    if not promises:
        return {}
    promised, at_risk = (np.any([one[part] for one in promises.values()], axis=0) for part in range(2))
    figures = {"promises": int(promised.sum()), "promises_at_risk": int(at_risk.sum())}
    if back := promises.get(RETURN):
        figures |= {"return_promises": int(back.promised.sum()), "return_promises_at_risk": int(back.at_risk.sum())}
    return figures


def weather_rows(evaluation: Evaluation, direction: str, service: Service, promises: Promises) -> pd.DataFrame:
    """For a table of commitments: the promises at risk that the plan's own weather does not already break."""
    instance = evaluation.instance
    axes = evaluation.plan.axes
    table = instance.terminal_table
    terminal = np.setdiff1d(np.flatnonzero(promises.at_risk), service.committed[service.commitment_missed.any(axis=1)])
    return pd.DataFrame(
        {
            "id": table.id.to_numpy()[terminal],
            "customer": table.get("customer", pd.Series("", table.index)).to_numpy()[terminal],
            "start": axes.times(np.zeros_like(terminal)),
            "end": axes.times(np.full_like(terminal, axes.steps)),
            "committed_mbps": instance.terminals_in(direction).committed_mbps[terminal],
            "least_served_mbps": promises.expected.promised_rain_mbps[terminal],
            "reason": "weather",
        }
    )
