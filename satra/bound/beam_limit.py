"""A ceiling from `max_beams` alone, by maximum flows from the demand to the satellites in sight.

A Mbps takes at least one part in D of a beam, where D is the most that any beam could carry along with it. The best use
of the beams serves the demand in falling order of D, each part as far as a flow allows (the greedy rule for a
polymatroid). Where no two terminals can share a beam and all ask alike, that is one flow, and a matching reaches it.
"""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints, counted_ranges, grouped, offsets
from satra.bound.clusters import Clusters
from satra.bound.flow import SINK, SOURCE, most_flow
from satra.geometry.earth import zenith
from satra.geometry.sky import Sky, lowest_sin_elevation
from satra.geometry.vectors import distance_squared, row
from satra.geometry.visibility import shortlist, sight_cones
from satra.kernels import inner, kernel
from satra.model.beams import Beams
from satra.model.system import System

_ARCS = 4e6  # of the flows solved, over all steps
_MOST_FLOWS = 24  # at one step


class Sight(NamedTuple):
    """The satellites that could serve each cluster, or each beam, at one step."""

    start: Ints
    satellite: Ints


def _alike(sight: Sight, seen: Ints) -> tuple[Ints, Ints]:
    """Rows that see the same satellites are one node of the flow. This gives a row of each node, and their nodes."""
    codes = np.random.default_rng(0).integers(2**63, size=sight.satellite.max() + 1, dtype=np.uint64)
    totals = np.append(np.uint64(0), np.cumsum(codes[sight.satellite]))
    _, first, node = np.unique(np.diff(totals[sight.start])[seen], return_index=True, return_inverse=True)
    return seen[first], node


def _flows_beams(system: System, sight: Sight, order: Ints, needs: Floats, ends: Ints) -> tuple[Ints, Floats]:
    """Some of the `ends`, as the work allows, and the beams that can be given to `order` up to each."""
    example, node = _alike(sight, order)
    lengths = np.diff(sight.start)[example]
    satellites, place = np.unique(sight.satellite[counted_ranges(sight.start[example], lengths)], return_inverse=True)
    takers = 2 + np.arange(len(example))
    givers = 2 + len(example) + np.arange(len(satellites))
    arcs = (np.repeat(takers, lengths), givers[place], math.inf), (givers, SINK, system.payloads.loosest.max_beams)
    scale = 2.0 ** math.ceil(math.log2(needs.sum()))  # so that whole beams are counted without rounding

    def flow_beams(end: int) -> float:
        wanted = np.bincount(node[:end], needs[:end], len(takers)).astype(float)
        return most_flow(scale, (SOURCE, takers, wanted), *arcs)

    all_beams = flow_beams(len(order))
    flows = int(np.clip(_ARCS / system.sky.steps / len(place), 1, _MOST_FLOWS)) if all_beams < needs.sum() else 1
    if len(ends) > flows:
        ends = np.unique(ends[np.searchsorted(ends, np.linspace(0, len(order), flows + 1)[1:])])
    return ends, np.array([*map(flow_beams, ends[:-1]), all_beams])


def limited_mbps(system: System, sight: Sight, demand_mbps: Floats, beam_mbps: Floats) -> float:
    """`beam_mbps` is D. Between two flows, the beams gained are credited to the greatest D, so fewer only raise it."""
    order = np.flatnonzero((np.diff(sight.start) > 0) & (demand_mbps > 0))
    order = order[np.argsort(-beam_mbps[order], kind="stable")]
    needs = demand_mbps[order] / beam_mbps[order]
    if needs.sum() <= system.payloads.loosest.max_beams:
        return float(demand_mbps[order].sum())
    drop_mbps = -np.diff(beam_mbps[order], append=0.0)
    ends, flows = _flows_beams(system, sight, order, needs, np.flatnonzero(drop_mbps) + 1)
    needed = np.cumsum(needs)
    part = np.searchsorted(ends, np.arange(len(order)), "right")
    refused = np.append(0.0, needed[ends - 1] - flows)
    return float(np.minimum(flows[part], needed - refused[part]) @ drop_mbps)


@kernel
def _within_one_cone_mbps(direction: Floats, reach_rad: Floats, demand_mbps: Floats) -> Floats:
    """The demand of the rows whose reach touches each row's. They come in rising order of the last axis."""
    total_mbps = demand_mbps.copy()
    widest_rad = reach_rad.max()
    for one in range(len(total_mbps)):
        for other in range(one + 1, len(total_mbps)):
            if direction[other, 2] - direction[one, 2] > reach_rad[one] + widest_rad:
                break
            if distance_squared(row(direction, one), row(direction, other)) <= (reach_rad[one] + reach_rad[other]) ** 2:
                total_mbps[one] += demand_mbps[other]
                total_mbps[other] += demand_mbps[one]
    return total_mbps


def fullest_beam_mbps(system: System, clusters: Clusters, sight: Sight, demand_mbps: Floats, step: int) -> Floats:
    """Each cluster's D. Terminals of one beam are at most two half-cones apart, as its satellite sees them."""
    sky = system.sky
    cluster = np.repeat(np.arange(len(demand_mbps)), np.diff(sight.start))
    rays_km = clusters.centre_km[cluster] - sky.knots_km[step * sky.knots_a_step, sight.satellite]
    range_km = np.linalg.norm(rays_km, axis=1)
    direction = rays_km / range_km[:, None]
    reach_rad = system.payloads.loosest.half_cone_rad + np.arcsin(np.minimum(clusters.radius_km[cluster] / range_km, 1))
    rising = np.argsort(direction[:, 2])
    start, place = grouped(sight.satellite[rising], len(sky.sin_mask))
    most_mbps = demand_mbps.copy()
    for satellite in np.flatnonzero(np.diff(start)):
        links = rising[place[start[satellite] : start[satellite + 1]]]
        near_mbps = _within_one_cone_mbps(direction[links], reach_rad[links], demand_mbps[cluster[links]])
        np.maximum.at(most_mbps, cluster[links], near_mbps)
    return most_mbps


@inner
def _sees_all(sky: Sky, beams: Beams, beam: int, satellite: int, step: int) -> bool:
    for member in range(beams.member_start[beam], beams.member_start[beam + 1]):
        site = row(beams.member_km, member)
        if lowest_sin_elevation(sky, satellite, step, site, zenith(site)) < sky.sin_mask[satellite]:
            return False
    return True


@kernel
def _sightings(system: System, beams: Beams, which: Ints, step: int) -> tuple[Ints, Ints]:
    cones = sight_cones(system.sky, step)
    near = np.empty(len(cones), np.int64)
    counts = np.zeros(len(which), np.int64)
    found = np.empty(len(which) + len(cones), np.int64)
    filled = 0
    for at, beam in enumerate(which):
        if filled + len(cones) > len(found):
            found = np.concatenate((found, found))
        for satellite in near[: shortlist(cones, row(beams.member_km, beams.member_start[beam]), near)]:
            if system.available[step, satellite] and _sees_all(system.sky, beams, beam, satellite, step):
                found[filled] = satellite
                filled += 1
                counts[at] += 1
    return counts, found[:filled]


def sight_of_beams(system: System, beams: Beams, which: Ints, step: int) -> Sight:
    """The satellites in sight of some beams whose members all stand still."""
    counts, satellite = _sightings(system, beams, which, step)
    return Sight(offsets(counts), satellite)
