"""What the carriers of one step choose at given prices, and the prices that follow from their choices.

A carrier pays for each watt its satellite's price of power and its own toll, which is the worth that
the watt destroys in the beams that hear it.
"""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import inner, kernel
from satra.model.beams import Beams
from satra.model.coupling import Air, Coupling
from satra.model.links import carrier_want
from satra.model.system import System
from satra.model.worth import (
    BURDEN_W,
    GREATEST_PRICE,
    LEAST_PRICE,
    MBAUD,
    OFFER_COLUMNS,
    Want,
    best_rung,
    highest_rung,
    offer_want,
    rung_worth_mbps,
    write_offer,
)
from satra.physics.modcods import Ladder

_PRICE_PRECISION = 1.005
_FUTILE_RUNGS = 4  # a carrier squeezed this far above its best rung will not do better narrower still


class Market(NamedTuple):
    slot_burden_w: Floats  # by carrier: the noise and interference that it plans for in each slot
    toll: Floats  # by carrier, in Mbps a watt
    price: Floats  # by satellite, in Mbps a watt


@inner
def want_of(system: System, beams: Beams, air: Air, carrier: int, slots: int) -> Want:
    return carrier_want(
        system, beams, air.beam[carrier], air.satellite[carrier], air.step, air.first_slot[carrier], slots
    )


@kernel
def write_offers(system: System, beams: Beams, air: Air, market: Market) -> Floats:
    offers = np.empty((len(air.beam), OFFER_COLUMNS))
    for carrier, slots in enumerate(air.slots):
        want = want_of(system, beams, air, carrier, slots)
        write_offer(offers, carrier, want, slots * system.radio.slot_mbaud, slots * market.slot_burden_w[carrier])
    return offers


@inner
def _ask_w(ladder: Ladder, offers: Floats, toll: Floats, price: float, rungs: Ints) -> float:
    """Write each carrier's best rung at this price, and return their watts together."""
    asked_w = 0.0
    for at in range(len(offers)):
        burden_w = offers[at, BURDEN_W]
        rungs[at], _ = best_rung(ladder, offer_want(offers, at), offers[at, MBAUD], burden_w, price + toll[at])
        asked_w += burden_w * ladder.cost[rungs[at]] if rungs[at] >= 0 else 0.0
    return asked_w


@inner
def _clearing_price(ladder: Ladder, offers: Floats, toll: Floats, budget_w: float, guess: float, rungs: Ints) -> float:
    """The least price at which the carriers stay within the budget: strides out from the guess, then halves."""
    low, high, price, stride = 0.0, math.inf, guess, 1.02
    while high > max(low * _PRICE_PRECISION, LEAST_PRICE) and low < GREATEST_PRICE:
        if _ask_w(ladder, offers, toll, price, rungs) <= budget_w:
            high = price
        else:
            low = price
        if low == 0:
            price = max(high / stride, LEAST_PRICE)
        else:
            price = low * stride if high == math.inf else math.sqrt(low * high)
        stride = min(stride**3, 100.0)
    return high


@inner
def _upgrade(ladder: Ladder, offers: Floats, toll: Floats, at: int, rung: int) -> tuple[float, float]:
    """The Mbps a watt that the next rung gains after its toll, and its extra watts."""
    want, mbaud, burden_w = offer_want(offers, at), offers[at, MBAUD], offers[at, BURDEN_W]
    if rung >= highest_rung(ladder, want, mbaud, burden_w):
        return 0.0, np.inf
    extra_w = burden_w * (ladder.cost[rung + 1] - (ladder.cost[rung] if rung >= 0 else 0.0))
    gain_mbps = rung_worth_mbps(ladder, want, mbaud, rung + 1) - rung_worth_mbps(ladder, want, mbaud, rung)
    return gain_mbps / extra_w - toll[at], extra_w


@inner
def _spend_leftover(ladder: Ladder, offers: Floats, toll: Floats, rungs: Ints, left_w: float, yields: Floats) -> None:
    for at in range(len(offers)):
        mbps_a_watt, extra_w = _upgrade(ladder, offers, toll, at, rungs[at])
        yields[at] = mbps_a_watt if extra_w <= left_w else 0.0
    while True:
        best = 0
        for at in range(len(offers)):
            best = at if yields[at] > yields[best] else best
        if yields[best] <= 0:
            return
        _, extra_w = _upgrade(ladder, offers, toll, best, rungs[best])
        yields[best] = 0.0
        if extra_w <= left_w:
            left_w -= extra_w
            rungs[best] += 1
            yields[best], _ = _upgrade(ladder, offers, toll, best, rungs[best])


