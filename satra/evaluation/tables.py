"""The tables that say what a finished plan gives each terminal."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from satra.evaluation.promises import Promises
from satra.evaluation.tally import Tally, Weakness
from satra.model.beams import Placement
from satra.model.directions import PREFIXES
from satra.model.instance import Instance
from satra.physics.antenna import dish_diameter_m
from satra.runs.convert import users_table
from satra.runs.tables import EXPECTED_COLUMN, REASONS


def _commitments(instance: Instance, direction: str, missed: pd.DataFrame, promises: Promises | None) -> pd.DataFrame:
    """The spells of a missed commitment, and then the promises at risk that the plan's own weather does not break."""
    spells = missed.assign(reason=np.array(REASONS)[missed[list(REASONS)].to_numpy().argmax(axis=1)])
    if promises and len(risky := np.setdiff1d(np.flatnonzero(promises.at_risk), missed.terminal)):
        start, end = instance.axes(risky[:0]).times(np.array([0, len(instance.steps)]))
        whole = pd.DataFrame({"terminal": risky, "least_served_mbps": promises.expected.promised_rain_mbps[risky]})
        spells = pd.concat([spells, whole.assign(start=start, end=end, reason="weather")])
    table = instance.terminal_table
    terminal = spells.terminal.to_numpy()
    return spells[["start", "end", "least_served_mbps", "reason"]].assign(
        id=table.id.to_numpy()[terminal],
        customer=table.get("customer", pd.Series("", table.index)).to_numpy()[terminal],
        committed_mbps=instance.directions[direction].terminals.demand.committed_mbps[terminal],
    )


def _weak_terminals(instance: Instance, weakness: Weakness) -> pd.DataFrame:
    weak = np.flatnonzero(weakness.silent_steps)
    transmit_w = instance.terminals.transmit_w[weak]
    factor = weakness.needed_w[weak] / np.where(transmit_w, transmit_w, np.nan)
    gain_dbi = 10 * np.log10(instance.terminals.gain[weak] * factor)
    return pd.DataFrame(
        {
            "id": instance.terminal_table.id.to_numpy()[weak],
            "silent_s": weakness.silent_steps[weak] * instance.scenario.step.total_seconds(),
            "transmit_w": transmit_w,
            "needed_w": weakness.needed_w[weak],
            "needed_gain_dbi": gain_dbi,
            "needed_dish_m": dish_diameter_m(gain_dbi, instance.scenario.spectrum.middle_ghz),
        }
    )


def service_tables(
    instance: Instance, placement: Placement, tally: Tally, promises: Mapping[str, Promises]
) -> dict[str, pd.DataFrame]:
    """The table `users`, and those of missed commitments and weak terminals."""
    tables = {}
    columns: dict[str, Any] = {}
    for name, own in tally.directions.items():
        direction = instance.directions[name]
        service = own.totals.service
        results: dict[str, Any] = {"served_mbps": service.mean_mbps, "min_served_mbps": service.least_mbps}
        if own.weakness:
            tables["weak_terminals"] = _weak_terminals(instance, own.weakness)
        else:
            results["outage_s"] = instance.scenario.step.total_seconds() * service.dark_steps
        results["reason"] = own.totals.main_reasons()
        columns |= {direction.prefix + key: column for key, column in results.items()}
        if direction.terminals.demand.committed_mbps.any():
            tables[f"{direction.prefix}commitments"] = _commitments(instance, name, own.missed, promises.get(name))
    columns |= {PREFIXES[name] + EXPECTED_COLUMN: one.expected.committed_percent for name, one in promises.items()}
    return {"users": users_table(instance, placement, **columns), **tables}
