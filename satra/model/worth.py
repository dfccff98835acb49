"""The one currency of the default methods: Mbps served, less the price of the power used."""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, as_index, as_offset
from satra.kernels import inner
from satra.physics.modcods import ModcodTable

COMMITTED_WORTH = 15.0  # of a committed Mbps, and as much again when the whole commitment is met
# Of a committed Mbps, for each neper of its reserve. A kept promise earns no more than that, or a stronger promise
# that is out of reach would be given fewer watts than a weaker one.
_RESERVE_WORTH = 3.0
_LOWEST_KNEE = 0.35  # of the demand, for the least fairness
_STEEPEST = 60.0  # at fairness 1, the first Mbps is worth so many of the last, and one more


class Want(NamedTuple):
    """What one beam asks for at one step."""

    demand_mbps: float
    weight: float
    on_air_mbps: float
    most_power_w: float
    committed_mbps: float
    fairness: float
    rain_ratio: float = 1.0  # the commitment is promised through this many times the noise


@inner
def count_below(rising: Floats, limit: float) -> int:
    """A binary search with no branch to mispredict."""
    low = as_offset(0)
    left = as_offset(len(rising))
    while left:
        half = left >> as_offset(1)
        low += (left - half) * as_offset(rising[low + half] < limit)
        left = half
    return as_index(low)


@inner
def with_noise_share(want: Want, noise_share: float) -> Want:
    """Rain weakens a carrier and its interference alike, so only the noise's share of the two needs a reserve."""
    rain_ratio = 1 + (want.rain_ratio - 1) * min(noise_share, 1.0)
    return Want(want[0], want[1], want[2], want[3], want[4], want[5], rain_ratio)


@inner
def _least_committed_cost(modcods: ModcodTable, want: Want, mbaud: float) -> float:
    """That of the slowest level which carries the commitment; infinite if none does."""
    kept = count_below(modcods.efficiency, want.committed_mbps / mbaud)
    return modcods.cost[kept] if kept < len(modcods.cost) else math.inf


@inner
def promised_cost(modcods: ModcodTable, want: Want, mbaud: float) -> float:
    """The watts, over the noise and interference, that carry the commitment through its rain; 0 with no promise."""
    least = _least_committed_cost(modcods, want, mbaud) if want.rain_ratio > 1 else math.inf
    return least * want.rain_ratio if least < math.inf else 0.0


@inner
def reserve_nepers(margin: float, rain_ratio: float) -> float:
    """The depth of the reserve that so many times the commitment's watts hold, as far as the promise needs it."""
    return math.log(min(margin, rain_ratio)) if min(margin, rain_ratio) > 1 else 0.0


@inner
def highest_level(modcods: ModcodTable, want: Want, mbaud: float, noise_interference_w: float) -> int:
    """The first level that meets the demand, or the last that the power allows if that is lower; -1 for none."""
    most_cost = want.most_power_w / noise_interference_w
    enough = min(count_below(modcods.efficiency, want.demand_mbps / mbaud), len(modcods.cost) - 1)
    return enough if modcods.cost[enough] < most_cost else count_below(modcods.cost, most_cost) - 1


@inner
def _fair_share(fairness: float, share: float) -> float:
    """The share of a beam's whole worth that this share of its demand has.

    Above the knee all Mbps are worth alike, so that fairness does not level down those that lack little.
    Below it a Mbps is worth more, by the square of the distance.
    """
    knee = _LOWEST_KNEE + (1 - _LOWEST_KNEE) * fairness
    extra = _STEEPEST * fairness * knee / 3
    return (share + extra * (1 - max(1 - share / knee, 0.0) ** 3)) / (1 + extra)


@inner
def service_worth_mbps(want: Want, served_mbps: float, kept_mbps: float, reserve: float) -> float:
    """The worth of a rate, of which a part counts toward the commitment, with a reserve of so many nepers."""
    worth_mbps = served_mbps
    if want.fairness > 0 and want.demand_mbps > 0:
        worth_mbps = want.demand_mbps * _fair_share(want.fairness, served_mbps / want.demand_mbps)
    if want.committed_mbps > 0:
        if kept_mbps >= want.committed_mbps:
            kept_mbps = (2 + reserve * _RESERVE_WORTH / COMMITTED_WORTH) * want.committed_mbps
        worth_mbps += COMMITTED_WORTH * kept_mbps
    return want.weight * worth_mbps


@inner
def carrier_worth_mbps(modcods: ModcodTable, want: Want, mbaud: float, level: int, cost: float) -> float:
    """The worth of a carrier at this level, whose watts are `cost` times its noise and interference."""
    if level < 0:
        return 0.0
    served_mbps = min(mbaud * modcods.efficiency[level], want.demand_mbps)
    margin = cost / _least_committed_cost(modcods, want, mbaud) if want.rain_ratio > 1 else 1.0
    return (
        service_worth_mbps(want, served_mbps, served_mbps, reserve_nepers(margin, want.rain_ratio)) + want.on_air_mbps
    )


