"""One step's carriers, and exactly how each terminal hears the noise and every other carrier.

Carriers of one polarization interfere in proportion to the slots that they share. All those of a terminal's own
satellite count. Those of other satellites count if they are near, and come through the terminal's pattern.
All is in watts of the victim's own carrier, so noise and interference are one sparse product and a maximum.
"""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints, as_index, as_offset, grouped
from satra.geometry.sky import at_edge, satellites_km
from satra.geometry.tracks import is_active
from satra.geometry.vectors import distance_squared
from satra.kernels import inner, kernel
from satra.model.beams import Beams, centre_at, centres_km, member_at
from satra.model.plan import Bands, Carriers, Plan, Schedule
from satra.model.system import System, carrier_mbps
from satra.physics.atmosphere import Climate
from satra.physics.co_channel import CarrierIndex, find_co_channel, index_carriers
from satra.physics.modcods import ModcodTable
from satra.physics.payloads import beam_axes, spread_per_km2
from satra.physics.pickup import Heard, new_heard, pick_up, take_beams
from satra.physics.radio import slot_noise_w_per_km2, terminal_scan_gain
from satra.physics.spectrum import carrier_ghz, overlap
from satra.rules.links import worse_fade_db
from satra.rules.permits import most_power_w

_READINGS = 3
_REACH_SEPARATIONS = 2.001  # a hair more than the rule, so that rounding never leaves a source out


class OnAir(NamedTuple):
    """The carriers of one step, satellite after satellite."""

    step: int
    beam: Ints
    satellite: Ints
    polarization: Ints
    first_slot: Ints
    slots: Ints
    satellite_start: Ints  # by satellite


class Paths(NamedTuple):
    """A carrier has a receiver for each terminal and end of the step, and a block of receivers by sources."""

    receiver_start: Ints
    path_loss_km2: Floats  # by receiver: one over its gain and its beam's spread
    source_start: Ints
    source: Ints  # the carriers whose bands meet this one's
    block_start: Ints
    heard: Floats  # for each watt that the source has in the victim's slots


class Coupling(NamedTuple):
    """The paths, and all that depends on which slots of its band each carrier uses."""

    on_air: OnAir
    paths: Paths
    attenuation_db: Floats  # by carrier
    noise_w_per_km2: Floats
    share: Floats  # by entry of `paths.source`: how much of the source's power is in the victim's slots


class WorstLinks(NamedTuple):
    """What each carrier meets at its worst receiver."""

    noise_interference_w: Floats  # noise and interference
    interference_w: Floats
    entry: Ints  # where that receiver's row of `paths.heard` begins


def whole_bands(system: System, schedule: Schedule, bands: Bands, step: int) -> OnAir:
    """Every beam that has a satellite and a band, using all of that band."""
    serving = schedule.satellite[:, step].astype(np.int64)
    start, beam = grouped(np.where(bands.slots[:, step] > 0, serving, -1), len(system.sky.sin_mask))
    columns = (column[beam, step].astype(np.int64) for column in (bands.polarization, bands.first_slot, bands.slots))
    polarization, first_slot, slots = columns
    return OnAir(step, beam, serving[beam], polarization, first_slot, slots, start)


def lit_carriers(system: System, plan: Plan, step: int) -> OnAir:
    """The carriers that a plan radiates."""
    carried = plan.forward.bands._replace(
        first_slot=plan.forward.carriers.first_slot, slots=plan.forward.carriers.slots
    )
    return whole_bands(system, plan.schedule, carried, step)


@inner
def slots_in_common(on_air: OnAir, a: int, b: int) -> int:
    if on_air.polarization[a] != on_air.polarization[b]:
        return 0
    low = on_air.first_slot
    return int(max(overlap(low[a], low[a] + on_air.slots[a], low[b], low[b] + on_air.slots[b]), 0))


@kernel
def _reach_km(system: System, beams: Beams, on_air: OnAir) -> float:
    """How far from a terminal the beams of other satellites count."""
    farthest_km2 = 0.0
    for carrier in range(len(on_air.beam)):
        for edge in (on_air.step, on_air.step + 1):
            position = at_edge(system.sky, on_air.satellite[carrier], edge)
            farthest_km2 = max(farthest_km2, distance_squared(position, centre_at(beams, on_air.beam[carrier], edge)))
    return _REACH_SEPARATIONS * math.sqrt(farthest_km2) * system.payloads.strictest.separation_rad


@kernel
def _find_sources(beams: Beams, on_air: OnAir, index: CarrierIndex, within_km: float) -> tuple[Ints, Ints]:
    """`index` has the centres as the step begins."""
    count = len(on_air.beam)
    start = np.zeros(count + 1, np.int64)
    source = np.empty(32 * count, np.int32)
    for carrier, beam in enumerate(on_air.beam):
        filled = start[carrier]
        if filled + count >= len(source):
            source = np.concatenate((source, source))
        centre = centre_at(beams, beam, on_air.step)
        reach_km = within_km + beams.radius_km[beam]
        start[carrier + 1] = filled + find_co_channel(index, carrier, centre, reach_km, source[filled:])
    return start, source[: start[count]]


