"""The gateways, the feeder links that carry a route, and their loads, packed for the page."""

from typing import Any

import numpy as np

from satra.arrays import Bools, Ints, offsets
from satra.model.feeder import FULL, FeederLinks, Routes, link_loads_mbps
from satra.model.instance import FORWARD, Instance
from satra.model.plan import Plan
from satra.output.directions import Direction
from satra.output.page.packing import packed, packed_json


def _shown_links(plan: Plan, links: FeederLinks, routes: Routes, frames: Ints) -> Bools:
    """By frame, satellite and antenna. The page holds these links in that order."""
    return link_loads_mbps(links, plan.schedule.satellite, routes)[frames] > 0


def feeder_data(instance: Instance, plan: Plan, frames: Ints) -> dict[str, Any] | None:
    feeder = instance.feeder
    if feeder is None or instance.gateways is None or plan.feeder_links is None or plan.routes is None:
        return None
    shown = _shown_links(plan, plan.feeder_links, plan.routes, frames)
    return {
        "id": packed_json(feeder.ids),
        "lat": packed(instance.gateways.lat, "float32"),
        "lon": packed(instance.gateways.lon, "float32"),
        "antennas": packed(feeder.antennas[frames], "uint16"),
        "link_mbps": feeder.link_mbps,
        "full_mbps": FULL * feeder.link_mbps,
        "route": packed(plan.routes.gateway[:, frames], "int32"),
        "links": {
            "start": packed(offsets(shown.sum(axis=(1, 2))), "int32"),
            "gateway": packed(plan.feeder_links.gateway[frames][shown], "int32"),
            "satellite": packed(np.nonzero(shown)[1], "int32"),
        },
    }


def feeder_loads(instance: Instance, plan: Plan, direction: Direction, frames: Ints) -> dict[str, Any] | None:
    """By link, and by gateway and step. A route's rate is the forward one; the return traffic takes the same way."""
    links = plan.feeder_links
    if instance.feeder is None or links is None or plan.routes is None:
        return None
    routes = plan.routes if direction.name == FORWARD else plan.routes._replace(rate_mbps=direction.beam_served_mbps)
    link_mbps = link_loads_mbps(links, plan.schedule.satellite, routes)
    is_busy = link_mbps > 0
    gateway_mbps = np.zeros((len(instance.feeder.ids), plan.axes.steps))
    np.add.at(gateway_mbps, (links.gateway[is_busy], np.nonzero(is_busy)[0]), link_mbps[is_busy])
    return {
        "link_load_mbps": packed(link_mbps[frames][_shown_links(plan, links, plan.routes, frames)], "float32"),
        "gateway_load_mbps": packed(gateway_mbps, "float32"),
    }
