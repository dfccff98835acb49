"""The promises of availability: those that the sites ask for, and those that present terminals hold."""

import numpy as np

from satra.arrays import Bools, Floats
from satra.fading.expected import Expected, expected_service
from satra.model.instance import FORWARD, Instance
from satra.model.plan import Plan
from satra.model.search import ParallelMap
from satra.rules.promises import is_at_risk, is_promised


def at_risk(instance: Instance, expected: Expected, direction: str) -> Bools:
    """By terminal."""
    promised_percent = instance.terminals.availability_percent
    return is_promised(instance, direction) & is_at_risk(promised_percent, expected.committed_percent)


def weakened(present: Instance, before: Expected, after: Expected, direction: str) -> Bools:
    """By present terminal: its promise is newly at risk, or is no longer expected to be kept."""
    promised_percent = present.terminals.availability_percent
    was_percent = before.committed_percent
    now_percent = after.committed_percent[: len(was_percent)]
    endangered = is_at_risk(promised_percent, now_percent) & ~is_at_risk(promised_percent, was_percent)
    broken = (now_percent < promised_percent) & (was_percent >= promised_percent)
    return is_promised(present, direction) & (endangered | broken)


def availability_columns(
    instance: Instance, plan: Plan, parallel_map: ParallelMap, direction: str
) -> dict[str, Floats]:
    """By terminal: the share of the time for which it asks for its rate, and that for which it can expect it.

    That rate is its commitment. With none it is its demand, which is asked for only in the plan's own weather.
    """
    terminals = instance.terminals_in(direction)
    expected = expected_service(instance, plan, parallel_map, direction)
    is_committed = terminals.committed_mbps > 0
    asks = np.where(is_committed | (terminals.demand_mbps > 0) | (direction == FORWARD), 1.0, np.nan)
    asked_percent = np.where(is_committed, terminals.availability_percent, instance.scenario.link.planned_percent or 0)
    expected_percent = np.where(is_committed, expected.committed_percent, expected.full_rate_percent)
    return {
        "asked_availability_percent": asks * asked_percent,
        "expected_availability_percent": asks * expected_percent.round(4),
    }
