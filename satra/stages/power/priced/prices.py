"""What the carriers of one step choose at given prices, and the prices that follow from their choices.

A carrier pays for each watt its satellite's price of power and its own interference price, which is the worth that
the watt destroys in the beams that hear it.
"""

from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import inner, kernel
from satra.model.beams import Beams
from satra.model.system import System
from satra.model.worth import (
    Want,
    best_carrier,
    carrier_worth_mbps,
    count_below,
    highest_level,
    level_worth_mbps,
    promised_cost,
    with_noise_share,
)
from satra.physics.modcods import ModcodTable
from satra.physics.spectrum import overlap
from satra.rules.coupling import Coupling, OnAir
from satra.rules.links import carrier_want
from satra.rules.prices import (
    GREATEST_PRICE,
    LEAST_PRICE,
    MBAUD,
    NOISE_INTERFERENCE_W,
    OFFER_COLUMNS,
    Guess,
    clearing_price,
    offer_want,
    write_offer,
)

_PRICE_STRIDE = 1.02
_PRICE_PRECISION = 1.005
_FUTILE_LEVELS = 4  # a carrier squeezed this far above its best level will not do better narrower still


class PowerPrices(NamedTuple):
    slot_noise_w: Floats  # by carrier: the noise alone, in each slot
    slot_noise_interference_w: Floats  # by carrier: the noise and interference that it plans for in each slot
    interference_price: Floats  # by carrier, in Mbps a watt
    price: Floats  # by satellite, in Mbps a watt


class Choices(NamedTuple):
    """What each carrier takes. A promise may hold more watts than its level needs."""

    level: Ints  # -1 for dark
    cost: Floats  # its watts, over its noise and interference


@inner
def want_of(system: System, beams: Beams, on_air: OnAir, prices: PowerPrices, carrier: int, slots: int) -> Want:
    beam = on_air.beam[carrier]
    want = carrier_want(system, beams, beam, on_air.satellite[carrier], on_air.step, on_air.first_slot[carrier], slots)
    return with_noise_share(want, prices.slot_noise_w[carrier] / prices.slot_noise_interference_w[carrier])


@kernel
def write_offers(system: System, beams: Beams, on_air: OnAir, prices: PowerPrices) -> Floats:
    offers = np.empty((len(on_air.beam), OFFER_COLUMNS))
    for carrier, slots in enumerate(on_air.slots):
        want = want_of(system, beams, on_air, prices, carrier, slots)
        noise_interference_w = slots * prices.slot_noise_interference_w[carrier]
        write_offer(offers, carrier, want, slots * system.spectrum.slot_mbaud, noise_interference_w)
    return offers


@inner
def _upgrade(modcods: ModcodTable, offers: Floats, chosen: Choices, at: int, left_w: float) -> tuple[int, float, float]:
    """The level and cost of a carrier's next step, and the Mbps a watt that it gains; none if the watts left are few.

    That step is a deeper reserve while its promise lacks one, and else the next level.
    """
    want = offer_want(offers, at)
    mbaud = offers[at, MBAUD]
    noise_interference_w = offers[at, NOISE_INTERFERENCE_W]
    level = chosen.level[at]
    cost = chosen.cost[at]
    most = min(want.most_power_w / noise_interference_w * (1 - 1e-9), cost + left_w / noise_interference_w)
    whole = promised_cost(modcods, want, mbaud)
    if whole / want.rain_ratio <= cost < min(whole, most) * (1 - 1e-6):
        dearer = min(whole, most)
        higher = max(count_below(modcods.cost, dearer) - 1, level)
    elif level < highest_level(modcods, want, mbaud, noise_interference_w) and modcods.cost[level + 1] <= most:
        higher = level + 1
        dearer = modcods.cost[higher]
    else:
        return level, cost, 0.0
    gain_mbps = carrier_worth_mbps(modcods, want, mbaud, higher, dearer)
    gain_mbps -= carrier_worth_mbps(modcods, want, mbaud, level, cost)
    return higher, dearer, gain_mbps / (noise_interference_w * (dearer - cost))


@inner
def _spend_leftover(
    modcods: ModcodTable, offers: Floats, interference_price: Floats, chosen: Choices, left_w: float, yields: Floats
) -> None:
    for at in range(len(offers)):
        yields[at] = _upgrade(modcods, offers, chosen, at, left_w)[2] - interference_price[at]
    while True:
        best = 0
        for at in range(len(offers)):
            best = at if yields[at] > yields[best] else best
        if yields[best] <= 0:
            return
        level, cost, _ = _upgrade(modcods, offers, chosen, best, left_w)
        left_w -= (cost - chosen.cost[best]) * offers[best, NOISE_INTERFERENCE_W]
        chosen.level[best] = level
        chosen.cost[best] = cost
        yields[best] = _upgrade(modcods, offers, chosen, best, left_w)[2] - interference_price[best]


