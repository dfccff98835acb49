"""The state of the default method: what each beam has chosen, and each satellite's loads and prices."""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import inner
from satra.model.system import System
from satra.model.worth import marginal_worth

POWER, SLOTS, BEAMS = 0, 1, 2
_STIFFNESS = 2.0  # a price grows by this power of e when the load grows by the capacity
_USABLE_SLOTS = 0.9  # bands never pack perfectly
_LEAST_PRICE_SHARE = 0.01  # of the starting price; it keeps idle satellites from making all links look alike
_MOST_PRICE_SHARE = 1e9
_BUSY = 0.8  # of the capacity


class Market(NamedTuple):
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
    shape, sight_km = slots.shape, np.zeros((len(slots), 3, slots.shape[1]), np.float32)
    return Choices(np.full(shape, -1, np.int32), slots, np.zeros(shape), sight_km)


def open_market(system: System, worth_mbps: Floats, fairness: float) -> Market:
    radio, power_w = system.radio, system.power_w
    slots = _USABLE_SLOTS * radio.slots * radio.polarizations * radio.reuses
    capacity, price = np.empty((*power_w.shape, 3)), np.zeros(3)
    capacity[..., POWER], capacity[..., SLOTS], capacity[..., BEAMS] = np.maximum(power_w, 1e-9), slots, radio.max_beams
    price[SLOTS] = radio.slot_mbaud
    price[POWER] = 0.5 * radio.slot_mbaud * slots / max(power_w.max(), 1e-9)
    price *= marginal_worth(fairness)
    price[BEAMS] = 0.2 * np.median(worth_mbps) if radio.max_beams < len(worth_mbps) else 0.0
    return Market(capacity, np.zeros_like(capacity), np.tile(price, (*power_w.shape, 1)), price)


def adjust_prices(market: Market) -> None:
    """The exponential method of multipliers. Prices fall faster than they rise, so idle satellites settle soon."""
    excess = market.load / market.capacity - 1
    growth = np.exp(_STIFFNESS * np.where(excess < -0.5, 2 * excess, np.clip(excess, -0.35, 0.35)))
    least, most = _LEAST_PRICE_SHARE * market.first_price, _MOST_PRICE_SHARE * market.first_price
    np.clip(market.price * growth, least, most, out=market.price)


@inner
def price_of(market: Market, step: int, satellite: int, resource: int, added: float) -> float:
    filled = (market.load[step, satellite, resource] + added) / market.capacity[step, satellite, resource]
    return market.price[step, satellite, resource] * math.exp(_STIFFNESS * min(filled - 1, 2.0))


@inner
def book(market: Market, choices: Choices, beam: int, sign: int) -> None:
    for step in range(choices.serving.shape[1]):
        satellite = choices.serving[beam, step]
        if satellite >= 0:
            market.load[step, satellite, POWER] += sign * choices.power_w[beam, step]
            market.load[step, satellite, SLOTS] += sign * choices.slots[beam, step]
            market.load[step, satellite, BEAMS] += sign


@inner
def is_congested(market: Market, choices: Choices, beam: int) -> bool:
    """Whether the beam is ever on a satellite that is nearly out of something."""
    for step in range(choices.serving.shape[1]):
        satellite = choices.serving[beam, step]
        for resource in range(3 if satellite >= 0 else 0):
            if market.load[step, satellite, resource] > _BUSY * market.capacity[step, satellite, resource]:
                return True
    return False
