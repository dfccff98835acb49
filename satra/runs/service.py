"""The two tables that have a row for each terminal and step. Neither is ever held whole."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Ints
from satra.model.instance import FORWARD, RETURN, Instance
from satra.model.plan import Bursts, Plan, no_bursts
from satra.rules.rates import Rates
from satra.runs.tables import ROWS_A_PART

_Columns = dict[str, Any]


def _row_groups(instance: Instance, plan: Plan, rows_at: Callable[[int], _Columns]) -> Iterator[pd.DataFrame]:
    """Of whole steps. `rows_at` gives a step's columns, with the terminals' indices as `id`."""
    ids = pd.Index(instance.terminal_table.id)
    together = max(ROWS_A_PART // len(ids), 1)
    for first in range(0, plan.axes.steps, together):
        steps = np.arange(first, min(first + together, plan.axes.steps))
        parts = [rows_at(step) for step in steps.tolist()]
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        time = plan.axes.times(np.repeat(steps, [len(part["id"]) for part in parts]))
        yield pd.DataFrame({"time": time, **columns, "id": pd.Categorical.from_codes(columns["id"], ids)})


def service_rows(instance: Instance, plan: Plan, modcod: Ints) -> Iterator[pd.DataFrame]:
    rates = Rates(instance, plan)
    efficiency = instance.links[FORWARD].modem.spectral_efficiency.to_numpy()

    def rows_at(step: int) -> _Columns:
        terminal = np.flatnonzero(modcod[:, step] >= 0)
        own = modcod[terminal, step]
        rate_mbps = rates.carried_mbps(step)[terminal]
        share = rate_mbps / efficiency[own] / rates.carrier_mbaud(step)[plan.placement.beam[terminal]]
        return {"id": terminal, "modcod": own, "share": share, "rate_mbps": rate_mbps}

    for rows in _row_groups(instance, plan, rows_at):
        yield rows.assign(modcod=pd.Categorical.from_codes(rows.modcod, pd.Index(plan.axes.modcods)))


def return_service_rows(instance: Instance, plan: Plan, bursts: Bursts) -> Iterator[pd.DataFrame]:
    rates = Rates(instance, plan)
    numbers = instance.links[RETURN].modem.name.to_numpy()

    def rows_at(step: int) -> _Columns:
        terminal = np.flatnonzero(bursts.waveform[:, step] >= 0)
        beam = plan.placement.beam[terminal]
        return {
            "id": terminal,
            "waveform": numbers[bursts.waveform[terminal, step]],
            "mbaud": bursts.mbaud[terminal, step],
            "power_w": bursts.power_w[terminal, step],
            "attenuation_db": bursts.attenuation_db[beam, step],
            "rate_mbps": rates.sent_mbps(step)[terminal],
            "interference_share": bursts.interference_share[beam, step],
        }

    return _row_groups(instance, plan, rows_at)


def index_among(known: Iterable[Any], names: pd.Series) -> Ints:
    """-1 for a name that is missing or not known."""
    codes, seen = pd.factorize(names, use_na_sentinel=False)
    return np.asarray(pd.Index(known).get_indexer(seen)[codes])


def read_terminal_modcods(instance: Instance, plan: Plan, parts: Iterable[pd.DataFrame]) -> Ints:
    """The shares and rates follow from them."""
    ids = pd.Index(instance.terminal_table.id)
    modcod = np.full((len(ids), plan.axes.steps), -1, np.int8)
    for rows in parts:
        modcod[index_among(ids, rows.id), plan.axes.step_index(rows.time)] = index_among(plan.axes.modcods, rows.modcod)
    return modcod


def read_bursts(instance: Instance, plan: Plan, parts: Iterable[pd.DataFrame]) -> Bursts:
    ids = pd.Index(instance.terminal_table.id)
    bursts = no_bursts(len(ids), *plan.axes.shape)
    for rows in parts:
        terminal = index_among(ids, rows.id)
        step = plan.axes.step_index(rows.time)
        bursts.waveform[terminal, step] = index_among(instance.links[RETURN].modem.name, rows.waveform)
        bursts.mbaud[terminal, step] = rows.mbaud
        bursts.power_w[terminal, step] = rows.power_w
        bursts.attenuation_db[plan.placement.beam[terminal], step] = rows.attenuation_db
        bursts.interference_share[plan.placement.beam[terminal], step] = rows.interference_share
    return bursts
