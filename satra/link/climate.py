"""The ITU's climate maps and spectral lines, read through itur for the kernels of `atmosphere.py`."""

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
from satra.link.atmosphere import Climate

_SPACING_GHZ = 0.125
_MOST_FREQUENCIES = 41
_LAST_MAPPED_LAT_DEG = 86.0  # nearer the poles some maps have holes
_PRESSURES_HPA, _TEMPERATURES_K = (450.0, 750.0, 900.0, 1070.0), (210.0, 265.0, 290.0, 320.0)
_HUMIDITIES_G_M3 = (0.1, 3.0, 10.0, 45.0)  # usual at those temperatures; oxygen's lines barely feel it
_VAPOURS_KG_M2 = np.geomspace(0.1, 120, 12)
_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def _itur_models() -> Iterator[Any]:
    """itur loads its maps without a lock, and importing it changes numpy's error state."""
    with _ONE_AT_A_TIME, np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="itur")
        import itur.models

        yield itur.models


def _plain(quantity: Any) -> Floats:
    return np.atleast_1d(np.asarray(getattr(quantity, "value", quantity), float))


@lru_cache(maxsize=256)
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


def _read_maps(lat_deg: Floats, lon_deg: Floats, percent: float) -> dict[str, Floats]:
    lat_deg, common = np.clip(lat_deg, -_LAST_MAPPED_LAT_DEG, _LAST_MAPPED_LAT_DEG), max(percent, 1.0)
    with _itur_models() as models:
        height = models.itu1511.topographic_altitude(lat_deg, lon_deg)
        maps = {
            "height_km": height,
            "pressure_hpa": models.itu835.standard_pressure(height),
            "temperature_k": models.itu1510.surface_mean_temperature(lat_deg, lon_deg),
            "vapour_kg_m2": models.itu836.total_water_vapour_content(lat_deg, lon_deg, common, height),
            "rain_height_km": models.itu839.rain_height(lat_deg, lon_deg),
            "rain_mm_h": models.itu837.rainfall_rate(lat_deg, lon_deg, 0.01),
            "cloud_kg_m2": models.itu840.columnar_content_reduced_liquid(lat_deg, lon_deg, common),
            "wet_refractivity": models.itu453.map_wet_term_radio_refractivity(lat_deg, lon_deg, 50),
        }
    return {name: np.nan_to_num(_plain(values)) for name, values in maps.items()}


def no_atmosphere() -> Climate:
    none, table = np.zeros(0), np.zeros((0, 0))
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
    lines = [_spectral_lines(float(ghz)) for ghz in frequencies_ghz]
    k, alpha, cloud, oxygen_db, vapour_db = (np.stack(part, -1) for part in zip(*lines, strict=True))
    percent = 100.0 - availability_percent
    maps = _read_maps(lat_deg, lon_deg, percent)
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
        oxygen_db=np.ascontiguousarray(np.exp(oxygen(np.log([maps["pressure_hpa"], maps["temperature_k"]]).T))),
        vapour_db=np.ascontiguousarray(np.exp(vapour(np.log(np.maximum(maps["vapour_kg_m2"], _VAPOURS_KG_M2[0]))))),
        lat_deg=np.array(lat_deg, float),
        height_km=maps["height_km"],
        rain_depth_km=maps["rain_height_km"] - maps["height_km"],
        rain_mm_h=maps["rain_mm_h"],
        cloud_kg_m2=maps["cloud_kg_m2"],
        wet_refractivity=maps["wet_refractivity"],
    )
