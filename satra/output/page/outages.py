"""The outages of satellites and gateways, and the terminals that each hits, packed for the page.

No plan without the outage is at hand to compare with. So a terminal counts as hit at a frame if it is within the
outage's reach, and gets a smaller share of its demand than at its best outside the outage.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints, unit_rows
from satra.evaluation.causes.shortfall import Shortfall
from satra.geometry.earth import EQUATOR_KM, POLE_KM
from satra.geometry.sky import satellites_km
from satra.model.instance import Instance
from satra.model.plan import Plan, spans
from satra.output.page.packing import packed
from satra.output.page.service import WHOLE_SHARE, frame_shares

_LEAST_LOSS = WHOLE_SHARE // 100  # shares waver by less from step to step


class Spell(NamedTuple):
    kind: str  # satellite or gateway
    member: int  # its place among its kind
    first_step: int
    end_step: int
    power_w: float  # what a weakened satellite has left


def _spells(instance: Instance) -> list[Spell]:
    power_w = instance.power_w.T
    level = np.searchsorted(np.unique(power_w), power_w)
    weakened = np.transpose(spans(power_w < instance.scenario.payload.power_w, level)).tolist()
    lost = np.transpose(spans(instance.feeder.antennas.T == 0)).tolist() if instance.feeder else []
    return [
        *(Spell("satellite", at, first, end, float(power_w[at, first])) for at, first, end in weakened),
        *(Spell("gateway", at, first, end, 0.0) for at, first, end in lost),
    ]


def _sin_elevations(sites_km: Floats, above_km: Floats) -> Floats:
    """The sine of each satellite's elevation, by site and satellite."""
    up = unit_rows(sites_km / np.square([EQUATOR_KM, EQUATOR_KM, POLE_KM]))
    ray_km = above_km - sites_km[:, None]
    return np.asarray(np.einsum("ijk,ik->ij", ray_km, up) / np.linalg.norm(ray_km, axis=-1))


def _within_reach(instance: Instance, spell: Spell, step: int, terminals: Ints) -> Bools:
    """Whether each of these terminals sees the satellite, or a satellite that sees the gateway, as the step begins."""
    above_km = satellites_km(instance.sky, step)
    satellites = np.array([spell.member])
    if spell.kind == "gateway" and instance.feeder and instance.scenario.feeder:
        (sines,) = _sin_elevations(instance.feeder.site_km[[spell.member]], above_km)
        satellites = np.flatnonzero(sines >= math.sin(math.radians(instance.scenario.feeder.min_elevation_deg)))
    sites_km = instance.terminals.tracks.places_km(instance.terminals.site_km, step, 0.0)[terminals]
    sines = _sin_elevations(sites_km, above_km[satellites])
    return np.asarray((sines >= instance.sky.sin_mask[satellites]).any(axis=1))


def _hit(instance: Instance, plan: Plan, spell: Spell, frames: Ints, shares: Ints) -> Bools:
    """Whether the outage hits each terminal at each frame. `shares` is by direction, terminal and frame."""
    during = (spell.first_step <= frames) & (frames < spell.end_step)
    best = np.full(shares.shape[:2], WHOLE_SHARE) if during.all() else shares[..., ~during].max(axis=-1).astype(int)
    hit = np.zeros(shares.shape[1:], bool)
    for frame in np.flatnonzero(during):
        lacking = np.flatnonzero((shares[..., frame] < best - _LEAST_LOSS).any(axis=0))
        if spell.power_w:  # a weakened satellite leaves no one uncovered
            beam = plan.placement.beam[lacking]
            lacking = lacking[beam >= 0][plan.schedule.satellite[beam[beam >= 0], frames[frame]] >= 0]
        hit[lacking, frame] = _within_reach(instance, spell, int(frames[frame]), lacking)
    return hit


def outage_data(instance: Instance, plan: Plan, shortfalls: list[Shortfall], frames: Ints) -> dict[str, Any] | None:
    """The outages, and a row for each spell of frames in which one hits a terminal. None without outages."""
    if not (spells := _spells(instance)):
        return None
    shares = np.stack([frame_shares(shortfall, frames) for shortfall in shortfalls])
    hits = [np.array(spans(_hit(instance, plan, spell, frames, shares))) for spell in spells]
    terminal, first_frame, end_frame = np.concatenate(hits, axis=1)
    return {
        "spells": [spell._asdict() for spell in spells],
        "hits": {
            "outage": packed(np.repeat(np.arange(len(spells)), [one.shape[1] for one in hits]), "int32"),
            "terminal": packed(terminal, "int32"),
            "first_frame": packed(first_frame, "int32"),
            "end_frame": packed(end_frame, "int32"),
        },
    }
