"""The price of power at which a satellite's beams stay within its watts.

A row of `offers` is a beam's `Want`, then its Mbaud, and its noise and interference in watts.
"""

import math
from typing import NamedTuple

from satra.arrays import Floats, Ints
from satra.kernels import inner
from satra.model.worth import Want, best_carrier
from satra.physics.modcods import ModcodTable

LEAST_PRICE = 1e-6  # Mbps a watt
GREATEST_PRICE = 1e9
MBAUD = 7
NOISE_INTERFERENCE_W = 8
OFFER_COLUMNS = 9


class Guess(NamedTuple):
    """Where the search for a price starts, and how far it goes. The last two are factors."""

    price: float
    least: float
    stride: float
    precision: float


@inner
def offer_want(offers: Floats, beam: int) -> Want:
    row = offers[beam]
    return Want(row[0], row[1], row[2], row[3], row[4], row[5], row[6])


@inner
def write_offer(offers: Floats, beam: int, want: Want, mbaud: float, noise_interference_w: float) -> None:
    for column in range(MBAUD):
        offers[beam, column] = want[column]
    offers[beam, MBAUD] = mbaud
    offers[beam, NOISE_INTERFERENCE_W] = noise_interference_w


@inner
def ask_w(modcods: ModcodTable, offers: Floats, interference_price: Floats, price: float, levels: Ints) -> float:
    """Write each carrier's best level at this price, and return their watts together."""
    asked_w = 0.0
    for at in range(len(offers)):
        noise_interference_w = offers[at, NOISE_INTERFERENCE_W]
        levels[at], cost, _ = best_carrier(
            modcods, offer_want(offers, at), offers[at, MBAUD], noise_interference_w, price + interference_price[at]
        )
        asked_w += noise_interference_w * cost if levels[at] >= 0 else 0.0
    return asked_w


@inner
def clearing_price(
    modcods: ModcodTable,
    offers: Floats,
    interference_price: Floats,
    budget_w: float,
    guess: Guess,
    levels: Ints,
) -> float:
    """The least price at which the carriers stay within the budget: strides out from the guess, then halves."""
    low = 0.0
    high = math.inf
    price = max(guess.price, guess.least)
    stride = guess.stride
    while high > max(low * guess.precision, guess.least) and low < GREATEST_PRICE:
        if ask_w(modcods, offers, interference_price, price, levels) <= budget_w:
            high = price
        else:
            low = price
        if low == 0:
            price = max(high / stride, guess.least)
        else:
            price = low * stride if high == math.inf else math.sqrt(low * high)
        stride = min(stride**3, 100.0)
    return high
