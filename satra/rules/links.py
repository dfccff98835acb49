"""How good the link from a satellite to a beam is, before interference."""

import math

import numpy as np

from satra.arrays import Floats, Ints, as_index
from satra.geometry.earth import sin_elevation, zenith
from satra.geometry.sky import Sky, at_edge
from satra.geometry.tracks import is_active
from satra.geometry.vectors import Vector, row
from satra.kernels import inner, kernel
from satra.model.beams import Beams, Wants, centre_at, climate_area, member_at
from satra.model.following import NO_FADE
from satra.model.system import System
from satra.model.worth import Want
from satra.physics.atmosphere import Climate, fade_db
from satra.physics.payloads import spread_per_km2
from satra.physics.radio import slot_noise_w_per_km2, terminal_scan_gain
from satra.rules.permits import most_power_w

# Rain can take more of a higher path, but only of one steeper than this, or in rain that is rarer than this.
_STEEP_SINE = 0.7
_RARE_PERCENT = 0.02
_STEPS_A_SITE = 6  # for so many steps of a pass, an estimate takes the worst site of a beam to stay the worst


@inner
def _want(wants: Wants, beam: int, step: int, limit_w: float) -> Want:
    demand_mbps = wants.demand_mbps[beam, step]
    committed_mbps = wants.committed_mbps[beam, step]
    rain_ratio = wants.rain_ratio[beam, step] if wants.rain_ratio.shape[1] else 1.0
    return Want(
        demand_mbps, wants.weight[beam], wants.on_air_mbps[beam], limit_w, committed_mbps, wants.fairness, rain_ratio
    )


@inner
def beam_want(system: System, beams: Beams, beam: int, step: int, limit_w: float = math.inf) -> Want:
    return _want(beams.wants, beam, step, min(system.payloads.strictest.beam_power_w, limit_w))


@inner
def carrier_want(
    system: System, beams: Beams, beam: int, satellite: int, step: int, first_slot: int, slots: int
) -> Want:
    """The beam's want, with the most power that this very carrier may have."""
    limit_w = most_power_w(system, beams, beam, satellite, step, first_slot, slots)
    return _want(beams.wants, beam, step, limit_w)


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
                gain *= spread_per_km2(system.payloads, satellite, position, centre, site)
                if system.radio.adapts:
                    roots += beams.member_share[member] / math.sqrt(gain)
                    shares += beams.member_share[member]
                else:
                    weakest = min(weakest, gain)
        if shares:
            weakest = min(weakest, (shares / roots) ** 2)
    return weakest


@inner
def _sines(climate: Climate, site: int, satellite: Vector) -> tuple[float, float]:
    """The sines of the lowest and the highest elevation at which a site's places see a satellite."""
    lowest = 1.0
    highest = -1.0
    for at in range(climate.place_start[site], climate.place_start[site + 1]):
        place = row(climate.place_km, at)
        sine = sin_elevation(place, zenith(place), satellite)
        lowest = min(lowest, sine)
        highest = max(highest, sine)
    return lowest, highest


@inner
def _worse_among(
    climate: Climate, sites: tuple[int, int], ends: tuple[Vector, Vector], ghz: float, worst: tuple[float, int, float]
) -> tuple[float, int, float]:
    """The worse of this path and those from a range of sites to a satellite at either of two positions."""
    for site in range(sites[0], sites[1]):
        sines = _sines(climate, site, ends[0]) + _sines(climate, site, ends[1])
        lowest = min(sines[0], sines[2])
        may_rise = max(sines[1], sines[3]) >= _STEEP_SINE or climate.percent < _RARE_PERCENT
        before = math.nan
        for sine in sines:
            if sine != before and (may_rise or sine == lowest):
                attenuation_db = fade_db(climate, site, ghz, sine)
                worst = (attenuation_db, site, sine) if attenuation_db >= worst[0] else worst
            before = sine
    return worst


@inner
def worst_path(
    sky: Sky, beams: Beams, climate: Climate, beam: int, satellite: int, step: int, ghz: float
) -> tuple[float, int, float]:
    """The deepest fade that the beam meets at either end of the step, with that path's site and sine of elevation."""
    worst = (0.0, as_index(NO_FADE), 1.0)
    ends = at_edge(sky, satellite, step), at_edge(sky, satellite, step + 1)
    stands = beams.centre_tracks.row[beam] < 0
    for end in range(1 if stands else 2):
        area = climate_area(beams, beam, step + end)
        if climate.percent > 0 and area != NO_FADE:
            sites = climate.site_start[area], climate.site_start[area + 1]
            worst = _worse_among(climate, sites, ends if stands else (ends[end], ends[end]), ghz, worst)
    return worst


@inner
def worse_fade_db(
    system: System, beams: Beams, climate: Climate, beam: int, satellite: int, step: int, ghz: float
) -> float:
    return worst_path(system.sky, beams, climate, beam, satellite, step, ghz)[0]


@kernel
def slot_noise_w(system: System, beams: Beams, climate: Climate, serving: Ints, ghz: float) -> Floats:
    """About the watts that make a one-slot carrier at `ghz` as strong as its noise, by beam and step."""
    noise_w = np.full(serving.shape, np.inf, np.float32)
    for beam in range(serving.shape[0]):
        site = as_index(NO_FADE)
        for step in range(serving.shape[1]):
            satellite = as_index(serving[beam, step])
            if satellite >= 0:
                goes_on = step % _STEPS_A_SITE > 0 and serving[beam, step - 1] == satellite
                if goes_on and site != NO_FADE and beams.centre_tracks.row[beam] < 0:
                    ends = at_edge(system.sky, satellite, step), at_edge(system.sky, satellite, step + 1)
                    attenuation_db = _worse_among(climate, (site, site + 1), ends, ghz, (0.0, site, 1.0))[0]
                else:
                    attenuation_db, site, _ = worst_path(system.sky, beams, climate, beam, satellite, step, ghz)
                weakest = link_gain_per_km2(system, beams, beam, satellite, step)
                noise_w[beam, step] = slot_noise_w_per_km2(system.radio, attenuation_db) / weakest
    return noise_w
