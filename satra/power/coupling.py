"""One step's carriers, and exactly how each terminal hears the noise and every other carrier.

All is in watts of the victim's own carrier, so a carrier's burden is one sparse product and a maximum.
"""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints, as_index, grouped
from satra.geometry.grid import Grid, build_grid, find_near
from satra.geometry.sky import at_edge
from satra.geometry.vectors import cos_apart, distance_squared, row
from satra.kernels import inner, kernel
from satra.link.antenna import terminal_gain
from satra.link.atmosphere import Climate
from satra.link.radio import carrier_ghz, slot_noise_w_per_km2, spread_per_km2, terminal_scan_gain
from satra.model.beams import Beams
from satra.model.links import worse_fade_db
from satra.model.system import System
from satra.power.problem import PowerProblem


class Air(NamedTuple):
    """The carriers of one step, satellite after satellite."""

    step: int
    beam: Ints
    satellite: Ints
    polarization: Ints
    first_slot: Ints
    slots: Ints
    satellite_start: Ints  # by satellite


class Coupling(NamedTuple):
    """A carrier has a listener for each terminal and end of the step, and a block of listeners by sources."""

    attenuation_db: Floats  # by carrier
    listener_start: Ints
    noise_w: Floats  # by listener
    source_start: Ints
    source: Ints
    block_start: Ints
    heard: Floats  # for each watt of the source


def on_air(problem: PowerProblem, step: int) -> Air:
    """Every beam that has a satellite and a band, using all of that band."""
    bands, serving = problem.bands, problem.schedule.satellite[:, step].astype(np.int64)
    start, beam = grouped(np.where(bands.slots[:, step] > 0, serving, -1), len(problem.system.sky.sin_mask))
    columns = (column[beam, step].astype(np.int64) for column in (bands.polarization, bands.first_slot, bands.slots))
    polarization, first_slot, slots = columns
    return Air(step, beam, serving[beam], polarization, first_slot, slots, start)


@inner
def _shared_slots(air: Air, a: int, b: int) -> int:
    if air.polarization[a] != air.polarization[b]:
        return 0
    ends = min(air.first_slot[a] + air.slots[a], air.first_slot[b] + air.slots[b])
    return ends - max(air.first_slot[a], air.first_slot[b])


@kernel
def _reach_km(system: System, beams: Beams, air: Air) -> float:
    """How far from a terminal the beams of other satellites count."""
    farthest_km2 = 0.0
    for carrier in range(len(air.beam)):
        for edge in (air.step, air.step + 1):
            position = at_edge(system.sky, air.satellite[carrier], edge)
            farthest_km2 = max(farthest_km2, distance_squared(position, row(beams.centre_km, air.beam[carrier])))
    return 2.001 * math.sqrt(farthest_km2) * system.radio.separation_rad


@kernel
def _find_sources(beams: Beams, air: Air, grid: Grid, reach_km: float) -> tuple[Ints, Ints]:
    count = len(air.beam)
    start, source, near = np.zeros(count + 1, np.int64), np.empty(8 * count, np.int32), np.empty(count, np.int64)
    for carrier in range(count):
        filled, beam, satellite = start[carrier], air.beam[carrier], air.satellite[carrier]
        if filled + count > len(source):
            source = np.concatenate((source, source))
        for other in range(air.satellite_start[satellite], air.satellite_start[satellite + 1]):
            if other != carrier and _shared_slots(air, carrier, other) > 0:
                source[filled] = other
                filled += 1
        for other in near[: find_near(grid, row(beams.centre_km, beam), reach_km + beams.radius_km[beam], near)]:
            if air.satellite[other] != satellite and _shared_slots(air, carrier, other) > 0:
                source[filled] = other
                filled += 1
        start[carrier + 1] = filled
    return start, source[: start[count]]


