"""The tables that say what a finished plan gives each terminal."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Ints
from satra.evaluation.causes.sending import SendingCauses
from satra.evaluation.causes.shortfall import Shortfall
from satra.evaluation.evaluate import Evaluation
from satra.evaluation.promises import Promises
from satra.model.directions import PREFIXES
from satra.model.instance import Instance
from satra.model.plan import spans
from satra.physics.antenna import dish_diameter_m
from satra.runs.convert import users_table
from satra.runs.tables import EXPECTED_COLUMN, REASONS


def _spells(evaluation: Evaluation, terminal: Ints, first: Ints, end: Ints, **columns: Any) -> pd.DataFrame:
    """Rows for a table of commitments."""
    table = evaluation.instance.terminal_table
    return pd.DataFrame(
        {
            "id": table.id.to_numpy()[terminal],
            "customer": table.get("customer", pd.Series("", table.index)).to_numpy()[terminal],
            "start": evaluation.plan.axes.times(first),
            "end": evaluation.plan.axes.times(end),
            "committed_mbps": evaluation.direction.terminals.demand.committed_mbps[terminal],
            **columns,
        }
    )


def _commitments(shortfall: Shortfall, promises: Promises | None) -> pd.DataFrame:
    """The spells of a missed commitment, and then the promises at risk that the plan's own weather does not break."""
    evaluation = shortfall.evaluation
    steps = evaluation.plan.axes.steps
    terminal = np.flatnonzero(evaluation.service.missed_steps)
    missed, served_mbps = evaluation.missed(terminal)
    reason = np.stack([shortfall.reasons(step, terminal) for step in range(steps)], axis=1)
    at, first, end = spans(missed)
    during = [(row, slice(low, high)) for row, low, high in zip(at, first, end, strict=True)]
    least_mbps = np.array([served_mbps[one].min() for one in during], float)
    reasons = np.array(REASONS)[np.array([np.bincount(reason[one]).argmax() for one in during], int)]
    table = _spells(evaluation, terminal[at], first, end, least_served_mbps=least_mbps, reason=reasons)
    if promises and len(risky := np.setdiff1d(np.flatnonzero(promises.at_risk), terminal)):
        whole = np.zeros_like(risky), np.full_like(risky, steps)
        rain_mbps = promises.expected.promised_rain_mbps[risky]
        return pd.concat([table, _spells(evaluation, risky, *whole, least_served_mbps=rain_mbps, reason="weather")])
    return table


def _weak_terminals(instance: Instance, causes: SendingCauses) -> pd.DataFrame:
    weak = np.flatnonzero(causes.silent_steps)
    transmit_w = instance.terminals.transmit_w[weak]
    factor = causes.needed_w[weak] / np.where(transmit_w, transmit_w, np.nan)
    gain_dbi = 10 * np.log10(instance.terminals.gain[weak] * factor)
    return pd.DataFrame(
        {
            "id": instance.terminal_table.id.to_numpy()[weak],
            "silent_s": causes.silent_steps[weak] * instance.scenario.step.total_seconds(),
            "transmit_w": transmit_w,
            "needed_w": causes.needed_w[weak],
            "needed_gain_dbi": gain_dbi,
            "needed_dish_m": dish_diameter_m(gain_dbi, instance.scenario.spectrum.middle_ghz),
        }
    )


def service_tables(shortfalls: list[Shortfall], promises: Mapping[str, Promises] = {}) -> dict[str, pd.DataFrame]:
    """The table `users`, and those of missed commitments and weak terminals. `shortfalls` is by direction."""
    instance = shortfalls[0].evaluation.instance
    tables = {}
    columns: dict[str, Any] = {}
    for shortfall in shortfalls:
        direction = shortfall.direction
        service = shortfall.evaluation.service
        own: dict[str, Any] = {"served_mbps": service.mean_mbps, "min_served_mbps": service.least_mbps}
        if isinstance(shortfall.causes, SendingCauses):
            tables["weak_terminals"] = _weak_terminals(instance, shortfall.causes)
        else:
            own["outage_s"] = instance.scenario.step.total_seconds() * service.dark_steps
        own["reason"] = shortfall.main_reasons()
        columns |= {direction.prefix + name: column for name, column in own.items()}
        if direction.terminals.demand.committed_mbps.any():
            tables[f"{direction.prefix}commitments"] = _commitments(shortfall, promises.get(direction.name))
    columns |= {PREFIXES[name] + EXPECTED_COLUMN: one.expected.committed_percent for name, one in promises.items()}
    return {"users": users_table(instance, shortfalls[0].evaluation.plan.placement, **columns), **tables}
