"""The links and budgets of one step, each at least as good as any real beam could find it."""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints, offsets
from satra.bound.clusters import ELEVATIONS, LOWEST_SINE, Clusters
from satra.bound.prices import LevelCosts, Relaxation
from satra.geometry.earth import POLE_KM, sin_elevation, zenith
from satra.geometry.sky import at_edge
from satra.geometry.vectors import Vector, distance_squared, dot, row
from satra.geometry.visibility import Tiles, shortlist, sight_cones
from satra.kernels import inner, kernel
from satra.model.system import System, carrier_mbps
from satra.physics.payloads import Payloads

_RINGS = 8
_USUAL_LINKS = 64  # of a cluster; where there are more, they are listed twice
_FLATTENING_RAD = 0.004  # the zenith leans less than this from the line through the Earth's centre
# The least radius of a circle that holds 2, 3, ... 10 points a unit apart, rounded down.
_PACKING_RADII = np.array([0.5, 0.5773, 0.7071, 0.8506, 1.0, 1.0, 1.1523, 1.3065, 1.4065])


class ClusterLinks(NamedTuple):
    clusters: Clusters
    tiles: Tiles  # of the clusters
    noise_w_per_km2: Floats  # by cluster and elevation
    ring_loss: Floats  # the pattern's least loss in each ring between a beam's centre and its edge


def ring_losses(payloads: Payloads) -> Floats:
    places = (
        np.sin(np.arange(_RINGS) / _RINGS * payloads.loosest.half_cone_rad) * payloads.loosest.pattern_points_a_sine
    )
    return np.asarray(1 / payloads.pattern[places.astype(np.int64)])


def hull_costs(system: System) -> LevelCosts:
    modcods = system.modcods
    slots = 1 / (modcods.efficiency[modcods.hull] * system.spectrum.slot_mbaud)
    return LevelCosts(slots, slots * modcods.cost[modcods.hull])


@inner
def _best_view(clusters: Clusters, cluster: int, position: Vector) -> tuple[float, float]:
    """No terminal of the cluster has a shorter range, nor a greater sine of elevation."""
    centre = row(clusters.centre_km, cluster)
    radius_km = clusters.radius_km[cluster]
    range_km = max(math.sqrt(distance_squared(centre, position)) - radius_km, 1.0)
    sine = sin_elevation(centre, zenith(centre), position)
    turn_rad = 1.01 * radius_km * (1 / range_km + 1 / POLE_KM)
    return range_km, min(sine + turn_rad * math.sqrt(1 - min(max(sine, 0.0), 1.0) ** 2), 1.0)


@inner
def _least_noise_w(system: System, cluster_links: ClusterLinks, cluster: int, position: Vector) -> float:
    """The fade counts at the beam's centre, so aiming toward the nadir trades a loss of gain for a higher elevation."""
    payload = system.payloads.loosest
    range_km, sine = _best_view(cluster_links.clusters, cluster, position)
    cosine = math.sqrt(1 - sine * sine)
    least = math.inf
    orbit = math.sqrt(dot(position, position)) / POLE_KM
    for ring in range(_RINGS):
        loss = cluster_links.ring_loss[ring]
        if cluster_links.noise_w_per_km2[cluster, ELEVATIONS - 1] * loss >= least:
            break
        # The cosine of the elevation is the sine of the angle from the nadir, times the orbit in Earth radii.
        cosine = max(cosine - 1.005 * orbit * payload.half_cone_rad / _RINGS, 0.0)
        if payload.scan_exponent:
            loss /= (1 - (max(cosine - _FLATTENING_RAD, 0.0) / orbit) ** 2) ** (payload.scan_exponent / 2)
        height = 1 - math.log(max(1 - cosine * cosine, LOWEST_SINE**2)) / math.log(LOWEST_SINE**2)
        least = min(least, cluster_links.noise_w_per_km2[cluster, math.ceil(height * (ELEVATIONS - 1))] * loss)
    gain = cluster_links.clusters.gain[cluster] * max(sine, 1e-3) ** system.radio.terminal_scan_exponent
    return least * range_km**2 / gain


@kernel
def _links(
    system: System, cluster_links: ClusterLinks, wanted_mbps: Floats, step: int, room: int
) -> tuple[int, Ints, Floats]:
    """How many links there are, and the first `room` of them: cluster and satellite, and noise at the worse end."""
    sky = system.sky
    clusters = cluster_links.clusters
    tiles = cluster_links.tiles
    cones = sight_cones(sky, step)
    found = np.empty(len(sky.sin_mask), np.int64)
    widening_rad = clusters.radius_km.max() / POLE_KM
    for cone in cones:
        if cone[3] <= 1:
            cone[3] = math.cos(min(math.acos(cone[3]) + widening_rad, math.pi))
    count = 0
    ends = np.empty((room, 2), np.int64)
    noise_w = np.empty(room)
    for tile in range(len(tiles.start) - 1):
        listed = shortlist(cones, row(clusters.centre_km, tiles.member[tiles.start[tile]]), found)
        for cluster in tiles.member[tiles.start[tile] : tiles.start[tile + 1]]:
            for satellite in found[: listed if wanted_mbps[cluster] > 0 else 0]:
                first = at_edge(sky, satellite, step)
                last = at_edge(sky, satellite, step + 1)
                mask = sky.sin_mask[satellite]
                if _best_view(clusters, cluster, first)[1] < mask or _best_view(clusters, cluster, last)[1] < mask:
                    continue
                if system.available[step, satellite]:
                    if count < room:
                        ends[count, 0] = cluster
                        ends[count, 1] = satellite
                        noise_w[count] = max(
                            _least_noise_w(system, cluster_links, cluster, first),
                            _least_noise_w(system, cluster_links, cluster, last),
                        )
                    count += 1
    return count, ends, noise_w