@inner
def level_worth_mbps(modcods: ModcodTable, want: Want, mbaud: float, level: int) -> float:
    """The worth of a carrier that has just the watts of its level."""
    return carrier_worth_mbps(modcods, want, mbaud, level, modcods.cost[level])


def marginal_worth(fairness: float, shortfall: float = 0.0) -> float:
    """The worth of a Mbps to a beam that lacks this share of its worth. Searches scale their prices and heat by it."""
    if fairness == 0:
        return 1.0
    shares = np.linspace(0, 1, 101)
    worth = np.array([_fair_share(fairness, share) for share in shares])
    return float(np.interp(1 - shortfall, worth, np.gradient(worth, shares)))


@inner
def _best_between(
    modcods: ModcodTable, want: Want, mbaud: float, price_a_cost: float, low: int, high: int, best: tuple[int, float]
) -> tuple[int, float]:
    for level in range(max(low, 0), high + 1):
        net_mbps = level_worth_mbps(modcods, want, mbaud, level) - price_a_cost * modcods.cost[level]
        if net_mbps > best[1]:
            best = level, net_mbps
    return best


@inner
def _best_on_hull(modcods: ModcodTable, want: Want, mbaud: float, price_a_cost: float, lowest: int, top: int) -> int:
    """Along the hull worth is concave and cost convex, so halving finds where a further level stops paying."""
    low = 0
    high = len(modcods.hull) - 1
    while low < high:
        middle = (low + high) >> 1
        level = modcods.hull[middle]
        above = modcods.hull[middle + 1]
        gain_mbps = level_worth_mbps(modcods, want, mbaud, above) - level_worth_mbps(modcods, want, mbaud, level)
        if above <= top and (level < lowest or gain_mbps > price_a_cost * (modcods.cost[above] - modcods.cost[level])):
            low = middle + 1
        else:
            high = middle
    return modcods.hull[low]


@inner
def best_level(
    modcods: ModcodTable, want: Want, mbaud: float, noise_interference_w: float, price: float
) -> tuple[int, float]:
    """The level that is best at this price of power (-1: stay dark), and its worth less the power's price."""
    top = highest_level(modcods, want, mbaud, noise_interference_w)
    price_a_cost = price * noise_interference_w
    best = (-1, 0.0)
    if top < 0:
        return best
    # Under the top the hull's choice is best. Otherwise the top, or a level just below it, is.
    if want.fairness > 0 or want.committed_mbps > 0:
        kept = min(count_below(modcods.efficiency, want.committed_mbps / mbaud), top)
        for level in (kept, _best_on_hull(modcods, want, mbaud, price_a_cost, kept, top)):
            best = _best_between(modcods, want, mbaud, price_a_cost, level, level, best)
        if best[0] < 0 < kept:  # the commitment costs too much, but a part of it may not
            level = _best_on_hull(modcods, want, mbaud, price_a_cost, 0, kept - 1)
            best = _best_between(modcods, want, mbaud, price_a_cost, level, level, best)
        return _best_between(modcods, want, mbaud, price_a_cost, top - 1, top, best)
    free = modcods.hull[count_below(modcods.hull_cost_a_bit, want.weight * mbaud / price_a_cost)]
    return _best_between(modcods, want, mbaud, price_a_cost, free if free < top else top - 2, min(free, top), best)


@inner
def best_carrier(
    modcods: ModcodTable, want: Want, mbaud: float, noise_interference_w: float, price: float
) -> tuple[int, float, float]:
    """The best level, the watts over the noise and interference, and the worth less their price.

    For a promise it may hold more watts than any level needs: the whole reserve, or as deep a part of it as pays.
    """
    level, best_mbps = best_level(modcods, want, mbaud, noise_interference_w, price)
    cost = modcods.cost[level] if level >= 0 else 0.0
    whole = promised_cost(modcods, want, mbaud)
    if whole > 0:
        price_a_cost = price * noise_interference_w
        paying = want.weight * _RESERVE_WORTH * want.committed_mbps / price_a_cost
        tried = min(whole, paying, want.most_power_w / noise_interference_w * (1 - 1e-9))
        closing = count_below(modcods.cost, tried) - 1
        net_mbps = carrier_worth_mbps(modcods, want, mbaud, closing, tried) - price_a_cost * tried
        if tried > whole / want.rain_ratio and net_mbps > best_mbps:
            return closing, tried, net_mbps
    return level, cost, best_mbps
