"""Rules on the links: the fade is not understated, and every MODCOD closes for every terminal at both ends."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints, as_offset, grouped
from satra.checker.faults import Finding, found
from satra.checker.scene import Scene
from satra.geometry.earth import sin_elevation, zenith
from satra.geometry.tracks import is_active
from satra.geometry.vectors import distance_squared, dot, minus, row
from satra.kernels import inner, kernel
from satra.model.beams import GATEWAY, Beams, centres_km, climate_area, member_at
from satra.model.following import NO_FADE
from satra.physics.atmosphere import Climate, fade_db
from satra.physics.co_channel import CarrierIndex, find_co_channel, index_carriers
from satra.physics.modcods import backoff_db
from satra.physics.noise import fixed_share
from satra.physics.payloads import Payloads, beam_axes, spread_per_km2
from satra.physics.pickup import Heard, new_heard, pick_up, take_beams
from satra.physics.radio import Radio, slot_noise_w_per_km2, terminal_scan_gain
from satra.physics.spectrum import Spectrum, carrier_ghz

_FADE_ROUNDING_DB = 1e-4


class Lit(NamedTuple):
    """The carriers at one instant, satellite after satellite."""

    step: int
    edge: int
    beam: Ints
    satellite: Ints
    satellite_start: Ints
    satellite_km: Floats
    centre_km: Floats
    axes: Floats  # as `beam_axes` gives them
    low: Ints  # the slots, with the polarizations end to end
    high: Ints
    power_w: Floats  # as other beams hear it, so after any back-off that lasts
    attenuation_db: Floats


def lit_carriers(scene: Scene, step: int, positions_km: Floats, end: int = 0) -> Lit:
    carriers = scene.carriers
    serving = scene.serving[:, step].astype(np.int64)
    start, beam = grouped(np.where(carriers.power_w[:, step] > 0, serving, -1), len(positions_km))
    low = (
        scene.bands.polarization[beam, step].astype(np.int64) * scene.direction.spectrum.slots
        + carriers.first_slot[beam, step]
    )
    # With adaptive coding the back-off changes from frame to frame, so others must expect the whole power.
    lasting_db = backoff_db(
        scene.direction.modem, scene.scenario.link.output_backoff and not scene.direction.radio.adapts
    )
    radiated_w = carriers.power_w[beam, step] * 10 ** (-lasting_db[carriers.modcod[beam, step]] / 10)
    ends_km = positions_km[serving[beam]], centres_km(scene.beams, step, end)[beam]
    return Lit(
        step, step + end, beam, serving[beam], start, *ends_km,
        beam_axes(scene.direction.payloads, serving[beam], *ends_km),
        low, low + carriers.slots[beam, step], radiated_w, carriers.attenuation_db[beam, step],
    )  # fmt: skip


@kernel
def _true_fades_db(spectrum: Spectrum, beams: Beams, climate: Climate, lit: Lit) -> Floats:
    """The deepest fade at any site of each carrier's beam, on the lowest or the highest path from there."""
    fades_db = np.zeros(len(lit.beam))
    for at, beam in enumerate(lit.beam):
        area = climate_area(beams, beam, lit.edge)
        if climate.percent == 0 or area == NO_FADE:
            continue
        ghz = carrier_ghz(spectrum, lit.low[at] % spectrum.slots, lit.high[at] - lit.low[at])
        for site in range(climate.site_start[area], climate.site_start[area + 1]):
            lowest = 1.0
            highest = -1.0
            for nth in range(climate.place_start[site], climate.place_start[site + 1]):
                place = row(climate.place_km, nth)
                sine = sin_elevation(place, zenith(place), row(lit.satellite_km, at))
                lowest = min(lowest, sine)
                highest = max(highest, sine)
            fades_db[at] = max(fades_db[at], fade_db(climate, site, ghz, lowest))
            if highest > lowest:
                fades_db[at] = max(fades_db[at], fade_db(climate, site, ghz, highest))
    return fades_db


@inner
def shared_slots(lit: Lit, one: int, other: int) -> int:
    return int(min(lit.high[one], lit.high[other]) - max(lit.low[one], lit.low[other]))


@inner
def listen(
    payloads: Payloads,
    beams: Beams,
    lit: Lit,
    heard: Heard,
    own: int,
    member: int,
    others: Ints,
    strays: int,
    reach_km: float,
) -> None:
    """Fill `heard` with the gain between a member of one beam and each of the others, over the member's peak gain.

    It holds both ways. A beam of another satellite counts if it is near, and its satellite is above the horizon.
    """
    site = member_at(beams, member, lit.edge)
    up = zenith(site)
    pick_up(heard, payloads.pattern, strays, len(others), site, row(lit.satellite_km, own), beams.member_gain[member])
    for at in range(strays):
        other = as_offset(others[at])
        is_near = distance_squared(site, row(lit.centre_km, other)) <= reach_km**2
        heard.per_km2[at] *= is_near & (dot(minus(row(lit.satellite_km, other), site), up) > 0)


@inner
def co_channel(beams: Beams, lit: Lit, index: CarrierIndex, reach_km: float, victim: int, sources: Ints) -> int:
    """List the carriers that share a slot with this one: all those of its satellite, and nearby ones of others."""
    within_km = reach_km + beams.radius_km[lit.beam[victim]]
    return find_co_channel(index, victim, row(lit.centre_km, victim), within_km, sources)


