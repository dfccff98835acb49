"""Rules on the return links: the fade is not understated, the carriers fit their band, and every waveform closes.

It must close at both ends of the step, both where its carrier lies and against its band's mean interference.
Power is counted as it reaches the satellite's antenna, in watts over the square of the range in km.
"""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.checker.faults import Finding, found
from satra.checker.links import (
    Lit,
    both_ends,
    co_channel,
    fades_are_stated,
    indexed,
    listen,
    shared_slots,
    worst_of,
)
from satra.checker.scene import Scene
from satra.geometry.tracks import is_active
from satra.geometry.vectors import row
from satra.kernels import inner, kernel
from satra.model.beams import Beams, member_at
from satra.model.worth import count_below
from satra.physics.co_channel import CarrierIndex
from satra.physics.noise import BOLTZMANN_J_K, fixed_share
from satra.physics.payloads import Payloads, spread_per_km2
from satra.physics.pickup import new_heard, take_beams
from satra.physics.radio import LIGHT_KM_GHZ, Radio, terminal_scan_gain
from satra.physics.spectrum import Spectrum
from satra.rules.return_carriers import ReturnCarriers, carriers_by_beam, used_mbaud
from satra.scenario.settings import ReturnLink

_SINGLE_ROUNDING = 1 + 1e-6


class Arrivals(NamedTuple):
    loss_km2: Floats  # by member: the watts that it sends for one that arrives; 0 if it is not heard
    unwanted: Floats  # by band of `Lit`: from the terminals of other beams, each spread over its band
    on_carrier: Floats  # by carrier: from the carriers of other beams that overlap it


class Sent(NamedTuple):
    """One step's bursts. The carriers are by beam, and a terminal that hops has none."""

    mbaud: Floats  # by terminal
    power_w: Floats
    carriers: ReturnCarriers


@inner
def _add_to_overlapping(
    carriers: ReturnCarriers, beam: int, low_mbaud: float, high_mbaud: float, a_mbaud: float, on_carrier: Floats
) -> None:
    first = carriers.start[beam]
    end = carriers.start[beam + 1]
    for victim in range(first + count_below(carriers.high_mbaud[first:end], low_mbaud), end):
        shared_mbaud = min(high_mbaud, carriers.high_mbaud[victim]) - max(low_mbaud, carriers.low_mbaud[victim])
        if shared_mbaud < 0:
            break
        on_carrier[victim] += a_mbaud * shared_mbaud


@kernel
def _arrivals(
    spectrum: Spectrum,
    radio: Radio,
    payloads: Payloads,
    beams: Beams,
    lit: Lit,
    index: CarrierIndex,
    reach_km: float,
    sent: Sent,
) -> Arrivals:
    """A mover disturbs each band from the worst of its members, and a shared carrier as its loudest terminal does."""
    carriers = sent.carriers
    loss_km2 = np.zeros(len(beams.member_gain))
    unwanted = np.zeros(len(lit.beam))
    on_carrier = np.zeros(len(carriers.low_mbaud))
    others = np.empty(len(lit.beam) + 1, np.int64)
    heard = new_heard(len(others))
    counted = np.zeros(len(lit.beam))  # by entry of `others`: of the present terminal
    for own, beam in enumerate(lit.beam):
        count = co_channel(beams, lit, index, reach_km, own, others)
        satellite = row(lit.satellite_km, own)
        strays = take_beams(heard, lit.axes, others[:count], lit.satellite, lit.satellite[own])
        through = 10 ** (-lit.attenuation_db[own] / 10)
        first = carriers.start[beam]
        loudest = np.zeros((carriers.start[beam + 1] - first, count))  # by own carrier and entry, for each Mbaud
        before = -1
        for member in range(beams.member_start[beam], beams.member_start[beam + 1]):
            terminal = beams.member_terminal[member]
            if terminal < 0 or not is_active(beams.member_tracks, member, lit.step):
                continue
            site = member_at(beams, member, lit.edge)
            gain = beams.member_gain[member] * terminal_scan_gain(radio, satellite, site) * through
            spread = spread_per_km2(payloads, lit.satellite[own], satellite, row(lit.centre_km, own), site)
            loss_km2[member] = 1 / max(gain * spread, 1e-100)
            carrier = carriers.of_sender[terminal]
            listen(payloads, beams, lit, heard, own, member, others[:count], strays, reach_km)
            for at in range(count if sent.power_w[terminal] > 0 else 0):
                other = others[at]
                whole = sent.power_w[terminal] * gain * heard.per_km2[at]
                already = counted[at] if terminal == before else 0.0
                counted[at] = max(already, whole * shared_slots(lit, own, other) / (lit.high[own] - lit.low[own]))
                unwanted[other] += counted[at] - already
                if carrier >= 0:
                    loudest[carrier - first, at] = max(loudest[carrier - first, at], whole / sent.mbaud[terminal])
            before = terminal
        for nth in range(len(loudest)):
            for at in range(count):
                shift_mbaud = (lit.low[own] - lit.low[others[at]]) * spectrum.slot_mbaud
                low_mbaud = carriers.low_mbaud[first + nth] + shift_mbaud
                high_mbaud = carriers.high_mbaud[first + nth] + shift_mbaud
                _add_to_overlapping(carriers, lit.beam[others[at]], low_mbaud, high_mbaud, loudest[nth, at], on_carrier)
    return Arrivals(loss_km2, unwanted, on_carrier)


