"""The promises of availability: those that the sites ask for, and those that present terminals hold."""

import numpy as np

from satra.arrays import Bools, Floats
from satra.evaluation.promises import Promises
from satra.fading.expected import expected_service
from satra.model.directions import FORWARD
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.model.search import ParallelMap


def weakened(promised_percent: Floats, before: Promises, after: Promises) -> Bools:
    """Whether each present terminal's promise is newly at risk, or is no longer expected to be kept."""
    present = slice(len(promised_percent))
    was_kept = before.expected.committed_percent >= promised_percent
    broken = before.promised & was_kept & (after.expected.committed_percent[present] < promised_percent)
    return broken | (after.at_risk[present] & ~before.at_risk)


def availability_columns(
    instance: Instance, plan: Plan, parallel_map: ParallelMap, direction: str
) -> dict[str, Floats]:
    """The share of the time for which each terminal asks for its rate, and that for which it can expect it.

    That rate is its commitment. With none it is its demand, which is asked for only in the plan's own weather.
    """
    terminals = instance.directions[direction].terminals
    expected = expected_service(instance, plan, parallel_map, direction)
    is_committed = terminals.demand.committed_mbps > 0
    asks = np.where(is_committed | (terminals.demand.rate_mbps > 0) | (direction == FORWARD), 1.0, np.nan)
    asked_percent = np.where(is_committed, terminals.availability_percent, instance.scenario.link.planned_percent or 0)
    expected_percent = np.where(is_committed, expected.committed_percent, expected.full_rate_percent)
    return {
        "asked_availability_percent": asks * asked_percent,
        "expected_availability_percent": asks * expected_percent.round(4),
    }
