"""With adaptive coding, each carrier's watts are chosen again from what its terminals would truly get.

A carrier's worth is a staircase with a step for each terminal and MODCOD. It is read at some powers round the one that
the mean terminal asked for, each lowered to its step's edge, and each satellite's price picks among them. A carrier
with a promise keeps the watts of its reserve for rain, and is also read at the whole of that.
"""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import inner, kernel
from satra.model.worth import count_below, reserve_nepers, service_worth_mbps
from satra.physics.modcods import ModcodTable
from satra.rules.adaptive import Listeners, listener_links_w, listeners_of
from satra.rules.coupling import Coupling, OnAir
from satra.rules.prices import GREATEST_PRICE, LEAST_PRICE, MBAUD, offer_want
from satra.stages.power.priced.prices import PowerPrices, write_offers
from satra.stages.power.problem import PowerProblem

_FACTORS = 10 ** (np.r_[-6, -4, -3, np.arange(-2, 2.1, 0.2), 2.5, 3, 4, 5, 6, 8, 12] / 10)
_FREE_ROUNDS = 2
_MOST_ROUNDS = 6
_CUSHION = 1.004
_BISECTIONS = 18
_MOST_UPGRADES = 20
_LEAST_W = 1e-12
_MOST_W = 1e18
_RESERVE_BISECTIONS = 16


class _Asks(NamedTuple):
    """What each listener asks for, and the noise that it meets."""

    demand_mbps: Floats
    committed_mbps: Floats
    noise_w: Floats
    noise_interference_w: Floats
    rain_ratio: Floats  # by carrier


class _Stairs(NamedTuple):
    """The steps of each carrier's worth, by carrier and power tried. The first power is none."""

    power_w: Floats
    net_mbps: Floats  # worth, less the price of the interference


@inner
def _least_committed_w(
    modcods: ModcodTable, asks: _Asks, first: int, end: int, mbaud: float, rain_ratio: float
) -> float:
    """The watts at which these listeners' commitments fit the carrier under so much more noise; infinite for none."""
    low = _LEAST_W
    high = most = _MOST_W
    for _ in range(_RESERVE_BISECTIONS):
        power_w = math.sqrt(low * high)
        needed_mbaud = 0.0
        for listener in range(first, end):
            if asks.committed_mbps[listener] > 0 and asks.noise_w[listener] > 0:
                link_w = asks.noise_interference_w[listener] + (rain_ratio - 1) * asks.noise_w[listener]
                level = count_below(modcods.cost, power_w / link_w) - 1
                needed_mbaud += asks.committed_mbps[listener] / modcods.efficiency[level] if level >= 0 else math.inf
        low, high = (low, power_w) if needed_mbaud <= mbaud else (power_w, high)
    return high if high < most else math.inf


@inner
def _service(
    modcods: ModcodTable, asks: _Asks, first: int, end: int, mbaud: float, power_w: float
) -> tuple[float, float, float, float]:
    """The least watts that give as much as these, the Mbps served and committed, and the share on the air."""
    needed_w = reached_mbps = wanted_mbaud = kept_mbps = kept_mbaud = 0.0
    active = on_air = 0
    for listener in range(first, end):
        link_w = asks.noise_interference_w[listener]
        level = count_below(modcods.cost, power_w / link_w) - 1 if link_w else -1
        active += link_w > 0
        if level >= 0:
            on_air += 1
            needed_w = max(needed_w, modcods.cost[level] * link_w)
            reached_mbps += asks.demand_mbps[listener]
            wanted_mbaud += asks.demand_mbps[listener] / modcods.efficiency[level]
            kept_mbps += asks.committed_mbps[listener]
            kept_mbaud += asks.committed_mbps[listener] / modcods.efficiency[level]
    served_mbps = reached_mbps * mbaud / max(wanted_mbaud, mbaud)
    return needed_w, served_mbps, kept_mbps * (1 + 1e-9) * mbaud / max(kept_mbaud, mbaud), on_air / active


@kernel
def _stairs(
    modcods: ModcodTable, start: Ints, asks: _Asks, offers: Floats, around_w: Floats, interference_price: Floats
) -> _Stairs:
    shape = len(offers), len(_FACTORS) + 2
    stairs = _Stairs(np.zeros(shape), np.zeros(shape))
    for carrier in range(len(offers)):
        if not around_w[carrier]:
            continue
        want = offer_want(offers, carrier)
        mbaud = offers[carrier, MBAUD]
        first = start[carrier]
        end = start[carrier + 1]
        least_w = whole_w = math.inf
        if asks.rain_ratio[carrier] > 1 and want.committed_mbps > 0:
            least_w = _least_committed_w(modcods, asks, first, end, mbaud, 1.0)
            whole_w = _least_committed_w(modcods, asks, first, end, mbaud, asks.rain_ratio[carrier])
        for tried in range(len(_FACTORS) + (least_w < math.inf)):
            power_w = min(around_w[carrier] * _FACTORS[tried] if tried < len(_FACTORS) else whole_w, want.most_power_w)
            needed_w, served_mbps, kept_mbps, on_air = _service(modcods, asks, first, end, mbaud, power_w)
            reserve = 0.0
            if power_w > least_w:
                needed_w = max(needed_w, min(power_w, whole_w))
                reserve = reserve_nepers(needed_w / least_w, whole_w / least_w)
            worth_mbps = service_worth_mbps(want, served_mbps, kept_mbps, reserve) + want.on_air_mbps * on_air
            stairs.power_w[carrier, tried + 1] = needed_w
            stairs.net_mbps[carrier, tried + 1] = worth_mbps - interference_price[carrier] * needed_w
    return stairs


