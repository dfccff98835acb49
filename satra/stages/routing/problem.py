"""The routing problem.

Given: gateways and satellites with a few antennas each, who sees whom at each step, and traffic.
Wanted: at each step the feeder links, each with an antenna at both ends and a limit on what it carries; and for each
beam one gateway that its satellite is linked to and its terminals allow, and a rate.
A good routing lands as much as it can, commitments first, keeps every beam on the air, and keeps its links for long.

It is solved three times. Before placement the traffic is the terminals', which may take any satellite in sight, and
the answer is links with their prices. After scheduling it is the beams' demand, and the routes tell frequency and
power how much of it to plan for. After power it is what the carriers carry, and the routes are final.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.errors import InputError
from satra.model.beams import Beams, beam_demand_mbps, beam_totals
from satra.model.feeder import TOKEN_MBPS, Feeder, FeederLinks, Routes, no_links
from satra.model.instance import Instance
from satra.model.plan import Carriers, Plan, as_stored
from satra.model.system import System
from satra.model.traffic import Traffic, traffic_aboard
from satra.model.worth import COMMITTED_WORTH
from satra.rules.promises import is_promised
from satra.stages.flaws import array_flaws
from satra.stages.routing.clusters import Clusters
from satra.stages.routing.reach import Reach, full_reach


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

    def traffic(self, step: int) -> Traffic:
        """Being on the air and commitments count toward the worth of a group's Mbps."""
        if self.offered:
            serving = self.offered.serving[:, step]
            mbps = self.offered.mbps[:, step]
            committed_mbps = self.offered.committed_mbps[:, step]
            worth_mbps = self.beams.weight * (mbps + COMMITTED_WORTH * committed_mbps) + self.beams.on_air_mbps
            return traffic_aboard(serving, self.beams.gateways, mbps, worth_mbps / np.maximum(mbps, TOKEN_MBPS))
        return self.clusters.traffic(step)

    def traffic_and_reach(self, step: int) -> tuple[Traffic, Reach]:
        """With what the satellites' radios could carry of it."""
        if self.offered:
            traffic = self.traffic(step)
            return traffic, full_reach(traffic)
        traffic = self.clusters.traffic(step, apart=True)
        return traffic, self.clusters.reach(traffic, step)


def routing_problem(instance: Instance, plan: Plan) -> RoutingProblem:
    if instance.feeder is None:
        raise InputError("routing: there is nothing to route without the key feeder")
    beams = plan.beams
    offered = None
    if len(beams.number) or plan.feeder_links:
        serving = plan.schedule.satellite
        mbps = np.maximum(beams.demand_mbps, TOKEN_MBPS) * (serving >= 0)
        if plan.is_powered:
            mbps = np.minimum(mbps, plan.carriers.rate_mbps)
        busier_mbps = mbps
        if instance.senders:
            busier_mbps = np.maximum(
                mbps, beam_demand_mbps(instance.senders.terminals, plan.placement)[0] * (serving >= 0)
            )
            mbps = np.maximum(mbps, TOKEN_MBPS * (busier_mbps > 0))
        offered = Offered(serving, busier_mbps, np.minimum(beams.committed_mbps, mbps), mbps)
    return RoutingProblem(instance.system(), instance.feeder, Clusters(instance), beams, offered, plan.feeder_links)


def _turned_down(system: System, carriers: Carriers, rate_mbps: Floats, promised: Bools) -> Carriers:
    """Each carrier at the slowest MODCOD that carries its route, and dark without one.

    Its watts fall by what that MODCOD saves. None radiates more than before, so every link still closes.
    The beams that are `promised` keep the watts that they hold back for rain.
    """
    modcods = system.modcods
    lit = (rate_mbps > 0) & (carriers.power_w > 0)
    if system.radio.adapts:  # the terminals keep their MODCODs, and take less of its time
        return as_stored(carriers._replace(rate_mbps=np.minimum(carriers.rate_mbps, rate_mbps)), carriers, lit)
    level_of = np.full(modcods.modcod.max() + 1, -1)
    level_of[modcods.modcod] = np.arange(len(modcods.modcod))
    was = level_of[carriers.modcod]
    mbaud = np.maximum(carriers.slots, 1) * system.radio.slot_mbaud
    level = np.minimum(np.searchsorted(modcods.efficiency, rate_mbps / mbaud * (1 + 1e-12)), was)
    radiated = modcods.cost * modcods.radiated
    lower = (level < was) & (radiated[level] <= radiated[was]) & ~promised[:, None]
    lowered = carriers._replace(
        power_w=np.where(lower, carriers.power_w * modcods.cost[level] / modcods.cost[was], carriers.power_w),
        modcod=np.where(lower, modcods.modcod[level], carriers.modcod),
        rate_mbps=np.where(lower, mbaud * modcods.efficiency[level], carriers.rate_mbps),
    )
    return as_stored(lowered, carriers, lit)


def apply_routing(instance: Instance, plan: Plan, routing: Routing) -> Plan:
    links = FeederLinks(np.array(routing.links.gateway, np.int32), np.array(routing.links.price, float))
    if routing.routes is None:
        return replace(plan, feeder_links=links)
    gateway, rate_mbps = routing.routes
    routed = (gateway >= 0) & (rate_mbps > 0)
    routes = Routes(np.where(routed, gateway, -1).astype(np.int32), np.where(routed, rate_mbps, 0.0))
    carriers = plan.carriers
    if plan.is_powered:
        promised = beam_totals(plan.placement, is_promised(instance).astype(float)) > 0
        carriers = _turned_down(instance.system(), carriers, routes.rate_mbps, promised)
    plan = replace(plan, feeder_links=links, routes=routes, carriers=carriers)
    if plan.terminal_modcod is None:
        return plan
    lit = np.vstack([carriers.power_w > 0, np.zeros(plan.axes.steps, bool)])[plan.placement.beam]
    return replace(plan, terminal_modcod=np.where(lit, plan.terminal_modcod, -1).astype(np.int8))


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
