"""The routing problem.

Given: gateways and satellites with a few antennas each, who sees whom at each step, and traffic.
Wanted: at each step the feeder links, each with an antenna at both ends and a limit on what it carries; and for each
beam one gateway that its satellite is linked to and its terminals allow, and a rate.
A good routing lands as much as it can, commitments first, keeps every beam on the air, and keeps its links for long.

It is solved in the three passes of `Pass`.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.errors import InputError
from satra.model.beams import Beams, Wants
from satra.model.boundary import Boundary
from satra.model.directions import RETURN
from satra.model.feeder import TOKEN_MBPS, Feeder, FeederLinks, Routes, no_links
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.model.system import System
from satra.model.traffic import Traffic, traffic_aboard
from satra.model.worth import COMMITTED_WORTH
from satra.stages.flaws import array_flaws
from satra.stages.routing.clusters import Clusters
from satra.stages.routing.reach import Reach, full_reach


class Pass(Enum):
    LINKS = auto()  # before placement, for the terminals' traffic on any satellite in sight: links with their prices
    ROUTES = auto()  # after scheduling, for the beams' demand: routes that tell the next stages what to plan for
    FINAL = auto()  # after power, for what the carriers carry


def pass_due(plan: Plan) -> Pass:
    if plan.forward.is_powered:
        return Pass.FINAL
    return Pass.ROUTES if len(plan.beams.number) or plan.feeder_links else Pass.LINKS


class Routing(NamedTuple):
    links: FeederLinks
    routes: Routes | None = None  # once there is a schedule


class Offered(NamedTuple):
    """What the beams would send over their routes, by beam and step. A link carries as much in each direction."""

    serving: Ints
    mbps: Floats  # in the busier direction
    committed_mbps: Floats
    forward_mbps: Floats


@dataclass(frozen=True, eq=False)
class RoutingProblem:
    system: System
    feeder: Feeder
    clusters: Clusters
    beams: Beams
    offered: Offered | None  # once there is a schedule
    planned: FeederLinks | None = None  # the links that the stages so far have counted on
    held: Ints | None = None  # by satellite and antenna: its gateway as the plan before this one ends, or -1
    held_gateways: Ints | None = None  # by beam: its gateway then, or -1

    def traffic(self, step: int) -> Traffic:
        """Being on the air and commitments count toward the worth of a group's Mbps."""
        if self.offered:
            wants = self.beams.wants
            serving = self.offered.serving[:, step]
            mbps = self.offered.mbps[:, step]
            committed_mbps = self.offered.committed_mbps[:, step]
            worth_mbps = wants.weight * (mbps + COMMITTED_WORTH * committed_mbps) + wants.on_air_mbps
            return traffic_aboard(serving, self.beams.permits.gateways, mbps, worth_mbps / np.maximum(mbps, TOKEN_MBPS))
        return self.clusters.traffic(step)

    def traffic_and_reach(self, step: int) -> tuple[Traffic, Reach]:
        """The traffic, and what the satellites' radios could carry of it."""
        if self.offered:
            traffic = self.traffic(step)
            return traffic, full_reach(traffic)
        traffic = self.clusters.traffic(step, apart=True)
        return traffic, self.clusters.reach(traffic, step)


def offered_by(plan: Plan, wants: Wants, due: Pass) -> Offered:
    """`wants` are the forward ones. A beam that only sends still has a token forward rate, which gives it a route."""
    serving = plan.schedule.satellite
    mbps = np.maximum(wants.demand_mbps, TOKEN_MBPS) * (serving >= 0)
    if due is Pass.FINAL:
        mbps = np.minimum(mbps, plan.forward.carriers.rate_mbps)
    busier_mbps = mbps
    if back := plan.directions.get(RETURN):
        busier_mbps = np.maximum(mbps, back.beams.wants.demand_mbps * (serving >= 0))
        mbps = np.maximum(mbps, TOKEN_MBPS * (busier_mbps > 0))
    return Offered(serving, busier_mbps, np.minimum(wants.committed_mbps, mbps), mbps)


def routing_problem(instance: Instance, plan: Plan) -> RoutingProblem:
    if instance.feeder is None:
        raise InputError("routing: there is nothing to route without the key feeder")
    due = pass_due(plan)
    offered = None if due is Pass.LINKS else offered_by(plan, plan.beams.wants, due)
    clusters = Clusters(instance)
    return RoutingProblem(instance.system(), instance.feeder, clusters, plan.beams, offered, plan.feeder_links)


def resume_routing(problem: RoutingProblem, boundary: Boundary) -> tuple[RoutingProblem, Routing | None]:
    links = boundary.feeder_links
    problem = replace(problem, held=boundary.held_links, held_gateways=boundary.held_gateways)
    return problem, Routing(links) if links else None


def apply_routing(instance: Instance, plan: Plan, routing: Routing) -> Plan:
    links = FeederLinks(np.array(routing.links.gateway, np.int32), np.array(routing.links.price, float))
    if routing.routes is None:
        return replace(plan, feeder_links=links)
    gateway, rate_mbps = routing.routes
    routed = (gateway >= 0) & (rate_mbps > 0)
    routes = Routes(np.where(routed, gateway, -1).astype(np.int32), np.where(routed, rate_mbps, 0.0))
    return replace(plan, feeder_links=links, routes=routes)


def routing_flaws(problem: RoutingProblem, routing: Routing) -> Iterator[str]:
    gateways = (-1, len(problem.feeder.ids) - 1)
    shape = no_links(problem.feeder).gateway.shape
    yield from array_flaws(routing, Routing, shape, {})
    yield from array_flaws(routing.links, FeederLinks, shape, {"gateway": gateways, "price": (0.0, 1.0)})
    if problem.offered:
        by_beam = {"gateway": gateways, "rate_mbps": (0.0, math.inf)}
        yield from array_flaws(routing.routes, Routes, problem.offered.serving.shape, by_beam)
    elif routing.routes is not None:
        yield "it has routes, though there is no schedule yet"