@inner
def _choose(stairs: _Stairs, first: int, end: int, price: float, chosen: Ints) -> float:
    """Write each carrier's best power at this price, and return their watts together."""
    asked_w = 0.0
    for carrier in range(first, end):
        best_mbps = 0.0
        chosen[carrier] = 0
        for tried in range(1, stairs.power_w.shape[1]):
            net_mbps = stairs.net_mbps[carrier, tried] - price * stairs.power_w[carrier, tried]
            if net_mbps > best_mbps:
                best_mbps = net_mbps
                chosen[carrier] = tried
        asked_w += stairs.power_w[carrier, chosen[carrier]]
    return asked_w


@inner
def _upgrade(stairs: _Stairs, first: int, end: int, left_w: float, chosen: Ints) -> float:
    """Spend some of the watts that are left where they gain most, and return how many."""
    best = (0.0, 0.0, -1, 0)
    for carrier in range(first, end):
        for tried in range(1, stairs.power_w.shape[1]):
            extra_w = stairs.power_w[carrier, tried] - stairs.power_w[carrier, chosen[carrier]]
            gain_mbps = stairs.net_mbps[carrier, tried] - stairs.net_mbps[carrier, chosen[carrier]]
            if 0 < extra_w <= left_w and gain_mbps / extra_w > max(best[0], LEAST_PRICE):
                best = (gain_mbps / extra_w, extra_w, carrier, tried)
    if best[2] >= 0:
        chosen[best[2]] = best[3]
    return best[1]


@kernel
def _clear(stairs: _Stairs, on_air: OnAir, budget_w: Floats) -> Ints:
    chosen = np.zeros(len(on_air.beam), np.int64)
    for satellite in range(len(budget_w)):
        first = on_air.satellite_start[satellite]
        end = on_air.satellite_start[satellite + 1]
        if _choose(stairs, first, end, LEAST_PRICE, chosen) > budget_w[satellite]:
            low = LEAST_PRICE
            high = GREATEST_PRICE**2
            for _ in range(_BISECTIONS):
                price = math.sqrt(low * high)
                is_over = _choose(stairs, first, end, price, chosen) > budget_w[satellite]
                low, high = (price, high) if is_over else (low, price)
            left_w = budget_w[satellite] - _choose(stairs, first, end, high, chosen)
            for _ in range(_MOST_UPGRADES):
                left_w -= _upgrade(stairs, first, end, left_w, chosen)
    return chosen


def _parts_mbps(listeners: Listeners, by_terminal: Floats, by_carrier: Floats) -> Floats:
    """Each carrier's figure, split among its listeners. A route may have cut it, and a gateway has no terminal."""
    own_mbps = np.append(by_terminal, 1.0)[listeners.terminal]
    total_mbps = np.add.reduceat(own_mbps, listeners.start[:-1])
    return np.asarray(own_mbps * (by_carrier / np.maximum(total_mbps, 1e-300))[listeners.carrier])


def trim_to_terminals(problem: PowerProblem, carriers: Coupling, prices: PowerPrices, around_w: Floats) -> Floats:
    """The carriers' watts. In the later rounds the interference that a terminal plans for may only rise."""
    system = problem.system
    wants = problem.beams.wants
    demand = problem.terminals.demand
    on_air = carriers.on_air
    at = on_air.beam, on_air.step
    listeners = listeners_of(problem.beams, carriers)
    demand_mbps = _parts_mbps(listeners, demand.at_mbps(on_air.step), wants.demand_mbps[at])
    committed_mbps = _parts_mbps(listeners, demand.committed_at_mbps(on_air.step), wants.committed_mbps[at])
    offers = write_offers(system, problem.beams, on_air, prices)
    noise_w = listener_links_w(carriers, listeners, np.zeros(len(around_w)))
    rain_ratio = wants.rain_ratio[at] if wants.rain_ratio.size else np.ones(len(around_w))
    planned_w = np.zeros(len(demand_mbps))
    power_w = around_w
    for attempt in range(_MOST_ROUNDS):
        links_w = listener_links_w(carriers, listeners, power_w)
        short = links_w > planned_w
        if not short.any():
            break
        planned_w = np.where(short | (attempt < _FREE_ROUNDS), links_w * _CUSHION, planned_w)
        asks = _Asks(demand_mbps, committed_mbps, noise_w, planned_w, rain_ratio)
        stairs = _stairs(system.modcods, listeners.start, asks, offers, around_w, prices.interference_price)
        chosen = _clear(stairs, on_air, system.power_w[on_air.step] * (1 - 1e-9))
        power_w = stairs.power_w[np.arange(len(chosen)), chosen]
    return power_w
