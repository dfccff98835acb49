"""The gateways, the feeder links that carry a route, and their loads, packed for the page."""

from typing import Any

import numpy as np

from satra.arrays import Ints
from satra.evaluation.evaluate import Evaluation
from satra.model.directions import FORWARD
from satra.output.page.packing import packed, packed_json
from satra.rules.backhaul import FULL, route_gateways, route_mbps


def _shown_arcs(evaluation: Evaluation, frames: Ints) -> Ints:
    """The links that carry a route at a frame, in the order in which the page holds them."""
    backhaul = evaluation.backhaul
    is_busy = backhaul.loads(route_mbps(evaluation.instance, evaluation.plan)) > 0
    return np.flatnonzero(is_busy & np.isin(backhaul.step, frames))


def feeder_data(forward: Evaluation, frames: Ints) -> dict[str, Any] | None:
    instance = forward.instance
    feeder = instance.feeder
    if feeder is None or instance.gateways is None:
        return None
    backhaul = forward.backhaul
    shown = _shown_arcs(forward, frames)
    return {
        "id": packed_json(feeder.ids),
        "lat": packed(instance.gateways.lat, "float32"),
        "lon": packed(instance.gateways.lon, "float32"),
        "antennas": packed(feeder.antennas[frames], "uint16"),
        "link_mbps": feeder.link_mbps,
        "full_mbps": FULL * feeder.link_mbps,
        "route": packed(route_gateways(forward.plan)[:, frames], "int32"),
        "links": {
            "start": packed(np.append(np.searchsorted(backhaul.step[shown], frames), len(shown)), "int32"),
            "gateway": packed(backhaul.gateway[shown], "int32"),
            "satellite": packed(backhaul.satellite[shown], "int32"),
        },
    }


def feeder_loads(evaluation: Evaluation, frames: Ints) -> dict[str, Any] | None:
    """The loads by link, and by gateway and step. A route's rate is the forward one; return traffic takes its way."""
    instance = evaluation.instance
    if instance.feeder is None:
        return None
    backhaul = evaluation.backhaul
    is_forward = evaluation.direction.name == FORWARD
    load_mbps = backhaul.loads(route_mbps(instance, evaluation.plan) if is_forward else evaluation.served_mbps)
    gateway_mbps = np.zeros((len(instance.feeder.ids), evaluation.plan.axes.steps))
    np.add.at(gateway_mbps, (backhaul.gateway, backhaul.step), load_mbps)
    return {
        "link_load_mbps": packed(load_mbps[_shown_arcs(evaluation, frames)], "float32"),
        "gateway_load_mbps": packed(gateway_mbps, "float32"),
    }
