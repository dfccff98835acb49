"""The tables `service` and `return_service`, with a row for each terminal and step. Neither is held whole."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints
from satra.model.axes import index_among
from satra.model.directions import FORWARD, RETURN
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.rules.rates import CarrierRates, Rates, rates_of
from satra.runs.tables import ROWS_A_PART

MODEM_COLUMNS = {FORWARD: "modcod", RETURN: "waveform"}


def _own_columns(rates: Rates, terminal: Ints, step: int) -> dict[str, Floats]:
    """The columns of these terminals' rows that only one direction has, and their rates."""
    if isinstance(rates, CarrierRates):
        rate_mbps, share = rates.turns(step, terminal)
        return {"share": share, "rate_mbps": rate_mbps}
    own = rates.plan.directions[RETURN]
    beam = rates.plan.placement.beam[terminal]
    return {
        "mbaud": own.bursts.mbaud[terminal, step],
        "power_w": own.bursts.power_w[terminal, step],
        "attenuation_db": own.carriers.attenuation_db[beam, step],
        "rate_mbps": rates.carried_mbps(step)[terminal],
        "interference_share": own.carriers.interference_share[beam, step],
    }


def service_rows(instance: Instance, plan: Plan, direction: str) -> Iterator[pd.DataFrame]:
    """The table of a direction whose radio adapts, in row groups of whole steps."""
    rates = rates_of(instance, plan, direction)
    modcod = plan.directions[direction].modcod
    ids = pd.Index(instance.terminal_table.id)
    names = pd.Index(rates.direction.modem.name)
    together = max(ROWS_A_PART // len(ids), 1)
    for first in range(0, plan.axes.steps, together):
        steps = range(first, min(first + together, plan.axes.steps))
        step, terminal = np.nonzero(modcod[:, steps].T >= 0)
        parts = [_own_columns(rates, np.flatnonzero(modcod[:, one] >= 0), one) for one in steps]
        own = pd.Categorical.from_codes(modcod[terminal, first + step], names)
        yield pd.DataFrame(
            {
                "time": plan.axes.times(first + step),
                "id": pd.Categorical.from_codes(terminal, ids),
                MODEM_COLUMNS[direction]: own if direction == FORWARD else own.to_numpy(names.dtype),
                **{name: np.concatenate([part[name] for part in parts]) for name in parts[0]},
            }
        )


def read_service(instance: Instance, plan: Plan, direction: str, parts: Iterable[pd.DataFrame]) -> None:
    """Write the table into a plan that is being read. The shares and rates are left out, since they follow."""
    ids = pd.Index(instance.terminal_table.id)
    names = instance.directions[direction].modem.name
    own = plan.directions[direction]
    for rows in parts:
        terminal = index_among(ids, rows.id)
        step = plan.axes.step_index(rows.time)
        own.modcod[terminal, step] = index_among(names, rows[MODEM_COLUMNS[direction]])
        if direction == RETURN:
            own.bursts.mbaud[terminal, step] = rows.mbaud
            own.bursts.power_w[terminal, step] = rows.power_w
            own.carriers.attenuation_db[plan.placement.beam[terminal], step] = rows.attenuation_db
            own.carriers.interference_share[plan.placement.beam[terminal], step] = rows.interference_share
