"""The smallest circle on the ground that holds some points (Welzl's incremental method)."""

import math

from satra.arrays import Floats, Ints
from satra.geometry.earth import on_ground
from satra.geometry.vectors import Vector, cross, distance_squared, dot, minus, plus, row, scaled
from satra.kernels import inner

_SLACK_KM2 = 1e-7


@inner
def _through_three(a: Vector, b: Vector, c: Vector) -> Vector:
    u = minus(b, a)
    v = minus(c, a)
    normal = cross(u, v)
    if dot(normal, normal) < 1e-18:
        return scaled(plus(a, c), 0.5)
    towards = plus(scaled(cross(normal, u), dot(v, v)), scaled(cross(v, normal), dot(u, u)))
    return plus(a, scaled(towards, 0.5 / dot(normal, normal)))


@inner
def _with_point_on_edge(points_km: Floats, members: Ints, edge: int) -> Vector:
    a = row(points_km, members[edge])
    centre = a
    for j in range(edge):
        b = row(points_km, members[j])
        if distance_squared(b, centre) > distance_squared(a, centre) + _SLACK_KM2:
            centre = scaled(plus(a, b), 0.5)
            for k in range(j):
                c = row(points_km, members[k])
                if distance_squared(c, centre) > distance_squared(a, centre) + _SLACK_KM2:
                    centre = _through_three(a, b, c)
    return centre


@inner
def enclosing_circle(points_km: Floats, members: Ints, count: int) -> tuple[Vector, float]:
    """The centre, on the ground, of the first `count` members, and the straight distance to the farthest."""
    centre = row(points_km, members[0])
    radius_km2 = 0.0
    for i in range(1, count):
        point = row(points_km, members[i])
        if distance_squared(point, centre) > radius_km2 + _SLACK_KM2:
            centre = _with_point_on_edge(points_km, members, i)
            radius_km2 = distance_squared(point, centre)
    centre = on_ground(centre)
    radius_km2 = 0.0
    for i in range(count):
        radius_km2 = max(radius_km2, distance_squared(row(points_km, members[i]), centre))
    return centre, math.sqrt(radius_km2)
