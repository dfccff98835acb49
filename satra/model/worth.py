"""The one currency of the default methods: Mbps served, less the price of the power used."""

import math
from typing import NamedTuple

from satra.arrays import Floats
from satra.kernels import inner
from satra.link.modcods import Ladder

LEAST_PRICE, GREATEST_PRICE = 1e-6, 1e9  # Mbps a watt


class Want(NamedTuple):
    """What one beam asks for at one step."""

    demand_mbps: float
    weight: float
    on_air_mbps: float
    most_power_w: float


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
    return want.weight * min(mbaud * ladder.efficiency[rung], want.demand_mbps) + want.on_air_mbps


@inner
def best_rung(ladder: Ladder, want: Want, mbaud: float, burden_w: float, price: float) -> tuple[int, float]:
    """The rung that is best at this price of power (-1: stay dark), and its worth less the power's price."""
    top = highest_rung(ladder, want, mbaud, burden_w)
    if top < 0:
        return -1, 0.0
    free = ladder.hull[_count_below(ladder.hull_cost_a_bit, want.weight * mbaud / (price * burden_w))]
    best, best_mbps = -1, 0.0
    # Under the top the hull's choice is best. Otherwise the top, or a rung just below it, is.
    for rung in range(free, free + 1) if free < top else range(max(top - 2, 0), top + 1):
        net_mbps = rung_worth_mbps(ladder, want, mbaud, rung) - price * burden_w * ladder.cost[rung]
        if net_mbps > best_mbps:
            best, best_mbps = rung, net_mbps
    return best, best_mbps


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


MBAUD, BURDEN_W, OFFER_COLUMNS = 4, 5, 6


@inner
def offer_want(offers: Floats, beam: int) -> Want:
    return Want(offers[beam, 0], offers[beam, 1], offers[beam, 2], offers[beam, 3])


@inner
def write_offer(offers: Floats, beam: int, want: Want, mbaud: float, burden_w: float) -> None:
    offers[beam, 0], offers[beam, 1], offers[beam, 2], offers[beam, 3] = want
    offers[beam, MBAUD], offers[beam, BURDEN_W] = mbaud, burden_w
