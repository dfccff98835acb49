"""The gateways, the feeder links that carry a route, and their loads, packed for the page."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from satra.arrays import Ints, offsets
from satra.evaluation.evaluate import Evaluation
from satra.model.directions import FORWARD
from satra.model.instance import Instance
from satra.model.sums import Sums
from satra.output.page.packing import Pieces, packed, packed_json, piece, with_pieces_packed
from satra.rules.backhaul import FULL, route_gateways, route_mbps


@dataclass(frozen=True, eq=False)
class FeederLoads(Sums):
    link_mbps: Pieces  # of the links that are shown
    gateway_frame_mbps: Pieces  # by gateway and frame
    gateway_mbps: Pieces  # by gateway and step


def _shown_arcs(evaluation: Evaluation, frames: Ints) -> Ints:
    """The links that carry a route at a frame, in the order in which the page holds them."""
    backhaul = evaluation.backhaul
    is_busy = backhaul.loads(route_mbps(evaluation.instance, evaluation.plan)) > 0
    return np.flatnonzero(is_busy & np.isin(backhaul.step, frames))


def feeder_frames(forward: Evaluation, frames: Ints) -> dict[str, Any] | None:
    """One slice's antennas, routes and links."""
    feeder = forward.instance.feeder
    if feeder is None:
        return None
    backhaul = forward.backhaul
    shown = _shown_arcs(forward, frames)
    return {
        "antennas": piece(feeder.antennas[frames], "uint16"),
        "route": piece(route_gateways(forward.plan)[:, frames], "int32", axis=1),
        "link_count": piece(np.bincount(backhaul.step[shown], minlength=forward.plan.axes.steps)[frames], "int32"),
        "links": {name: piece(getattr(backhaul, name)[shown], "int32") for name in ("gateway", "satellite")},
    }


def feeder_data(instance: Instance, frames: dict[str, Any] | None) -> dict[str, Any] | None:
    """`frames` is the sum of the slices' `feeder_frames`."""
    if frames is None or instance.gateways is None:
        return None
    start = packed(offsets(frames["link_count"].whole()), "int32")
    return {
        "id": packed_json(list(instance.gateways.id)),
        "lat": packed(instance.gateways.lat, "float32"),
        "lon": packed(instance.gateways.lon, "float32"),
        "antennas": with_pieces_packed(frames["antennas"]),
        "link_mbps": instance.link_mbps,
        "full_mbps": FULL * instance.link_mbps,
        "route": with_pieces_packed(frames["route"]),
        "links": with_pieces_packed(frames["links"]) | {"start": start},
    }


def feeder_loads(evaluation: Evaluation, frames: Ints) -> FeederLoads | None:
    """One slice's loads. A route's rate is the forward one; return traffic takes its way."""
    instance = evaluation.instance
    if instance.feeder is None:
        return None
    backhaul = evaluation.backhaul
    is_forward = evaluation.direction.name == FORWARD
    load_mbps = backhaul.loads(route_mbps(instance, evaluation.plan) if is_forward else evaluation.served_mbps)
    gateway_mbps = np.zeros((len(instance.feeder.ids), evaluation.plan.axes.steps))
    np.add.at(gateway_mbps, (backhaul.gateway, backhaul.step), load_mbps)
    return FeederLoads(
        link_mbps=piece(load_mbps[_shown_arcs(evaluation, frames)], "float32"),
        gateway_frame_mbps=piece(gateway_mbps[:, frames], "float32", axis=1),
        gateway_mbps=piece(gateway_mbps, "float32", axis=1),
    )


def load_data(loads: FeederLoads, bin_steps: int) -> dict[str, Any]:
    gateway_mbps = loads.gateway_mbps.whole()
    return {
        "link_load_mbps": with_pieces_packed(loads.link_mbps),
        "frame_load_mbps": with_pieces_packed(loads.gateway_frame_mbps),
        "gateway_load_mbps": packed(loads.gateway_mbps.bin_means(bin_steps), "float32"),
        "mean_load_mbps": packed(gateway_mbps.mean(axis=1, dtype=float), "float32"),
        "peak_load_mbps": packed(gateway_mbps.max(axis=1), "float32"),
    }
