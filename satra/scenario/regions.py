"""Regions from GIS files, and the beams whose footprint touches one."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.errors import ShapelyError
from shapely.geometry import shape

from satra.arrays import Bools, Floats, Ints, unit_rows
from satra.errors import InputError
from satra.geometry.earth import MEAN_RADIUS_KM, POLE_KM, ground_km, lat_lon_deg
from satra.geometry.sky import Sky
from satra.scenario.antimeridian import cut_at_180
from satra.scenario.files import ZIP_START, decode, only_member, open_archive, parse_json, read_bytes, read_unpacked
from satra.scenario.gis import geojson_crs, gis_parts, in_wgs84, is_wgs84, read_layer
from satra.scenario.sites.files import features_of
from satra.scenario.sites.settings import TableFormat

_KM_A_DEGREE = 111.2
_OUTLINE_SPACING = 0.1  # of the smallest footprint's radius
_PIECES_OF_AN_OUTLINE = 1000  # a side that is straight in a projection is curved in longitude and latitude
_LONGEST_SIDE_DEG = 90
_WHAT = "the region"


class _Region(NamedTuple):
    shape: Any
    notes: list[str]
    as_written: bool  # GeoJSON that needed neither unpacking, converting nor cutting
    doubtful: bool


def _from_geojson(content: bytes, source: str) -> tuple[list[Any], str | None]:
    archive = open_archive(content, source) if content.startswith(ZIP_START) else {}
    content = archive.get(only_member(archive, ("json",), source) or "", content)
    try:
        parsed = parse_json(decode(content, source)[0], source)
        given = [one["geometry"] for one in features_of(parsed)] if "Feature" in parsed["type"] else [parsed]
        shapes = [shape(one) for one in given if one]
    except (InputError, ValueError, KeyError, TypeError, IndexError, AttributeError, ShapelyError) as error:
        raise InputError(
            f"{source}: not a GeoJSON geometry, Feature or FeatureCollection, nor a shapefile, a GeoPackage or "
            f"FlatGeobuf ({str(error).removeprefix(source).lstrip(',: ')})"
        ) from None
    return shapes, geojson_crs(parsed, source)


def _read(path: Path) -> _Region:
    source = str(path)
    content = read_unpacked(path, _WHAT)
    notes: list[str] = []
    if parts := gis_parts(content, path):
        _, shapes, crs, notes = read_layer(parts, source, TableFormat())
        if ".shp" in parts:  # its outlines run clockwise
            shapes = shapely.reverse(shapes)
    else:
        shapes, crs = _from_geojson(content, source)
    shapes = [one for one in shapes if one is not None and not one.is_empty]
    if not shapes:
        raise InputError(f"{path}: the region is empty. Give a polygon, a line or a point")
    if not is_wgs84(crs):
        shapes, converted = in_wgs84([_in_short_sides(one) for one in shapes], crs, source)
        notes += converted
    if not (np.abs(shapely.get_coordinates(shapes)) <= [360, 90.001]).all():
        raise InputError(f"{path}: coordinates must be [longitude, latitude] in degrees, within 360 and 90")
    cuts = [cut_at_180(one) for one in shapes]
    if any(cut.crosses for cut in cuts):
        notes.append(f"{path}: read as crossing 180° of longitude")
    as_written = not (parts or notes) and content.lstrip().startswith(b"{") and content == read_bytes(path, _WHAT)
    return _Region(shapely.union_all([cut.shape for cut in cuts]), notes, as_written, any(cut.doubtful for cut in cuts))


def _in_short_sides(one: Any) -> Any:
    """Coordinates that may be degrees are left, since a side of theirs may cross 180°."""
    is_metric = np.isfinite(one.length) and np.abs(one.bounds).max() > 360
    return shapely.segmentize(one, one.length / _PIECES_OF_AN_OUTLINE) if is_metric and one.length else one


def read_region(path: Path) -> Any:
    """Read all of the file's polygons, lines and points as one shape, in longitude and latitude."""
    return _read(path).shape


def region_copy(path: Path) -> tuple[bytes | None, list[str]]:
    """Return the region as plain GeoJSON, or None if the file is that already; and what was assumed."""
    region = _read(path)
    if region.doubtful:
        raise InputError(
            f"{path}: a side spans more than 180° of longitude, so it could go either way round the Earth. "
            "Add a corner midway along it, or split the region at 180°"
        )
    if region.as_written:
        return None, []
    return shapely.to_geojson(shapely.segmentize(region.shape, _LONGEST_SIDE_DEG)).encode(), region.notes


def _reach_km(satellites_km: Floats, centre_km: Floats, cone_rad: float) -> float:
    """No part of a beam's footprint is farther than this from its centre."""
    heights = np.linalg.norm(satellites_km, axis=1) / np.linalg.norm(centre_km)
    off_nadir = np.arccos(np.clip((unit_rows(satellites_km) * unit_rows(satellites_km - centre_km)).sum(axis=1), -1, 1))
    angles = np.minimum(np.stack([off_nadir, off_nadir + cone_rad]), np.arcsin(1 / heights))
    near, far = np.arcsin(np.minimum(heights * np.sin(angles), 1)) - angles
    across_km = np.linalg.norm(satellites_km - centre_km, axis=1) * np.tan(cone_rad)
    return 1.3 * float(np.maximum((far - near) * MEAN_RADIUS_KM, across_km).max())


def footprints_touching(region: Any, centre_km: Floats, sky: Sky, cone_rad: float, serving: Ints) -> Bools:
    """A beam touches the region if some of that is ever inside its -3 dB cone, as seen from its serving satellite."""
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
