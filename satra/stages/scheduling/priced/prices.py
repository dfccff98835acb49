"""The state of the default method: what each beam has chosen, and each satellite's loads and prices."""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import inner
from satra.kernels.bitsets import has
from satra.model.estimates import USABLE_SLOTS
from satra.model.feeder import FeederLinks
from satra.model.system import System
from satra.model.worth import marginal_worth

POWER = 0
SLOTS = 1
BEAMS = 2
RETURN_SLOTS = 3
FEEDER = 4  # the Mbps of all of a satellite's links, if there is a feeder
FIRST_LINK = 5  # then of each link, for the beams that may not take them all
_STIFFNESS = 2.0  # a price grows by this power of e when the load grows by the capacity
_FEEDER_STIFFNESS = 5.0  # watts and slots stand in for each other, but nothing does for a full link
_LEAST_PRICE_SHARE = 0.01  # of the starting price; it keeps idle satellites from making all links look alike
_MOST_PRICE_SHARE = 1e9
_LEAST_FEEDER_PRICE = 0.1  # to start from, in Mbps a Mbps
_MOST_FEEDER_PRICE = 20.0
_BEYOND_WORTH = 0.05  # for each factor of e by which a price exceeds the worth of a Mbps; it evens out the overload
_LARGE_BEAM = 0.1  # of the capacity
_BUSY = 0.8  # of the capacity


class ResourcePrices(NamedTuple):
    """The satellites' loads and prices, by step, satellite and resource."""

    capacity: Floats
    load: Floats
    price: Floats  # at full load
    first_price: Floats  # by resource
    linked: Ints  # by step, satellite and antenna: its gateway; with no antennas if there is no feeder


class Choices(NamedTuple):
    """What the beams have chosen, by beam and step."""

    serving: Ints
    slots: Ints  # 0 while the beam is not worth the price of one
    return_slots: Ints  # likewise; with no steps if there is no return link
    power_w: Floats
    sight_km: Floats  # by beam, axis and step: from the satellite to the beam's centre, at the middle of the step
    landing_mbps: Floats  # with no steps if there is no feeder
    antenna: Ints  # likewise: the link that it needs, or -1 if any will do


def no_choices(slots: Ints, return_slots: Ints, has_feeder: bool) -> Choices:
    sight_km = np.zeros((len(slots), 3, slots.shape[1]), np.float32)
    landing_mbps = np.zeros((len(slots), slots.shape[1] if has_feeder else 0))
    antenna = np.full(landing_mbps.shape, -1, np.int16)
    serving = np.full(slots.shape, -1, np.int32)
    return Choices(serving, slots, return_slots, np.zeros(slots.shape), sight_km, landing_mbps, antenna)


def _usable_slots(system: System) -> float:
    return USABLE_SLOTS * system.spectrum.slots * system.spectrum.polarizations * system.payloads.strictest.reuses


def first_prices(system: System, return_system: System, worth_mbps: Floats, fairness: float) -> ResourcePrices:
    spectrum = system.spectrum
    payload = system.payloads.strictest
    power_w = system.power_w * system.available
    slots = _usable_slots(system)
    capacity = np.empty((*power_w.shape, FEEDER))
    price = np.zeros(FEEDER)
    capacity[..., POWER] = np.maximum(power_w, 1e-9)
    capacity[..., SLOTS] = slots
    capacity[..., BEAMS] = payload.max_beams
    capacity[..., RETURN_SLOTS] = _usable_slots(return_system)
    price[SLOTS] = spectrum.slot_mbaud
    price[RETURN_SLOTS] = return_system.spectrum.slot_mbaud
    price[POWER] = 0.5 * spectrum.slot_mbaud * slots / max(power_w.max(), 1e-9)
    price *= marginal_worth(fairness)
    price[BEAMS] = 0.2 * np.median(worth_mbps) if payload.max_beams < len(worth_mbps) else 0.0
    linked = np.zeros((*power_w.shape, 0), np.int32)
    return ResourcePrices(capacity, np.zeros_like(capacity), np.tile(price, (*power_w.shape, 1)), price, linked)


def with_feeder(prices: ResourcePrices, links: FeederLinks, link_mbps: float, fairness: float) -> ResourcePrices:
    """Add the feeder links as resources, starting from the prices that routing gave them."""
    up = links.gateway >= 0
    count = np.maximum(up.sum(axis=2, keepdims=True), 1)
    feeder_mbps = link_mbps * np.concatenate([count, np.ones(up.shape)], axis=2)
    mean_price = links.price.sum(axis=2, keepdims=True) / count
    routing_price = np.concatenate([mean_price, links.price], axis=2)
    price = marginal_worth(fairness) * np.maximum(routing_price, _LEAST_FEEDER_PRICE)
    capacity = np.concatenate([prices.capacity, feeder_mbps], axis=2)
    first_price = np.append(prices.first_price, np.full(price.shape[2], marginal_worth(fairness)))
    price = np.concatenate([prices.price, price], axis=2)
    return ResourcePrices(capacity, np.zeros_like(capacity), price, first_price, links.gateway)


