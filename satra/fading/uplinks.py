"""The return link at one step, under other fades.

Power control keeps each terminal's signal as it arrives in the plan, so the interference is never more than planned.
One that runs out of watts falls to the slower waveform, or the fewer symbols, that carry most.
"""

from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.fading.counts import Asks, asks_of, count_service
from satra.kernels import inner, kernel
from satra.model.plan import DirectionPlan
from satra.physics.modcods import ModcodTable, levels_of
from satra.rules.coupling import OnAir
from satra.rules.sending import ReturnSide, interference_a_mbaud, noise_a_mbaud, uplinks_at


class Sending(NamedTuple):
    on_air: OnAir
    start: Ints
    asks: Asks  # by listener
    level: Ints  # as planned, or -1
    mbaud: Floats
    most_mbaud: Floats  # that its watts would close at a cost of 1, with no fade
    least_mbaud: float


def sending_at(side: ReturnSide, own: DirectionPlan, step: int) -> Sending:
    bursts = own.bursts
    uplinks = uplinks_at(side, own.bands, step)
    listeners = uplinks.listeners
    terminal = listeners.terminal
    mbaud = bursts.mbaud[terminal, step]
    met = noise_a_mbaud(side.system) + interference_a_mbaud(side, uplinks, mbaud, bursts.power_w[terminal, step])
    return Sending(
        on_air=uplinks.coupling.on_air,
        start=listeners.start,
        asks=asks_of(side.terminals, terminal, step),
        level=levels_of(side.system.modcods, own.modcod[terminal, step]),
        mbaud=mbaud,
        most_mbaud=side.terminals.transmit_w[terminal] / np.maximum(uplinks.path_loss_km2 * met, 1e-200),
        least_mbaud=side.least_mbaud,
    )


@inner
def _rate_mbps(modcods: ModcodTable, sending: Sending, at: int, most_mbaud: float) -> float:
    best_mbps = 0.0
    for level in range(sending.level[at], -1, -1):
        closing_mbaud = most_mbaud / modcods.cost[level]
        if closing_mbaud >= sending.least_mbaud:
            best_mbps = max(best_mbps, modcods.efficiency[level] * min(sending.mbaud[at], closing_mbaud))
            if closing_mbaud >= sending.mbaud[at]:
                break
    return min(best_mbps, sending.asks.demand_mbps[at])


@kernel
def count_uplinks(modcods: ModcodTable, sending: Sending, clear: Floats, route_mbps: Floats, counts: Floats) -> None:
    """Add each terminal's service to the counts. `clear`, the share that the fade lets through, is by draw and band."""
    listeners = np.arange(len(sending.level))
    air_mbps, got = np.zeros((2, len(listeners)))
    for draw in range(len(counts)):
        for band in range(clear.shape[1]):
            own = listeners[sending.start[band] : sending.start[band + 1]]
            total_mbps = 0.0
            for at in own:
                air_mbps[at] = _rate_mbps(modcods, sending, at, sending.most_mbaud[at] * clear[draw, band])
                total_mbps += air_mbps[at]
            count_service(sending.asks, own, air_mbps, air_mbps, total_mbps, route_mbps[draw, band], got, counts[draw])
