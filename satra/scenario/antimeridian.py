"""Shapes that cross 180°, cut there so that each part is plain on a map of longitude and latitude.

A side whose ends are over 180° apart may cross 180°, or go the long way as GeoJSON says it does. It crosses if the
long way makes the outline cut itself, if the outline is detailed, or if the corners then run counter-clockwise.
"""

from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.affinity import translate

from satra.arrays import Floats

_PLAIN_JUMP_DEG = 270.0
_CORNERS_OF_A_BOX = 5  # with the first again


class Cut(NamedTuple):
    shape: Any
    crosses: bool
    doubtful: bool  # a side was taken the long way, though the short way may have been meant


def _on_the_map(shape: Any) -> Any:
    world = shapely.box(-180, -90, 180, 90)
    shape = shapely.make_valid(shape)
    parts = [translate(shape, turns * 360).intersection(world) for turns in range(-2, 3)]
    return shapely.union_all([part for part in parts if shapely.get_dimensions(part) == shapely.get_dimensions(shape)])


def _short_way(points: Floats) -> Floats:
    turns = np.round((np.unwrap(points[:, 0], period=360) - points[:, 0]) / 360)
    return np.column_stack([points[:, 0] + 360 * turns, points[:, 1]])


def _filled(points: Floats) -> Any:
    """An outline that goes round the Earth holds the nearer pole."""
    if points[0, 0] == points[-1, 0]:
        return shapely.Polygon(points)
    pole_deg = np.copysign(90, points[:, 1].mean())
    return shapely.Polygon([*points, (points[-1, 0], pole_deg), (points[0, 0], pole_deg)])


def _cut_ring(ring: Any, is_hole: bool) -> Cut:
    points = shapely.get_coordinates(ring)
    jumps_deg = np.abs(np.diff(points[:, 0]))
    long = jumps_deg > 180
    at_edge = np.abs(np.abs(points[:, 0]) - 180) <= 0.001
    inland = long & ~at_edge[:-1] & ~at_edge[1:]
    short = _short_way(points)
    closed = short[0, 0] == short[-1, 0]
    plain = bool((jumps_deg[long] >= _PLAIN_JUMP_DEG).all())
    detailed = len(points) > _CORNERS_OF_A_BOX and plain and inland.any()
    turning = closed and shapely.Polygon(short).area > 0 and shapely.LinearRing(short).is_ccw != is_hole
    whole_way = (long & at_edge[:-1] & at_edge[1:]).any()
    if long.any() and (not ring.is_simple or detailed or (turning and not whole_way)):
        return Cut(_on_the_map(_filled(short)), True, False)
    return Cut(_on_the_map(shapely.Polygon(points)), bool(np.abs(points[:, 0]).max() > 180.001), bool(inland.any()))


def _is_plain(part: Any) -> bool:
    lines = shapely.get_rings(part) if part.geom_type == "Polygon" else [part]
    longitudes = [shapely.get_coordinates(line)[:, 0] for line in lines]
    return all((np.abs(lon) <= 180.001).all() and (np.abs(np.diff(lon)) <= 180).all() for lon in longitudes)


def _cut_part(part: Any) -> Cut:
    if part.geom_type == "Polygon":
        rings = [_cut_ring(ring, at > 0) for at, ring in enumerate(shapely.get_rings(part))]
        shape = rings[0].shape.difference(shapely.union_all([hole.shape for hole in rings[1:]]))
        return Cut(shape, any(ring.crosses for ring in rings), any(ring.doubtful for ring in rings))
    points = shapely.get_coordinates(part)
    if part.geom_type == "Point":
        return Cut(_on_the_map(part), True, False)
    if (np.abs(points[:, 0]) == 180).all():  # a whole parallel
        return Cut(part, False, False)
    return Cut(_on_the_map(shapely.LineString(_short_way(points))), True, False)


def cut_at_180(shape: Any) -> Cut:
    """Make the shape a valid one within 180° of longitude."""
    if shape.geom_type.startswith(("Multi", "GeometryCollection")):
        cuts = [cut_at_180(part) for part in shape.geoms]
        crosses = any(cut.crosses for cut in cuts)
        whole = shapely.union_all([cut.shape for cut in cuts]) if crosses else shapely.make_valid(shape)
        return Cut(whole, crosses, any(cut.doubtful for cut in cuts))
    if _is_plain(shape):
        return Cut(shapely.make_valid(shape), False, False)
    cut = _cut_part(shape)
    return cut if cut.crosses else cut._replace(shape=shapely.make_valid(shape))
