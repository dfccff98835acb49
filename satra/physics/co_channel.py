"""Which carriers a carrier's terminals hear: those that share a slot with it, on its own satellite or nearby.

Few pairs share a slot, so that is tested first, on bands laid out in the order in which they are read.
"""

from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints, as_offset
from satra.geometry.grid import Grid, build_grid, column_of, cubes_within
from satra.geometry.vectors import Vector, distance_squared, row
from satra.kernels import inner


class CarrierIndex(NamedTuple):
    """The carriers of one instant, satellite after satellite. Bands are places, with the polarizations end to end."""

    satellite: Ints
    satellite_start: Ints
    band: Ints  # rows of the first place and the end
    grid: Grid  # of the beams' centres
    band_in_grid: Ints  # in the grid's order


def index_carriers(
    satellite: Ints, satellite_start: Ints, low: Ints, high: Ints, centre_km: Floats, reach_km: float
) -> CarrierIndex:
    grid = build_grid(centre_km, 2 * reach_km)
    band = np.stack([low, high], axis=1).astype(np.int32)
    return CarrierIndex(satellite, satellite_start, band, grid, band[grid.member])


@inner
def _overlapping(bands: Ints, first: int, end: int, low: int, high: int, found: Ints, count: int) -> int:
    """Append the rows from `first` to `end` that share a place with a band. It has no branch to mispredict."""
    for at in range(first, end):
        found[as_offset(count)] = at
        count += (bands[as_offset(at), 0] < high) & (bands[as_offset(at), 1] > low)
    return count


@inner
def find_co_channel(index: CarrierIndex, carrier: int, centre: Vector, reach_km: float, found: Ints) -> int:
    """Write them into `found`, which has room for one more than all carriers, and return how many there are."""
    grid = index.grid
    satellite = index.satellite[carrier]
    low = index.band[carrier, 0]
    high = index.band[carrier, 1]
    x_low, x_high, y_low, y_high, z_low, z_high = cubes_within(grid, centre, reach_km)
    listed = 0
    for x in range(x_low, x_high):
        for y in range(y_low, y_high):
            first, end = column_of(grid, x, y, z_low, z_high)
            listed = _overlapping(index.band_in_grid, first, end, low, high, found, listed)
    count = 0
    for at in found[:listed]:
        found[as_offset(count)] = grid.member[at]
        is_near = distance_squared(row(grid.points_km, at), centre) <= reach_km**2
        count += is_near & (index.satellite[grid.member[at]] != satellite)
    count = _overlapping(index.band, index.satellite_start[satellite], carrier, low, high, found, count)
    return _overlapping(index.band, carrier + 1, index.satellite_start[satellite + 1], low, high, found, count)
