"""All that the kernels of `atmosphere.py` need of the sites and the band.

Only the spectral lines are computed by itur, and they are kept between runs, so most runs never import it.
"""

import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline, RegularGridInterpolator

from satra.arrays import Floats, Ints
from satra.geometry.earth import ground_km
from satra.physics.atmosphere import Climate
from satra.physics.maps import SiteClimate, itur_release, read_maps
from satra.physics.memo import remembered

_HIGHEST_KM = 30.0  # anything higher has the little air of this height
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
    """The standard atmosphere of P.835 below 11 km. Above that it falls a little too fast, and little gas is left."""
    geopotential_km = 6356.766 * height_km / (6356.766 + height_km)
    return 1013.25 * (1 - 6.5 * geopotential_km / 288.15) ** (34.1632 / 6.5)


def _zenith_gas_db(sites: SiteClimate, frequencies_ghz: Floats, oxygen_db: Floats, vapour_db: Floats) -> Floats:
    """The loss by site and frequency. Both gases follow near power laws, so they are interpolated in logarithms."""
    axes = np.log(_PRESSURES_HPA), np.log(_TEMPERATURES_K)
    oxygen = RegularGridInterpolator(axes, np.log(oxygen_db), bounds_error=False, fill_value=None)
    vapour = CubicSpline(np.log(_VAPOURS_KG_M2), np.log(vapour_db))
    pressure_hpa = _pressure_hpa(np.minimum(sites.lowest_km, _HIGHEST_KM))
    sampled_kg_m2 = np.maximum(sites.vapour_kg_m2, _VAPOURS_KG_M2[0])
    wet_db = np.exp(vapour(np.log(sampled_kg_m2))) * (sites.vapour_kg_m2 / sampled_kg_m2)[:, None]
    for at in np.flatnonzero(frequencies_ghz >= 20):  # P.676 corrects for the station's height from here up
        ghz = frequencies_ghz[at]
        lines = 0.2048 * math.exp(-(((ghz - 22.43) / 3.097) ** 2)) - 0.1113
        exponent = 8.741e4 * math.exp(-0.587 * ghz) + 312.2 * ghz**-2.38 + 0.723
        wet_db[:, at] *= lines * np.clip(sites.highest_km if lines > 0 else sites.lowest_km, 0, 4) ** exponent + 1
    return np.ascontiguousarray(np.exp(oxygen(np.log([pressure_hpa, sites.temperature_k]).T)) + wet_db)


def no_atmosphere() -> Climate:
    none = np.zeros(0)
    table = np.zeros((0, 0))
    start = np.zeros(1, np.int64)
    return Climate(0.0, 0.0, 0.0, 1.0, none, none, none, table, none, none, none, none, none, start, start, table)


class Areas(NamedTuple):
    """An area has some sites, and a site the worst weather of some places."""

    site_start: Ints
    place_start: Ints
    lat_deg: Floats  # by place
    lon_deg: Floats
    altitude_km: Floats  # NaN on the ground
    place_km: Floats


def build_climate(
    lat_deg: Floats, lon_deg: Floats, band_ghz: tuple[float, float], availability_percent: float | None, dish_m: float
) -> Climate:
    """The climate of some sites on the ground, for carriers between the two frequencies of `band_ghz`."""
    each = np.arange(len(lat_deg) + 1)
    areas = Areas(each, each, lat_deg, lon_deg, np.full(len(lat_deg), np.nan), ground_km(lat_deg, lon_deg))
    return area_climate(areas, band_ghz, availability_percent, dish_m)


def area_climate(
    areas: Areas, band_ghz: tuple[float, float], availability_percent: float | None, dish_m: float
) -> Climate:
    if availability_percent is None or len(areas.lat_deg) == 0:
        return no_atmosphere()
    low_ghz, high_ghz = band_ghz
    count = min(math.ceil((high_ghz - low_ghz) / _SPACING_GHZ) + 1, _MOST_FREQUENCIES)
    frequencies_ghz, spacing_ghz = np.linspace(low_ghz, high_ghz, max(count, 2), retstep=True)
    k, alpha, cloud, oxygen_db, vapour_db = _band_lines(tuple(frequencies_ghz.tolist()))
    percent = 100.0 - availability_percent
    sites = read_maps(areas.lat_deg, areas.lon_deg, percent, areas.altitude_km).worst_of(areas.place_start)
    return Climate(
        percent=percent,
        dish_m=dish_m,
        first_ghz=float(low_ghz),
        spacing_ghz=float(spacing_ghz),
        rain_k=k,
        rain_alpha=alpha,
        cloud_db_m2_kg=cloud,
        gas_db=_zenith_gas_db(sites, frequencies_ghz, oxygen_db, vapour_db),
        abs_lat_deg=sites.abs_lat_deg,
        rain_depth_km=sites.rain_depth_km,
        rain_mm_h=sites.rain_mm_h,
        cloud_kg_m2=sites.cloud_kg_m2,
        turbulence_db=sites.turbulence_db,
        site_start=areas.site_start,
        place_start=areas.place_start,
        place_km=areas.place_km,
    )
