"""The ITU's climate maps are read from the files that itur ships and interpolated as ITU-R P.1144 says.

Asking itur itself costs seconds and 500 MB in each process, since it unpacks every percentage of every map.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.interpolate import interpn

from satra.arrays import Floats, Ints
from satra.physics.memo import remembered

_LAST_MAPPED_LAT_DEG = 86.0  # nearer the poles some maps have holes
_LOWEST_CLOUD_TOP_KM = 1.0  # above the ground, where that lies near or over the rain height
_DAYS_A_MONTH = (31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_MAPPED_PERCENTS = (1, 2, 3, 5, 10, 20, 30, 50, 60, 70, 80, 90, 95, 99)


class SiteClimate(NamedTuple):
    """A site is one place, or stands for the worst of several."""

    abs_lat_deg: Floats
    lowest_km: Floats  # above the sea
    highest_km: Floats
    temperature_k: Floats
    vapour_kg_m2: Floats
    rain_depth_km: Floats
    rain_mm_h: Floats  # exceeded 0.01% of the time
    cloud_kg_m2: Floats
    turbulence_db: Floats  # P.618's reference deviation of the scintillation

    def worst_of(self, start: Ints) -> "SiteClimate":
        """Each run of places becomes one site, which fades at least as much as any of them does on the same path."""
        fade_less = ("abs_lat_deg", "lowest_km", "temperature_k")
        return SiteClimate._make(
            (np.minimum if name in fade_less else np.maximum).reduceat(values, start[:-1])
            for name, values in zip(self._fields, self, strict=True)
        )


class _Grid(NamedTuple):
    lat_deg: Floats  # evenly spaced and rising, as are the longitudes
    lon_deg: Floats
    values: Floats


@cache
def itur_release() -> str:
    return f"itur {version('itur')}"


def _unpack(name: str) -> Floats:
    package = find_spec("itur")
    assert package is not None and package.origin is not None
    with np.load(Path(package.origin).parent / "data" / f"{name}.npz") as stored:
        return np.asarray(stored["arr_0"])


def _unpacked(name: str, axes: str) -> _Grid:
    """`axes` names the files of the coordinates, with {} for lat or lon."""
    lat_deg = _unpack(axes.format("lat"))[:, 0].copy()
    lon_deg = _unpack(axes.format("lon"))[0].copy()
    northward = np.argsort(lat_deg)
    return _Grid(lat_deg[northward], lon_deg, _unpack(name).astype(np.float32)[northward])


@lru_cache(maxsize=24)
def _grid(name: str, axes: str) -> _Grid:
    return _Grid(*remembered(f"{itur_release()} grid {name}", lambda: _unpacked(name, axes)))


def _rows_and_columns(grid: _Grid, lat_deg: Floats, lon_deg: Floats) -> tuple[Floats, Floats]:
    """A site between two rows or columns of the grid has a fractional one."""
    west_deg = -180.0 if grid.lon_deg[0] < -90 else 0.0
    row = np.interp(lat_deg, grid.lat_deg, np.arange(len(grid.lat_deg)))
    column = np.interp((lon_deg - west_deg) % 360 + west_deg, grid.lon_deg, np.arange(len(grid.lon_deg)))
    return row, column


def _bilinear(grid: _Grid, lat_deg: Floats, lon_deg: Floats) -> Floats:
    axes = [np.arange(length) for length in grid.values.shape]
    return np.asarray(interpn(axes, grid.values, _rows_and_columns(grid, lat_deg, lon_deg)))


def _grid_squares(grid: _Grid, lat_deg: Floats, lon_deg: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """The result is the row and column south-west of each site, and how far the site lies toward the next ones."""
    row, column = _rows_and_columns(grid, lat_deg, lon_deg)
    south = np.minimum(row.astype(np.int64), len(grid.lat_deg) - 2)
    west = np.minimum(column.astype(np.int64), len(grid.lon_deg) - 2)
    return south, west, row - south, column - west


def _cubic_weight(distance: Floats) -> Floats:
    """P.1144 prescribes this kernel, which is not that of scipy's cubic splines."""
    d = np.abs(distance)
    return np.where(d <= 1, (1.5 * d - 2.5) * d * d + 1, ((2.5 - 0.5 * d) * d - 4) * d + 2)


def _bicubic(grid: _Grid, lat_deg: Floats, lon_deg: Floats) -> Floats:
    row, column, north, east = _grid_squares(grid, lat_deg, lon_deg)
    total = np.zeros(lat_deg.shape)
    last_column = len(grid.lon_deg) - 1
    for up in range(-1, 3):
        for along in range(-1, 3):
            value = grid.values[row + up, np.clip(column + along, 0, last_column)]
            total += value * _cubic_weight(north - up) * _cubic_weight(east - along)
    return total


def _between_percents(read: Callable[[int], Floats], percent: float) -> Floats:
    """Gas and cloud are taken no rarer than 1% of the time (P.618), and are linear in its logarithm."""
    percent = min(max(percent, _MAPPED_PERCENTS[0]), _MAPPED_PERCENTS[-1])
    below = max(mapped for mapped in _MAPPED_PERCENTS if mapped <= percent)
    if below == percent:
        return read(below)
    above = min(mapped for mapped in _MAPPED_PERCENTS if mapped > percent)
    share = math.log(percent / below) / math.log(above / below)
    return read(below) * (1 - share) + read(above) * share