@inner
def _listen(
    system: System, beams: Beams, on_air: OnAir, axes: Floats, paths: Paths, heard: Heard, carrier: int, end: int
) -> None:
    """Fill the paths of a carrier's receivers at one end of the step."""
    edge = on_air.step + end
    beam = on_air.beam[carrier]
    satellite = on_air.satellite[carrier]
    position = at_edge(system.sky, satellite, edge)
    sources = paths.source[paths.source_start[carrier] : paths.source_start[carrier + 1]]
    strays = take_beams(heard, axes, sources, on_air.satellite, satellite)
    for member in range(beams.member_start[beam], beams.member_start[beam + 1]):
        if is_active(beams.member_tracks, member, on_air.step):
            nth = 2 * (member - beams.member_start[beam]) + end
            site = member_at(beams, member, edge)
            gain = beams.member_gain[member]
            over_wanted = 1 / spread_per_km2(system.payloads, satellite, position, centre_at(beams, beam, edge), site)
            scan_gain = terminal_scan_gain(system.radio, position, site)
            paths.path_loss_km2[paths.receiver_start[carrier] + nth] = over_wanted / (gain * scan_gain)
            pick_up(heard, system.payloads.pattern, strays, len(sources), site, position, gain)
            own = paths.heard[paths.block_start[carrier] + nth * len(sources) :]
            for at in range(len(sources)):
                own[at] = heard.per_km2[at] * over_wanted


@kernel
def _trace(system: System, beams: Beams, on_air: OnAir, axes: Floats, source_start: Ints, source: Ints) -> Paths:
    """`axes` is by end of the step."""
    count = len(on_air.beam)
    receivers = 2 * (beams.member_start[on_air.beam + 1] - beams.member_start[on_air.beam])
    receiver_start = np.zeros(count + 1, np.int64)
    block_start = np.zeros(count + 1, np.int64)
    for carrier in range(count):
        sources = source_start[carrier + 1] - source_start[carrier]
        receiver_start[carrier + 1] = receiver_start[carrier] + receivers[carrier]
        block_start[carrier + 1] = block_start[carrier] + receivers[carrier] * sources
    path_loss_km2 = np.zeros(receiver_start[count])  # so a mover that is not active is never the worst
    heard = np.zeros(block_start[count], np.float32)
    paths = Paths(receiver_start, path_loss_km2, source_start, source, block_start, heard)
    scratch = new_heard(count)
    for carrier in range(count):
        for end in range(2):
            _listen(system, beams, on_air, axes[end], paths, scratch, carrier, end)
    return paths


@kernel
def _tune(system: System, beams: Beams, climate: Climate, coupling: Coupling, changed: Ints) -> None:
    on_air = coupling.on_air
    paths = coupling.paths
    for carrier in changed:
        ghz = carrier_ghz(system.spectrum, on_air.first_slot[carrier], on_air.slots[carrier])
        fade_db = worse_fade_db(
            system, beams, climate, on_air.beam[carrier], on_air.satellite[carrier], on_air.step, ghz
        )
        coupling.attenuation_db[carrier] = fade_db
        coupling.noise_w_per_km2[carrier] = on_air.slots[carrier] * slot_noise_w_per_km2(system.radio, fade_db)
    is_changed = np.zeros(len(on_air.beam), np.bool_)
    is_changed[changed] = True
    for carrier in range(len(on_air.beam)):
        for entry in range(paths.source_start[carrier], paths.source_start[carrier + 1]):
            other = as_offset(paths.source[entry])
            if is_changed[carrier] or is_changed[other]:
                coupling.share[entry] = slots_in_common(on_air, carrier, as_index(other)) / on_air.slots[other]


def couple(system: System, beams: Beams, climate: Climate, on_air: OnAir) -> Coupling:
    tracks = beams.centre_tracks
    travel_km = np.linalg.norm(tracks.km[:, on_air.step + 1] - tracks.km[:, on_air.step], axis=1)
    within_km = _reach_km(system, beams, on_air) + 2 * travel_km[tracks.active_at(on_air.step)[tracks.movers]].max(
        initial=0.0
    )
    count = len(on_air.beam)
    low = on_air.polarization * system.spectrum.slots + on_air.first_slot
    centre_km = [centres_km(beams, on_air.step, end)[on_air.beam] for end in (0, 1)]
    satellite_km = [satellites_km(system.sky, on_air.step + end)[on_air.satellite] for end in (0, 1)]
    axes = np.stack(
        [beam_axes(system.payloads, on_air.satellite, *ends) for ends in zip(satellite_km, centre_km, strict=True)]
    )
    index = index_carriers(on_air.satellite, on_air.satellite_start, low, low + on_air.slots, centre_km[0], within_km)
    paths = _trace(system, beams, on_air, axes, *_find_sources(beams, on_air, index, within_km))
    coupling = Coupling(on_air, paths, np.empty(count), np.empty(count), np.empty(len(paths.source)))
    _tune(system, beams, climate, coupling, np.arange(count))
    return coupling


