"""What the terminals are due. Each carrier is shared out anew, with none of the planner's code."""

from functools import partial

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints
from satra.checker.statements import Shares
from satra.model.directions import RETURN
from satra.model.feeder import TOKEN_MBPS
from satra.model.instance import Direction, Instance
from satra.model.plan import Plan, spans

_ROUNDING = 1e-9


def _shared(beam: Ints, wanted: Floats, committed: Floats, priority: Floats, supply: Floats) -> Floats:
    """Commitments come first, and then each terminal fills by its priority. `supply` is by beam."""
    total = partial(np.bincount, beam, minlength=len(supply))
    first = np.minimum(committed, wanted)
    lacking = wanted - first
    left = supply - total(first)
    is_full = np.zeros(len(beam), bool)
    while True:
        claims = total(priority * lacking * ~is_full)
        fill = np.divide(
            np.maximum(left - total(lacking * is_full), 0), claims, out=np.ones(len(left)), where=claims > 0
        )
        part = np.where(is_full, 1.0, np.minimum(priority * fill[beam], 1.0))
        if (priority == 1).all() or np.array_equal(part == 1, is_full):
            return np.asarray(first * np.minimum(supply / np.maximum(supply - left, 1e-300), 1)[beam] + part * lacking)
        is_full = part == 1


def _rate_mbps(instance: Instance, plan: Plan, direction: Direction, step: int) -> Floats:
    """What each terminal can get or send. Row -1 of a modem, and beam -1, have nothing."""
    own = plan.directions[direction.name]
    terminals = direction.terminals
    efficiency = np.append(direction.modem.spectral_efficiency, 0.0)
    if direction.name == RETURN:
        return np.asarray(own.bursts.mbaud[:, step] * efficiency[own.modcod[:, step]])
    beam = plan.placement.beam + 1
    wanted_mbps = terminals.demand.at_mbps(step)
    committed_mbps = terminals.demand.committed_mbps
    if direction.radio.adapts:
        bits = efficiency[own.modcod[:, step]]
        a_mbps = np.divide(1, bits, out=np.zeros(len(bits)), where=bits > 0)
        mbaud = np.append(0, own.carriers.slots[:, step] * direction.spectrum.slot_mbaud)
        wanted_mbaud = np.maximum(wanted_mbps, TOKEN_MBPS) * a_mbps
        wanted_mbps = bits * _shared(beam, wanted_mbaud, committed_mbps * a_mbps, terminals.priority, mbaud)
    carried_mbps = own.carriers.rate_mbps[:, step]
    if instance.feeder:
        carried_mbps = np.minimum(carried_mbps, plan.routes.rate_mbps[:, step] if plan.routes else 0.0)
    return _shared(beam, wanted_mbps, committed_mbps, terminals.priority, np.append(0, carried_mbps))


def shares_due(instance: Instance, plan: Plan, direction: Direction) -> Shares:
    terminals = direction.terminals
    axes = plan.axes
    ids = instance.terminal_table.id
    committed = np.flatnonzero(terminals.demand.committed_mbps)
    total_mbps = np.zeros(len(ids))
    least_mbps = np.full(len(ids), np.inf)
    missed = np.zeros((len(committed), axes.steps), bool)
    for step in range(axes.steps):
        served_mbps = np.minimum(_rate_mbps(instance, plan, direction, step), terminals.demand.at_mbps(step))
        total_mbps += served_mbps
        np.minimum(least_mbps, served_mbps, out=least_mbps, where=terminals.tracks.active_at(step))
        missed[:, step] = (served_mbps < terminals.demand.committed_at_mbps(step) * (1 - _ROUNDING))[committed]
    at, first, end = spans(missed)
    spells = pd.DataFrame({"id": ids.to_numpy()[committed[at]], "start": axes.times(first), "end": axes.times(end)})
    return Shares(total_mbps, least_mbps, spells)