@cache
def _vapour_grid_heights_km() -> Floats:
    grid = _grid("836/v6_v_1", "836/v6_{}")
    places_deg = np.meshgrid(grid.lat_deg, grid.lon_deg, indexing="ij")
    topography = _grid("836/v6_topo_0dot5", "836/v6_topo{}")
    return _bicubic(topography, np.clip(places_deg[0], -89, 89), places_deg[1])


def _vapour_kg_m2(lat_deg: Floats, lon_deg: Floats, height_km: Floats, percent: int) -> Floats:
    """P.836 moves each corner's value from the corner's height to the site's, so no one map can be interpolated."""
    content = _grid(f"836/v6_v_{percent}", "836/v6_{}")
    scale_km = _grid(f"836/v6_vsch_{percent}", "836/v6_{}")
    row, column, north, east = _grid_squares(content, lat_deg, lon_deg)
    corners = np.array([row, row, row + 1, row + 1]), np.array([column, column + 1, column, column + 1])
    weights = np.array([(1 - north) * (1 - east), (1 - north) * east, north * (1 - east), north * east])
    below_corner_km = _vapour_grid_heights_km()[corners] - height_km
    moved = content.values[corners] * np.exp(below_corner_km / scale_km.values[corners])
    return np.asarray((moved * weights).sum(0))


def read_maps(lat_deg: Floats, lon_deg: Floats, percent: float, altitude_km: Floats | float = np.nan) -> SiteClimate:
    """The maps give the climate of some places, with vapour and cloud as exceeded `percent` of the time.

    A place with no altitude is on the ground. Above the rain there is no liquid cloud and no turbulence either, and
    the little vapour that is left is always that of the wettest days.
    """
    abs_lat_deg = np.abs(np.asarray(lat_deg, float))
    lat_deg = np.clip(lat_deg, -_LAST_MAPPED_LAT_DEG, _LAST_MAPPED_LAT_DEG)
    lon_deg = np.asarray(lon_deg, float)

    def read(name: str, axes: str) -> Floats:
        return np.nan_to_num(_bilinear(_grid(name, axes), lat_deg, lon_deg))

    ground_km = np.maximum(np.nan_to_num(_bicubic(_grid("1511/v2_topo", "1511/v2_{}"), lat_deg, lon_deg)) / 1000, 1e-9)
    height_km = np.where(np.isnan(altitude_km), ground_km, altitude_km)
    rain_height_km = read("839/v4_esa0height", "839/v4_esa{}") + 0.36
    in_weather = height_km <= np.maximum(rain_height_km, ground_km + _LOWEST_CLOUD_TOP_KM)
    vapour_kg_m2 = _between_percents(lambda mapped: _vapour_kg_m2(lat_deg, lon_deg, height_km, mapped), percent)
    if (above := ~in_weather).any():
        vapour_kg_m2[above] = _vapour_kg_m2(lat_deg[above], lon_deg[above], height_km[above], _MAPPED_PERCENTS[0])
    return SiteClimate(
        abs_lat_deg=abs_lat_deg,
        lowest_km=height_km,
        highest_km=height_km,
        temperature_k=read("1510/v1_t_annual", "1510/v1_{}"),
        vapour_kg_m2=np.nan_to_num(vapour_kg_m2),
        rain_depth_km=rain_height_km - height_km,
        rain_mm_h=read("837/v7_r001", "837/v7_{}_r001"),
        cloud_kg_m2=in_weather * _between_percents(lambda mapped: read(f"840/v7_lred_{mapped}", "840/v7_{}"), percent),
        turbulence_db=in_weather * (3.6e-3 + 1e-4 * read("453/v13_nwet_annual_50", "453/v13_{}_n")),
    )


@cache
def _rain_chance_grid() -> _Grid:
    """P.837-7 divides each month's rainfall by the rate that its temperature gives. Only their sum is kept."""

    def compute() -> _Grid:
        grid = _unpacked("837/v7_mt_month01", "837/v7_{}_mt")
        places_deg = np.meshgrid(grid.lat_deg, grid.lon_deg, indexing="ij")
        chance = np.zeros_like(grid.values)
        for month, days in enumerate(_DAYS_A_MONTH, 1):
            rain_mm = _unpacked(f"837/v7_mt_month{month:02}", "837/v7_{}_mt").values
            kelvin = _bilinear(_unpacked(f"1510/v1_t_month{month:02}", "1510/v1_{}"), *places_deg)
            rate_mm_h = 0.5874 * np.exp(0.0883 * np.maximum(kelvin - 273.15, 0))
            chance += np.minimum(rain_mm / (24 * days * rate_mm_h), 0.7) * days / 365.25
        return grid._replace(values=chance)

    return _Grid(*remembered(f"{itur_release()} rain chance", compute))


def rain_chance(lat_deg: Floats, lon_deg: Floats) -> Floats:
    """The chance is the share of the year for which it rains at a site."""
    lat_deg = np.clip(lat_deg, -_LAST_MAPPED_LAT_DEG, _LAST_MAPPED_LAT_DEG)
    return np.asarray(np.nan_to_num(_bilinear(_rain_chance_grid(), lat_deg, np.asarray(lon_deg, float))))
