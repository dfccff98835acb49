"""An estimate of what each satellite's radio could carry, so that antennas go to satellites that can use them.

A satellite that is far, low in the rain, near the geostationary arc or out of watts lands little, whatever it sees.
"""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, as_index
from satra.geometry.earth import sin_elevation, zenith
from satra.geometry.sky import at_edge
from satra.geometry.tracks import course_of
from satra.geometry.vectors import distance_squared
from satra.geometry.visibility import clears_the_arc
from satra.kernels import inner, kernel
from satra.model.estimates import INTERFERENCE_ALLOWANCE, USABLE_SLOTS
from satra.model.system import System, carrier_mbps
from satra.model.traffic import Origins, Traffic
from satra.physics.atmosphere import Climate, fade_db
from satra.physics.payloads import spread_per_km2
from satra.physics.radio import slot_noise_w_per_km2, terminal_scan_gain
from satra.physics.spectrum import middle_ghz
from satra.rules.flux_memo import new_flux_memo, slot_limit_w

_LOW_SINE = 0.2


class Reach(NamedTuple):
    """What a satellite's radio could do for a group, by entry of `Traffic.satellite`."""

    share: Floats  # of the group's traffic that the link can carry
    usage: Floats  # the share of the satellite's watts, slots or beams that each Mbps carried takes


def full_reach(traffic: Traffic) -> Reach:
    return Reach(np.ones(len(traffic.satellite)), np.zeros(len(traffic.satellite)))


class Radios(NamedTuple):
    """The origins' links in one direction, by origin."""

    system: System
    fades_db: Floats  # at the zenith, and at `_LOW_SINE`
    gain: Floats
    most_w: Floats  # of all their carriers together


@kernel
def fades_db(system: System, climate: Climate, sites: int) -> Floats:
    ghz = middle_ghz(system.spectrum)
    found = np.empty((sites, 2))
    for site in range(sites):
        found[site, 0] = fade_db(climate, site, ghz, 1.0)
        found[site, 1] = fade_db(climate, site, ghz, _LOW_SINE)
    return found


@inner
def _slot_noise_w(radios: Radios, origins: Origins, origin: int, satellite: int, step: int) -> tuple[float, float]:
    """The noise in one slot at the worse end of the step, and the sine of the elevation there."""
    radio = radios.system.radio
    course = course_of(origins.site_km, origins.tracks, origin, step)
    site = course[0]
    position = at_edge(radios.system.sky, satellite, step)
    last = at_edge(radios.system.sky, satellite, step + 1)
    if distance_squared(last, course[1]) > distance_squared(position, site):
        site = course[1]
        position = last
    sine = max(sin_elevation(site, zenith(site), position), 0.05)
    high_db = radios.fades_db[origin, 0]
    attenuation_db = high_db + (radios.fades_db[origin, 1] - high_db) * (1 / sine - 1) / (1 / _LOW_SINE - 1)
    gain = radios.gain[origin] * terminal_scan_gain(radio, position, site)
    gain *= spread_per_km2(radios.system.payloads, satellite, position, site, site)
    return INTERFERENCE_ALLOWANCE * slot_noise_w_per_km2(radio, min(attenuation_db, 150.0)) / gain, sine


@inner
def _link_reach(
    system: System, mbps: float, beam_mbps: float, noise_w: float, limit_w: float, most_w: float, satellite_w: float
) -> tuple[float, float]:
    """The share and the usage, each at the MODCOD that is best for it. `limit_w` is for one slot."""
    spectrum = system.spectrum
    payload = system.payloads.strictest
    satellite_slots = USABLE_SLOTS * spectrum.slots * spectrum.polarizations * payload.reuses
    share = 0.0
    usage = math.inf
    for level in system.modcods.hull:
        slot_w = noise_w * system.modcods.cost[level]
        if slot_w > limit_w:
            break
        slot_mbps = carrier_mbps(system, 1, level)
        carried = min(slot_mbps * min(most_w / slot_w, spectrum.slots * spectrum.polarizations) / mbps, 1.0)
        slots = max(carried * beam_mbps / slot_mbps, 1.0)
        taken = max(slots / satellite_slots, slots * slot_w / satellite_w, 1 / payload.max_beams)
        share = max(share, carried)
        usage = min(usage, taken / (carried * beam_mbps))
    return (share, usage) if share > 0 else (0.0, 0.0)


@kernel
def find_reach(radios: Radios, origins: Origins, traffic: Traffic, mbps: Floats, beam_mbps: Floats, step: int) -> Reach:
    """Each origin is a group of the traffic. It asks `mbps` in this direction, in a beam that asks `beam_mbps`."""
    system = radios.system
    middle_slot = system.spectrum.slots // 2
    arc_rad = system.regulation.arc_rad * system.regulation.arc_slots.all()
    memo = new_flux_memo()
    reach = Reach(np.zeros(len(traffic.satellite)), np.zeros(len(traffic.satellite)))
    for origin in range(len(mbps)):
        course = course_of(origins.site_km, origins.tracks, origin, step)
        for entry in range(traffic.start[origin], traffic.start[origin + 1] if mbps[origin] > 0 else 0):
            satellite = as_index(traffic.satellite[entry])
            if arc_rad and not clears_the_arc(system.sky, satellite, step, course, arc_rad):
                continue
            noise_w, sine = _slot_noise_w(radios, origins, origin, satellite, step)
            limit_w = satellite_w = math.inf
            if system.radio.hears_sky:  # the satellite sends, and a carrier fills at least one slot
                satellite_w = system.power_w[step, satellite]
                limit_w = min(slot_limit_w(system, memo, middle_slot, course, satellite, step, sine), satellite_w)
            reach.share[entry], reach.usage[entry] = _link_reach(
                system, mbps[origin], beam_mbps[origin], noise_w, limit_w, radios.most_w[origin], satellite_w
            )
    return reach
