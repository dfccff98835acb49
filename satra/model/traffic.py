"""One step's demand, gathered by the satellites and gateways that it can use. Flows are found over these groups."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from satra.arrays import Bools, Floats, Ints, counted_ranges, offsets
from satra.geometry.sky import Sky
from satra.geometry.tracks import Tracks, along, course_of, is_active
from satra.geometry.visibility import Tiles, build_tiles, shortlist, sight_cones, stays_in_sight
from satra.kernels import kernel


class Traffic(NamedTuple):
    """The traffic is by group."""

    start: Ints
    satellite: Ints  # those that can carry it
    gateways: Ints  # the set through which it may land
    mbps: Floats
    worth: Floats  # of each of its Mbps


@kernel
def _satellites_seen(
    sky: Sky, working: Bools, sites_km: Floats, tracks: Tracks, tiles: Tiles, step: int
) -> tuple[Ints, Ints, Ints]:
    """Where each site's list of satellites starts, its length, and the lists."""
    first = np.zeros(len(sites_km), np.int64)
    count = np.zeros(len(sites_km), np.int64)
    found = np.empty(len(working), np.int64)
    lists = np.empty(len(sites_km) + len(working), np.int32)
    cones = sight_cones(sky, step)
    filled = 0
    for tile in range(len(tiles.start) - 1):
        listed = shortlist(cones, along(course_of(sites_km, tracks, tiles.member[tiles.start[tile]], step), 0.5), found)
        for index in tiles.member[tiles.start[tile] : tiles.start[tile + 1]]:
            course = course_of(sites_km, tracks, index, step)
            if filled + listed > len(lists):
                lists = np.concatenate((lists, lists))
            first[index] = filled
            for satellite in found[: listed if is_active(tracks, index, step) else 0]:
                if working[satellite] and stays_in_sight(sky, satellite, step, course):
                    lists[filled] = satellite
                    filled += 1
            count[index] = filled - first[index]
    return first, count, lists[:filled]


def _gathered(first: Ints, count: Ints, lists: Ints, gateways: Ints, mbps: Floats, worth: Floats) -> Traffic:
    """Sets are told apart by a sum of random keys. Worths within a factor of two share a group."""
    keys = np.random.default_rng(0).integers(2**63, size=lists.max(initial=0) + 2 + gateways.shape[1], dtype=np.uint64)
    sums = np.concatenate([keys[:1] * np.uint64(0), np.cumsum(keys[lists])])
    key = sums[first + count] - sums[first] + keys[-1] * np.log2(worth).astype(np.int64).astype(np.uint64)
    for word, own in enumerate(gateways.T):
        key += pd.util.hash_array(own ^ keys[-2 - word])
    kept = np.flatnonzero((count > 0) & (mbps > 0))
    _, example, group = np.unique(key[kept], return_index=True, return_inverse=True)
    example = kept[example]
    total_mbps = np.bincount(group, mbps[kept]).astype(float)
    satellite = lists[counted_ranges(first[example], count[example])].astype(np.int64)
    mean_worth = np.bincount(group, (mbps * worth)[kept]) / total_mbps
    return Traffic(offsets(count[example]), satellite, gateways[example], total_mbps, mean_worth)


class Origins(NamedTuple):
    """Places that ask for traffic: terminals, or clusters of them."""

    site_km: Floats
    tracks: Tracks
    gateways: Ints


def _seen_from(sky: Sky, working: Bools, origins: Origins, step: int) -> tuple[Ints, Ints, Ints]:
    tiles = build_tiles(origins.tracks.places_km(origins.site_km, step, 0.5))
    return _satellites_seen(sky, working, origins.site_km, origins.tracks, tiles, step)


def traffic_in_sight(sky: Sky, working: Bools, origins: Origins, step: int, mbps: Floats, worth: Floats) -> Traffic:
    """Each origin may use any working satellite that it sees."""
    return _gathered(*_seen_from(sky, working, origins, step), origins.gateways, mbps, worth)


def traffic_apart(sky: Sky, working: Bools, origins: Origins, step: int, mbps: Floats, worth: Floats) -> Traffic:
    """As `traffic_in_sight`, but each origin is a group."""
    first, count, lists = _seen_from(sky, working, origins, step)
    return Traffic(offsets(count), lists[counted_ranges(first, count)].astype(np.int64), origins.gateways, mbps, worth)


def traffic_aboard(serving: Ints, gateways: Ints, mbps: Floats, worth: Floats) -> Traffic:
    """Each beam has its one satellite, or -1."""
    return _gathered(np.arange(len(serving)), 1 * (serving >= 0), np.maximum(serving, 0), gateways, mbps, worth)


def clustered(site_km: Floats, kind: Ints, side_km: float, most: int) -> tuple[Ints, Ints]:
    """Each site's cluster, and a site of each. Cubes grow from this side until few are in use; kinds stay apart."""
    while True:
        cube = np.unique((site_km // side_km).astype(np.int64) @ np.array([1 << 40, 1 << 20, 1]), return_inverse=True)[
            1
        ]
        if cube.max() < most:
            _, example, cluster = np.unique(cube * (kind.max() + 1) + kind, return_index=True, return_inverse=True)
            return cluster, example
        side_km *= 1.3
