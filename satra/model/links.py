"""How good the link from a satellite to a beam is, before interference."""

import math

import numpy as np

from satra.arrays import Floats, Ints, as_index
from satra.geometry.earth import sin_elevation, zenith
from satra.geometry.sky import at_edge
from satra.geometry.tracks import (
    is_active,
)
from satra.kernels import inner, kernel
from satra.model.beams import Beams, centre_at, climate_site, member_at
from satra.model.following import NO_FADE
from satra.model.permits import most_power_w
from satra.model.system import System
from satra.model.worth import Want
from satra.physics.atmosphere import Climate, fade_db
from satra.physics.noise import slot_noise_w_per_km2
from satra.physics.radio import spread_per_km2, terminal_scan_gain


@inner
def _want(beams: Beams, beam: int, step: int, limit_w: float) -> Want:
    demand_mbps = beams.demand_mbps[beam, step]
    committed_mbps = beams.committed_mbps[beam, step]
    rain_ratio = beams.rain_ratio[beam, step] if beams.rain_ratio.shape[1] else 1.0
    return Want(
        demand_mbps, beams.weight[beam], beams.on_air_mbps[beam], limit_w, committed_mbps, beams.fairness, rain_ratio
    )


@inner
def beam_want(system: System, beams: Beams, beam: int, step: int, limit_w: float = math.inf) -> Want:
    return _want(beams, beam, step, min(system.radio.beam_power_w, limit_w))


@inner
def carrier_want(
    system: System, beams: Beams, beam: int, satellite: int, step: int, first_slot: int, slots: int
) -> Want:
    """The beam's want, with the most power that this very carrier may have."""
    limit_w = most_power_w(system, beams, beam, satellite, step, first_slot, slots)
    return _want(beams, beam, step, limit_w)


@inner
def link_gain_per_km2(system: System, beams: Beams, beam: int, satellite: int, step: int) -> float:
    """Terminal gain times spread, at the worse end of the step: the worst terminal's, or with adaptive coding a mean.

    That is the mean by demand of the losses' square roots. A single terminal with it would carry about what they do
    together, since the weak ones take more of the carrier's time.
    """
    weakest = math.inf
    for edge in (step, step + 1):
        centre = centre_at(beams, beam, edge)
        position = at_edge(system.sky, satellite, edge)
        roots = shares = 0.0
        for member in range(beams.member_start[beam], beams.member_start[beam + 1]):
            if is_active(beams.member_tracks, member, step):
                site = member_at(beams, member, edge)
                gain = beams.member_gain[member] * terminal_scan_gain(system.radio, position, site)
                gain *= spread_per_km2(system.radio, position, centre, site)
                if system.radio.adapts:
                    roots += beams.member_share[member] / math.sqrt(gain)
                    shares += beams.member_share[member]
                else:
                    weakest = min(weakest, gain)
        if shares:
            weakest = min(weakest, (shares / roots) ** 2)
    return weakest


@inner
def worse_fade_db(
    system: System, beams: Beams, climate: Climate, beam: int, satellite: int, step: int, ghz: float
) -> float:
    """The attenuation at the beam's centre, at the worse end of the step."""
    worst_db = 0.0
    for edge in (step, step + 1):  # rain can grow with elevation, so the lower end is not always the worse
        site = climate_site(beams, beam, edge)
        if site != NO_FADE:
            centre = centre_at(beams, beam, edge)
            sine = sin_elevation(centre, zenith(centre), at_edge(system.sky, satellite, edge))
            worst_db = max(worst_db, fade_db(climate, site, ghz, sine))
    return worst_db


@kernel
def slot_noise_w(system: System, beams: Beams, climate: Climate, serving: Ints, ghz: float) -> Floats:
    """By beam and step: the watts that make a one-slot carrier at `ghz` as strong as its terminals' noise."""
    noise_w = np.full(serving.shape, np.inf, np.float32)
    for beam in range(serving.shape[0]):
        for step in range(serving.shape[1]):
            satellite = as_index(serving[beam, step])
            if satellite >= 0:
                attenuation_db = worse_fade_db(system, beams, climate, beam, satellite, step, ghz)
                weakest = link_gain_per_km2(system, beams, beam, satellite, step)
                noise_w[beam, step] = slot_noise_w_per_km2(system.radio, attenuation_db) / weakest
    return noise_w