def _noise_a_mbaud(link: ReturnLink) -> float:
    aperture_km2 = (LIGHT_KM_GHZ / link.spectrum.middle_ghz / (4 * math.pi)) ** 2
    return float(BOLTZMANN_J_K * 1e6 / aperture_km2 / 10 ** ((link.g_over_t_db_k - link.losses_db) / 10))


def _w_a_mbaud(scene: Scene, link: ReturnLink, lit: Lit, sent: Sent) -> Floats:
    """The watts that make one Mbaud of each terminal arrive as strong as its noise and interference."""
    beams = scene.beams
    carriers = sent.carriers
    given = scene.direction
    loss_km2, unwanted, on_carrier = _arrivals(
        given.spectrum, given.radio, given.payloads, beams, lit, *indexed(scene, lit), sent
    )
    in_band = np.zeros(len(beams.number) + 1)
    in_band[lit.beam] = unwanted / ((lit.high - lit.low) * link.spectrum.slot_mhz / (1 + link.roll_off))
    own = np.append(on_carrier / (carriers.high_mbaud - carriers.low_mbaud), 0.0)[carriers.of_sender]
    against = _noise_a_mbaud(link) + np.maximum(in_band[scene.terminal_beam], own)
    return np.asarray(worst_of(beams.member_terminal, loss_km2, len(against)) * against)


def _esn0_db(link: ReturnLink, needed_w: Floats, power_w: Floats) -> Floats:
    """`needed_w` would give 0 dB, but for the fixed terms."""
    return np.asarray(-10 * np.log10(needed_w / np.maximum(power_w, 1e-100) + fixed_share(link.c_over_i_db) + 1e-30))


def uplinks_close(scene: Scene, step: int, positions_km: Floats) -> list[Finding]:
    link = scene.direction.settings
    assert isinstance(link, ReturnLink)
    waveform = scene.modcod[:, step]
    mbaud = scene.bursts.mbaud[:, step]
    power_w = np.where(waveform >= 0, scene.bursts.power_w[:, step].astype(float), 0.0)
    ends = both_ends(scene, step, positions_km)
    on_carriers_mbaud = np.where((power_w > 0) & (link.carriers == "fixed"), mbaud.astype(float), 0.0)
    carriers = carriers_by_beam(scene.terminal_beam, len(scene.beams.number), on_carriers_mbaud, link.least_mbaud)
    w_a_mbaud = np.maximum(*(_w_a_mbaud(scene, link, lit, Sent(on_carriers_mbaud, power_w, carriers)) for lit in ends))
    beam = ends[0].beam
    reach_mbaud = used_mbaud(carriers)[beam]
    band_mbaud = scene.bands.slots[beam, step] * scene.direction.spectrum.slot_mbaud
    sender: Ints = np.flatnonzero((waveform >= 0) & (w_a_mbaud > 0))  # the rest have faults of their rows
    needs_db = scene.direction.modem.esn0_db.to_numpy()[waveform[sender]] + link.margin_db
    has_db = _esn0_db(link, (mbaud * w_a_mbaud)[sender], power_w[sender])
    slowest_db = _esn0_db(link, link.least_mbaud * w_a_mbaud[sender], scene.direction.terminals.transmit_w[sender])

    def describe(at: int, esn0_db: Floats) -> str:
        return f"{scene.whose(step, sender[at])}: {esn0_db[at]:.3f} dB, and its waveform needs {needs_db[at]:.3f}"

    return [
        *fades_are_stated(scene, ends, np.isin(ends[0].beam, scene.terminal_beam[sender])),
        *found(
            "carriers outside the band",
            reach_mbaud > band_mbaud * _SINGLE_ROUNDING,
            lambda at: f"{scene.where(step, beam[at])}: {reach_mbaud[at]:.6g} Mbaud, over {band_mbaud[at]:.6g}",
        ),
        *found("link does not close", ~(has_db >= needs_db), lambda at: describe(at, has_db)),
        *found(
            "waveform out of reach",
            (mbaud[sender] < link.least_mbaud) & ~(slowest_db >= needs_db),
            lambda at: f"{describe(at, slowest_db)}, at least_mbaud with all its watts",
        ),
    ]
