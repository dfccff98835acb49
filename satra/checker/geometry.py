"""Rules that hold throughout a step: the mask, the cone, and who may share a slot."""

import math

import numpy as np

from satra.arrays import Floats, Ints, counted_ranges
from satra.checker.faults import Finding, found
from satra.checker.scene import Scene
from satra.geometry.earth import sin_elevation, zenith
from satra.geometry.tracks import along, is_active
from satra.geometry.vectors import cos_apart, row
from satra.kernels import kernel
from satra.model.beams import Beams, centre_course, member_course


@kernel
def _sightlines(beams: Beams, step: int, served: Ints, serving: Ints, positions_km: Floats) -> tuple[Floats, Floats]:
    """Each served beam's lowest elevation and widest angle off axis, over its terminals and the instants."""
    sines = np.ones(len(served))
    cosines = np.ones(len(served))
    for at, beam in enumerate(served):
        for member in range(beams.member_start[beam], beams.member_start[beam + 1]):
            course = member_course(beams, member, step)
            up = zenith(course[0])
            for instant in range(len(positions_km) if is_active(beams.member_tracks, member, step) else 0):
                fraction = instant / (len(positions_km) - 1)
                site = along(course, fraction)
                if course[0] != course[1]:
                    up = zenith(site)
                centre = along(centre_course(beams, beam, step), fraction)
                satellite = row(positions_km[instant], serving[beam])
                sines[at] = -1.0 if math.isnan(satellite[0]) else min(sines[at], sin_elevation(site, up, satellite))
                cosines[at] = min(cosines[at], cos_apart(satellite, centre, site))
    return np.degrees(np.arcsin(sines)), np.degrees(np.arccos(cosines))


def terminals_are_held(scene: Scene, step: int, positions_km: Floats) -> list[Finding]:
    serving = scene.serving[:, step].astype(np.int64)
    cone_deg = scene.scenario.payload.half_cone_deg
    served = np.flatnonzero(serving >= 0)
    elevation_deg, off_axis_deg = _sightlines(scene.beams, step, served, serving, positions_km)
    return [
        *found(
            "terminal below the mask",
            elevation_deg < scene.constellation.mask_deg[serving[served]],
            lambda at: f"{scene.where(step, served[at])}: a terminal sees it at {elevation_deg[at]:.2f}°",
        ),
        *found(
            "terminal outside its beam",
            off_axis_deg > cone_deg,
            lambda at: (
                f"{scene.where(step, served[at])}: a terminal is {off_axis_deg[at]:.3f}° off axis, over {cone_deg:g}"
            ),
        ),
    ]


def overlapping_pairs(group: Ints, first_slot: Ints, slots: Ints) -> tuple[Ints, Ints]:
    """Every two indices of one group whose slots overlap, once."""
    low = group.astype(np.int64) * 2**20 + first_slot
    order = np.argsort(low, kind="stable")
    later = np.searchsorted(low[order], (low + slots)[order]) - np.arange(len(low)) - 1
    return np.repeat(order, later), order[counted_ranges(np.arange(len(low)) + 1, later)]


@kernel
def _least_apart_deg(beams: Beams, step: int, a: Ints, b: Ints, serving: Ints, positions_km: Floats) -> Floats:
    cosines = np.full(len(a), -1.0)
    for at in range(len(a)):
        one = centre_course(beams, a[at], step)
        other = centre_course(beams, b[at], step)
        for instant in range(len(positions_km)):
            satellite = row(positions_km[instant], serving[a[at]])
            fraction = instant / (len(positions_km) - 1)
            cosines[at] = max(cosines[at], cos_apart(satellite, along(one, fraction), along(other, fraction)))
    return np.degrees(np.arccos(np.minimum(cosines, 1.0)))


def slots_are_shared_safely(scene: Scene, step: int, positions_km: Floats) -> list[Finding]:
    serving = scene.serving[:, step].astype(np.int64)
    least_deg = math.degrees(scene.direction.payloads.strictest.separation_rad)
    polarization, reuse, first_slot, slots = (column[:, step] for column in scene.bands)
    tuned = np.flatnonzero((serving >= 0) & (slots > 0))
    a, b = (
        tuned[side] for side in overlapping_pairs((2 * serving + polarization)[tuned], first_slot[tuned], slots[tuned])
    )
    apart_deg = _least_apart_deg(scene.beams, step, a, b, serving, positions_km)
    return [
        *found(
            "slot used twice in one reuse",
            reuse[a] == reuse[b],
            lambda at: f"{scene.where(step, a[at], b[at])}: both hold slot {first_slot[b[at]]} in reuse {reuse[a[at]]}",
        ),
        *found(
            "co-channel beams too close",
            apart_deg < least_deg,
            lambda at: f"{scene.where(step, a[at], b[at])}: {apart_deg[at]:.3f}° apart, under {least_deg:g}",
        ),
    ]


RULES = terminals_are_held, slots_are_shared_safely
