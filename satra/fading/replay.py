"""A finished plan, step by step, in the form in which any weather can be put to it."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.errors import InputError
from satra.fading.downlinks import Amplifiers, Downlinks, Faded, count_downlinks, downlinks_at, follow_fades
from satra.fading.fades import HEAVY_RAIN, FadeLaw, Skies, fade_law, skies_at
from satra.fading.feeder import Landing, landing_at, rerouted_mbps
from satra.fading.uplinks import Sending, count_uplinks, sending_at
from satra.geometry.earth import lat_lon_deg, sin_elevation, zenith
from satra.geometry.sky import Sky, at_edge
from satra.geometry.vectors import row
from satra.kernels import kernel
from satra.model.beams import Beams
from satra.model.directions import FORWARD, RETURN
from satra.model.feeder import Feeder
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.model.system import System
from satra.model.weather import climate_of, weather_areas
from satra.physics.atmosphere import Climate
from satra.physics.climate import build_climate
from satra.physics.maps import rain_chance
from satra.physics.noise import transmittance
from satra.physics.radio import slot_noise_w_per_km2
from satra.physics.spectrum import carrier_ghz
from satra.rules.backhaul import Backhaul, backhaul_of
from satra.rules.coupling import OnAir
from satra.rules.links import worst_path
from satra.rules.sending import ReturnSide, return_side
from satra.scenario.feeder import FeederSettings
from satra.scenario.settings import Scenario

FEEDER = "feeder"
_GATEWAY_DISH_M = 7.0  # it only smooths the scintillation


class Exposure(NamedTuple):
    """Some paths through the weather."""

    area: Ints  # of the plan's climate, or for feeder links the gateway
    law: FadeLaw


class StepReplay(NamedTuple):
    """A step's replay has only the directions of its setting."""

    downlinks: Downlinks | None
    amplifiers: Amplifiers | None  # if the watts follow the fade
    sending: Sending | None
    landing: Landing | None
    exposures: dict[str, Exposure]  # by direction, and for the feeder links if they can be down


@dataclass(frozen=True, eq=False)
class Setting:
    """What is found once for a whole plan."""

    instance: Instance
    plan: Plan
    skies: dict[str, Skies]
    returning: ReturnSide | None
    backhaul: Backhaul
    follows_fades: bool  # with the watts too


def require_atmosphere(scenario: Scenario) -> None:
    if scenario.link.availability_percent is None:
        raise InputError("link.availability_percent: the plan has no atmosphere. Set this key, and plan again")


def gateway_skies(feeder: Feeder, settings: FeederSettings) -> Skies:
    sites_deg = lat_lon_deg(feeder.site_km)
    band_ghz = settings.frequency_ghz, settings.frequency_ghz + 1e-3
    return skies_at(rain_chance(*sites_deg), partial(build_climate, *sites_deg, band_ghz, dish_m=_GATEWAY_DISH_M))


def setting_of(
    instance: Instance, plan: Plan, follows_fades: bool = False, directions: tuple[str, ...] = ()
) -> Setting:
    """The setting of some directions, or else of all."""
    scenario = instance.scenario
    require_atmosphere(scenario)
    areas = weather_areas(scenario, plan.beams)
    chance = np.maximum.reduceat(rain_chance(areas.lat_deg, areas.lon_deg), areas.place_start[:-1])
    skies = {
        direction: skies_at(chance, partial(climate_of, scenario, areas, direction))
        for direction in directions or instance.directions
    }
    if instance.feeder and scenario.feeder and scenario.feeder.margin_db:
        skies[FEEDER] = gateway_skies(instance.feeder, scenario.feeder)
    returning = return_side(instance, plan) if RETURN in skies else None
    return Setting(instance, plan, skies, returning, backhaul_of(instance, plan), follows_fades)


@kernel
def _worst_paths(sky: Sky, beams: Beams, climate: Climate, on_air: OnAir, ghz: Floats) -> tuple[Ints, Floats]:
    """For each carrier, the site and the sine of elevation of the path that fades most."""
    site = np.empty(len(on_air.beam), np.int64)
    sine = np.empty(len(on_air.beam))
    for at, beam in enumerate(on_air.beam):
        _, site[at], sine[at] = worst_path(sky, beams, climate, beam, on_air.satellite[at], on_air.step, ghz[at])
    return site, sine