@kernel
def _impairments(
    radio: Radio, payloads: Payloads, beams: Beams, lit: Lit, index: CarrierIndex, reach_km: float
) -> Floats:
    """Each member's noise and other carriers over its own; 0 if it has none, or is not active."""
    impairments = np.zeros(len(beams.member_gain))
    sources = np.empty(len(lit.beam) + 1, np.int64)
    shared_w = np.empty(len(sources))
    heard = new_heard(len(sources))
    for victim, beam in enumerate(lit.beam):
        count = co_channel(beams, lit, index, reach_km, victim, sources)
        noise = (lit.high[victim] - lit.low[victim]) * slot_noise_w_per_km2(radio, lit.attenuation_db[victim])
        satellite = row(lit.satellite_km, victim)
        strays = take_beams(heard, lit.axes, sources[:count], lit.satellite, lit.satellite[victim])
        for at, other in enumerate(sources[:count]):
            shared_w[at] = lit.power_w[other] * shared_slots(lit, victim, other) / (lit.high[other] - lit.low[other])
        for member in range(beams.member_start[beam], beams.member_start[beam + 1]):
            if not is_active(beams.member_tracks, member, lit.step):
                continue
            site = member_at(beams, member, lit.edge)
            against = noise / beams.member_gain[member] / terminal_scan_gain(radio, satellite, site)
            listen(payloads, beams, lit, heard, victim, member, sources[:count], strays, reach_km)
            for at in range(count):
                against += shared_w[at] * heard.per_km2[at]
            spread = spread_per_km2(payloads, lit.satellite[victim], satellite, row(lit.centre_km, victim), site)
            impairments[member] = against / (lit.power_w[victim] * spread)
    return impairments


def both_ends(scene: Scene, step: int, positions_km: Floats) -> list[Lit]:
    return [lit_carriers(scene, step, np.nan_to_num(positions_km[-end]), end) for end in (0, 1)]


def fades_are_stated(scene: Scene, ends: list[Lit], in_use: Bools | bool = True) -> list[Finding]:
    first = ends[0]
    true_db = np.maximum(*(_true_fades_db(scene.direction.spectrum, scene.beams, scene.climate, lit) for lit in ends))
    return found(
        "attenuation understated",
        in_use & (first.attenuation_db < true_db - _FADE_ROUNDING_DB),
        lambda at: (
            f"{scene.where(first.step, first.beam[at])}: {first.attenuation_db[at]:.2f} dB, but it is {true_db[at]:.2f}"
        ),
    )


def indexed(scene: Scene, lit: Lit) -> tuple[CarrierIndex, float]:
    """The carriers' index, and how far from a terminal the beams of other satellites count."""
    longest_km = np.linalg.norm(lit.centre_km - lit.satellite_km, axis=1).max(initial=0)
    reach_km = float(2 * scene.direction.payloads.strictest.separation_rad * longest_km)
    return index_carriers(lit.satellite, lit.satellite_start, lit.low, lit.high, lit.centre_km, reach_km), reach_km


def worst_of(owner: Ints, by_member: Floats, owners: int) -> Floats:
    """The greatest of each beam or terminal. A member of -1 counts for none."""
    worst = np.zeros(owners + 1)
    np.maximum.at(worst, owner, by_member)
    return worst[:-1]


def _impairments_at(scene: Scene, lit: Lit) -> Floats:
    return _impairments(scene.direction.radio, scene.direction.payloads, scene.beams, lit, *indexed(scene, lit))


def _by_carrier(scene: Scene, lit: Lit, impairments: Floats) -> Floats:
    beams = len(scene.beams.number)
    return worst_of(np.repeat(np.arange(beams), np.diff(scene.beams.member_start)), impairments, beams)[lit.beam]


def _in_db(scene: Scene, impairment: Floats) -> Floats:
    return np.asarray(-10 * np.log10(impairment + fixed_share(scene.scenario.link.c_over_i_db) + 1e-30))


def sinr_db(scene: Scene, lit: Lit) -> Floats:
    """Each carrier's ratio at its worst terminal."""
    return _in_db(scene, _by_carrier(scene, lit, _impairments_at(scene, lit)))


def _modcods_close(scene: Scene, modcod: Ints, impairment: Floats, where: Callable[[int], str]) -> list[Finding]:
    link = scene.scenario.link
    passing_db = backoff_db(scene.direction.modem, link.output_backoff and scene.direction.radio.adapts)[modcod]
    has_db = _in_db(scene, impairment * 10 ** (passing_db / 10))
    needs_db = scene.direction.modem.esn0_db.to_numpy()[modcod] + link.margin_db
    return found(
        "link does not close",
        ~(has_db >= needs_db),
        lambda at: f"{where(at)}: {has_db[at]:.3f} dB, and its MODCOD needs {needs_db[at]:.3f}",
    )


def links_close(scene: Scene, step: int, positions_km: Floats) -> list[Finding]:
    """A carrier's MODCOD closes for all its members, unless each terminal has its own."""
    ends = both_ends(scene, step, positions_km)
    impairments = np.maximum(*(_impairments_at(scene, lit) for lit in ends))
    is_whole = (scene.beams.kind[ends[0].beam] == GATEWAY) | (not scene.direction.radio.adapts)
    beam = ends[0].beam[is_whole]
    worst = _by_carrier(scene, ends[0], impairments)[is_whole]
    findings = fades_are_stated(scene, ends)
    findings += _modcods_close(scene, scene.carriers.modcod[beam, step], worst, lambda at: scene.where(step, beam[at]))
    if scene.direction.radio.adapts:
        modcod = scene.modcod[:, step]
        worst = worst_of(scene.beams.member_terminal, impairments, len(modcod))
        heard = np.flatnonzero((modcod >= 0) & (worst != 0))  # the rest have faults of their rows
        findings += _modcods_close(scene, modcod[heard], worst[heard], lambda at: scene.whose(step, heard[at]))
    return findings
