"""The WGS-84 ellipsoid. Positions are Earth-fixed, in km."""

import math

import numpy as np

from satra.arrays import Floats
from satra.geometry.vectors import Vector, dot, minus, scaled, unit
from satra.kernels import inner

EQUATOR_KM = 6378.137
POLE_KM = 6356.752314245
MEAN_RADIUS_KM = 6371.0
_SQUASH = (POLE_KM / EQUATOR_KM) ** 2


def ground_km(lat_deg: Floats, lon_deg: Floats) -> Floats:
    """Points on the ellipsoid, one a row."""
    lat = np.radians(np.asarray(lat_deg, float))
    lon = np.radians(np.asarray(lon_deg, float))
    normal_km = EQUATOR_KM / np.sqrt(np.cos(lat) ** 2 + _SQUASH * np.sin(lat) ** 2)
    from_axis_km = normal_km * np.cos(lat)
    return np.stack([from_axis_km * np.cos(lon), from_axis_km * np.sin(lon), normal_km * _SQUASH * np.sin(lat)], -1)


def lat_lon_deg(points_km: Floats) -> tuple[Floats, Floats]:
    """Where the line from the Earth's centre to each point meets the ellipsoid."""
    x, y, z = np.moveaxis(points_km, -1, 0)
    return np.degrees(np.arctan2(z / _SQUASH, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


@inner
def on_ground(point: Vector) -> Vector:
    return scaled(point, EQUATOR_KM / math.sqrt(point[0] ** 2 + point[1] ** 2 + point[2] ** 2 / _SQUASH))


@inner
def zenith(site: Vector) -> Vector:
    return unit((site[0], site[1], site[2] / _SQUASH))


@inner
def sin_elevation(site: Vector, up: Vector, satellite: Vector) -> float:
    ray = minus(satellite, site)
    return dot(ray, up) / math.sqrt(dot(ray, ray))
