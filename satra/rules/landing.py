"""What the other stages see of routing: which satellites are fed, and how much of each beam's demand can land."""

import numpy as np

from satra.arrays import Floats
from satra.model.beams import Beams
from satra.model.feeder import linked_gateways
from satra.model.instance import Instance
from satra.model.plan import Plan, Schedule
from satra.model.system import System

_OVERBOOKING = 1.25  # on a full link; some beams will get less than their share, and others must be ready to take it


def fed_system(instance: Instance, plan: Plan) -> System:
    """With only the gateways that each satellite is linked to. One that has none is as good as out."""
    system = instance.system()
    if instance.feeder is None:
        return system
    gateways = linked_gateways(instance.feeder, plan.feeder_links) if plan.feeder_links else system.gateways
    return system._replace(gateways=gateways, power_w=system.power_w * gateways.any(axis=-1))


def landing_beams(plan: Plan) -> Beams:
    """The beams, each asking for about what its route can carry, so that no slots or watts go to the rest."""
    beams = plan.beams
    if plan.routes is None:
        return beams
    demand_mbps = np.minimum(beams.demand_mbps, _OVERBOOKING * plan.routes.rate_mbps)
    return beams._replace(demand_mbps=demand_mbps, committed_mbps=np.minimum(beams.committed_mbps, demand_mbps))


def landing_schedule(plan: Plan) -> Schedule:
    """Without the steps at which a beam has no route."""
    if plan.routes is None:
        return plan.schedule
    return Schedule(np.where(plan.routes.gateway >= 0, plan.schedule.satellite, -1))


def carried_mbps(instance: Instance, plan: Plan, steps: int | slice = slice(None)) -> Floats:
    """By beam and step: what its carrier and its route can both carry."""
    rate_mbps = plan.carriers.rate_mbps[:, steps]
    if instance.feeder is None:
        return rate_mbps
    return np.asarray(np.minimum(rate_mbps, plan.routes.rate_mbps[:, steps] if plan.routes else 0.0))
