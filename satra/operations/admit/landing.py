"""Routes for the sites. The feeder links stay, and so does every present beam's gateway."""

from dataclasses import replace

import numpy as np

from satra.arrays import Bools
from satra.evaluation.evaluate import evaluate_directions
from satra.kernels.bitsets import has
from satra.model.beams import Wants, by_terminal
from satra.model.directions import RETURN
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.pipeline.stages import RETURN_POWER, ROUTING
from satra.rules.backhaul import backhaul_of, route_mbps
from satra.stages.return_power.problem import Transmissions
from satra.stages.routing.common.rates import routes_through
from satra.stages.routing.problem import Routing, offered_by, pass_due


def with_gateways(instance: Instance, plan: Plan, new: Bools) -> Plan:
    """At each step, each new beam takes the link that it leaves emptiest, of its satellite's that its site allows."""
    if plan.routes is None:
        return plan
    backhaul = backhaul_of(instance, plan)
    sent_mbps = [one.rate_mbps for one in evaluate_directions(instance, plan)[1:]]
    room_mbps = np.stack([backhaul.room_mbps(mbps) for mbps in (plan.routes.rate_mbps, *sent_mbps)])
    serving = plan.schedule.satellite
    gateway = plan.routes.gateway.copy()
    for beam, step in np.argwhere(new[:, None] & (serving >= 0)):
        asked_mbps = np.array([own.beams.wants.demand_mbps[beam, step] for own in plan.directions.values()])
        linked = np.flatnonzero((backhaul.step == step) & (backhaul.satellite == serving[beam, step]))
        if arcs := [arc for arc in linked if has(plan.beams.permits.gateways[beam], backhaul.gateway[arc])]:
            best = arcs[(room_mbps[:, arcs].T - asked_mbps).min(axis=1).argmax()]
            room_mbps[:, best] -= asked_mbps
            gateway[beam, step] = backhaul.gateway[best]
    return replace(plan, routes=plan.routes._replace(gateway=gateway))


def with_rates(instance: Instance, plan: Plan, wants: Wants) -> Plan:
    """The plan with each link shared out by these wants."""
    if not (instance.feeder and plan.routes and plan.feeder_links):
        return plan
    offered = offered_by(plan, wants, pass_due(plan))
    routes = routes_through(instance.feeder, offered, wants.weight, plan.routes.gateway)
    return ROUTING.apply(instance, plan, Routing(plan.feeder_links, routes))


def without_unrouted_bursts(instance: Instance, plan: Plan) -> Plan:
    """A beam that has lost its route falls silent."""
    own = plan.directions[RETURN]
    waveform = np.where(by_terminal(plan.placement, route_mbps(instance, plan) > 0), own.modcod, -1)
    sent = Transmissions(waveform, own.bursts, own.carriers.attenuation_db, own.carriers.interference_share)
    return RETURN_POWER.apply(instance, plan, sent)
