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
from satra.model.beams import Beams
from satra.model.links import worse_fade_db
from satra.model.permits import most_power_w
from satra.model.system import System
from satra.physics.antenna import terminal_gain
from satra.physics.atmosphere import Climate
from satra.physics.radio import carrier_ghz, slot_noise_w_per_km2, spread_per_km2, terminal_scan_gain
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


class Paths(NamedTuple):
    """A carrier has a listener for each terminal and end of the step, and a block of listeners by sources."""

    listener_start: Ints
    dimness_km2: Floats  # by listener: one over its gain and its beam's spread
    source_start: Ints
    source: Ints  # the carriers whose bands meet this one's
    block_start: Ints
    heard: Floats  # for each watt that the source has in the victim's slots


class Coupling(NamedTuple):
    """The paths, and all that depends on which slots of its band each carrier uses."""

    air: Air
    paths: Paths
    attenuation_db: Floats  # by carrier
    noise_w_per_km2: Floats
    share: Floats  # by entry of `paths.source`: how much of the source's power is in the victim's slots


class Hearing(NamedTuple):
    """By carrier, at its worst listener."""

    burden_w: Floats  # noise and interference
    interference_w: Floats
    entry: Ints  # where that listener's row of `paths.heard` begins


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
def _listen(system: System, beams: Beams, air: Air, paths: Paths, carrier: int, nth: int) -> None:
    member, edge = beams.member_start[air.beam[carrier]] + nth // 2, air.step + nth % 2
    radio, site, gain = system.radio, row(beams.member_km, member), beams.member_gain[member]
    position = at_edge(system.sky, air.satellite[carrier], edge)
    wanted = spread_per_km2(radio, position, row(beams.centre_km, air.beam[carrier]), site)
    paths.dimness_km2[paths.listener_start[carrier] + nth] = 1 / (
        wanted * gain * terminal_scan_gain(radio, position, site)
    )
    sources = paths.source[paths.source_start[carrier] : paths.source_start[carrier + 1]]
    for at in range(len(sources)):
        other = as_index(sources[at])
        there = at_edge(system.sky, air.satellite[other], edge)
        heard = spread_per_km2(radio, there, row(beams.centre_km, air.beam[other]), site)
        if air.satellite[other] != air.satellite[carrier]:
            heard *= terminal_gain(gain, cos_apart(site, position, there))
        paths.heard[paths.block_start[carrier] + nth * len(sources) + at] = heard / wanted


@kernel
def _trace(system: System, beams: Beams, air: Air, source_start: Ints, source: Ints) -> Paths:
    count = len(air.beam)
    listeners = 2 * (beams.member_start[air.beam + 1] - beams.member_start[air.beam])
    listener_start, block_start = np.zeros(count + 1, np.int64), np.zeros(count + 1, np.int64)
    for carrier in range(count):
        sources = source_start[carrier + 1] - source_start[carrier]
        listener_start[carrier + 1] = listener_start[carrier] + listeners[carrier]
        block_start[carrier + 1] = block_start[carrier] + listeners[carrier] * sources
    dimness_km2, heard = np.empty(listener_start[count]), np.empty(block_start[count], np.float32)
    paths = Paths(listener_start, dimness_km2, source_start, source, block_start, heard)
    for carrier in range(count):
        for nth in range(listeners[carrier]):
            _listen(system, beams, air, paths, carrier, nth)
    return paths


@kernel
def _tune(system: System, beams: Beams, climate: Climate, coupling: Coupling, changed: Ints) -> None:
    air, paths = coupling.air, coupling.paths
    for carrier in changed:
        ghz = carrier_ghz(system.radio, air.first_slot[carrier], air.slots[carrier])
        fade_db = worse_fade_db(system, beams, climate, air.beam[carrier], air.satellite[carrier], air.step, ghz)
        coupling.attenuation_db[carrier] = fade_db
        coupling.noise_w_per_km2[carrier] = air.slots[carrier] * slot_noise_w_per_km2(system.radio, fade_db)
    for carrier in range(len(air.beam)):
        for entry in range(paths.source_start[carrier], paths.source_start[carrier + 1]):
            other = as_index(paths.source[entry])
            coupling.share[entry] = max(_shared_slots(air, carrier, other), 0) / air.slots[other]


def couple(problem: PowerProblem, air: Air) -> Coupling:
    reach_km, count = _reach_km(problem.system, problem.beams, air), len(air.beam)
    grid = build_grid(problem.beams.centre_km[air.beam], reach_km)
    paths = _trace(problem.system, problem.beams, air, *_find_sources(problem.beams, air, grid, reach_km))
    coupling = Coupling(air, paths, np.empty(count), np.empty(count), np.empty(len(paths.source)))
    _tune(problem.system, problem.beams, problem.climate, coupling, np.arange(count))
    return coupling


def retuned(problem: PowerProblem, coupling: Coupling, first_slot: Ints, slots: Ints) -> Coupling:
    """The coupling of other carriers inside the bands that it was made for."""
    air, fades_db, noises = coupling.air, coupling.attenuation_db.copy(), coupling.noise_w_per_km2.copy()
    changed = np.flatnonzero((first_slot != air.first_slot) | (slots != air.slots))
    air = air._replace(first_slot=first_slot, slots=slots)
    coupling = Coupling(air, coupling.paths, fades_db, noises, np.empty_like(coupling.share))
    _tune(problem.system, problem.beams, problem.climate, coupling, changed)
    return coupling


@kernel
def hear(coupling: Coupling, radiated_w: Floats) -> Hearing:
    count, paths = len(radiated_w), coupling.paths
    hearing, source_w = Hearing(np.zeros(count), np.zeros(count), np.zeros(count, np.int64)), np.empty(count)
    for carrier in range(count):
        first, sources = paths.source_start[carrier], paths.source_start[carrier + 1] - paths.source_start[carrier]
        for at in range(sources):
            source_w[at] = radiated_w[paths.source[first + at]] * coupling.share[first + at]
        entry = paths.block_start[carrier]
        for listener in range(paths.listener_start[carrier], paths.listener_start[carrier + 1]):
            heard, unwanted_w = paths.heard[entry : entry + sources], 0.0
            for at in range(sources):
                unwanted_w += heard[at] * source_w[at]
            burden_w = coupling.noise_w_per_km2[carrier] * paths.dimness_km2[listener] + unwanted_w
            if burden_w > hearing.burden_w[carrier]:
                hearing.burden_w[carrier], hearing.interference_w[carrier] = burden_w, unwanted_w
                hearing.entry[carrier] = entry
            entry += sources
    return hearing


@kernel
def worst_heard(paths: Paths, hearing: Hearing) -> Floats:
    """By entry of `paths.source`: what the victim's worst listener hears of it."""
    heard = np.empty(len(paths.source))
    for carrier in range(len(hearing.entry)):
        for entry in range(paths.source_start[carrier], paths.source_start[carrier + 1]):
            heard[entry] = paths.heard[hearing.entry[carrier] + entry - paths.source_start[carrier]]
    return heard


@kernel
def power_limits_w(system: System, beams: Beams, air: Air) -> Floats:
    limits_w = np.empty(len(air.beam))
    for at in range(len(air.beam)):
        first_slot, slots = air.first_slot[at], air.slots[at]
        limits_w[at] = most_power_w(system, beams, air.beam[at], air.satellite[at], air.step, first_slot, slots)
    return limits_w
