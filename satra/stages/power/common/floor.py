"""A lower bound on unmet demand for a given schedule and given bands.

It drops the interference between beams and any flux limit, and lets a carrier have a fraction of a slot.
At any price of power, a satellite then serves no more than its watts at that price plus what each beam would
gain at it. The least such figure found is the bound.
"""

import math

import numpy as np

from satra.arrays import Floats
from satra.kernels import inner, kernel
from satra.model.beams import USER, Beams
from satra.model.system import System, carrier_mbps
from satra.physics.atmosphere import Climate
from satra.physics.modcods import HEADROOM_DB
from satra.physics.radio import slot_noise_w_per_km2
from satra.physics.spectrum import carrier_ghz
from satra.rules.coupling import Coupling
from satra.rules.links import worse_fade_db

_BISECTIONS = 12
_LEAST_SHARE = 1e-4  # of the highest useful price: where the search for the price ends
_WITHOUT_HEADROOM = 10 ** (-HEADROOM_DB / 10)


@inner
def _least_slot_noise_w(system: System, beams: Beams, climate: Climate, bands: Coupling, carrier: int) -> float:
    """The noise of the worst terminal, or with adaptive coding the best, at the end of the band that fades less."""
    on_air = bands.on_air
    paths = bands.paths
    beam = on_air.beam[carrier]
    fade_db = bands.attenuation_db[carrier]
    for end in range(2 if on_air.slots[carrier] > 1 else 0):
        ghz = carrier_ghz(system.spectrum, on_air.first_slot[carrier] + end * (on_air.slots[carrier] - 1), 1)
        fade_db = min(fade_db, worse_fade_db(system, beams, climate, beam, on_air.satellite[carrier], on_air.step, ghz))
    worst_km2 = 0.0
    best_km2 = math.inf
    for loss_km2 in paths.path_loss_km2[paths.receiver_start[carrier] : paths.receiver_start[carrier + 1]]:
        worst_km2 = max(worst_km2, loss_km2)
        best_km2 = min(best_km2, loss_km2) if loss_km2 else best_km2
    return (best_km2 if system.radio.adapts else worst_km2) * slot_noise_w_per_km2(system.radio, fade_db)


@inner
def _dual_mbps(rate_mbps: Floats, power_w: Floats, budget_w: float, price: float) -> tuple[float, float]:
    """The bound at this price, and the watts asked for. The tables are by carrier and level."""
    total_mbps = price * budget_w
    asked_w = 0.0
    for carrier in range(len(rate_mbps)):
        best_mbps = 0.0
        best_w = 0.0
        for level in range(rate_mbps.shape[1]):
            net_mbps = rate_mbps[carrier, level] - price * power_w[carrier, level]
            if net_mbps > best_mbps:
                best_mbps = net_mbps
                best_w = power_w[carrier, level]
        total_mbps += best_mbps
        asked_w += best_w
    return total_mbps, asked_w


@inner
def _least_dual_mbps(rate_mbps: Floats, power_w: Floats, budget_w: float) -> float:
    least_mbps, asked_w = _dual_mbps(rate_mbps, power_w, budget_w, 0.0)
    if asked_w <= budget_w:
        return least_mbps
    high = least_mbps / max(budget_w, 1e-30)
    low = high * _LEAST_SHARE
    for _ in range(_BISECTIONS):
        price = math.sqrt(low * high)
        total_mbps, asked_w = _dual_mbps(rate_mbps, power_w, budget_w, price)
        least_mbps = min(least_mbps, total_mbps)
        low, high = (price, high) if asked_w > budget_w else (low, price)
    return least_mbps


@kernel
def most_served_mbps(system: System, beams: Beams, climate: Climate, bands: Coupling) -> float:
    """The most that one step could serve, given the coupling of carriers that fill their bands."""
    on_air = bands.on_air
    modcods = system.modcods
    payload = system.payloads.strictest
    rate_mbps = np.zeros((len(on_air.beam), len(modcods.cost)))
    power_w = np.zeros((len(on_air.beam), len(modcods.cost)))
    for carrier, beam in enumerate(on_air.beam):
        noise_w = _least_slot_noise_w(system, beams, climate, bands, carrier) * _WITHOUT_HEADROOM
        for level in range(len(modcods.cost) if beams.kind[beam] == USER else 0):
            slot_mbps = carrier_mbps(system, 1, level)
            slot_w = noise_w * modcods.cost[level]
            if slot_w <= payload.beam_power_w:
                wanted = beams.wants.demand_mbps[beam, on_air.step] / slot_mbps
                slots = min(float(on_air.slots[carrier]), wanted, payload.beam_power_w / slot_w)
                rate_mbps[carrier, level] = slots * slot_mbps
                power_w[carrier, level] = slots * slot_w
    total_mbps = 0.0
    for satellite in range(len(on_air.satellite_start) - 1):
        first = on_air.satellite_start[satellite]
        end = on_air.satellite_start[satellite + 1]
        total_mbps += _least_dual_mbps(rate_mbps[first:end], power_w[first:end], system.power_w[on_air.step, satellite])
    return total_mbps
