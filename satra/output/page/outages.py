"""The outages of satellites and gateways, and the terminals that each hits, packed for the page.

No plan without the outage is at hand to compare with. So a terminal counts as hit at a frame if it is within the
outage's reach, and gets a smaller share of its demand than at its best outside the outage.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints, unit_rows
from satra.geometry.earth import EQUATOR_KM, POLE_KM
from satra.model.beams import Placement
from satra.model.instance import Instance
from satra.model.plan import spans
from satra.output.page.packing import longest, packed
from satra.output.page.service import WHOLE_SHARE
from satra.output.page.slices import Shown
from satra.scenario.feeder import gateway_antennas, gateway_index

_LEAST_LOSS = WHOLE_SHARE // 100  # shares waver by less from step to step
_MOST_HITS = 200_000


class Spell(NamedTuple):
    kind: str  # satellite or gateway
    member: int  # its place among its kind
    first_step: int
    end_step: int
    power_w: float  # what a weakened satellite has left


def _spells_of(kind: str, member: int, left_w: Floats, full_w: float) -> list[Spell]:
    """`left_w` is by step."""
    _, firsts, ends = spans(left_w[None] < full_w, np.unique(left_w, return_inverse=True)[1][None])
    edges = zip(firsts.tolist(), ends.tolist(), strict=True)
    return [Spell(kind, member, first, end, float(left_w[first])) for first, end in edges]


def outage_spells(instance: Instance) -> list[Spell]:
    """The spells come from the scenario, since the watts of all satellites through a long horizon are too many."""
    scenario = instance.scenario
    full_w = float(scenario.payload.power_w)
    gateways = instance.gateways if scenario.feeder else None
    ids = () if gateways is None else tuple(gateways.id)
    left_w: dict[tuple[str, int], Floats] = defaultdict(lambda: np.full(len(instance.steps), full_w))
    for outage in scenario.outages:
        if outage.satellite:
            own_w = left_w["satellite", instance.constellation.index_of(outage.satellite, "outages")]
        elif outage.gateway and ids:
            own_w = left_w["gateway", gateway_index(ids, outage.gateway, "outages")]
        else:
            continue
        np.minimum(own_w, outage.power_w, out=own_w, where=instance.network.touched_by(outage))
    if scenario.feeder and gateways is not None:
        for at in np.flatnonzero(gateway_antennas(gateways, scenario.feeder) == 0).tolist():
            left_w["gateway", at][:] = 0.0
    satellites_first = sorted(left_w, key=lambda key: (key[0] == "gateway", key[1]))
    return [spell for key in satellites_first for spell in _spells_of(*key, left_w[key], full_w)]


def _sin_elevations(sites_km: Floats, above_km: Floats) -> Floats:
    """The sine of each satellite's elevation, by site and satellite."""
    up = unit_rows(sites_km / np.square([EQUATOR_KM, EQUATOR_KM, POLE_KM]))
    ray_km = above_km - sites_km[:, None]
    return np.asarray(np.einsum("ijk,ik->ij", ray_km, up) / np.linalg.norm(ray_km, axis=-1))


@dataclass(frozen=True, eq=False)
class _Scene:
    """The plan at its frames."""

    instance: Instance
    opening: Instance  # of the first step, for the masks and the gateways' sites
    beam: Ints  # by terminal
    steps: Ints  # by frame
    satellites_km: Floats  # by frame and satellite
    serving: Ints  # by beam and frame
    shares: Ints  # by direction, terminal and frame


def _within_reach(scene: _Scene, spell: Spell, frame: int, terminals: Ints) -> Bools:
    """Whether each of these terminals sees the satellite, or a satellite that sees the gateway, as the frame begins."""
    instance = scene.instance
    feeder = scene.opening.feeder
    above_km = scene.satellites_km[frame]
    satellites = np.array([spell.member])
    if spell.kind == "gateway" and feeder and instance.scenario.feeder:
        (sines,) = _sin_elevations(feeder.site_km[[spell.member]], above_km)
        satellites = np.flatnonzero(sines >= math.sin(math.radians(instance.scenario.feeder.min_elevation_deg)))
    sites_km = instance.terminals.tracks.places_km(instance.terminals.site_km, int(scene.steps[frame]))[terminals]
    sines = _sin_elevations(sites_km, above_km[satellites])
    return np.asarray((sines >= scene.opening.sky.sin_mask[satellites]).any(axis=1))


def _hit(scene: _Scene, spell: Spell, during: Bools) -> Bools:
    """Whether the outage hits each terminal at each frame. `during` marks its frames."""
    shares = scene.shares
    best = np.full(shares.shape[:2], WHOLE_SHARE) if during.all() else shares[..., ~during].max(axis=-1).astype(int)
    hit = np.zeros(shares.shape[1:], bool)
    for frame in np.flatnonzero(during).tolist():
        lacking = np.flatnonzero((shares[..., frame] < best - _LEAST_LOSS).any(axis=0))
        if spell.power_w:  # a weakened satellite leaves no one uncovered
            beam = scene.beam[lacking]
            lacking = lacking[beam >= 0][scene.serving[beam[beam >= 0], frame] >= 0]
        hit[lacking, frame] = _within_reach(scene, spell, frame, lacking)
    return hit


def outage_data(
    instance: Instance, placement: Placement, spells: list[Spell], frames: Ints, shown: Shown
) -> dict[str, Any] | None:
    """The outages, and a row for each of the longest spells of frames in which one hits a terminal.

    None without outages. An outage with no frame has no count of the terminals that it hits.
    """
    if not spells:
        return None
    scene = _Scene(
        instance=instance,
        opening=instance.during(range(1)),
        beam=placement.beam,
        steps=frames,
        satellites_km=shown.satellites["position_km"].whole(),
        serving=shown.serving.whole(),
        shares=np.stack([own.terminals["share"].whole() for own in shown.directions.values()]),
    )
    listed = []
    parts = []
    for at, spell in enumerate(spells):
        during = (spell.first_step <= frames) & (frames < spell.end_step)
        terminal, first_frame, end_frame = spans(_hit(scene, spell, during))
        listed.append(spell._asdict() | {"terminals_hit": len(np.unique(terminal)) if during.any() else None})
        parts.append(np.array([np.full(len(terminal), at), terminal, first_frame, end_frame], np.int32))
    hits = np.concatenate(parts, axis=1)
    kept = longest(hits[3] - hits[2], _MOST_HITS)
    names = ("outage", "terminal", "first_frame", "end_frame")
    return {
        "spells": listed,
        "hits": {name: packed(column[kept], "int32") for name, column in zip(names, hits, strict=True)},
        "unlisted": hits.shape[1] - len(kept),
    }