@kernel
def clear(system: System, air: Air, offers: Floats, market: Market) -> Ints:
    """Set each satellite's price in the market, and return each carrier's rung."""
    ladder, rungs, yields = system.ladder, np.full(len(air.beam), -1), np.empty(len(air.beam))
    for satellite in range(len(market.price)):
        first, end = air.satellite_start[satellite], air.satellite_start[satellite + 1]
        if first < end:
            own, toll, chosen = offers[first:end], market.toll[first:end], rungs[first:end]
            budget_w = system.power_w[air.step, satellite] * (1 - 1e-9)
            price = _clearing_price(ladder, own, toll, budget_w, max(market.price[satellite], LEAST_PRICE), chosen)
            market.price[satellite] = min(price, GREATEST_PRICE)
            _spend_leftover(ladder, own, toll, chosen, budget_w - _ask_w(ladder, own, toll, price, chosen), yields)
    return rungs


@inner
def net_worth(system: System, air: Air, market: Market, carrier: int, want: Want, slots: int) -> tuple[int, float]:
    """A carrier's best rung at this width, and its worth less what it pays."""
    price, burden_w = market.price[air.satellite[carrier]] + market.toll[carrier], slots * market.slot_burden_w[carrier]
    return best_rung(system.ladder, want, slots * system.radio.slot_mbaud, burden_w, price)


@kernel
def best_widths(system: System, beams: Beams, bands: Air, market: Market, carriers: Ints) -> Ints:
    """How many slots of its band each of some carriers does best with.

    Fewer than all may meet the demand without waste, reach a higher rung within the beam's watts,
    or keep a faded beam on the air.
    """
    widths = np.empty(len(carriers), np.int64)
    for at, carrier in enumerate(carriers):
        widths[at] = slots = bands.slots[carrier]
        whole = want_of(system, beams, bands, carrier, slots)
        chosen, best_mbps = net_worth(system, bands, market, carrier, whole, slots)
        while slots > 1:
            slots -= 1 + slots // 128
            rung, net_mbps = net_worth(system, bands, market, carrier, whole, slots)
            if net_mbps > best_mbps:  # only now is the narrower carrier's own limit worth finding
                want = want_of(system, beams, bands, carrier, slots)
                rung, net_mbps = net_worth(system, bands, market, carrier, want, slots)
            if net_mbps > best_mbps:
                widths[at], chosen, best_mbps = slots, rung, net_mbps
            elif rung > chosen + _FUTILE_RUNGS:
                break
    return widths


@kernel
def quieter_ends(bands: Air, coupling: Coupling, heard: Floats, sources_w: Floats, slots: Ints) -> Ints:
    """The first slots that put each narrow carrier, in turn, at the end of its band where it hears less."""
    paths, first_slot = coupling.paths, coupling.air.first_slot.copy()
    for carrier in range(len(slots)):
        first_slot[carrier] = min(
            first_slot[carrier], bands.first_slot[carrier] + bands.slots[carrier] - slots[carrier]
        )
    for carrier in range(len(slots)):
        low, width, more_at_top_w = bands.first_slot[carrier], slots[carrier], 0.0
        high = low + bands.slots[carrier] - width
        for entry in range(paths.source_start[carrier], paths.source_start[carrier + 1]):
            other = paths.source[entry]
            begin, end = first_slot[other], first_slot[other] + slots[other]
            more = max(min(high + width, end) - max(high, begin), 0) - max(min(low + width, end) - max(low, begin), 0)
            more_at_top_w += more * heard[entry] * sources_w[other] / slots[other]
        first_slot[carrier] = high if more_at_top_w < 0 else low
    return first_slot


@kernel
def tolls(ladder: Ladder, coupling: Coupling, heard: Floats, offers: Floats, market: Market, rungs: Ints) -> Floats:
    """A victim makes up for interference with watts at its own price or, at its limit, loses rate instead."""
    paths, toll = coupling.paths, np.zeros(len(rungs))
    for victim, rung in enumerate(rungs):
        if rung < 0:
            continue
        want, mbaud, burden_w = offer_want(offers, victim), offers[victim, MBAUD], offers[victim, BURDEN_W]
        price, above = market.price[coupling.air.satellite[victim]] + market.toll[victim], rung + 1
        if above < len(ladder.cost) and burden_w * ladder.cost[above] > want.most_power_w:
            above = min(above + 1, len(ladder.cost) - 1)  # two rungs even out the ladder's uneven steps
            gain_mbps = rung_worth_mbps(ladder, want, mbaud, above) - rung_worth_mbps(ladder, want, mbaud, rung)
            price = max(price, gain_mbps / (burden_w * (ladder.cost[above] - ladder.cost[rung])))
        for entry in range(paths.source_start[victim], paths.source_start[victim + 1]):
            toll[paths.source[entry]] += price * ladder.cost[rung] * heard[entry] * coupling.share[entry]
    return toll


@kernel
def total_worth_mbps(ladder: Ladder, offers: Floats, rungs: Ints) -> float:
    total_mbps = 0.0
    for carrier, rung in enumerate(rungs):
        total_mbps += rung_worth_mbps(ladder, offer_want(offers, carrier), offers[carrier, MBAUD], rung)
    return total_mbps
