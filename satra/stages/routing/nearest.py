"""The simple routing: the shortest links first, while both ends have an antenna, and each beam to its nearest gateway.

It looks neither at the traffic nor at the step before.
"""

import numpy as np

from satra.arrays import Ints
from satra.geometry.sky import satellites_km
from satra.kernels.bitsets import as_flags
from satra.model.beams import centres_km
from satra.model.feeder import FeederLinks, no_links, set_links, sightlines
from satra.model.search import OBLIGATIONS, MethodOptions, Result, Search
from satra.stages.routing.common.rates import routing_from
from satra.stages.routing.problem import Routing, RoutingProblem

HONOURS = OBLIGATIONS  # in sharing out each link, though not in choosing it


class Options(MethodOptions):
    pass


def _shortest_links(problem: RoutingProblem, step: int) -> tuple[Ints, Ints]:
    feeder = problem.feeder
    satellite, gateway = sightlines(feeder, step)
    range_km = np.linalg.norm(satellites_km(problem.system.sky, step)[satellite] - feeder.site_km[gateway], axis=1)
    free_aloft = np.full(feeder.in_sight.shape[1], feeder.satellite_antennas)
    free_below = feeder.antennas[step].copy()
    taken = np.zeros(len(gateway), bool)
    for line in np.argsort(range_km, kind="stable"):
        taken[line] = free_aloft[satellite[line]] > 0 and free_below[gateway[line]] > 0
        free_aloft[satellite[line]] -= taken[line]
        free_below[gateway[line]] -= taken[line]
    return satellite[taken], gateway[taken]


def _nearest_gateways(problem: RoutingProblem, links: FeederLinks, serving: Ints) -> Ints:
    beams = np.arange(len(serving))
    allowed = as_flags(problem.beams.permits.gateways, len(problem.feeder.ids))
    gateway = np.full(serving.shape, -1)
    for step in range(serving.shape[1]):
        linked = links.gateway[step, serving[:, step]]
        apart_km = np.linalg.norm(problem.feeder.site_km[linked] - centres_km(problem.beams, step)[:, None], axis=-1)
        usable = (linked >= 0) & allowed[beams[:, None], linked]
        gateway[:, step] = np.where(usable, linked, -1)[beams, np.where(usable, apart_km, np.inf).argmin(axis=1)]
    return gateway


def solve(problem: RoutingProblem, options: Options, search: Search[Routing]) -> Result[Routing]:
    links = no_links(problem.feeder)
    for step in range(len(links.gateway)):
        set_links(links, step, *_shortest_links(problem, step))
    gateway = _nearest_gateways(problem, links, problem.offered.serving) if problem.offered else None
    return routing_from(problem, links, gateway)