@inner
def _listen(
    system: System, beams: Beams, air: Air, coupling: Coupling, carrier: int, member: int, edge: int, nth: int
) -> None:
    radio, site, gain = system.radio, row(beams.member_km, member), beams.member_gain[member]
    position = at_edge(system.sky, air.satellite[carrier], edge)
    wanted = spread_per_km2(radio, position, row(beams.centre_km, air.beam[carrier]), site)
    noise = air.slots[carrier] * slot_noise_w_per_km2(radio, coupling.attenuation_db[carrier])
    coupling.noise_w[coupling.listener_start[carrier] + nth] = noise / (
        wanted * gain * terminal_scan_gain(radio, position, site)
    )
    sources = coupling.source[coupling.source_start[carrier] : coupling.source_start[carrier + 1]]
    for at in range(len(sources)):
        other = as_index(sources[at])
        there = at_edge(system.sky, air.satellite[other], edge)
        heard = spread_per_km2(radio, there, row(beams.centre_km, air.beam[other]), site)
        if air.satellite[other] != air.satellite[carrier]:
            heard *= terminal_gain(gain, cos_apart(site, position, there))
        share = _shared_slots(air, carrier, other) / air.slots[other]
        coupling.heard[coupling.block_start[carrier] + nth * len(sources) + at] = heard * share / wanted


@kernel
def _couple(system: System, beams: Beams, climate: Climate, air: Air, source_start: Ints, source: Ints) -> Coupling:
    count = len(air.beam)
    listeners = 2 * (beams.member_start[air.beam + 1] - beams.member_start[air.beam])
    listener_start, block_start = np.zeros(count + 1, np.int64), np.zeros(count + 1, np.int64)
    listener_start[1:] = np.cumsum(listeners)
    block_start[1:] = np.cumsum(listeners * (source_start[1:] - source_start[:-1]))
    noise_w, heard = np.empty(listener_start[count]), np.empty(block_start[count], np.float32)
    coupling = Coupling(np.empty(count), listener_start, noise_w, source_start, source, block_start, heard)
    for carrier in range(count):
        beam, satellite = air.beam[carrier], air.satellite[carrier]
        ghz = carrier_ghz(system.radio, air.first_slot[carrier], air.slots[carrier])
        coupling.attenuation_db[carrier] = worse_fade_db(system, beams, climate, beam, satellite, air.step, ghz)
        for nth in range(listeners[carrier]):
            _listen(system, beams, air, coupling, carrier, beams.member_start[beam] + nth // 2, air.step + nth % 2, nth)
    return coupling


def couple(problem: PowerProblem, air: Air) -> Coupling:
    reach_km = _reach_km(problem.system, problem.beams, air)
    grid = build_grid(problem.beams.centre_km[air.beam], reach_km)
    sources = _find_sources(problem.beams, air, grid, reach_km)
    return _couple(problem.system, problem.beams, problem.climate, air, *sources)


@kernel
def burdens(coupling: Coupling, power_w: Floats) -> tuple[Floats, Floats]:
    """By carrier: its worst listener's noise and interference in watts, and the share that is interference."""
    burden_w, share, source_w = np.zeros(len(power_w)), np.zeros(len(power_w)), np.empty(len(power_w))
    for carrier in range(len(power_w)):
        sources = coupling.source_start[carrier + 1] - coupling.source_start[carrier]
        for at in range(sources):
            source_w[at] = power_w[coupling.source[coupling.source_start[carrier] + at]]
        entry = coupling.block_start[carrier]
        for listener in range(coupling.listener_start[carrier], coupling.listener_start[carrier + 1]):
            unwanted_w = 0.0
            for at in range(sources):
                unwanted_w += coupling.heard[entry + at] * source_w[at]
            entry += sources
            if coupling.noise_w[listener] + unwanted_w > burden_w[carrier]:
                burden_w[carrier] = coupling.noise_w[listener] + unwanted_w
                share[carrier] = unwanted_w / burden_w[carrier]
    return burden_w, share
