"""What a plan's promises can expect of the weather, and those that it cannot keep."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from satra.arrays import Bools
from satra.evaluation.evaluate import Evaluation
from satra.fading.expected import Expected, expected_service
from satra.model.promises import is_at_risk, is_promised
from satra.model.search import ParallelMap, inline_map


class Promises(NamedTuple):
    """By terminal."""

    promised: Bools
    at_risk: Bools
    expected: Expected

    def figures(self) -> dict[str, Any]:
        """For the summary."""
        return {"promises": int(self.promised.sum()), "promises_at_risk": int(self.at_risk.sum())}


def promises_of(evaluation: Evaluation, parallel_map: ParallelMap = inline_map) -> Promises | None:
    """None unless some commitment is promised through worse weather than the plan's."""
    instance = evaluation.instance
    promised = is_promised(instance)
    if not promised.any():
        return None
    expected = expected_service(instance, evaluation.plan, parallel_map)
    at_risk = promised & is_at_risk(instance.terminals.availability_percent, expected.committed_percent)
    return Promises(promised, at_risk, expected)


def weather_rows(evaluation: Evaluation, promises: Promises) -> pd.DataFrame:
    """For the table `commitments`: the promises at risk that the plan's own weather does not already break."""
    instance = evaluation.instance
    axes = evaluation.plan.axes
    service = evaluation.service
    table = instance.terminal_table
    terminal = np.setdiff1d(np.flatnonzero(promises.at_risk), service.committed[service.commitment_missed.any(axis=1)])
    return pd.DataFrame(
        {
            "id": table.id.to_numpy()[terminal],
            "customer": table.get("customer", pd.Series("", table.index)).to_numpy()[terminal],
            "start": axes.times(np.zeros_like(terminal)),
            "end": axes.times(np.full_like(terminal, axes.steps)),
            "committed_mbps": instance.terminals.committed_mbps[terminal],
            "least_served_mbps": promises.expected.promised_rain_mbps[terminal],
            "reason": "weather",
        }
    )