def adjust_prices(prices: ResourcePrices) -> None:
    """The exponential method of multipliers. Prices fall faster than they rise, so idle satellites settle soon."""
    excess = prices.load / prices.capacity - 1
    growth = np.exp(_STIFFNESS * np.where(excess < -0.5, 2 * excess, np.clip(excess, -0.35, 0.35)))
    least = _LEAST_PRICE_SHARE * prices.first_price
    most = _MOST_PRICE_SHARE * prices.first_price
    most[FEEDER:] = _MOST_FEEDER_PRICE * prices.first_price[FEEDER:]
    np.clip(prices.price * growth, least, most, out=prices.price)


@inner
def _rough_exp(power: float) -> float:
    """Within a few percent over the usual loads, which is all that a price needs, and with no call to wait for."""
    value = 1 + power / 256
    for _ in range(8):
        value *= value
    return value


@inner
def price_of(prices: ResourcePrices, step: int, satellite: int, resource: int, added: float) -> float:
    filled = (prices.load[step, satellite, resource] + added) / prices.capacity[step, satellite, resource]
    stiffness = _FEEDER_STIFFNESS if resource >= FEEDER else _STIFFNESS
    return prices.price[step, satellite, resource] * _rough_exp(stiffness * min(filled - 1, 2.0))


@inner
def _link_price(prices: ResourcePrices, step: int, satellite: int, resource: int, mbps: float) -> float:
    """A price that suits many small beams misjudges a large one, which pays for the share of it that would not fit."""
    price = price_of(prices, step, satellite, resource, mbps / 2)
    worth = prices.first_price[FEEDER]
    if price > worth:
        price = worth * (1 + _BEYOND_WORTH * math.log(price / worth))
    capacity = prices.capacity[step, satellite, resource]
    overflow = min(max((prices.load[step, satellite, resource] + mbps - capacity) / max(mbps, 1e-9), 0.0), 1.0)
    return float(price + min(mbps / capacity / _LARGE_BEAM, 0.9) * (worth * overflow - price))


@inner
def landing_price(prices: ResourcePrices, step: int, satellite: int, allowed: Ints, mbps: float) -> tuple[float, int]:
    """The price of landing a Mbps, and the cheapest link that the beam may take, or -1 if it may take all."""
    antenna = -1
    link_price = math.inf
    takes_all = True
    for gateway in prices.linked[step, satellite]:
        takes_all &= gateway < 0 or has(allowed, gateway)
    for at, gateway in enumerate(prices.linked[step, satellite]):
        if not takes_all and gateway >= 0 and has(allowed, gateway):
            price = _link_price(prices, step, satellite, FIRST_LINK + at, mbps)
            if price < link_price:
                antenna = at
                link_price = price
    return max(_link_price(prices, step, satellite, FEEDER, mbps), link_price if antenna >= 0 else 0.0), antenna


@inner
def book(prices: ResourcePrices, choices: Choices, beam: int, sign: int) -> None:
    for step in range(choices.serving.shape[1]):
        satellite = choices.serving[beam, step]
        if satellite >= 0:
            prices.load[step, satellite, POWER] += sign * choices.power_w[beam, step]
            prices.load[step, satellite, SLOTS] += sign * choices.slots[beam, step]
            prices.load[step, satellite, BEAMS] += sign
            if choices.return_slots.shape[1]:
                prices.load[step, satellite, RETURN_SLOTS] += sign * choices.return_slots[beam, step]
            if prices.linked.shape[2]:
                prices.load[step, satellite, FEEDER] += sign * choices.landing_mbps[beam, step]
                link = FIRST_LINK + choices.antenna[beam, step]
                if link >= FIRST_LINK:
                    prices.load[step, satellite, link] += sign * choices.landing_mbps[beam, step]


@inner
def is_congested(prices: ResourcePrices, choices: Choices, beam: int) -> bool:
    """Whether the beam is ever on a satellite that is nearly out of something."""
    for step in range(choices.serving.shape[1]):
        satellite = choices.serving[beam, step]
        for resource in range(prices.load.shape[2] if satellite >= 0 else 0):
            if prices.load[step, satellite, resource] > _BUSY * prices.capacity[step, satellite, resource]:
                return True
    return False
