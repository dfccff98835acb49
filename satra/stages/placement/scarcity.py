"""At what spectral efficiency a scenario's links will run, guessed before there is a plan.

A satellite that runs out of watts and slots together has a fixed power for each slot, whatever its traffic. That sets
the efficiency, but for crowded places, where close beams must pack their traffic into one copy of the spectrum.
"""

from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.geometry.earth import lat_lon_deg
from satra.model.estimates import LEAST_USEFUL_EFFICIENCY, USABLE_SLOTS, USUAL_EFFICIENCY
from satra.model.instance import Instance, climate_at
from satra.model.system import System
from satra.physics.atmosphere import fade_db
from satra.physics.radio import slot_noise_w_per_km2
from satra.physics.spectrum import middle_ghz

_SAMPLES = 128
_STRIDE = 37  # from one sample's step to the next
_LOW_LINK = 1.4  # a beam must fit its watts also where its satellite is low
_REAL_LOSS = 1.6  # of a real beam against one on the highest satellite: its edge, a lower satellite, and interference


class Scarcity(NamedTuple):
    efficiency: Floats  # by terminal, in bit/s/Hz: where a watt and a slot serve alike
    slot_snr: float  # that a beam's whole power gives one slot of the usual link, less the MODCODs' gap to capacity


def no_scarcity(terminals: int) -> Scarcity:
    """The guess for satellites with watts to spare."""
    return Scarcity(np.full(terminals, USUAL_EFFICIENCY), np.inf)


class _Links(NamedTuple):
    """The medians of a sample."""

    slot_noise_w: float
    range_km: float
    in_view: float


def _usual_links(instance: Instance, system: System, covered: Bools, terminals: Ints) -> _Links:
    """The median link of terminals drawn by their demand, each to its highest satellite at one of its steps."""
    reached_mbps = np.cumsum(instance.terminals.demand.mean_mbps[terminals] + 1e-9)
    sample = terminals[np.searchsorted(reached_mbps, (np.arange(_SAMPLES) + 0.5) / _SAMPLES * reached_mbps[-1])]
    sites_km = instance.terminals.site_km[sample]
    gain = instance.terminals.gain
    climate = climate_at(instance.scenario, *lat_lon_deg(sites_km))
    links = []
    for at, (terminal, site_km) in enumerate(zip(sample, sites_km, strict=True)):
        steps = np.flatnonzero(covered[terminal])
        step = steps[at * _STRIDE % len(steps)]
        sight_km = system.sky.knots_km[step * system.sky.knots_a_step] - site_km
        range_km = np.linalg.norm(sight_km, axis=1)
        sine = np.where(system.available[step], sight_km @ site_km / range_km / np.linalg.norm(site_km), -1.0)
        best = int(sine.argmax())
        attenuation_db = fade_db(climate, at, middle_ghz(system.spectrum), float(sine[best]))
        noise_w = slot_noise_w_per_km2(system.radio, attenuation_db) * range_km[best] ** 2 / gain[terminal]
        links.append((noise_w, range_km[best], max(np.sum(sine > system.sky.sin_mask), 1)))
    return _Links(*map(float, np.median(np.array(links, float), axis=0)))


def crowd_mbps(sites_km: Floats, demand_mbps: Floats, side_km: float) -> Floats:
    """The demand in a cube round each site, as the mean over some shifted grids."""
    crowds = []
    for shift in (0.0, 0.25, 0.5, 0.75):
        cube = np.floor(sites_km / side_km + shift).astype(np.int64) @ np.array([1 << 40, 1 << 20, 1])
        cube = np.unique(cube, return_inverse=True)[1]
        crowds.append(np.bincount(cube, demand_mbps)[cube])
    return np.asarray(np.mean(crowds, axis=0))


def guess_scarcity(instance: Instance, system: System, covered: Bools) -> Scarcity:
    terminals = instance.terminals
    spectrum = system.spectrum
    payload = system.payloads.strictest
    modcods = system.modcods
    fixed = np.flatnonzero(covered.any(axis=1) & (terminals.tracks.row < 0))
    if not len(fixed):
        return no_scarcity(len(covered))
    links = _usual_links(instance, system, covered, fixed)
    band_slots = spectrum.slots * spectrum.polarizations
    slot_w = system.power_w[system.available].max() / (USABLE_SLOTS * band_slots * payload.reuses)
    balanced = np.interp(slot_w / (_REAL_LOSS * links.slot_noise_w), modcods.cost, modcods.efficiency)
    side_km = max(payload.separation_rad * links.range_km, 1.0)
    copies = 1.0 if instance.scenario.spectrum.retune == "never" else links.in_view**0.5
    nearby_mbps = crowd_mbps(terminals.site_km, terminals.demand.peak_mbps, side_km)
    crowded = nearby_mbps / (copies * band_slots * spectrum.slot_mbaud)
    gap = float(np.median(modcods.cost / (2**modcods.efficiency - 1)))
    efficiency = np.clip(np.maximum(balanced, crowded), LEAST_USEFUL_EFFICIENCY, USUAL_EFFICIENCY)
    return Scarcity(efficiency, payload.beam_power_w / (gap * _LOW_LINK * links.slot_noise_w))
