"""A spatial index that kernels can query: points sorted into cubes."""

from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints, grouped
from satra.geometry.earth import EQUATOR_KM
from satra.geometry.vectors import Vector, distance_squared, row
from satra.kernels import inner

_MOST_CUBES_A_SIDE = 96


class Grid(NamedTuple):
    cube_km: float
    side: int
    start: Ints
    member: Ints
    points_km: Floats  # in the order of `member`


def build_grid(points_km: Floats, usual_reach_km: float) -> Grid:
    side = int(np.clip(4 * EQUATOR_KM / max(usual_reach_km, 1.0), 1, _MOST_CUBES_A_SIDE))
    cube_km = 2 * EQUATOR_KM / side
    x, y, z = np.clip((points_km + EQUATOR_KM) // cube_km, 0, side - 1).astype(np.int64).T
    start, index = grouped((x * side + y) * side + z, side**3)
    return Grid(cube_km, side, start, index, np.ascontiguousarray(points_km[index]))


@inner
def _cubes(grid: Grid, coordinate_km: float, reach_km: float) -> tuple[int, int]:
    low = int((coordinate_km - reach_km + EQUATOR_KM) / grid.cube_km)
    high = int((coordinate_km + reach_km + EQUATOR_KM) / grid.cube_km)
    return min(max(low, 0), grid.side - 1), min(high + 1, grid.side)


@inner
def cubes_within(grid: Grid, point: Vector, reach_km: float) -> tuple[int, int, int, int, int, int]:
    """The first cube and the end along each axis."""
    return _cubes(grid, point[0], reach_km) + _cubes(grid, point[1], reach_km) + _cubes(grid, point[2], reach_km)


@inner
def column_of(grid: Grid, x: int, y: int, z_low: int, z_high: int) -> tuple[int, int]:
    """The first and the end of the points in some cubes above each other."""
    column = (x * grid.side + y) * grid.side
    return grid.start[column + z_low], grid.start[column + z_high]


@inner
def find_near(grid: Grid, point: Vector, reach_km: float, found: Ints) -> int:
    """Write the indices of the points within reach into `found`, and return how many there are."""
    x_low, x_high, y_low, y_high, z_low, z_high = cubes_within(grid, point, reach_km)
    count = 0
    for x in range(x_low, x_high):
        for y in range(y_low, y_high):
            first, end = column_of(grid, x, y, z_low, z_high)
            for at in range(first, end):
                if distance_squared(row(grid.points_km, at), point) <= reach_km**2:
                    found[count] = grid.member[at]
                    count += 1
    return count
