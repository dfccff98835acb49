"""What is counted of each terminal's service, in one draw and one direction."""

from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import inner
from satra.model.terminals import Terminals
from satra.rules.sharing import share_rate

MBPS, ON_AIR, FULL_RATE, COMMITTED = range(4)  # the last axis of the counts; all are sums over the steps
_WHOLE = 1 - 1e-6


class Asks(NamedTuple):
    """What each listener asks."""

    terminal: Ints  # -1 for a gateway, or a mover that is not active
    demand_mbps: Floats
    committed_mbps: Floats
    priority: Floats


def asks_of(terminals: Terminals, terminal: Ints, step: int) -> Asks:
    counted = (terminal >= 0) & terminals.tracks.active_at(step)[terminal]
    return Asks(
        terminal=np.where(counted, terminal, -1),
        demand_mbps=terminals.demand.at_mbps(step)[terminal] * counted,
        committed_mbps=terminals.demand.committed_at_mbps(step)[terminal] * counted,
        priority=terminals.priority[terminal],
    )


def committed_percent(terminals: Terminals, met_steps: Floats) -> Floats:
    """The share of its active time in which each terminal gets what it is owed, which at some steps is nothing."""
    owed_steps = (terminals.demand.profile > 0).sum(axis=1)[terminals.demand.profile_row]
    owed_steps = owed_steps * (terminals.demand.committed_mbps > 0) * (terminals.demand.rate_mbps > 0)
    return np.asarray(100 - 100 * (owed_steps - met_steps) / np.maximum(terminals.tracks.active_steps(), 1))


def no_counts(draws: int, terminals: int) -> Floats:
    return np.zeros((draws, terminals, 4))


@inner
def count_service(
    asks: Asks,
    own: Ints,
    air_mbps: Floats,
    efficiency: Floats,
    total_mbps: float,
    route_mbps: float,
    got: Floats,
    counts: Floats,
) -> None:
    """Count one beam's listeners, after its route. One whose link fails has no efficiency. `got` is scratch."""
    if route_mbps <= 0:
        return
    is_cut = total_mbps * _WHOLE > route_mbps
    for at in own:
        got[at] = min(asks.committed_mbps[at], air_mbps[at]) if is_cut else air_mbps[at]
    if is_cut:
        share_rate(own, air_mbps, asks.priority, route_mbps, got)
    for at in own:
        terminal = asks.terminal[at]
        if terminal >= 0 and efficiency[at] > 0:
            counts[terminal, MBPS] += got[at]
            counts[terminal, ON_AIR] += 1
            counts[terminal, FULL_RATE] += got[at] >= _WHOLE * asks.demand_mbps[at]
            counts[terminal, COMMITTED] += got[at] >= _WHOLE * asks.committed_mbps[at] > 0
