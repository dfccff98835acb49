"""Rules on the return links: the fade is not understated, and every waveform closes at both ends of the step.

Power is counted as it reaches the satellite's antenna, in watts over the square of the range in km.
"""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.check.faults import Finding, found
from satra.check.links import (
    Lit,
    both_ends,
    co_channel,
    fades_are_stated,
    indexed,
    pickup_per_km2,
    shared_slots,
    worst_of,
)
from satra.check.scene import Scene
from satra.geometry.tracks import is_active
from satra.geometry.vectors import row
from satra.kernels import kernel
from satra.model.beams import Beams, member_at
from satra.physics.co_channel import CarrierIndex
from satra.physics.interference import fixed_share
from satra.physics.noise import BOLTZMANN_J_K
from satra.physics.radio import LIGHT_KM_GHZ, Radio, spread_per_km2, terminal_scan_gain
from satra.scenario.settings import ReturnLink


class Arrivals(NamedTuple):
    loss_km2: Floats  # by member: the watts that it sends for one that arrives; 0 if it is not heard
    unwanted: Floats  # by band of `Lit`: from the terminals of other beams


@kernel
def _arrivals(radio: Radio, beams: Beams, lit: Lit, index: CarrierIndex, reach_km: float, power_w: Floats) -> Arrivals:
    """`power_w` is by terminal. A mover disturbs each band from the worst of its strays."""
    loss_km2 = np.zeros(len(beams.member_gain))
    unwanted = np.zeros(len(lit.beam))
    others = np.empty(len(lit.beam) + 1, np.int64)
    counted = np.zeros(len(lit.beam))  # by entry of `others`: of the present terminal
    for own, beam in enumerate(lit.beam):
        count = co_channel(beams, lit, index, reach_km, own, others)
        satellite = row(lit.satellite_km, own)
        through = 10 ** (-lit.attenuation_db[own] / 10)
        before = -1
        for member in range(beams.member_start[beam], beams.member_start[beam + 1]):
            terminal = beams.member_terminal[member]
            if terminal < 0 or not is_active(beams.member_tracks, member, lit.step):
                continue
            site = member_at(beams, member, lit.edge)
            gain = beams.member_gain[member] * terminal_scan_gain(radio, satellite, site) * through
            spread = spread_per_km2(radio, satellite, row(lit.centre_km, own), site)
            loss_km2[member] = 1 / max(gain * spread, 1e-100)
            slot_w = power_w[terminal] * gain / (lit.high[own] - lit.low[own])
            for at in range(count if slot_w > 0 else 0):
                other = others[at]
                arriving = slot_w * shared_slots(lit, own, other)
                arriving *= pickup_per_km2(radio, beams, lit, own, member, other, reach_km)
                already = counted[at] if terminal == before else 0.0
                counted[at] = max(already, arriving)
                unwanted[other] += counted[at] - already
            before = terminal
    return Arrivals(loss_km2, unwanted)


def _noise_a_mbaud(link: ReturnLink) -> float:
    aperture_km2 = (LIGHT_KM_GHZ / link.spectrum.middle_ghz / (4 * math.pi)) ** 2
    return float(BOLTZMANN_J_K * 1e6 / aperture_km2 / 10 ** ((link.g_over_t_db_k - link.losses_db) / 10))


def _w_a_mbaud(scene: Scene, link: ReturnLink, lit: Lit, power_w: Floats) -> Floats:
    """By terminal: what makes one Mbaud arrive as strong as its noise and interference."""
    beams = scene.beams
    loss_km2, unwanted = _arrivals(scene.radio, beams, lit, *indexed(scene, lit), power_w)
    against = np.zeros(len(beams.number))
    band_mbaud = (lit.high - lit.low) * link.spectrum.slot_mhz / (1 + link.roll_off)
    against[lit.beam] = _noise_a_mbaud(link) + unwanted / band_mbaud
    return worst_of(beams.member_terminal, loss_km2 * np.repeat(against, np.diff(beams.member_start)), len(power_w))


def _esn0_db(link: ReturnLink, needed_w: Floats, power_w: Floats) -> Floats:
    """`needed_w` would give 0 dB, but for the fixed terms."""
    return np.asarray(-10 * np.log10(needed_w / np.maximum(power_w, 1e-100) + fixed_share(link.c_over_i_db) + 1e-30))


def uplinks_close(scene: Scene, step: int, positions_km: Floats) -> list[Finding]:
    link = scene.scenario.return_link
    if link is None or scene.bursts is None or scene.senders is None:
        return []
    waveform = scene.bursts.waveform[:, step]
    mbaud = scene.bursts.mbaud[:, step]
    power_w = np.where(waveform >= 0, scene.bursts.power_w[:, step].astype(float), 0.0)
    ends = both_ends(scene, step, positions_km)
    w_a_mbaud = np.maximum(*(_w_a_mbaud(scene, link, lit, power_w) for lit in ends))
    sender: Ints = np.flatnonzero((waveform >= 0) & (w_a_mbaud > 0))  # the rest have faults of their rows
    needs_db = scene.link.modem.esn0_db.to_numpy()[waveform[sender]] + link.margin_db
    has_db = _esn0_db(link, (mbaud * w_a_mbaud)[sender], power_w[sender])
    slowest_db = _esn0_db(link, link.least_mbaud * w_a_mbaud[sender], scene.senders.transmit_w[sender])

    def describe(at: int, esn0_db: Floats) -> str:
        return f"{scene.whose(step, sender[at])}: {esn0_db[at]:.3f} dB, and its waveform needs {needs_db[at]:.3f}"

    return [
        *fades_are_stated(scene, ends, np.isin(ends[0].beam, scene.terminal_beam[sender])),
        *found("link does not close", ~(has_db >= needs_db), lambda at: describe(at, has_db)),
        *found(
            "waveform out of reach",
            (mbaud[sender] < link.least_mbaud) & ~(slowest_db >= needs_db),
            lambda at: f"{describe(at, slowest_db)}, at least_mbaud with all its watts",
        ),
    ]
