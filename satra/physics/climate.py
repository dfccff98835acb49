"""All that the kernels of `atmosphere.py` need of the sites and the band.

Only the spectral lines are computed by itur, and they are kept between runs, so most runs never import it.
"""

import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline, RegularGridInterpolator

from satra.arrays import Floats
from satra.physics.atmosphere import Climate
from satra.physics.maps import itur_release, read_maps
from satra.physics.memo import remembered

_SPACING_GHZ = 0.125
_MOST_FREQUENCIES = 41
_PRESSURES_HPA = (450.0, 750.0, 900.0, 1070.0)
_TEMPERATURES_K = (210.0, 265.0, 290.0, 320.0)
_HUMIDITIES_G_M3 = (0.1, 3.0, 10.0, 45.0)  # usual at those temperatures; oxygen's lines barely feel it
_VAPOURS_KG_M2 = np.geomspace(0.1, 120, 12)
_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def _itur_models() -> Iterator[Any]:
    """itur loads its tables without a lock, and importing it changes numpy's error state."""
    with _ONE_AT_A_TIME, np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="itur")
        import itur.models

        yield itur.models


def _plain(quantity: Any) -> Floats:
    return np.atleast_1d(np.asarray(getattr(quantity, "value", quantity), float))


def _spectral_lines(ghz: float) -> tuple[float, float, float, Floats, Floats]:
    """Rain's k and alpha, cloud's coefficient, oxygen by pressure and temperature, vapour by its content."""
    with _itur_models() as models:
        k, alpha = np.ravel(models.itu838.rain_specific_attenuation_coefficients(ghz, 45, 45))
        cloud = _plain(models.itu840.specific_attenuation_coefficients(ghz, T=0)).item()
        oxygen_db = [
            _plain(models.itu676.gamma0_exact(ghz, hpa, humidity, kelvin)).item()
            * _plain(models.itu676.slant_inclined_path_equivalent_height(ghz, hpa, humidity, kelvin))[0]
            for hpa in _PRESSURES_HPA
            for kelvin, humidity in zip(_TEMPERATURES_K, _HUMIDITIES_G_M3, strict=True)
        ]
        vapour_db = [
            _plain(models.itu676.zenit_water_vapour_attenuation(0, 0, 1, ghz, V_t=content, h=0)).item()
            for content in _VAPOURS_KG_M2
        ]
    return k, alpha, cloud, np.reshape(oxygen_db, (len(_PRESSURES_HPA), -1)), np.array(vapour_db)


@lru_cache(maxsize=64)
def _band_lines(frequencies_ghz: tuple[float, ...]) -> list[Floats]:
    """The parts of `_spectral_lines`, each with frequency as its last axis."""

    def compute() -> list[Floats]:
        return [np.stack(part, -1) for part in zip(*map(_spectral_lines, frequencies_ghz), strict=True)]

    sampled = frequencies_ghz, _PRESSURES_HPA, _TEMPERATURES_K, _HUMIDITIES_G_M3, _VAPOURS_KG_M2.tolist()
    return remembered(f"{itur_release()} lines {sampled}", compute)


def _pressure_hpa(height_km: Floats) -> Floats:
    """The standard atmosphere of P.835, below 11 km."""
    geopotential_km = 6356.766 * height_km / (6356.766 + height_km)
    return 1013.25 * (1 - 6.5 * geopotential_km / 288.15) ** (34.1632 / 6.5)


def no_atmosphere() -> Climate:
    none = np.zeros(0)
    table = np.zeros((0, 0))
    return Climate(0.0, 0.0, 0.0, 1.0, none, none, none, table, table, none, none, none, none, none, none)


def build_climate(
    lat_deg: Floats, lon_deg: Floats, band_ghz: tuple[float, float], availability_percent: float | None, dish_m: float
) -> Climate:
    """The climate of some sites, for carriers between the two frequencies of `band_ghz`."""
    if availability_percent is None or len(lat_deg) == 0:
        return no_atmosphere()
    low_ghz, high_ghz = band_ghz
    count = min(math.ceil((high_ghz - low_ghz) / _SPACING_GHZ) + 1, _MOST_FREQUENCIES)
    frequencies_ghz, spacing_ghz = np.linspace(low_ghz, high_ghz, max(count, 2), retstep=True)
    k, alpha, cloud, oxygen_db, vapour_db = _band_lines(tuple(frequencies_ghz.tolist()))
    percent = 100.0 - availability_percent
    maps = read_maps(lat_deg, lon_deg, percent)
    # Both gases follow near power laws, so they are interpolated in logarithms.
    axes = np.log(_PRESSURES_HPA), np.log(_TEMPERATURES_K)
    oxygen = RegularGridInterpolator(axes, np.log(oxygen_db), bounds_error=False, fill_value=None)
    vapour = CubicSpline(np.log(_VAPOURS_KG_M2), np.log(vapour_db))
    return Climate(
        percent=percent,
        dish_m=dish_m,
        first_ghz=float(low_ghz),
        spacing_ghz=float(spacing_ghz),
        rain_k=k,
        rain_alpha=alpha,
        cloud_db_m2_kg=cloud,
        oxygen_db=np.ascontiguousarray(np.exp(oxygen(np.log([_pressure_hpa(maps.height_km), maps.temperature_k]).T))),
        vapour_db=np.ascontiguousarray(np.exp(vapour(np.log(np.maximum(maps.vapour_kg_m2, _VAPOURS_KG_M2[0]))))),
        lat_deg=np.array(lat_deg, float),
        height_km=maps.height_km,
        rain_depth_km=maps.rain_height_km - maps.height_km,
        rain_mm_h=maps.rain_mm_h,
        cloud_kg_m2=maps.cloud_kg_m2,
        wet_refractivity=maps.wet_refractivity,
    )
