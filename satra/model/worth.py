"""The one currency of the default methods: Mbps served, less the price of the power used."""

import math
from typing import NamedTuple

from satra.arrays import Floats
from satra.kernels import inner
from satra.physics.modcods import Ladder

LEAST_PRICE, GREATEST_PRICE = 1e-6, 1e9  # Mbps a watt
_COMMITTED_WORTH = 15.0  # of a committed Mbps, and as much again when the whole commitment is met


class Want(NamedTuple):
    """What one beam asks for at one step."""

    demand_mbps: float
    weight: float
    on_air_mbps: float
    most_power_w: float
    committed_mbps: float
    fairness: float


@inner
def _count_below(rising: Floats, limit: float) -> int:
    low, high = 0, len(rising)
    while low < high:
        middle = (low + high) >> 1
        if rising[middle] < limit:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def highest_rung(ladder: Ladder, want: Want, mbaud: float, burden_w: float) -> int:
    """The first rung that meets the demand, or the last that the power allows if that is lower; -1 for none."""
    affordable = _count_below(ladder.cost, want.most_power_w / burden_w) - 1
    return min(_count_below(ladder.efficiency, want.demand_mbps / mbaud), affordable)


@inner
def rung_worth_mbps(ladder: Ladder, want: Want, mbaud: float, rung: int) -> float:
    if rung < 0:
        return 0.0
    served_mbps = worth_mbps = min(mbaud * ladder.efficiency[rung], want.demand_mbps)
    if want.fairness > 0 and want.demand_mbps > 0:
        # The same in full, but the first Mbps is worth (1 + fairness) ** 5 times the last.
        part, whole = (1 + want.fairness * served_mbps / want.demand_mbps) ** 4, (1 + want.fairness) ** 4
        worth_mbps = want.demand_mbps * (part - 1) * whole / (part * (whole - 1))
    if want.committed_mbps > 0:
        kept_mbps = 2 * want.committed_mbps if served_mbps >= want.committed_mbps else served_mbps
        worth_mbps += _COMMITTED_WORTH * (1 + 3 * want.fairness) * kept_mbps
    return want.weight * worth_mbps + want.on_air_mbps


def marginal_worth(fairness: float, shortfall: float = 0.0) -> float:
    """Of one more Mbps, to a beam that lacks this share of its worth. Searches scale their prices and heat by it."""
    if fairness == 0:
        return 1.0
    span = 1 - (1 + fairness) ** -4
    return float(4 * fairness / span * (1 - (1 - shortfall) * span) ** 1.25)


@inner
def _best_between(
    ladder: Ladder, want: Want, mbaud: float, price_a_cost: float, low: int, high: int, best: tuple[int, float]
) -> tuple[int, float]:
    for rung in range(max(low, 0), high + 1):
        net_mbps = rung_worth_mbps(ladder, want, mbaud, rung) - price_a_cost * ladder.cost[rung]
        if net_mbps > best[1]:
            best = rung, net_mbps
    return best


@inner
def _best_on_hull(ladder: Ladder, want: Want, mbaud: float, price_a_cost: float, lowest: int, top: int) -> int:
    """Along the hull worth is concave and cost convex, so halving finds where a further rung stops paying."""
    low, high = 0, len(ladder.hull) - 1
    while low < high:
        middle = (low + high) >> 1
        rung, above = ladder.hull[middle], ladder.hull[middle + 1]
        gain_mbps = rung_worth_mbps(ladder, want, mbaud, above) - rung_worth_mbps(ladder, want, mbaud, rung)
        if above <= top and (rung < lowest or gain_mbps > price_a_cost * (ladder.cost[above] - ladder.cost[rung])):
            low = middle + 1
        else:
            high = middle
    return ladder.hull[low]


@inner
def best_rung(ladder: Ladder, want: Want, mbaud: float, burden_w: float, price: float) -> tuple[int, float]:
    """The rung that is best at this price of power (-1: stay dark), and its worth less the power's price."""
    top, price_a_cost, best = highest_rung(ladder, want, mbaud, burden_w), price * burden_w, (-1, 0.0)
    if top < 0:
        return best
    # Under the top the hull's choice is best. Otherwise the top, or a rung just below it, is.
    if want.fairness > 0 or want.committed_mbps > 0:
        kept = min(_count_below(ladder.efficiency, want.committed_mbps / mbaud), top)
        for rung in (kept, _best_on_hull(ladder, want, mbaud, price_a_cost, kept, top)):
            best = _best_between(ladder, want, mbaud, price_a_cost, rung, rung, best)
        if best[0] < 0 < kept:  # the commitment costs too much, but a part of it may not
            rung = _best_on_hull(ladder, want, mbaud, price_a_cost, 0, kept - 1)
            best = _best_between(ladder, want, mbaud, price_a_cost, rung, rung, best)
        return _best_between(ladder, want, mbaud, price_a_cost, top - 1, top, best)
    free = ladder.hull[_count_below(ladder.hull_cost_a_bit, want.weight * mbaud / price_a_cost)]
    return _best_between(ladder, want, mbaud, price_a_cost, free if free < top else top - 2, min(free, top), best)


@inner
def clearing_price(ladder: Ladder, offers: Floats, budget_w: float) -> float:
    """The least price of power at which some beams together ask for no more than the budget.

    A row of `offers` is a beam's `Want`, then its Mbaud and its burden in watts.
    """
    low, high = math.log(LEAST_PRICE), math.log(GREATEST_PRICE)
    for attempt in range(17):
        price = math.exp((low + high) / 2) if attempt else LEAST_PRICE
        asked_w = 0.0
        for beam in range(len(offers)):
            rung, _ = best_rung(ladder, offer_want(offers, beam), offers[beam, MBAUD], offers[beam, BURDEN_W], price)
            asked_w += offers[beam, BURDEN_W] * ladder.cost[rung] if rung >= 0 else 0.0
        if asked_w <= budget_w:
            high = math.log(price)
            if not attempt:
                break
        else:
            low = math.log(price)
    return math.exp(high)


MBAUD, BURDEN_W, OFFER_COLUMNS = 6, 7, 8


@inner
def offer_want(offers: Floats, beam: int) -> Want:
    return Want(offers[beam, 0], offers[beam, 1], offers[beam, 2], offers[beam, 3], offers[beam, 4], offers[beam, 5])


@inner
def write_offer(offers: Floats, beam: int, want: Want, mbaud: float, burden_w: float) -> None:
    offers[beam, 0], offers[beam, 1], offers[beam, 2], offers[beam, 3], offers[beam, 4], offers[beam, 5] = want
    offers[beam, MBAUD], offers[beam, BURDEN_W] = mbaud, burden_w
