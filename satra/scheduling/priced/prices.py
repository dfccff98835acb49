"""The state of the default method: what each beam has chosen, and each satellite's loads and prices."""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import inner
from satra.model.system import System
from satra.model.worth import marginal_worth

POWER = 0
SLOTS = 1
BEAMS = 2
_STIFFNESS = 2.0  # a price grows by this power of e when the load grows by the capacity
_USABLE_SLOTS = 0.9  # bands never pack perfectly
_LEAST_PRICE_SHARE = 0.01  # of the starting price; it keeps idle satellites from making all links look alike
_MOST_PRICE_SHARE = 1e9
_BUSY = 0.8  # of the capacity


class ResourcePrices(NamedTuple):
    """By step, satellite and resource."""

    capacity: Floats
    load: Floats
    price: Floats  # at full load
    first_price: Floats  # by resource


class Choices(NamedTuple):
    """By beam and step."""

    serving: Ints
    slots: Ints
    power_w: Floats
    sight_km: Floats  # by beam, axis and step: from the satellite to the beam's centre, at the middle of the step


def no_choices(slots: Ints) -> Choices:
    shape = slots.shape
    sight_km = np.zeros((len(slots), 3, slots.shape[1]), np.float32)
    return Choices(np.full(shape, -1, np.int32), slots, np.zeros(shape), sight_km)


def first_prices(system: System, worth_mbps: Floats, fairness: float) -> ResourcePrices:
    radio = system.radio
    power_w = system.power_w
    slots = _USABLE_SLOTS * radio.slots * radio.polarizations * radio.reuses
    capacity = np.empty((*power_w.shape, 3))
    price = np.zeros(3)
    capacity[..., POWER] = np.maximum(power_w, 1e-9)
    capacity[..., SLOTS] = slots
    capacity[..., BEAMS] = radio.max_beams
    price[SLOTS] = radio.slot_mbaud
    price[POWER] = 0.5 * radio.slot_mbaud * slots / max(power_w.max(), 1e-9)
    price *= marginal_worth(fairness)
    price[BEAMS] = 0.2 * np.median(worth_mbps) if radio.max_beams < len(worth_mbps) else 0.0
    return ResourcePrices(capacity, np.zeros_like(capacity), np.tile(price, (*power_w.shape, 1)), price)


def adjust_prices(prices: ResourcePrices) -> None:
    """The exponential method of multipliers. Prices fall faster than they rise, so idle satellites settle soon."""
    excess = prices.load / prices.capacity - 1
    growth = np.exp(_STIFFNESS * np.where(excess < -0.5, 2 * excess, np.clip(excess, -0.35, 0.35)))
    least = _LEAST_PRICE_SHARE * prices.first_price
    most = _MOST_PRICE_SHARE * prices.first_price
    np.clip(prices.price * growth, least, most, out=prices.price)


@inner
def price_of(prices: ResourcePrices, step: int, satellite: int, resource: int, added: float) -> float:
    filled = (prices.load[step, satellite, resource] + added) / prices.capacity[step, satellite, resource]
    return prices.price[step, satellite, resource] * math.exp(_STIFFNESS * min(filled - 1, 2.0))


@inner
def book(prices: ResourcePrices, choices: Choices, beam: int, sign: int) -> None:
    for step in range(choices.serving.shape[1]):
        satellite = choices.serving[beam, step]
        if satellite >= 0:
            prices.load[step, satellite, POWER] += sign * choices.power_w[beam, step]
            prices.load[step, satellite, SLOTS] += sign * choices.slots[beam, step]
            prices.load[step, satellite, BEAMS] += sign


@inner
def is_congested(prices: ResourcePrices, choices: Choices, beam: int) -> bool:
    """Whether the beam is ever on a satellite that is nearly out of something."""
    for step in range(choices.serving.shape[1]):
        satellite = choices.serving[beam, step]
        for resource in range(3 if satellite >= 0 else 0):
            if prices.load[step, satellite, resource] > _BUSY * prices.capacity[step, satellite, resource]:
                return True
    return False
