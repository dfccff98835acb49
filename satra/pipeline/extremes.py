"""Values so far from any real one that the arithmetic overflows.

Where that happens depends on the method and the terminals, and many such values plan well, as a limit that never
binds does. So they are not refused for their size, but named if a stage fails while they are there.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from satra.errors import InputError
from satra.model.aiming import on_air_worth_mbps
from satra.model.instance import Instance
from satra.pipeline.methods import chosen
from satra.pipeline.stages import FREQUENCY
from satra.scenario.settings import Scenario

_EXTREME = 1e15


def _extreme_keys(node: Any, key: str = "") -> Iterator[str]:
    if isinstance(node, dict | list | tuple):
        for name, value in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _extreme_keys(value, f"{key}.{name}".lstrip("."))
    elif isinstance(node, int | float) and node and not 1 / _EXTREME < abs(node) < _EXTREME:
        yield key


def _overflow(keys: list[str]) -> InputError:
    return InputError(f"{', '.join(keys)}: too extreme to plan with, as the figures overflow. Give a realistic value")


@contextmanager
def naming_extremes(scenario: Scenario) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        from pulp import PulpError  # slow to import, and most plans do without it

        keys = list(_extreme_keys(scenario.model_dump(exclude={"seed"})))
        if isinstance(error, InputError) or not (keys and isinstance(error, ArithmeticError | ValueError | PulpError)):
            raise
        raise _overflow(keys) from error


def refuse_certain_overflow(instance: Instance) -> None:
    """The default frequency method keeps the worth of demand in single precision, which is known before planning."""
    choice = chosen(instance.scenario, FREQUENCY)
    weighs_demand = choice.name == FREQUENCY.default and choice.options.model_dump()["objective"] == "served"
    with np.errstate(over="ignore"):
        total_mbps = instance.terminals.demand.mean_mbps.sum()
        too_large = weighs_demand and on_air_worth_mbps(instance.terminals) > float(np.finfo(np.float32).max)
    if too_large or not np.isfinite(total_mbps):
        raise _overflow(["demand_scale"])
