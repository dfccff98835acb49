"""A beam's rate follows from its gateway. A link that is asked for too much is shared as a beam is."""

from typing import Any

import numpy as np

from satra.arrays import Floats, Ints, offsets
from satra.kernels import inner, kernel
from satra.model.feeder import Feeder, FeederLinks, Routes
from satra.model.search import Result
from satra.rules.sharing import share_rate
from satra.stages.routing.problem import Offered, Routing, RoutingProblem

_SET_ASIDE = 0.01  # of a link, so that the beams without a commitment stay on the air


@inner
def _claim(members: Ints, committed_mbps: Floats, left_mbps: float, rate_mbps: Floats) -> None:
    """A commitment counts when it is met in full, so each in turn gets all of it or takes its chance with the rest."""
    for beam in members:
        rate_mbps[beam] = committed_mbps[beam] if committed_mbps[beam] <= left_mbps else 0.0
        left_mbps -= rate_mbps[beam]


@kernel
def _shared_mbps(
    start: Ints, member: Ints, offered_mbps: Floats, committed_mbps: Floats, weight: Floats, link_mbps: float
) -> Floats:
    rate_mbps = np.zeros(len(offered_mbps))
    for link in range(len(start) - 1):
        members = member[start[link] : start[link + 1]]
        rate_mbps[members] = offered_mbps[members]
        if offered_mbps[members].sum() > link_mbps:
            set_aside = _SET_ASIDE * (committed_mbps[members].min() == 0)
            _claim(members, committed_mbps, (1 - set_aside) * link_mbps, rate_mbps)
            share_rate(members, offered_mbps, weight, link_mbps, rate_mbps)
    return rate_mbps


def routes_through(feeder: Feeder, offered: Offered, weight: Floats, gateway: Ints) -> Routes:
    """`weight` is by beam, and `gateway` by beam and step."""
    gateway = np.where(offered.mbps > 0, gateway, -1).astype(np.int32)
    rate_mbps = np.zeros(gateway.shape)
    for step in range(gateway.shape[1]):
        mbps = np.ascontiguousarray(offered.forward_mbps[:, step])
        committed_mbps = np.ascontiguousarray(offered.committed_mbps[:, step])
        link = offered.serving[:, step].astype(np.int64) * len(feeder.ids) + gateway[:, step]
        routed = np.flatnonzero(gateway[:, step] >= 0)
        member = routed[np.lexsort((committed_mbps[routed], -weight[routed], link[routed]))]
        start = offsets(np.unique(link[member], return_counts=True)[1])
        link_mbps = feeder.link_mbps * (1 - 1e-10)
        rate_mbps[:, step] = _shared_mbps(start, member, mbps, committed_mbps, weight, link_mbps)
    return Routes(gateway, rate_mbps)


def routing_from(problem: RoutingProblem, links: FeederLinks, gateway: Ints | None, **figures: Any) -> Result[Routing]:
    """The routing, with the figures by which methods are compared. `gateway` is None before there is a schedule."""
    steps = len(links.gateway)
    figures |= {"links": round(float((links.gateway >= 0).sum()) / steps, 1)}
    if problem.offered is None or gateway is None:
        return Result(Routing(links), figures)
    routes = routes_through(problem.feeder, problem.offered, problem.beams.wants.weight, gateway)
    figures["offered_mbps"] = round(float(problem.offered.forward_mbps.sum()) / steps, 1)
    figures["landed_mbps"] = round(float(routes.rate_mbps.sum()) / steps, 1)
    return Result(Routing(links, routes), figures)
