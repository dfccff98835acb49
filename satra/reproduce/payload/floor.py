"""A lower bound on the unmet demand of the paper's payload, whatever the powers and bandwidths.

The satellite's watts have a price, and so has the interference at each point of each contour. A beam may then
choose how much interference to bear, is paid for that, and pays for what it causes. This sets the rows apart, and
dynamic programming along each finds its best widths on a grid, every width being valued as the next one up.
Any prices give a true bound; they are improved on a coarse grid, and the bound is taken on a fine one.
With overlap counted, a narrow beam hears only a part of the others, so the bound drops interference altogether.
"""

import numpy as np

from satra.arrays import Floats
from satra.kernels import inner, kernel
from satra.reproduce.payload.model import Payload

_COARSE_NOTCHES = 400
_FINE_NOTCHES = 50_000
_ROUNDS = 600
_FIRST_STRIDE = 0.5
_LAST_STRIDE = 0.01
_PRICE, _PAY, _LOUDEST_W = range(3)  # a beam's terms: for a watt of its own, for a watt borne, and the most to bear


@inner
def _best_in(payload: Payload, terms: Floats, beam: int, top_mhz: float) -> tuple[float, float, float]:
    """A beam's greatest gain with at most this width, and the power and interference that go with it.

    At one MODCOD the gain is linear in width and interference, so it is greatest at a corner of their range.
    """
    price = terms[_PRICE, beam]
    pay = terms[_PAY, beam]
    loudest_w = terms[_LOUDEST_W, beam]
    noise = payload.noise_w_per_mhz[beam]
    best = (pay * loudest_w, 0.0, loudest_w)  # dark, it bears anything
    for level in range(len(payload.modcods.cost)):
        cost = payload.modcods.cost[level]
        efficiency = payload.modcods.efficiency[level]
        room_w = payload.beam_power_w / cost
        widest_mhz = min(top_mhz, payload.demand_mbps[beam] / efficiency, room_w / noise)
        for borne_w in (0.0, min(loudest_w, room_w - noise * widest_mhz), min(loudest_w, room_w)):
            width_mhz = min(widest_mhz, (room_w - borne_w) / noise)
            power_w = cost * (noise * width_mhz + borne_w)
            gain_mbps = efficiency * width_mhz - price * power_w + pay * borne_w
            if gain_mbps > best[0]:
                best = gain_mbps, power_w, borne_w
    return best


@kernel
def _best_rows(payload: Payload, terms: Floats, notches: int) -> tuple[float, Floats, Floats]:
    """The gain of all beams together and, by beam, its power and the interference that it bears."""
    count = len(payload.colour)
    notch_mhz = payload.band_mhz / notches
    total_mbps = 0.0
    power_w = np.zeros(count)
    borne_w = np.zeros(count)
    row_mbps = np.zeros(
        (count + 1, notches + 1)
    )  # a row's best so far, within each notch; the last line is for no beam
    for first in range(count):
        beam = first if payload.neighbour[first, 0] < 0 else -1
        last = beam
        while beam >= 0:
            best_mbps = -np.inf
            for notch in range(notches + 1):
                gain_mbps, _, _ = _best_in(payload, terms, beam, (notch + 1) * notch_mhz)
                best_mbps = max(best_mbps, gain_mbps + row_mbps[payload.neighbour[beam, 0], notches - notch])
                row_mbps[beam, notch] = best_mbps
            last = beam
            beam = payload.neighbour[beam, 1]
        total_mbps = total_mbps + row_mbps[last, notches]
        most = notches
        while last >= 0:
            notch = int(row_mbps[last, : most + 1].argmax())
            _, power_w[last], borne_w[last] = _best_in(payload, terms, last, (notch + 1) * notch_mhz)
            last = payload.neighbour[last, 0]
            most = notches - notch
    return total_mbps, power_w, borne_w


def _dual(payload: Payload, heard: Floats, price: float, pay: Floats, notches: int) -> tuple[float, float, Floats]:
    """The most that can be served; then by what share the watts, and each point's interference, are exceeded."""
    loudest_w = payload.beam_power_w * heard.sum(axis=2).max(axis=1)
    terms = np.array([price + np.tensordot(pay, heard), pay.sum(axis=1), loudest_w])
    total_mbps, power_w, borne_w = _best_rows(payload, terms, notches)
    excess = (heard @ power_w - borne_w[:, None]) / np.maximum(loudest_w[:, None], 1e-30)
    return total_mbps + price * payload.power_w, power_w.sum() / payload.power_w - 1, excess


def least_unmet_mbps(payload: Payload, effort: float = 1.0) -> float:
    count = len(payload.colour)
    asked_mbps = float(payload.demand_mbps.sum())
    heard = np.zeros((count, payload.heard.shape[1], count))  # by victim, point and source
    if not payload.overlap:
        heard[np.repeat(np.arange(count), np.diff(payload.source_start)), :, payload.source] = payload.heard
    price = 0.01 * asked_mbps / payload.power_w
    pay = np.full(heard.shape[:2], 10 * price)
    best = (np.inf, price, np.zeros(heard.shape[:2]))
    for stride in np.geomspace(_FIRST_STRIDE, _LAST_STRIDE, int(_ROUNDS * effort)):
        served_mbps, power_excess, excess = _dual(payload, heard, price, pay, _COARSE_NOTCHES)
        if served_mbps < best[0]:
            best = served_mbps, price, pay
        price = price * np.exp(stride * np.clip(5 * power_excess, -1, 1))
        pay = pay * np.exp(stride * excess)
    return max(asked_mbps - float(_dual(payload, heard, *best[1:], int(_FINE_NOTCHES * effort))[0]), 0.0)
