"""Attenuation on a slant path, after ITU-R P.618-13: gas, cloud, rain and scintillation.

itur takes a millisecond a path, and a plan has millions. So `climate.py` asks itur for all that depends
on the site or the frequency alone, and these kernels do the part that depends on the elevation.
"""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import inner

_SIN_LOWEST = math.sin(math.radians(5))  # the recommendation starts here; lower paths count as this one

_SMOOTHED_AWAY = 7.0  # from this x of the recommendation on, a dish averages out all scintillation
_AVERAGING_NODES = 4096


def _averaging_squared(x: Floats) -> Floats:
    return np.asarray(3.86 * (x**2 + 1) ** (11 / 12) * np.sin(11 / 6 * np.arctan2(1, x)) - 7.08 * x ** (5 / 6))


# The formula costs more than all the rest of a fade. It is smooth in the fourth root of x, and this is within 1e-6.
_AVERAGING = _averaging_squared(_SMOOTHED_AWAY * np.linspace(0, 1, _AVERAGING_NODES + 1) ** 4)


class Climate(NamedTuple):
    """With `percent` 0 there is no atmosphere. Spectral tables are evenly spaced from `first_ghz`."""

    percent: float  # of the time that the fade is exceeded
    dish_m: float
    first_ghz: float
    spacing_ghz: float
    rain_k: Floats  # by frequency
    rain_alpha: Floats
    cloud_db_m2_kg: Floats
    gas_db: Floats  # by site and frequency, at the zenith
    abs_lat_deg: Floats  # by site
    rain_depth_km: Floats
    rain_mm_h: Floats  # exceeded 0.01% of the time
    cloud_kg_m2: Floats
    turbulence_db: Floats
    site_start: Ints  # by area: its sites. A beam is an area, and fades as its worst site does
    place_start: Ints  # by site: the places that it stands for
    place_km: Floats


@inner
def _at_frequency(climate: Climate, table: Floats, ghz: float) -> float:
    place = (ghz - climate.first_ghz) / climate.spacing_ghz
    index = min(max(int(place), 0), len(table) - 2)
    return table[index] + (place - index) * (table[index + 1] - table[index])


@inner
def _rain_db(climate: Climate, site: int, ghz: float, sine: float) -> float:
    depth_km = climate.rain_depth_km[site]
    lat_deg = climate.abs_lat_deg[site]
    percent = climate.percent
    if depth_km <= 0 or climate.rain_mm_h[site] <= 0:
        return 0.0
    cosine = math.sqrt(max(1 - sine**2, 1e-18))
    elevation_deg = math.degrees(math.asin(sine))
    alpha = _at_frequency(climate, climate.rain_alpha, ghz)
    db_km = _at_frequency(climate, climate.rain_k, ghz) * math.exp(alpha * math.log(climate.rain_mm_h[site]))
    ground_km = depth_km / sine * cosine
    shortening = 1 / (1 + 0.78 * math.sqrt(ground_km * db_km / ghz) - 0.38 * (1 - math.exp(-2 * ground_km)))
    wet_km = depth_km / sine * min(shortening, 1.0)
    rise = 31 * (1 - math.exp(-elevation_deg / (1 + max(36 - lat_deg, 0.0))))
    rare_db = db_km * wet_km / (1 + math.sqrt(sine) * (rise * math.sqrt(wet_km * db_km) / ghz**2 - 0.45))
    beta = 0.0
    if percent < 1 and lat_deg < 36:
        beta = 0.005 * (36 - lat_deg) + (1.8 - 4.25 * sine if elevation_deg <= 25 else 0.0)
    log_percent = math.log(percent)
    exponent = 0.655 + 0.033 * log_percent - 0.045 * math.log(rare_db) - beta * (1 - percent) * sine
    return rare_db * math.exp(exponent * (math.log(0.01) - log_percent))


@inner
def _scintillation_db(climate: Climate, site: int, ghz: float, sine: float) -> float:
    turbulent_m = 2000 / (math.sqrt(sine**2 + 2.35e-4) + sine)
    x = 1.22 * 0.65 * climate.dish_m**2 * ghz / turbulent_m
    if x >= _SMOOTHED_AWAY:
        return 0.0
    place = math.sqrt(math.sqrt(x / _SMOOTHED_AWAY)) * _AVERAGING_NODES
    node = min(int(place), _AVERAGING_NODES - 1)
    averaging = _AVERAGING[node] + (place - node) * (_AVERAGING[node + 1] - _AVERAGING[node])
    spread_db = climate.turbulence_db[site] * math.exp(7 / 12 * math.log(ghz) - 1.2 * math.log(sine))
    decades = math.log(climate.percent) * (1 / math.log(10))
    return spread_db * math.sqrt(max(averaging, 0.0)) * (((-0.061 * decades + 0.072) * decades - 1.71) * decades + 3)


@inner
def fade_parts_db(climate: Climate, site: int, ghz: float, sin_elevation: float) -> tuple[float, float, float, float]:
    """Gas, cloud, rain and scintillation."""
    if climate.percent == 0:
        return 0.0, 0.0, 0.0, 0.0
    sine = min(max(sin_elevation, _SIN_LOWEST), 1.0)
    return (
        _at_frequency(climate, climate.gas_db[site], ghz) / sine,
        climate.cloud_kg_m2[site] * _at_frequency(climate, climate.cloud_db_m2_kg, ghz) / sine,
        _rain_db(climate, site, ghz, sine),
        _scintillation_db(climate, site, ghz, sine),
    )


@inner
def total_fade_db(gas_db: float, cloud_db: float, rain_db: float, scintillation_db: float) -> float:
    return gas_db + math.sqrt((rain_db + cloud_db) ** 2 + scintillation_db**2)


@inner
def fade_db(climate: Climate, site: int, ghz: float, sin_elevation: float) -> float:
    gas_db, cloud_db, rain_db, scintillation_db = fade_parts_db(climate, site, ghz, sin_elevation)
    return total_fade_db(gas_db, cloud_db, rain_db, scintillation_db)
