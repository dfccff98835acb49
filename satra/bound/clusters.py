"""The terminals gathered into small clusters, each as well placed as the best of its terminals.

Where demand is densest the clusters lie inside districts: discs so small that the beams into one are too
close to share a slot. Larger clusters and fewer districts only raise the bound, so they set its cost.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from satra.arrays import Floats, Ints, grouped
from satra.geometry.earth import MEAN_RADIUS_KM
from satra.kernels import kernel
from satra.model.search import ParallelMap, index_chunks
from satra.model.system import System
from satra.model.terminals import Terminals
from satra.physics.atmosphere import Climate, fade_db
from satra.physics.radio import slot_noise_w_per_km2
from satra.physics.spectrum import carrier_ghz

LOWEST_SINE = math.sin(math.radians(5))  # the fade grows no further below it
ELEVATIONS = 40  # their sines are evenly spaced in logarithm, from the lowest to 1
_LEAST_SIDE = 0.01  # of the satellites' altitude
_LONGEST_SIDE_KM = 400.0
_MOST_LINKS = 1.5e6  # over all steps
_FEWEST_CLUSTERS = 1500
_SAMPLE_GHZ = 3.0


class Clusters(NamedTuple):
    of_terminal: Ints
    centre_km: Floats
    radius_km: Floats
    gain: Floats
    district: Ints  # or -1
    district_km: Floats  # by district: its centre
    district_radius_km: Floats


def _altitude_and_clusters(system: System) -> tuple[float, int]:
    """The usual altitude, and how many clusters the work allows, given how many satellites each will see."""
    sky = system.sky
    altitude_km = np.maximum(np.linalg.norm(sky.knots_km[0], axis=1) - MEAN_RADIUS_KM, 200.0)
    mask_rad = np.arcsin(sky.sin_mask)
    reach_rad = np.arccos(np.cos(mask_rad) / (1 + altitude_km / MEAN_RADIUS_KM)) - mask_rad
    in_view = max(float(np.sum(1 - np.cos(reach_rad))) / 2, 1.0)
    clusters = max(int(_MOST_LINKS / in_view / sky.steps), _FEWEST_CLUSTERS)
    return float(np.quantile(altitude_km, 0.25, method="lower")), clusters


def _cubes(sites_km: Floats, side_km: float, within: Ints | int = 0) -> Ints:
    """Number the occupied cubes from 0, keeping apart the sites that differ in `within`."""
    cube = np.unique((sites_km // side_km).astype(np.int64) @ np.array([1 << 40, 1 << 20, 1]), return_inverse=True)[1]
    return np.unique(cube * (len(sites_km) + 1) + within, return_inverse=True)[1]


def _greatest(group: Ints, values: Floats) -> Floats:
    greatest = np.full(group.max() + 1, -np.inf)
    np.maximum.at(greatest, group, values)
    return greatest


def _enclosing(group: Ints, sites_km: Floats) -> tuple[Floats, Floats]:
    """The centre and radius of a ball round each group."""
    centre_km = np.stack([(_greatest(group, axis) - _greatest(group, -axis)) / 2 for axis in sites_km.T], 1)
    return centre_km, _greatest(group, np.linalg.norm(sites_km - centre_km[group], axis=1))


def _districts(terminals: Terminals, radius_km: float, most: int) -> tuple[Ints, Floats, Floats]:
    """Discs on the heaviest spots, so that a city is not cut in two: each terminal's, and their centres and radii."""
    sites_km = terminals.site_km
    demand_mbps = terminals.demand.rate_mbps
    spot = _cubes(sites_km, max(radius_km / 2, 0.1))
    tree = KDTree(sites_km)
    district = np.full(len(spot), -1)
    radii_km = []
    centres = list[int]()
    for terminal in np.lexsort((-demand_mbps, -np.bincount(spot, demand_mbps)[spot])):
        if len(centres) == most:
            break
        if district[terminal] < 0:
            near = np.array(tree.query_ball_point(sites_km[terminal], radius_km))
            near = near[district[near] < 0]
            district[near] = len(centres)
            centres.append(terminal)
            radii_km.append(np.linalg.norm(sites_km[near] - sites_km[terminal], axis=1).max())
    return district, sites_km[centres], np.array(radii_km)


def build_clusters(system: System, terminals: Terminals) -> Clusters:
    payload = system.payloads.loosest
    sites_km = terminals.site_km
    altitude_km, most_clusters = _altitude_and_clusters(system)
    spare_rad = max(payload.separation_rad / 2 - payload.half_cone_rad, payload.half_cone_rad / 4)
    district, *discs = _districts(terminals, 0.98 * altitude_km * math.sin(spare_rad), most_clusters // 10)
    side_km = min(_LEAST_SIDE * altitude_km, _LONGEST_SIDE_KM / 10)
    while (cluster := _cubes(sites_km, side_km, district)).max() >= most_clusters and side_km < _LONGEST_SIDE_KM:
        side_km *= 1.4
    gain = _greatest(cluster, terminals.gain)
    district = _greatest(cluster, district.astype(float)).astype(np.int64)
    return Clusters(cluster, *_enclosing(cluster, sites_km), gain, district, *discs)


@kernel
def _least_noise_w_per_km2(system: System, climate: Climate, site_start: Ints, site: Ints, clusters: Ints) -> Floats:
    spectrum = system.spectrum
    least = np.empty((len(clusters), ELEVATIONS))
    slots = np.linspace(0, spectrum.slots - 1, 2 + int(spectrum.slots * spectrum.slot_ghz / _SAMPLE_GHZ))
    for at, cluster in enumerate(clusters):
        least_db = np.inf
        for height in range(ELEVATIONS):
            sine = LOWEST_SINE ** (1 - height / (ELEVATIONS - 1))
            for one in site[site_start[cluster] : site_start[cluster + 1]]:
                for slot in slots:
                    least_db = min(least_db, fade_db(climate, one, carrier_ghz(spectrum, slot, 1), sine))
            least[at, height] = slot_noise_w_per_km2(system.radio, least_db)
    return least


def _least_noise_of(shared: tuple[System, Climate, Ints, Ints], clusters: Ints) -> Floats:
    return _least_noise_w_per_km2(*shared, clusters)


def least_noise_w_per_km2(
    system: System, climate: Climate, cluster_of_site: Ints, clusters: int, parallel_map: ParallelMap
) -> Floats:
    """A slot's least noise by cluster and elevation, over its sites, the spectrum and the elevations up to that."""
    shared = system, climate, *grouped(cluster_of_site, clusters)
    return np.concatenate(parallel_map(_least_noise_of, shared, index_chunks(clusters)))