def _exposure(setting: Setting, direction: str, on_air: OnAir) -> Exposure:
    """Each beam has the weather of the path on which heavy rain takes most."""
    skies = setting.skies[direction]
    climate = skies.climates[HEAVY_RAIN]
    spectrum = setting.instance.directions[direction].spectrum
    ghz = np.asarray(carrier_ghz(spectrum, on_air.first_slot, on_air.slots))
    site, sine = _worst_paths(setting.instance.sky, setting.plan.beams, climate, on_air, ghz)
    area = np.searchsorted(climate.site_start, site, "right") - 1
    return Exposure(area, fade_law(skies, site, ghz, sine))


@kernel
def _feeder_sines(sky: Sky, sites_km: Floats, landing: Landing, step: int) -> Floats:
    sine = np.ones(len(landing.gateway))
    for link, gateway in enumerate(landing.gateway):
        site = row(sites_km, gateway)
        for edge in (step, step + 1):
            sine[link] = min(sine[link], sin_elevation(site, zenith(site), at_edge(sky, landing.satellite[link], edge)))
    return sine


def step_replay(setting: Setting, step: int) -> StepReplay:
    instance = setting.instance
    plan = setting.plan
    exposures = {}
    downlinks = amplifiers = sending = landing = None
    if FORWARD in setting.skies:
        downlinks, amplifiers = downlinks_at(instance, plan, step)
        exposures[FORWARD] = _exposure(setting, FORWARD, downlinks.on_air)
    if setting.returning:
        sending = sending_at(setting.returning, plan.directions[RETURN], step)
        exposures[RETURN] = _exposure(setting, RETURN, sending.on_air)
    if instance.feeder:
        landing = landing_at(instance, plan, setting.backhaul, step)
        if skies := setting.skies.get(FEEDER):
            sine = _feeder_sines(instance.sky, instance.feeder.site_km, landing, step)
            ghz = np.full(len(sine), skies.climates[0].first_ghz)
            exposures[FEEDER] = Exposure(landing.gateway, fade_law(skies, landing.gateway, ghz, sine))
    return StepReplay(downlinks, amplifiers if setting.follows_fades else None, sending, landing, exposures)


def count_step(
    systems: dict[str, System],
    replay: StepReplay,
    fades_db: dict[str, Floats],
    is_down: Bools | None,
    counts: dict[str, Floats],
) -> None:
    """Add one step to each direction's counts. The fades are by path and draw, and `is_down` by link and draw."""
    draws = len(next(iter(counts.values())))
    landed_mbps = None
    if replay.landing:
        down = np.zeros((draws, len(replay.landing.gateway)), bool) if is_down is None else is_down.T.copy()
        landed_mbps = rerouted_mbps(replay.landing, down)

    def routes_mbps(direction: int, beam: Ints) -> Floats:
        return np.full((draws, len(beam)), math.inf) if landed_mbps is None else landed_mbps[direction].take(beam, 1)

    if links := replay.downlinks:
        fade_db = np.ascontiguousarray(fades_db[FORWARD].T)
        noise_w_per_km2 = links.on_air.slots * slot_noise_w_per_km2(systems[FORWARD].radio, fade_db.astype(float))
        if replay.amplifiers:
            power_w, interference_factor = follow_fades(links, replay.amplifiers, noise_w_per_km2)
        else:
            power_w = np.tile(links.power_w, (draws, 1))
            interference_factor = np.ones_like(power_w)
        faded = Faded(noise_w_per_km2, power_w, interference_factor, routes_mbps(0, links.on_air.beam))
        count_downlinks(systems[FORWARD], links, faded, counts[FORWARD])
    if sending := replay.sending:
        clear = np.ascontiguousarray(transmittance(fades_db[RETURN]).T)
        count_uplinks(systems[RETURN].modcods, sending, clear, routes_mbps(1, sending.on_air.beam), counts[RETURN])
