"""The promises of availability: those that the sites ask for, and those that present terminals hold."""

from dataclasses import replace

import numpy as np

from satra.arrays import Bools, Floats
from satra.fading.expected import Expected, expected_service
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.model.promises import OUTAGE_USED, is_at_risk, is_promised
from satra.model.search import ParallelMap


def expected_with_reserve(instance: Instance, plan: Plan, parallel_map: ParallelMap) -> Expected:
    """Its `promised_rain_mbps` is the rate that could be promised without risk."""
    terminals = instance.terminals
    rarer = terminals._replace(availability_percent=100 - OUTAGE_USED * (100 - terminals.availability_percent))
    return expected_service(replace(instance, terminals=rarer), plan, parallel_map)


def at_risk(instance: Instance, expected: Expected) -> Bools:
    """By terminal."""
    return is_promised(instance) & is_at_risk(instance.terminals.availability_percent, expected.committed_percent)


def weakened(present: Instance, before: Expected, after: Expected) -> Bools:
    """By present terminal: its promise is newly at risk, or is no longer expected to be kept."""
    promised_percent = present.terminals.availability_percent
    was_percent = before.committed_percent
    now_percent = after.committed_percent[: len(was_percent)]
    endangered = is_at_risk(promised_percent, now_percent) & ~is_at_risk(promised_percent, was_percent)
    broken = (now_percent < promised_percent) & (was_percent >= promised_percent)
    return is_promised(present) & (endangered | broken)


def asked_rate_percent(instance: Instance, expected: Expected) -> Floats:
    """By terminal: the share of the time for which it gets its commitment, or its demand if it has none."""
    return np.where(instance.terminals.committed_mbps > 0, expected.committed_percent, expected.full_rate_percent)
