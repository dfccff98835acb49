"""Routes for the sites. The feeder links stay, and so does every present beam's gateway."""

from dataclasses import replace

import numpy as np

from satra.arrays import Bools, Ints
from satra.bitsets import has
from satra.model.beams import Beams
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.routing.common.rates import routes_through
from satra.routing.problem import Routing, apply_routing, routing_problem


def with_gateways(plan: Plan, new: Bools) -> Plan:
    """At each step, each new beam takes the emptiest of its satellite's links that its site allows."""
    if plan.routes is None or plan.feeder_links is None:
        return plan
    serving = plan.schedule.satellite
    gateway = plan.routes.gateway.copy()
    load_mbps = np.where(new[:, None], plan.beams.demand_mbps, plan.routes.rate_mbps)
    for beam, step in np.argwhere(new[:, None] & (serving >= 0)):
        aboard = serving[:, step] == serving[beam, step]
        linked: Ints = plan.feeder_links.gateway[step, serving[beam, step]]
        loads_mbps = {
            one: load_mbps[aboard & (gateway[:, step] == one), step].sum()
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
