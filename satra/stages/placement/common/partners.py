"""Two terminals are partners if one centre could hold both: they are no farther apart than their two reaches."""

from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.geometry.grid import Grid, build_grid, find_near
from satra.geometry.vectors import distance_squared, row
from satra.kernels import inner, kernel


class Neighbourhood(NamedTuple):
    site_km: Floats
    reach_km: Floats
    grid: Grid
    longest_km: float  # of all reaches


def build_neighbourhood(site_km: Floats, reach_km: Floats) -> Neighbourhood:
    return Neighbourhood(site_km, reach_km, build_grid(site_km, 2 * float(np.median(reach_km))), float(reach_km.max()))


@inner
def are_partners(site_km: Floats, reach_km: Floats, a: int, b: int) -> bool:
    return bool(distance_squared(row(site_km, a), row(site_km, b)) <= (reach_km[a] + reach_km[b]) ** 2)


@inner
def find_partners(near: Neighbourhood, terminal: int, found: Ints) -> int:
    """Write a terminal's partners into `found`, and return how many there are."""
    site = row(near.site_km, terminal)
    count = 0
    for other in found[: find_near(near.grid, site, near.reach_km[terminal] + near.longest_km, found)]:
        if are_partners(near.site_km, near.reach_km, terminal, other) and other != terminal:
            found[count] = other
            count += 1
    return count


@kernel
def components(near: Neighbourhood) -> tuple[Ints, Ints]:
    """Each terminal's connected part of the graph of partners, and its number of partners. No edge is stored."""
    parts = 0
    part = np.full(len(near.reach_km), -1)
    degree, found, waiting = np.zeros((3, len(part)), np.int64)
    for first in range(len(part)):
        if part[first] < 0:
            part[first] = parts
            waiting[0] = first
            depth = 1
            while depth:
                depth -= 1
                terminal = waiting[depth]
                degree[terminal] = find_partners(near, terminal, found)
                for other in found[: degree[terminal]]:
                    if part[other] < 0:
                        part[other] = parts
                        waiting[depth] = other
                        depth += 1
            parts += 1
    return part, degree
