"""The forward link at one step, under other fades. Rain weakens a carrier and its interference alike."""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.fading.counts import Asks, asks_of, count_service
from satra.kernels import inner, kernel
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.model.system import System
from satra.model.worth import count_below
from satra.physics.modcods import ModcodTable
from satra.rules.adaptive import listener_links_w, listeners_of
from satra.rules.coupling import OnAir, couple, lit_carriers, power_limits_w, worst_heard, worst_links
from satra.rules.sharing import share_rate

_BISECTIONS = 14
_MOST_FACTOR = 1e3
_CUSHION = 1.02


class Downlinks(NamedTuple):
    on_air: OnAir
    power_w: Floats  # by carrier, as planned
    start: Ints
    asks: Asks  # by listener
    path_loss_km2: Floats
    interference_w: Floats


class Amplifiers(NamedTuple):
    """What the watts need in order to follow the fade. By carrier, at its worst terminal."""

    budget_w: Floats  # by satellite
    limit_w: Floats
    is_short: Bools  # of its demand, in the plan
    path_loss_km2: Floats
    interference_w: Floats
    planned_w: Floats  # noise and interference
    source_start: Ints
    source: Ints
    heard: Floats  # its share of that interference, for each watt of the source


def downlinks_at(instance: Instance, plan: Plan, step: int) -> tuple[Downlinks, Amplifiers]:
    system = instance.system()
    on_air = lit_carriers(system, plan, step)
    at = on_air.beam, step
    power_w = plan.forward.carriers.power_w[at]
    coupling = couple(system, plan.beams, plan.forward.climate, on_air)
    paths = coupling.paths
    listeners = listeners_of(plan.beams, coupling)
    path_loss_km2 = np.maximum.reduceat(paths.path_loss_km2, listeners.receiver_start[:-1])
    noise_w = coupling.noise_w_per_km2[listeners.carrier] * path_loss_km2
    interference_w = np.maximum(listener_links_w(coupling, listeners, power_w) - noise_w, 0)
    asks = asks_of(instance.terminals, listeners.terminal, step)
    worst = worst_links(coupling, power_w)
    total_w = np.repeat(np.maximum(worst.interference_w, 1e-300), np.diff(paths.source_start))
    amplifiers = Amplifiers(
        budget_w=system.power_w[step],
        limit_w=power_limits_w(system, plan.beams, on_air),
        is_short=plan.forward.carriers.rate_mbps[at] < plan.beams.wants.demand_mbps[at] * (1 - 1e-9),
        path_loss_km2=(worst.noise_interference_w - worst.interference_w) / coupling.noise_w_per_km2,
        interference_w=worst.interference_w,
        planned_w=worst.noise_interference_w,
        source_start=paths.source_start,
        source=paths.source,
        heard=np.minimum(worst_heard(paths, worst) * coupling.share / total_w, 1e30).astype(np.float32),
    )
    return Downlinks(on_air, power_w, listeners.start, asks, path_loss_km2, interference_w), amplifiers


@inner
def _spend(amplifiers: Amplifiers, first: int, end: int, factor: float, needed_w: Floats, power_w: Floats) -> float:
    total_w = 0.0
    for carrier in range(first, end):
        own = factor if amplifiers.is_short[carrier] else min(factor, 1.0)
        power_w[carrier] = min(own * needed_w[carrier], amplifiers.limit_w[carrier])
        total_w += power_w[carrier]
    return total_w


@kernel
def follow_fades(links: Downlinks, amplifiers: Amplifiers, noise_w_per_km2: Floats) -> tuple[Floats, Floats]:
    """The watts, and the factor on the planned interference, by draw and carrier.

    Each carrier asks for the watts that keep its MODCOD. A satellite that lacks them turns all its carriers down
    alike, and one that has more gives them to those that were short.
    """
    power_w = np.empty(noise_w_per_km2.shape)
    interference_factor = np.ones(noise_w_per_km2.shape)
    start = links.on_air.satellite_start
    for draw in range(len(power_w)):
        for _ in range(2):
            met_w = (
                noise_w_per_km2[draw] * amplifiers.path_loss_km2 + interference_factor[draw] * amplifiers.interference_w
            )
            needed_w = _CUSHION * links.power_w * met_w / amplifiers.planned_w
            for satellite, budget_w in enumerate(amplifiers.budget_w):
                low = _MOST_FACTOR**-2
                high = _MOST_FACTOR
                for _ in range(_BISECTIONS):
                    factor = math.sqrt(low * high)
                    spent_w = _spend(
                        amplifiers, start[satellite], start[satellite + 1], factor, needed_w, power_w[draw]
                    )
                    low, high = (low, factor) if spent_w > budget_w else (factor, high)
                _spend(amplifiers, start[satellite], start[satellite + 1], low, needed_w, power_w[draw])
            for carrier in range(len(needed_w)):
                interference_factor[draw, carrier] = 0.0
                for entry in range(amplifiers.source_start[carrier], amplifiers.source_start[carrier + 1]):
                    interference_factor[draw, carrier] += (
                        amplifiers.heard[entry] * power_w[draw, amplifiers.source[entry]]
                    )
    return power_w, interference_factor


@inner
def _efficiency(modcods: ModcodTable, afforded: float) -> float:
    level = count_below(modcods.cost, afforded * (1 + 1e-9)) - 1
    return modcods.efficiency[level] if level >= 0 else 0.0


class Faded(NamedTuple):
    """The carriers under other fades, by draw and carrier."""

    noise_w_per_km2: Floats
    power_w: Floats
    interference_factor: Floats
    route_mbps: Floats


@kernel
def count_downlinks(system: System, links: Downlinks, faded: Faded, counts: Floats) -> None:
    """Add each terminal's service to the counts of each draw."""
    asks = links.asks
    listeners = np.arange(len(asks.terminal))
    afforded, efficiency, wanted, got = np.zeros((4, len(listeners)))
    for draw in range(len(counts)):
        for carrier, slots in enumerate(links.on_air.slots):
            own = listeners[links.start[carrier] : links.start[carrier + 1]]
            mbaud = slots * system.spectrum.slot_mbaud
            worst = math.inf
            for at in own:
                noise_w = faded.noise_w_per_km2[draw, carrier] * links.path_loss_km2[at]
                afforded[at] = faded.power_w[draw, carrier] / (
                    noise_w + faded.interference_factor[draw, carrier] * links.interference_w[at]
                )
                worst = min(worst, afforded[at])
            shared = 0.0 if system.radio.adapts else _efficiency(system.modcods, worst)
            wanted_mbaud = carried_mbps = 0.0
            for at in own:
                efficiency[at] = _efficiency(system.modcods, afforded[at]) if system.radio.adapts else shared
                a_mbps = 1 / efficiency[at] if efficiency[at] else 0.0
                wanted[at] = asks.demand_mbps[at] * a_mbps
                got[at] = asks.committed_mbps[at] * a_mbps
                wanted_mbaud += wanted[at]
            if wanted_mbaud > mbaud:
                share_rate(own, wanted, asks.priority, mbaud, got)
            for at in own:
                wanted[at] = (got[at] if wanted_mbaud > mbaud else wanted[at]) * efficiency[at]
                carried_mbps += wanted[at]
            count_service(
                asks, own, wanted, efficiency, carried_mbps, faded.route_mbps[draw, carrier], got, counts[draw]
            )
