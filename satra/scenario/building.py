"""From a scenario's keys to the numbers that the stages and the checker work on."""

import math

import numpy as np
import pandas as pd

from satra.arrays import Floats
from satra.errors import InputError
from satra.geometry.earth import ground_km
from satra.geometry.orbits import Constellation
from satra.geometry.sky import build_sky
from satra.link.antenna import beam_pattern_table, dish_diameter_m
from satra.link.atmosphere import Climate
from satra.link.climate import build_climate
from satra.link.modcods import build_ladder
from satra.link.radio import Radio
from satra.model.system import System, Terminals
from satra.scenario.settings import Scenario

_NO_BEAM_LIMIT = 2**31


def fixed_interference(scenario: Scenario) -> float:
    """The fixed terms together, as a share of the carrier."""
    return float(sum(10 ** (-term_db / 10) for term_db in scenario.link.c_over_i_db))


def build_radio(scenario: Scenario) -> Radio:
    payload, spectrum, link = scenario.payload, scenario.spectrum, scenario.link
    pattern, points_a_sine = beam_pattern_table(payload.half_cone_deg)
    wavelength_km = 299_792.458e-9 / spectrum.middle_ghz
    return Radio(
        start_ghz=float(spectrum.start_ghz),
        slot_ghz=spectrum.slot_mhz / 1e3,
        slots=spectrum.slots,
        reuses=spectrum.reuses,
        polarizations=spectrum.polarizations,
        slot_mbaud=spectrum.slot_mhz / (1 + link.roll_off),
        half_cone_rad=math.radians(payload.half_cone_deg),
        separation_rad=math.radians(spectrum.separation_deg),
        beam_power_w=float(min(payload.beam_power_w, payload.power_w)),
        max_beams=min(payload.max_beams or _NO_BEAM_LIMIT, _NO_BEAM_LIMIT),
        receiver_k=float(link.noise_temperature_k),
        gain_km2=10 ** ((payload.gain_dbi - link.losses_db) / 10) * (wavelength_km / (4 * math.pi)) ** 2,
        pattern=pattern,
        pattern_points_a_sine=points_a_sine,
        satellite_scan_exponent=float(payload.scan_exponent),
        terminal_scan_exponent=float(link.terminal_scan_exponent),
    )


def satellite_power_w(scenario: Scenario, constellation: Constellation) -> Floats:
    """By step and satellite."""
    return np.full((scenario.steps, len(constellation.names)), float(scenario.payload.power_w))


def build_system(scenario: Scenario, constellation: Constellation) -> System:
    ladder = build_ladder(scenario.link.margin_db, fixed_interference(scenario), scenario.link.output_backoff)
    if not len(ladder.cost):
        raise InputError("link.c_over_i_db: with link.margin_db, these terms alone keep every MODCOD from closing")
    step_s = scenario.step.total_seconds()
    sky = build_sky(constellation, scenario.start.timestamp(), step_s, scenario.steps)
    return System(sky, build_radio(scenario), ladder, satellite_power_w(scenario, constellation), step_s)


def build_terminals(scenario: Scenario, users: pd.DataFrame) -> Terminals:
    return Terminals(
        site_km=ground_km(users.lat.to_numpy(), users.lon.to_numpy()),
        demand_mbps=users.demand_mbps.to_numpy() * float(scenario.demand_scale),
        gain=np.full(len(users), 10 ** (scenario.link.terminal_gain_dbi / 10)),
    )


def climate_at(scenario: Scenario, lat_deg: Floats, lon_deg: Floats) -> Climate:
    spectrum, link = scenario.spectrum, scenario.link
    dish_m = dish_diameter_m(link.terminal_gain_dbi, spectrum.middle_ghz)
    return build_climate(lat_deg, lon_deg, (spectrum.start_ghz, spectrum.end_ghz), link.availability_percent, dish_m)
