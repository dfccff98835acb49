"""Rules on the links: the fade is not understated, and every MODCOD closes for every terminal at both ends."""

from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints, grouped
from satra.check.faults import Finding, found
from satra.check.scene import Scene
from satra.geometry.earth import sin_elevation, zenith
from satra.geometry.grid import Grid, build_grid, find_near
from satra.geometry.tracks import (
    is_active,
)
from satra.geometry.vectors import cos_apart, distance_squared, row
from satra.kernels import inner, kernel
from satra.model.beams import Beams, centres_km, climate_site, member_at
from satra.model.following import NO_FADE
from satra.physics.antenna import terminal_gain
from satra.physics.atmosphere import Climate, fade_db
from satra.physics.interference import fixed_share
from satra.physics.modcods import backoff_db, standard_modcods
from satra.physics.noise import slot_noise_w_per_km2
from satra.physics.radio import Radio, carrier_ghz, spread_per_km2, terminal_scan_gain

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
    low: Ints  # the slots, with the polarizations end to end
    high: Ints
    power_w: Floats  # radiated, so after any back-off
    attenuation_db: Floats


def lit_carriers(scene: Scene, step: int, positions_km: Floats, end: int = 0) -> Lit:
    carriers = scene.carriers
    serving = scene.serving[:, step].astype(np.int64)
    start, beam = grouped(np.where(carriers.power_w[:, step] > 0, serving, -1), len(positions_km))
    low = scene.bands.polarization[beam, step].astype(np.int64) * scene.radio.slots + carriers.first_slot[beam, step]
    backed_off_db = backoff_db(standard_modcods(), scene.scenario.link.output_backoff)[carriers.modcod[beam, step]]
    radiated_w = carriers.power_w[beam, step] * 10 ** (-backed_off_db / 10)
    return Lit(
        step, step + end, beam, serving[beam], start, positions_km[serving[beam]],
        centres_km(scene.beams, step, end)[beam],
        low, low + carriers.slots[beam, step], radiated_w, carriers.attenuation_db[beam, step],
    )  # fmt: skip


@kernel
def _true_fades_db(radio: Radio, beams: Beams, climate: Climate, lit: Lit) -> Floats:
    fades_db = np.empty(len(lit.beam))
    for at in range(len(lit.beam)):
        centre = row(lit.centre_km, at)
        ghz = carrier_ghz(radio, lit.low[at] % radio.slots, lit.high[at] - lit.low[at])
        site = climate_site(beams, lit.beam[at], lit.edge)
        sine = sin_elevation(centre, zenith(centre), row(lit.satellite_km, at))
        fades_db[at] = 0.0 if site == NO_FADE else fade_db(climate, site, ghz, sine)
    return fades_db


@inner
def _unwanted_w_per_km2(
    radio: Radio, beams: Beams, lit: Lit, victim: int, member: int, source: int, reach_km: float
) -> float:
    site = member_at(beams, member, lit.edge)
    there = row(lit.satellite_km, source)
    centre = row(lit.centre_km, source)
    shared = min(lit.high[victim], lit.high[source]) - max(lit.low[victim], lit.low[source])
    arriving = (
        lit.power_w[source] * shared / (lit.high[source] - lit.low[source]) * spread_per_km2(radio, there, centre, site)
    )
    if lit.satellite[source] == lit.satellite[victim]:
        return arriving
    if distance_squared(site, centre) > reach_km**2 or sin_elevation(site, zenith(site), there) <= 0:
        return 0.0
    return arriving * terminal_gain(beams.member_gain[member], cos_apart(site, row(lit.satellite_km, victim), there))


@inner
def _co_channel(beams: Beams, lit: Lit, grid: Grid, reach_km: float, victim: int, sources: Ints) -> int:
    """List the carriers that share a slot with this one: all those of its satellite, and nearby ones of others."""
    count = 0
    satellite = lit.satellite[victim]
    for at in range(find_near(grid, row(lit.centre_km, victim), reach_km + beams.radius_km[lit.beam[victim]], sources)):
        source = sources[at]
        if (
            lit.satellite[source] != satellite
            and lit.low[source] < lit.high[victim]
            and lit.low[victim] < lit.high[source]
        ):
            sources[count] = source
            count += 1
    for source in range(lit.satellite_start[satellite], lit.satellite_start[satellite + 1]):
        if source != victim and lit.low[source] < lit.high[victim] and lit.low[victim] < lit.high[source]:
            sources[count] = source
            count += 1
    return count


@kernel
def _worst_impairment(radio: Radio, beams: Beams, lit: Lit, grid: Grid, reach_km: float) -> Floats:
    """By carrier: noise and other carriers over its own, at its worst terminal."""
    worst = np.zeros(len(lit.beam))
    sources = np.empty(len(lit.beam), np.int64)
    for victim, beam in enumerate(lit.beam):
        count = _co_channel(beams, lit, grid, reach_km, victim, sources)
        noise = (lit.high[victim] - lit.low[victim]) * slot_noise_w_per_km2(radio, lit.attenuation_db[victim])
        for member in range(beams.member_start[beam], beams.member_start[beam + 1]):
            if not is_active(beams.member_tracks, member, lit.step):
                continue
            site = member_at(beams, member, lit.edge)
            against = noise / beams.member_gain[member] / terminal_scan_gain(radio, row(lit.satellite_km, victim), site)
            for source in sources[:count]:
                against += _unwanted_w_per_km2(radio, beams, lit, victim, member, source, reach_km)
            spread = spread_per_km2(radio, row(lit.satellite_km, victim), row(lit.centre_km, victim), site)
            worst[victim] = max(worst[victim], against / (lit.power_w[victim] * spread))
    return worst


def _ends(scene: Scene, step: int, positions_km: Floats) -> list[Lit]:
    return [lit_carriers(scene, step, np.nan_to_num(positions_km[-end]), end) for end in (0, 1)]


def fade_is_stated(scene: Scene, step: int, positions_km: Floats) -> list[Finding]:
    first, last = _ends(scene, step, positions_km)
    true_db = np.maximum(*(_true_fades_db(scene.radio, scene.beams, scene.climate, lit) for lit in (first, last)))
    return found(
        "attenuation understated",
        first.attenuation_db < true_db - _FADE_ROUNDING_DB,
        lambda at: (
            f"{scene.where(step, first.beam[at])}: {first.attenuation_db[at]:.2f} dB, but it is {true_db[at]:.2f}"
        ),
    )


def sinr_db(scene: Scene, lit: Lit) -> Floats:
    """By carrier, at its worst terminal."""
    reach_km = 2 * scene.radio.separation_rad * np.linalg.norm(lit.centre_km - lit.satellite_km, axis=1).max(initial=0)
    worst = _worst_impairment(scene.radio, scene.beams, lit, build_grid(lit.centre_km, reach_km), reach_km)
    return np.asarray(-10 * np.log10(worst + fixed_share(scene.scenario.link.c_over_i_db) + 1e-30))


def links_close(scene: Scene, step: int, positions_km: Floats) -> list[Finding]:
    first, last = _ends(scene, step, positions_km)
    has_db = np.minimum(sinr_db(scene, first), sinr_db(scene, last))
    needs_db = (
        standard_modcods().esn0_db.to_numpy()[scene.carriers.modcod[first.beam, step]] + scene.scenario.link.margin_db
    )
    return found(
        "link does not close",
        ~(has_db >= needs_db),
        lambda at: f"{scene.where(step, first.beam[at])}: {has_db[at]:.3f} dB, and its MODCOD needs {needs_db[at]:.3f}",
    )


RULES = fade_is_stated, links_close
