"""Rules from the operator's obligations: outages, gateways and regulation."""

import math

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints, as_index
from satra.checker.faults import Finding, found, found_in
from satra.checker.scene import Scene
from satra.checker.structure import Tables
from satra.geometry.arc import is_geostationary, off_arc_rad
from satra.geometry.tracks import along, is_active
from satra.geometry.vectors import row
from satra.kernels import kernel
from satra.model.beams import Beams, centre_course, member_course
from satra.model.instance import Instance
from satra.model.plan import Carriers, Plan
from satra.physics.flux import flux_limited_power_w
from satra.physics.payloads import Payloads
from satra.physics.spectrum import Spectrum


def satellites_work(instance: Instance, plan: Plan, tables: Tables) -> list[Finding]:
    serving = plan.schedule.satellite
    beam, step = np.nonzero((serving >= 0) & (instance.power_w[np.arange(serving.shape[1]), serving] == 0))
    names = plan.axes.names(serving[beam, step])
    rows = pd.DataFrame({"beam": plan.axes.beams[beam], "satellite": names, "time": plan.axes.times(step)})
    return found_in("satellite is out", rows, np.ones(len(rows)), "it is scheduled during an outage")


def gateways_are_in_place(instance: Instance, tables: Tables) -> list[Finding]:
    beams = tables["beams"].dropna(subset="gateway")
    sites = set() if instance.gateways is None else set(instance.gateways[["id", "lat", "lon"]].itertuples(index=False))
    astray = [site not in sites for site in beams[["gateway", "lat", "lon"]].itertuples(index=False)]
    return found_in("gateway beam astray", beams, astray, "it does not point at gateway {gateway}")


@kernel
def _least_off_arc_deg(beams: Beams, step: int, chosen: Ints, serving: Ints, positions_km: Floats) -> Floats:
    least_rad = np.full(len(chosen), math.pi)
    for at, beam in enumerate(chosen):
        if not is_geostationary(row(positions_km[0], serving[beam])):
            for member in range(beams.member_start[beam], beams.member_start[beam + 1]):
                before_rad = 0.0
                for instant in range(len(positions_km) if is_active(beams.member_tracks, member, step) else 0):
                    site = along(member_course(beams, member, step), instant / (len(positions_km) - 1))
                    angle_rad = off_arc_rad(site, row(positions_km[instant], serving[beam]))
                    least_rad[at] = 0.0 if angle_rad * before_rad < 0 else min(least_rad[at], abs(angle_rad))
                    before_rad = angle_rad
    return np.degrees(least_rad)


def arc_is_avoided(scene: Scene, step: int, positions_km: Floats) -> list[Finding]:
    rules = scene.direction.regulation
    serving = scene.serving[:, step].astype(np.int64)
    if not rules.arc_slots.any():
        return []
    before = np.concatenate([[0], np.cumsum(rules.arc_slots)])
    first = scene.bands.first_slot[:, step]
    chosen = np.flatnonzero((serving >= 0) & (before[first + scene.bands.slots[:, step]] > before[first]))
    least_deg = _least_off_arc_deg(scene.beams, step, chosen, serving, positions_km)
    return found(
        "too near the geostationary arc",
        least_deg < math.degrees(rules.arc_rad),
        lambda at: f"{scene.where(step, chosen[at])}: a terminal sees it {least_deg[at]:.2f}° from the arc",
    )


@kernel
def _allowed_w(
    spectrum: Spectrum,
    payloads: Payloads,
    limits: Floats,
    beams: Beams,
    carriers: Carriers,
    step: int,
    serving: Ints,
    positions_km: Floats,
) -> Floats:
    allowed_w = np.full(len(serving), np.inf)
    for beam in range(len(serving)):
        if serving[beam] < 0 or carriers.power_w[beam, step] <= 0:
            continue
        carrier = serving[beam], as_index(carriers.first_slot[beam, step]), as_index(carriers.slots[beam, step])
        for instant in range(len(positions_km)):
            centre = along(centre_course(beams, beam, step), instant / (len(positions_km) - 1))
            position = row(positions_km[instant], serving[beam])
            allowed_w[beam] = min(
                allowed_w[beam], flux_limited_power_w(spectrum, payloads, limits, carrier, position, centre)
            )
    return allowed_w


def flux_is_limited(scene: Scene, step: int, positions_km: Floats) -> list[Finding]:
    limits = scene.direction.regulation.flux_limits
    serving = scene.serving[:, step].astype(np.int64)
    if not len(limits):
        return []
    power_w = scene.carriers.power_w[:, step]
    given = scene.direction.spectrum, scene.direction.payloads
    allowed_w = _allowed_w(*given, limits, scene.beams, scene.carriers, step, serving, positions_km)
    return found(
        "flux density",
        power_w > allowed_w,
        lambda at: f"{scene.where(step, at)}: {10 * math.log10(power_w[at] / allowed_w[at]):.2f} dB over the limit",
    )


STEP_RULES = arc_is_avoided, flux_is_limited
