"""Three-vectors as tuples, which kernels keep in registers."""

import math

from satra.arrays import Floats
from satra.kernels import inner

Vector = tuple[float, float, float]


@inner
def row(points: Floats, index: int) -> Vector:
    return points[index, 0], points[index, 1], points[index, 2]


@inner
def plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inner
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inner
def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inner
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner
def unit(a: Vector) -> Vector:
    return scaled(a, 1.0 / math.sqrt(dot(a, a)))


@inner
def distance_squared(a: Vector, b: Vector) -> float:
    between = minus(a, b)
    return dot(between, between)


@inner
def cos_apart(eye: Vector, a: Vector, b: Vector) -> float:
    """The cosine of the angle between two points as seen from a third."""
    to_a = minus(a, eye)
    to_b = minus(b, eye)
    return dot(to_a, to_b) / math.sqrt(dot(to_a, to_a) * dot(to_b, to_b))
