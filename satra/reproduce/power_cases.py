"""The two satellites of the power and bandwidth paper, built from the example scenarios of the same names."""

import numpy as np
import pandas as pd

from satra.arrays import Floats
from satra.geometry.earth import EQUATOR_KM, ground_km, zeniths
from satra.model.instance import climate_at
from satra.physics.atmosphere import fade_db
from satra.physics.modcods import HEADROOM_DB, usable_modcods
from satra.physics.noise import fixed_share, sky_noise_k, transmittance
from satra.reproduce.payload.model import Payload, contour_coupling
from satra.scenario.examples import FOLDER as EXAMPLES
from satra.scenario.loading import load_scenario
from satra.scenario.settings import Scenario

SPREADS = {"moderate": "demand_mbps", "high": "high_spread_mbps"}
# Table 1's noise, gains, back-off and path loss, with the 2.65 dB of further loss that its 13.3 dB implies.
_NOISE_W_PER_MHZ = 0.01146478
_ALTITUDE_KM = 35_786.0


def case_scenario(case: str) -> Scenario:
    return load_scenario(EXAMPLES / f"{case}.yaml")


def case_beams(case: str) -> pd.DataFrame:
    return pd.read_csv(EXAMPLES / f"{case}-beams.csv")


def _path_factors(scenario: Scenario, beams: pd.DataFrame) -> Floats:
    """How much more power each beam's range and weather ask. The paper leaves both out for the 37 beams."""
    if scenario.link.availability_percent is None:
        return np.ones(len(beams))
    lat_deg = beams.lat.to_numpy()
    lon_deg = beams.lon.to_numpy()
    below_km = ground_km(np.zeros(1), np.array([scenario.constellation.geostationary[0].longitude_deg]))
    ray_km = below_km * (1 + _ALTITUDE_KM / EQUATOR_KM) - ground_km(lat_deg, lon_deg)
    range_km = np.linalg.norm(ray_km, axis=1)
    climate = climate_at(scenario, lat_deg, lon_deg)
    sines = (ray_km * zeniths(lat_deg, lon_deg)).sum(axis=1) / range_km
    fades_db = np.array([fade_db(climate, at, scenario.spectrum.middle_ghz, sine) for at, sine in enumerate(sines)])
    warming = 1 + sky_noise_k(fades_db) / scenario.link.noise_temperature_k
    return np.asarray((range_km / _ALTITUDE_KM) ** 2 / transmittance(fades_db) * warming)


def build_payload(case: str, spread: str, overlap: bool) -> Payload:
    scenario = case_scenario(case)
    beams = case_beams(case)
    colour = pd.factorize(beams.colour)[0]
    centre_deg = (beams.x_deg + 1j * beams.y_deg).to_numpy()
    polarization = pd.factorize(beams.polarization)[0]
    limits = scenario.payload
    return Payload(
        beams[SPREADS[spread]].to_numpy(float).copy(),
        _NOISE_W_PER_MHZ * _path_factors(scenario, beams),
        colour,
        polarization,
        *contour_coupling(centre_deg, limits.half_cone_deg, colour, polarization, overlap),
        overlap=overlap,
        band_mhz=float(scenario.spectrum.slots * scenario.spectrum.slot_mhz),
        beam_power_w=float(limits.beam_power_w),
        power_w=float(limits.power_w),
        modcods=usable_modcods(-HEADROOM_DB, fixed_share(scenario.link.c_over_i_db)),  # the paper keeps no margin
    )
