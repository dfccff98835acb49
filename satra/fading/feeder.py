"""One step's feeder links when some are down: their beams take other links of the same satellite, if there is room."""

from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.kernels import inner, kernel
from satra.kernels.bitsets import has
from satra.model.beams import beam_totals
from satra.model.directions import RETURN
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.rules.backhaul import Backhaul, route_mbps
from satra.rules.rates import rates_of

_FORWARD = 0


class Landing(NamedTuple):
    satellite: Ints  # by link, rising
    gateway: Ints
    room_mbps: Floats  # by link and direction
    link: Ints  # by beam, or -1
    allowed: Ints  # the set of its gateways
    committed_mbps: Floats  # by beam and direction
    route_mbps: Floats


def landing_at(instance: Instance, plan: Plan, backhaul: Backhaul, step: int) -> Landing:
    arcs = backhaul.at(step)
    (link,) = arcs.path  # a beam is rerouted at its own satellite, which suits a bent pipe
    rate_mbps = [route_mbps(instance, plan)[:, step]]
    if RETURN in plan.directions:
        rate_mbps.append(beam_totals(plan.placement, rates_of(instance, plan, RETURN).carried_mbps(step)))
    committed_mbps = [own.beams.wants.committed_mbps[:, step] for own in plan.directions.values()]
    return Landing(
        satellite=arcs.satellite.copy(),
        gateway=arcs.gateway,
        room_mbps=np.maximum(np.stack([arcs.room_mbps(one) for one in rate_mbps], axis=1), 0.0),
        link=link.astype(np.int64),
        allowed=plan.beams.permits.gateways,
        committed_mbps=np.minimum(committed_mbps, rate_mbps).T.copy(),
        route_mbps=np.stack(rate_mbps, axis=1),
    )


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
    """What lands, by direction, draw and beam. `is_down` is by draw and link. All commitments move first."""
    directions = landing.route_mbps.shape[1]
    landed_mbps = np.zeros((directions, len(is_down), len(landing.link)))
    taken = np.empty(len(landing.link), np.int64)
    for draw in range(len(is_down)):
        down = is_down[draw]
        room_mbps = landing.room_mbps.copy()
        for beam, link in enumerate(landing.link):
            taken[beam] = -1
            committed_mbps = landing.committed_mbps[beam]
            if link >= 0 and down[link] and committed_mbps.sum() > 0:
                taken[beam] = _roomiest(landing, down, room_mbps, beam)
                for direction in range(directions):
                    landed_mbps[direction, draw, beam] = _take(
                        room_mbps, taken[beam], direction, committed_mbps[direction]
                    )
        for beam, link in enumerate(landing.link):
            if link >= 0 and down[link] and taken[beam] < 0:
                taken[beam] = _roomiest(landing, down, room_mbps, beam)
            for direction in range(directions if link >= 0 else 0):
                mbps = landing.route_mbps[beam, direction] - landed_mbps[direction, draw, beam]
                landed_mbps[direction, draw, beam] += (
                    _take(room_mbps, taken[beam], direction, mbps) if down[link] else mbps
                )
    return landed_mbps