def _district_slots(system: System, clusters: Clusters, step: int, district: Ints, satellite: Ints) -> Floats:
    """The beams into a district have their centres in one cone, which holds only so many that are well apart."""
    spectrum = system.spectrum
    payload = system.payloads.loosest
    sky = system.sky
    positions_km = sky.knots_km[[step * sky.knots_a_step, (step + 1) * sky.knots_a_step]][:, satellite]
    range_km = np.linalg.norm(positions_km - clusters.district_km[district], axis=-1).max(0)
    cone_rad = np.arcsin(np.minimum(clusters.district_radius_km[district] / range_km, 1)) + payload.half_cone_rad
    # Angles on the sphere are no wider than on a plane about the cone's axis, so plane packings are generous.
    beams = 1 + np.searchsorted(_PACKING_RADII * payload.separation_rad, cone_rad, "right")
    known = (beams <= len(_PACKING_RADII)) & (beams < payload.reuses) & (cone_rad < 1)
    return np.where(known, beams * spectrum.slots * spectrum.polarizations, np.inf)


@kernel
def _one_beam_mbps(system: System, link_start: Ints, noise_w: Floats) -> Floats:
    """The most that one beam could carry on each cluster's best link. A terminal has only one."""
    most_mbps = np.zeros(len(link_start) - 1)
    for cluster in range(len(most_mbps)):
        least_w = math.inf
        for link in range(link_start[cluster], link_start[cluster + 1]):
            least_w = min(least_w, noise_w[link])
        for level, cost in enumerate(system.modcods.cost):
            slots = np.floor(min(system.payloads.loosest.beam_power_w / (cost * least_w), system.spectrum.slots))
            most_mbps[cluster] = max(most_mbps[cluster], carrier_mbps(system, slots, level))
    return most_mbps


def build_relaxation(
    system: System, cluster_links: ClusterLinks, demand_mbps: Floats, step: int
) -> tuple[Relaxation, Ints]:
    """`demand_mbps` is by terminal. The second answer is each link's satellite."""
    spectrum = system.spectrum
    payload = system.payloads.loosest
    clusters = cluster_links.clusters
    band_slots = system.spectrum.slots * system.spectrum.polarizations
    wanted_mbps = np.bincount(clusters.of_terminal, demand_mbps).astype(float)
    count, ends, noise_w = _links(system, cluster_links, wanted_mbps, step, _USUAL_LINKS * len(wanted_mbps))
    if count > len(ends):
        count, ends, noise_w = _links(system, cluster_links, wanted_mbps, step, count)
    order = np.argsort(ends[:count, 0], kind="stable")
    cluster, satellite = ends[order].T
    noise_w = noise_w[order]
    start = offsets(np.bincount(cluster, minlength=len(wanted_mbps)))
    most_mbps = _one_beam_mbps(system, start, noise_w)
    wanted_mbps = np.bincount(clusters.of_terminal, np.minimum(demand_mbps, most_mbps[clusters.of_terminal])).astype(
        float
    )
    # Only a district that could fill a band at the slowest MODCOD needs budgets of its own.
    fills = np.bincount(clusters.district + 1, wanted_mbps) > carrier_mbps(system, band_slots, 0)
    crowded = (fills[clusters.district + 1] & (clusters.district >= 0))[cluster]
    satellites = len(system.sky.sin_mask)
    pairs, pair = np.unique((clusters.district[cluster] * satellites + satellite)[crowded], return_inverse=True)
    working, place = np.unique(satellite, return_inverse=True)
    local = np.full(count, 2 * len(working) + len(pairs))
    local[crowded] = 2 * len(working) + pair
    budgets = [
        np.minimum(system.power_w[step, working], payload.max_beams * payload.beam_power_w),
        np.full(len(working), min(band_slots * payload.reuses, payload.max_beams * spectrum.slots)),
        _district_slots(system, clusters, step, *np.divmod(pairs, satellites)),
        np.array([np.inf]),  # for the links outside those districts
    ]
    draws_on = np.stack([place, len(working) + place, local], 1)
    return Relaxation(wanted_mbps, start, noise_w, draws_on, np.concatenate(budgets)), satellite
