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


def zeniths(lat_deg: Floats, lon_deg: Floats) -> Floats:
    lat = np.radians(lat_deg)
    lon = np.radians(lon_deg)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)


def aloft_km(lat_deg: Floats, lon_deg: Floats, altitude_m: Floats) -> Floats:
    return ground_km(lat_deg, lon_deg) + zeniths(lat_deg, lon_deg) * altitude_m[..., None] / 1e3


def geodetic(points_km: Floats) -> tuple[Floats, Floats, Floats]:
    """Latitude, longitude and altitude in metres. It undoes `aloft_km` to a millimetre at an aircraft's height."""
    below_km = points_km
    for _ in range(2):
        lat_deg, lon_deg = lat_lon_deg(below_km)
        up = zeniths(lat_deg, lon_deg)
        altitude_km = ((points_km - ground_km(lat_deg, lon_deg)) * up).sum(axis=-1)
        below_km = points_km - up * altitude_km[..., None]
    return *lat_lon_deg(below_km), 1e3 * altitude_km


def on_great_circle(one: tuple[Floats, Floats], other: tuple[Floats, Floats], share: Floats) -> tuple[Floats, Floats]:
    """This share of the way between two places. All are latitude and longitude."""
    a = zeniths(*one)
    b = zeniths(*other)
    arc_rad = np.maximum(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), (a * b).sum(axis=-1)), 1e-9)
    x, y, z = np.moveaxis(a * np.sin((1 - share) * arc_rad)[..., None] + b * np.sin(share * arc_rad)[..., None], -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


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
