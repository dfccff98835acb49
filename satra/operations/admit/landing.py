"""Routes for the sites. The feeder links stay, and so does every present beam's gateway."""

from dataclasses import replace

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.kernels.bitsets import has
from satra.model.beams import Beams, beam_demand_mbps, beam_totals
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.rules.rates import Rates
from satra.stages.return_power.problem import apply_bursts
from satra.stages.routing.common.rates import routes_through
from satra.stages.routing.problem import Routing, apply_routing, routing_problem


def _loads_mbps(instance: Instance, plan: Plan, routed_mbps: Floats, new: Bools) -> Floats:
    """By direction, beam and step: what it puts on its link, or for a new beam what it asks."""
    loads_mbps = [np.where(new[:, None], plan.beams.demand_mbps, routed_mbps)]
    if instance.senders:
        rates = Rates(instance, plan)
        sent_mbps = [beam_totals(plan.placement, rates.sent_mbps(step)) for step in range(plan.axes.steps)]
        asked_mbps, _ = beam_demand_mbps(instance.senders.terminals, plan.placement)
        loads_mbps.append(np.where(new[:, None], asked_mbps, np.stack(sent_mbps, axis=1)))
    return np.stack(loads_mbps)


def with_gateways(instance: Instance, plan: Plan, new: Bools) -> Plan:
    """At each step, each new beam takes the link that it leaves emptiest, of its satellite's that its site allows."""
    if plan.routes is None or plan.feeder_links is None:
        return plan
    serving = plan.schedule.satellite
    gateway = plan.routes.gateway.copy()
    load_mbps = _loads_mbps(instance, plan, plan.routes.rate_mbps, new)
    for beam, step in np.argwhere(new[:, None] & (serving >= 0)):
        aboard = serving[:, step] == serving[beam, step]
        linked: Ints = plan.feeder_links.gateway[step, serving[beam, step]]
        loads_mbps = {
            one: (load_mbps[:, aboard & (gateway[:, step] == one), step].sum(axis=1) + load_mbps[:, beam, step]).max()
            for one in linked[linked >= 0]
            if has(plan.beams.gateways[beam], one)
        }
        gateway[beam, step] = min(loads_mbps, key=loads_mbps.__getitem__, default=-1)
    return replace(plan, routes=plan.routes._replace(gateway=gateway))


def with_rates(instance: Instance, plan: Plan, claims: Beams) -> Plan:
    """Each link shared out by these claims."""
    if plan.routes is None or plan.feeder_links is None:
        return plan
    problem = routing_problem(instance, replace(plan, beams=claims))
    assert problem.offered is not None
    routes = routes_through(problem, problem.offered, plan.routes.gateway)
    return apply_routing(instance, plan, Routing(plan.feeder_links, routes))


def without_unrouted_bursts(instance: Instance, plan: Plan) -> Plan:
    """A beam that has lost its route falls silent."""
    if plan.routes is None or plan.bursts is None:
        return plan
    routed = np.vstack([plan.routes.gateway >= 0, np.zeros(plan.axes.steps, bool)])[plan.placement.beam]
    return apply_bursts(instance, plan, plan.bursts._replace(mbaud=plan.bursts.mbaud * routed))