@kernel
def clear(system: System, on_air: OnAir, offers: Floats, prices: PowerPrices) -> Choices:
    """Write each satellite's price into `prices`, and return what each carrier takes at it."""
    modcods = system.modcods
    choices = Choices(np.full(len(on_air.beam), -1), np.zeros(len(on_air.beam)))
    yields = np.empty(len(on_air.beam))
    for satellite in range(len(prices.price)):
        first = on_air.satellite_start[satellite]
        end = on_air.satellite_start[satellite + 1]
        if first < end:
            own = offers[first:end]
            interference_price = prices.interference_price[first:end]
            chosen = Choices(choices.level[first:end], choices.cost[first:end])
            left_w = system.power_w[on_air.step, satellite] * (1 - 1e-9)
            guess = Guess(prices.price[satellite], LEAST_PRICE, _PRICE_STRIDE, _PRICE_PRECISION)
            price = clearing_price(modcods, own, interference_price, left_w, guess, chosen.level)
            prices.price[satellite] = min(price, GREATEST_PRICE)
            for at in range(len(own)):
                noise_interference_w = own[at, NOISE_INTERFERENCE_W]
                chosen.level[at], chosen.cost[at], _ = best_carrier(
                    modcods, offer_want(own, at), own[at, MBAUD], noise_interference_w, price + interference_price[at]
                )
                left_w -= chosen.cost[at] * noise_interference_w if chosen.level[at] >= 0 else 0.0
            _spend_leftover(modcods, own, interference_price, chosen, left_w, yields)
    return choices


@inner
def net_worth(
    system: System, on_air: OnAir, prices: PowerPrices, carrier: int, want: Want, slots: int
) -> tuple[int, float]:
    """A carrier's best level at this width, and its worth less what it pays."""
    price = prices.price[on_air.satellite[carrier]] + prices.interference_price[carrier]
    noise_interference_w = slots * prices.slot_noise_interference_w[carrier]
    mbaud = slots * system.spectrum.slot_mbaud
    level, _, net_mbps = best_carrier(system.modcods, want, mbaud, noise_interference_w, price)
    return level, net_mbps


@kernel
def best_widths(system: System, beams: Beams, bands: OnAir, prices: PowerPrices, carriers: Ints) -> Ints:
    """How many slots of its band each of some carriers does best with.

    Fewer than all may meet the demand without waste, reach a higher level within the beam's watts,
    or keep a faded beam on the air.
    """
    widths = np.empty(len(carriers), np.int64)
    for at, carrier in enumerate(carriers):
        widths[at] = slots = bands.slots[carrier]
        whole = want_of(system, beams, bands, prices, carrier, slots)
        chosen, best_mbps = net_worth(system, bands, prices, carrier, whole, slots)
        while slots > 1:
            slots -= 1 + slots // 128
            level, net_mbps = net_worth(system, bands, prices, carrier, whole, slots)
            if net_mbps > best_mbps:  # only now is the narrower carrier's own limit worth finding
                want = want_of(system, beams, bands, prices, carrier, slots)
                level, net_mbps = net_worth(system, bands, prices, carrier, want, slots)
            if net_mbps > best_mbps:
                widths[at] = slots
                chosen = level
                best_mbps = net_mbps
            elif level > chosen + _FUTILE_LEVELS:
                break
    return widths


@kernel
def quieter_ends(bands: OnAir, coupling: Coupling, heard: Floats, sources_w: Floats, slots: Ints) -> Ints:
    """The first slots that put each narrow carrier, in turn, at the end of its band where it hears less."""
    paths = coupling.paths
    first_slot = np.minimum(coupling.on_air.first_slot, bands.first_slot + bands.slots - slots)
    for carrier in range(len(slots)):
        low = bands.first_slot[carrier]
        width = slots[carrier]
        more_at_top_w = 0.0
        high = low + bands.slots[carrier] - width
        for entry in range(paths.source_start[carrier], paths.source_start[carrier + 1]):
            other = paths.source[entry]
            begin = first_slot[other]
            end = first_slot[other] + slots[other]
            more = max(overlap(high, high + width, begin, end), 0) - max(overlap(low, low + width, begin, end), 0)
            more_at_top_w += more * heard[entry] * sources_w[other] / slots[other]
        first_slot[carrier] = high if more_at_top_w < 0 else low
    return first_slot


@kernel
def interference_prices(
    modcods: ModcodTable, coupling: Coupling, heard: Floats, offers: Floats, prices: PowerPrices, chosen: Choices
) -> Floats:
    """A victim makes up for interference with watts at its own price or, at its limit, loses rate instead."""
    paths = coupling.paths
    interference_price = np.zeros(len(chosen.level))
    for victim, level in enumerate(chosen.level):
        if level < 0:
            continue
        want = offer_want(offers, victim)
        mbaud = offers[victim, MBAUD]
        noise_interference_w = offers[victim, NOISE_INTERFERENCE_W]
        price = prices.price[coupling.on_air.satellite[victim]] + prices.interference_price[victim]
        above = level + 1
        if above < len(modcods.cost) and noise_interference_w * modcods.cost[above] > want.most_power_w:
            above = min(above + 1, len(modcods.cost) - 1)  # two levels even out the MODCOD table's uneven steps
            gain_mbps = level_worth_mbps(modcods, want, mbaud, above) - level_worth_mbps(modcods, want, mbaud, level)
            price = max(price, gain_mbps / (noise_interference_w * (modcods.cost[above] - modcods.cost[level])))
        # In the rain of a promise, interference counts as it does at the level that carries the commitment.
        cost = max(modcods.cost[level], chosen.cost[victim] / want.rain_ratio)
        for entry in range(paths.source_start[victim], paths.source_start[victim + 1]):
            interference_price[paths.source[entry]] += price * cost * heard[entry] * coupling.share[entry]
    return interference_price


@kernel
def total_worth_mbps(modcods: ModcodTable, offers: Floats, chosen: Choices) -> float:
    total_mbps = 0.0
    for carrier, level in enumerate(chosen.level):
        want = offer_want(offers, carrier)
        total_mbps += carrier_worth_mbps(modcods, want, offers[carrier, MBAUD], level, chosen.cost[carrier])
    return total_mbps
