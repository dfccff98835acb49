"""The gateways of a bent-pipe system, the feeder links that join them to satellites, and the routes over those."""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.geometry.earth import zenith
from satra.geometry.sky import Sky, at_middle, lowest_sin_elevation
from satra.geometry.vectors import dot, minus, row
from satra.kernels import kernel
from satra.kernels.bitsets import as_bits, as_flags

TOKEN_MBPS = 1e-6  # the route of a beam that asks for nothing, which keeps it on the air


class Feeder(NamedTuple):
    ids: tuple[str, ...]  # by gateway
    site_km: Floats
    antennas: Ints  # by step and gateway; 0 while it is out
    satellite_antennas: int
    link_mbps: float
    in_sight: Ints  # by step and satellite: the set of working gateways that see it throughout


class FeederLinks(NamedTuple):
    """The links are by step, satellite and antenna. One is there whether or not any route takes it."""

    gateway: Ints  # -1 for an idle antenna
    price: Floats  # what one more Mbps of its capacity would serve, from 0 to 1


class Routes(NamedTuple):
    """The routes are by beam and step."""

    gateway: Ints  # -1 for none
    rate_mbps: Floats


@kernel
def _in_sight(sky: Sky, sites_km: Floats, sin_mask: float, step: int, wanted: Bools) -> Bools:
    seen = np.zeros(wanted.shape, np.bool_)
    for gateway in range(len(sites_km)):
        site = row(sites_km, gateway)
        up = zenith(site)
        for satellite in range(len(seen)):
            above_horizon = dot(minus(at_middle(sky, satellite, step), site), up) > 0
            if above_horizon and wanted[satellite, gateway]:
                seen[satellite, gateway] = lowest_sin_elevation(sky, satellite, step, site, up) >= sin_mask
    return seen


def gateways_in_sight(sky: Sky, power_w: Floats, sites_km: Floats, antennas: Ints, mask_deg: float) -> Ints:
    """The sets of `Feeder.in_sight`. A satellite that is out sees no gateway."""
    sin_mask = math.sin(math.radians(min(mask_deg, 90)))
    wanted = (np.outer(watts > 0, count > 0) for watts, count in zip(power_w, antennas, strict=True))
    return np.stack([as_bits(_in_sight(sky, sites_km, sin_mask, step, pairs)) for step, pairs in enumerate(wanted)])


def sightlines(feeder: Feeder, step: int) -> tuple[Ints, Ints]:
    """The satellite and the gateway of every link that is possible at a step, satellite after satellite."""
    satellite, gateway = np.nonzero(as_flags(feeder.in_sight[step], len(feeder.ids)))
    return np.ascontiguousarray(satellite), np.ascontiguousarray(gateway)


def no_links(feeder: Feeder, least_antennas: int = 1) -> FeederLinks:
    most_seen = int(np.bitwise_count(feeder.in_sight).sum(axis=-1).max(initial=0))
    shape = *feeder.in_sight.shape[:2], max(min(feeder.satellite_antennas, most_seen), least_antennas, 1)
    return FeederLinks(np.full(shape, -1, np.int32), np.zeros(shape))


def no_routes(beams: int, steps: int) -> Routes:
    return Routes(np.full((beams, steps), -1, np.int32), np.zeros((beams, steps)))


def set_links(links: FeederLinks, step: int, satellite: Ints, gateway: Ints, price: Floats | float = 0.0) -> None:
    """Give a step these links. A satellite's lie on its first antennas, in the order of the gateways."""
    order = np.lexsort((gateway, satellite))
    rising = satellite[order]
    at = step, rising, np.arange(len(rising)) - np.searchsorted(rising, rising)
    links.gateway[step] = -1
    links.price[step] = 0.0
    links.gateway[at] = gateway[order]
    links.price[at] = np.broadcast_to(price, len(order))[order]


def linked_gateways(feeder: Feeder, links: FeederLinks) -> Ints:
    """The set of gateways with which a satellite has a link, by step and satellite."""
    linked = np.zeros_like(feeder.in_sight)
    step, satellite, _ = at = np.nonzero(links.gateway >= 0)
    word, bit = np.divmod(links.gateway[at], 64)
    np.bitwise_or.at(linked, (step, satellite, word), np.uint64(1) << bit.astype(np.uint64))
    return linked
