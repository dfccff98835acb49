"""One step's feeder links when some are down: their beams take other links of the same satellite, if there is room."""

from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.kernels import inner, kernel
from satra.kernels.bitsets import has
from satra.model.beams import beam_totals
from satra.model.feeder import Feeder, FeederLinks, Routes
from satra.model.instance import RETURN
from satra.rules.rates import Rates

_FORWARD, _RETURN = range(2)


class Landing(NamedTuple):
    satellite: Ints  # by link, rising
    gateway: Ints
    room_mbps: Floats  # by link and direction
    link: Ints  # by beam, or -1
    allowed: Ints  # the set of its gateways
    committed_mbps: Floats  # by beam and direction
    route_mbps: Floats


def landing_at(rates: Rates, feeder: Feeder, links: FeederLinks, routes: Routes, step: int) -> Landing:
    plan = rates.plan
    satellite, antenna = np.nonzero(links.gateway[step] >= 0)
    gateway = links.gateway[step, satellite, antenna].astype(np.int64)
    link_of = np.full((links.gateway.shape[1] + 1, len(feeder.ids) + 1), -1)
    link_of[satellite, gateway] = np.arange(len(gateway))
    link = link_of[plan.schedule.satellite[:, step], routes.gateway[:, step]]
    route_mbps = np.stack([routes.rate_mbps[:, step], beam_totals(plan.placement, rates.sent_mbps(step))], axis=1)
    load_mbps = np.stack([np.bincount(link + 1, own, len(gateway) + 1)[1:] for own in route_mbps.T], axis=1)
    sent_mbps = beam_totals(plan.placement, rates.instance.terminals_in(RETURN).committed_at_mbps(step))
    committed_mbps = np.minimum(np.stack([plan.beams.committed_mbps[:, step], sent_mbps], axis=1), route_mbps)
    room_mbps = np.maximum(feeder.link_mbps - load_mbps, 0.0)
    return Landing(satellite.copy(), gateway, room_mbps, link, plan.beams.gateways, committed_mbps, route_mbps)


@inner
def _roomiest(landing: Landing, is_down: Bools, room_mbps: Floats, beam: int) -> int:
    satellite = landing.satellite[landing.link[beam]]
    first = landing.link[beam]
    while first and landing.satellite[first - 1] == satellite:
        first -= 1
    best = -1
    for link in range(first, len(is_down)):
        if landing.satellite[link] != satellite:
            break
        is_open = not is_down[link] and has(landing.allowed[beam], landing.gateway[link])
        if is_open and (best < 0 or room_mbps[link, _FORWARD] > room_mbps[best, _FORWARD]):
            best = link
    return best


@inner
def _take(room_mbps: Floats, link: int, direction: int, wanted_mbps: float) -> float:
    mbps = min(wanted_mbps, room_mbps[link, direction]) if link >= 0 else 0.0
    room_mbps[link, direction] -= mbps
    return mbps


@kernel
def rerouted_mbps(landing: Landing, is_down: Bools) -> Floats:
    """By direction, draw and beam: what lands. `is_down` is by draw and link. All commitments move first."""
    landed_mbps = np.zeros((2, len(is_down), len(landing.link)))
    taken = np.empty(len(landing.link), np.int64)
    for draw in range(len(is_down)):
        down = is_down[draw]
        room_mbps = landing.room_mbps.copy()
        for beam, link in enumerate(landing.link):
            taken[beam] = -1
            committed_mbps = landing.committed_mbps[beam]
            if link >= 0 and down[link] and committed_mbps[_FORWARD] + committed_mbps[_RETURN] > 0:
                taken[beam] = _roomiest(landing, down, room_mbps, beam)
                for direction in range(2):
                    landed_mbps[direction, draw, beam] = _take(
                        room_mbps, taken[beam], direction, committed_mbps[direction]
                    )
        for beam, link in enumerate(landing.link):
            if link >= 0 and down[link] and taken[beam] < 0:
                taken[beam] = _roomiest(landing, down, room_mbps, beam)
            for direction in range(2 if link >= 0 else 0):
                mbps = landing.route_mbps[beam, direction] - landed_mbps[direction, draw, beam]
                landed_mbps[direction, draw, beam] += (
                    _take(room_mbps, taken[beam], direction, mbps) if down[link] else mbps
                )
    return landed_mbps
