"""What the feeder links hold back, and the figures of their use."""

from typing import Any

import numpy as np

from satra.arrays import Bools, Floats
from satra.model.feeder import FULL, link_loads_mbps, linked_gateways, on_full_links, route_antennas
from satra.model.instance import Instance
from satra.model.plan import Plan

FEEDER_CAUSES = ("no_gateway", "feeder_antennas", "feeder_capacity")


def _on_its_link(plan: Plan, values: Floats) -> Floats:
    """By beam and step: the sum over the beams whose routes take its link."""
    assert plan.feeder_links and plan.routes
    serving = plan.schedule.satellite
    antenna = route_antennas(plan.feeder_links, serving, plan.routes)
    totals = link_loads_mbps(plan.feeder_links, serving, plan.routes._replace(rate_mbps=values))
    return np.asarray(totals[np.arange(plan.axes.steps), serving, antenna] * (antenna >= 0))


def on_oversubscribed_links(instance: Instance, plan: Plan) -> Bools:
    """By beam and step: whether the beams on its link ask for more than that carries."""
    if not (instance.feeder and plan.feeder_links and plan.routes):
        return np.zeros(plan.axes.shape, bool)
    return _on_its_link(plan, plan.beams.demand_mbps) > instance.feeder.link_mbps


def feeder_shares(instance: Instance, plan: Plan, short: Floats) -> dict[str, Floats]:
    """By cause, beam and step: of the share `short` of a scheduled beam's demand, what the feeder holds back.

    A full link is short of antennas if its satellite sees another gateway that the beam could use. But a beam has one
    route, so antennas help only where it shares its link, and only with as much as one link carries.
    """
    feeder = instance.feeder
    if not (feeder and plan.feeder_links and plan.routes):
        return {}
    beams = plan.beams
    serving = plan.schedule.satellite
    at = np.arange(plan.axes.steps), serving
    linked = linked_gateways(feeder, plan.feeder_links)[at] & beams.gateways[:, None]
    sees_another = (feeder.in_sight[at] & beams.gateways[:, None] & ~linked).any(axis=-1)
    unlinked = short * ~linked.any(axis=-1)
    full = short * on_full_links(feeder, plan.feeder_links, serving, plan.routes)
    beyond_a_link = 1 - np.minimum(feeder.link_mbps / np.maximum(beams.demand_mbps, 1e-300), 1.0)
    crowded_out = np.maximum(full - beyond_a_link, 0.0) * (
        sees_another & (_on_its_link(plan, np.ones(short.shape)) > 1)
    )
    return {
        "no_gateway": unlinked * ~sees_another,
        "feeder_antennas": unlinked * sees_another + crowded_out,
        "feeder_capacity": full - crowded_out,
    }


def feeder_figures(instance: Instance, plan: Plan) -> dict[str, Any]:
    """Of the links that carry a route."""
    feeder = instance.feeder
    if not (feeder and plan.feeder_links and plan.routes):
        return {}
    links = plan.feeder_links
    load_mbps = link_loads_mbps(links, plan.schedule.satellite, plan.routes)
    busy = linked_gateways(feeder, links._replace(gateway=np.where(load_mbps > 0, links.gateway, -1)))
    count = int((load_mbps > 0).sum())
    begun = int(np.bitwise_count(busy[1:] & ~busy[:-1]).sum())
    return {
        "feeder_links": round(count / plan.axes.steps, 1),
        "feeder_links_full_percent": round(
            100 * float((load_mbps >= FULL * feeder.link_mbps).sum()) / max(count, 1), 1
        ),
        "feeder_handovers_per_link_hour": round(begun / max(count * instance.system().step_s / 3600, 1e-9), 2),
    }
