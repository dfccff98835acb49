"""GeoJSON regions, and the beams whose footprint touches one."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.errors import ShapelyError
from shapely.geometry import shape

from satra.arrays import Bools, Floats, Ints, unit_rows
from satra.errors import InputError
from satra.geometry.earth import MEAN_RADIUS_KM, POLE_KM, ground_km, lat_lon_deg
from satra.geometry.sky import Sky

_KM_A_DEGREE = 111.2
_OUTLINE_SPACING = 0.1  # of the smallest footprint's radius


def _geometries(content: Any) -> list[Any]:
    if content["type"] == "FeatureCollection":
        return [geometry for feature in content["features"] for geometry in _geometries(feature)]
    if content["type"] == "Feature":
        return _geometries(content["geometry"]) if content["geometry"] else []
    return [shapely.make_valid(shape(content))]


def read_region(path: Path) -> Any:
    """All of the file's polygons, lines and points as one shape."""
    try:
        region = shapely.union_all(_geometries(json.loads(path.read_bytes())))
    except OSError as error:
        raise InputError(f"{path}: cannot read the region: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, ShapelyError) as error:
        raise InputError(f"{path}: not a GeoJSON geometry, Feature or FeatureCollection ({error})") from None
    if region.is_empty:
        raise InputError(f"{path}: the region is empty. Give a polygon, a line or a point")
    if not (np.abs(region.bounds) <= [180.001, 90.001] * 2).all():
        raise InputError(f"{path}: coordinates must be [longitude, latitude] in degrees, within 180 and 90")
    return region


def _reach_km(satellites_km: Floats, centre_km: Floats, cone_rad: float) -> float:
    """A ceiling on the distance from a beam's centre to its footprint's edge."""
    heights = np.linalg.norm(satellites_km, axis=1) / np.linalg.norm(centre_km)
    off_nadir = np.arccos(np.clip((unit_rows(satellites_km) * unit_rows(satellites_km - centre_km)).sum(axis=1), -1, 1))
    angles = np.minimum(np.stack([off_nadir, off_nadir + cone_rad]), np.arcsin(1 / heights))
    near, far = np.arcsin(np.minimum(heights * np.sin(angles), 1)) - angles
    across_km = np.linalg.norm(satellites_km - centre_km, axis=1) * np.tan(cone_rad)
    return 1.3 * float(np.maximum((far - near) * MEAN_RADIUS_KM, across_km).max())


def footprints_touching(region: Any, centre_km: Floats, sky: Sky, cone_rad: float, serving: Ints) -> Bools:
    """By beam: whether some of the region is ever inside its -3 dB cone, as seen from its serving satellite."""
    lat_deg, lon_deg = lat_lon_deg(centre_km)
    touching: Bools = shapely.intersects_xy(region, lon_deg, lat_deg)
    if not (serving >= 0).any():
        return touching
    radii_km = np.linalg.norm(sky.knots_km[0], axis=1)
    lowest_km = radii_km[radii_km > MEAN_RADIUS_KM + 150].min(initial=50_000) - POLE_KM
    spacing_deg = max(_OUTLINE_SPACING * lowest_km * cone_rad / _KM_A_DEGREE, 0.005)
    lon_deg, lat_deg = shapely.get_coordinates(shapely.segmentize(region, spacing_deg)).T
    outline = KDTree(ground_km(lat_deg, lon_deg))
    for beam in np.flatnonzero(~touching & (serving >= 0).any(axis=1)):
        steps = np.flatnonzero(serving[beam] >= 0)[:, None]
        knots = steps * sky.knots_a_step + np.arange(sky.knots_a_step + 1)
        satellites_km = sky.knots_km[knots, serving[beam, steps]].reshape(-1, 3)
        near_km = outline.data[
            outline.query_ball_point(centre_km[beam], _reach_km(satellites_km, centre_km[beam], cone_rad))
        ]
        touching[beam] = len(near_km) and any(
            _in_cone(satellite_km, centre_km[beam], cone_rad, near_km) for satellite_km in satellites_km
        )
    return touching


def _in_cone(satellite_km: Floats, centre_km: Floats, cone_rad: float, points_km: Floats) -> bool:
    rays = unit_rows(points_km - satellite_km)
    facing = (rays * points_km).sum(axis=1) < 0
    return bool((facing & (rays @ unit_rows(centre_km - satellite_km) >= np.cos(cone_rad))).any())
