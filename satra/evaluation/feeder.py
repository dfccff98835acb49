"""What the feeder links hold back, and the figures of their use."""

from typing import Any

import numpy as np

from satra.arrays import Bools, Floats, Ints, counted_ranges, offsets
from satra.bitsets import unrestricted
from satra.geometry.tracks import (
    Tracks,
)
from satra.geometry.visibility import covered_steps
from satra.model.feeder import FULL, link_loads_mbps, linked_gateways, on_full_links
from satra.model.instance import Instance
from satra.model.landing import fed_system
from satra.model.plan import Plan

FEEDER_CAUSES = ("no_gateway", "feeder_antennas", "feeder_capacity")
_NO_GATEWAY, _ANTENNAS, _CAPACITY = range(len(FEEDER_CAUSES))


def _cause_of_no_satellite(
    instance: Instance, plan: Plan, sites_km: Floats, tracks: Tracks, gateways: Ints, start: Ints
) -> Ints:
    """By group of sites and step: -1 unless they all see a satellite, but not one that could land their traffic."""

    def all_see(satellite_sets: Ints) -> Bools:
        seen = covered_steps(instance.sky, instance.power_w > 0, sites_km, 0.0, (gateways, satellite_sets), tracks)
        return np.asarray(np.logical_and.reduceat(seen, start[:-1]))

    if not len(sites_km):
        return np.zeros((0, instance.sky.steps), np.int8)
    seen = all_see(unrestricted(*instance.power_w.shape))
    cause = np.where(all_see(instance.system().gateways), _ANTENNAS, _NO_GATEWAY)
    return np.where(seen & ~all_see(fed_system(instance, plan).gateways), cause, -1)


def feeder_cause(instance: Instance, plan: Plan) -> Ints:
    """By beam and step: the index in `FEEDER_CAUSES` of what would hold back any more traffic, or -1.

    A full link is short of antennas if its satellite sees another gateway that the beam could use.
    """
    cause = np.full(plan.axes.shape, -1, np.int8)
    feeder = instance.feeder
    if not (feeder and plan.feeder_links and plan.routes):
        return cause
    beams = plan.beams
    serving = plan.schedule.satellite
    at = np.arange(plan.axes.steps), serving
    in_sight = feeder.in_sight[at] & beams.gateways[:, None]
    linked = linked_gateways(feeder, plan.feeder_links)[at] & beams.gateways[:, None]
    is_linked = linked.any(axis=-1)
    blocked = (serving >= 0) & (~is_linked | on_full_links(feeder, plan.feeder_links, serving, plan.routes))
    cause[blocked] = np.select([(in_sight & ~linked).any(axis=-1), is_linked], [_ANTENNAS, _CAPACITY], _NO_GATEWAY)[
        blocked
    ]
    gapped = np.flatnonzero((serving < 0).any(axis=1))
    size = np.diff(beams.member_start)[gapped]
    members = counted_ranges(beams.member_start[gapped], size)
    places = beams.member_km[members], beams.member_tracks.of(members)
    in_gaps = _cause_of_no_satellite(instance, plan, *places, np.repeat(beams.gateways[gapped], size, 0), offsets(size))
    cause[gapped] = np.where(serving[gapped] < 0, in_gaps, cause[gapped])
    return cause


def feeder_cause_without_beam(instance: Instance, plan: Plan) -> Ints:
    """The same by terminal, for those that have no beam."""
    cause = np.full(len(plan.placement.beam), -1)
    if instance.feeder:
        terminals = instance.terminals
        unplaced = np.flatnonzero(plan.placement.beam < 0)
        sets = terminals.gateways[unplaced]
        by_step = _cause_of_no_satellite(
            instance,
            plan,
            terminals.site_km[unplaced],
            terminals.tracks.of(unplaced),
            sets,
            np.arange(len(unplaced) + 1),
        )
        cause[unplaced] = by_step.max(axis=1)
    return cause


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