def retuned(
    system: System, beams: Beams, climate: Climate, coupling: Coupling, first_slot: Ints, slots: Ints
) -> Coupling:
    """The coupling of other carriers inside the bands that it was made for."""
    on_air = coupling.on_air
    fades_db = coupling.attenuation_db.copy()
    noises = coupling.noise_w_per_km2.copy()
    changed = np.flatnonzero((first_slot != on_air.first_slot) | (slots != on_air.slots))
    if not len(changed):
        return coupling
    on_air = on_air._replace(first_slot=first_slot, slots=slots)
    coupling = Coupling(on_air, coupling.paths, fades_db, noises, coupling.share.copy())
    _tune(system, beams, climate, coupling, changed)
    return coupling


def faded(system: System, coupling: Coupling, fades_db: Floats) -> Coupling:
    """The same carriers under other fades."""
    noise_w_per_km2 = coupling.on_air.slots * slot_noise_w_per_km2(system.radio, fades_db)
    return coupling._replace(attenuation_db=fades_db, noise_w_per_km2=noise_w_per_km2)


@kernel
def worst_links(coupling: Coupling, radiated_w: Floats) -> WorstLinks:
    count = len(radiated_w)
    paths = coupling.paths
    worst = WorstLinks(np.zeros(count), np.zeros(count), np.zeros(count, np.int64))
    source_w = np.empty(count)
    for carrier in range(count):
        first = paths.source_start[carrier]
        sources = paths.source_start[carrier + 1] - paths.source_start[carrier]
        for at in range(sources):
            source_w[at] = radiated_w[paths.source[first + at]] * coupling.share[first + at]
        entry = paths.block_start[carrier]
        for receiver in range(paths.receiver_start[carrier], paths.receiver_start[carrier + 1]):
            heard = paths.heard[entry : entry + sources]
            unwanted_w = 0.0
            for at in range(sources):
                unwanted_w += heard[at] * source_w[at]
            noise_interference_w = coupling.noise_w_per_km2[carrier] * paths.path_loss_km2[receiver] + unwanted_w
            if noise_interference_w > worst.noise_interference_w[carrier]:
                worst.noise_interference_w[carrier] = noise_interference_w
                worst.interference_w[carrier] = unwanted_w
                worst.entry[carrier] = entry
            entry += sources
    return worst


@kernel
def worst_heard(paths: Paths, worst: WorstLinks) -> Floats:
    """What each victim's worst receiver hears of each entry of `paths.source`."""
    heard = np.empty(len(paths.source))
    for carrier in range(len(worst.entry)):
        for entry in range(paths.source_start[carrier], paths.source_start[carrier + 1]):
            heard[entry] = paths.heard[worst.entry[carrier] + entry - paths.source_start[carrier]]
    return heard


@kernel
def power_limits_w(system: System, beams: Beams, on_air: OnAir) -> Floats:
    limits_w = np.empty(len(on_air.beam))
    for at in range(len(on_air.beam)):
        first_slot = on_air.first_slot[at]
        slots = on_air.slots[at]
        limits_w[at] = most_power_w(
            system, beams, on_air.beam[at], on_air.satellite[at], on_air.step, first_slot, slots
        )
    return limits_w


def radiated_w(modcods: ModcodTable, power_w: Floats, levels: Ints) -> Floats:
    return np.where(levels >= 0, power_w * modcods.radiated[levels], 0.0)


def closing_levels(modcods: ModcodTable, coupling: Coupling, power_w: Floats) -> Ints:
    """The highest level that each carrier closes with these powers, or -1.

    Back-off and dark carriers ease the interference, which may let others climb. A carrier climbs only if it
    then radiates no more, so every reading is safe.
    """

    def closing(sources_w: Floats) -> Ints:
        return (
            np.searchsorted(
                modcods.cost, power_w / worst_links(coupling, sources_w).noise_interference_w * (1 + 1e-9), "right"
            )
            - 1
        )

    levels = closing(power_w)
    for _ in range(_READINGS):
        higher = closing(radiated_w(modcods, power_w, levels))
        levels = np.where((levels >= 0) & (modcods.radiated[higher] <= modcods.radiated[levels]), higher, levels)
    return levels


def carriers_at(system: System, coupling: Coupling, power_w: Floats, levels: Ints) -> Carriers:
    """One step's carriers at these levels. Level -1 is switched off."""
    modcods = system.modcods
    on_air = coupling.on_air
    worst = worst_links(coupling, radiated_w(modcods, power_w, levels))
    return Carriers(
        first_slot=on_air.first_slot,
        slots=on_air.slots,
        power_w=np.where(levels >= 0, power_w, 0.0),
        modcod=modcods.modcod[levels],
        attenuation_db=coupling.attenuation_db,
        rate_mbps=np.where(levels >= 0, carrier_mbps(system, on_air.slots, levels), 0.0),
        interference_share=worst.interference_w / worst.noise_interference_w,
    )
