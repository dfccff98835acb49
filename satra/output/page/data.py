"""What the report's scripts draw: the places, the schedule and the feeder links, with the service of each direction."""

import json
import math
from typing import Any

import numpy as np

from satra.arrays import Floats, Ints, offsets
from satra.evaluation.causes.shortfall import Shortfall
from satra.evaluation.regions import regions
from satra.geometry.earth import EQUATOR_KM, POLE_KM, geodetic
from satra.model.directions import RETURN
from satra.model.instance import Instance
from satra.model.plan import Plan, aboard, spans
from satra.output.land import shores
from satra.output.page.feeder import feeder_data
from satra.output.page.obligations import promise_data, weak_data
from satra.output.page.outages import outage_data
from satra.output.page.packing import packed, packed_json
from satra.output.page.service import WHOLE_SHARE, direction_data
from satra.output.wording import SERVICE_CLASSES, step_time
from satra.runs.stored import StoredRun

# Beyond these, the slider shows every nth step. The totals keep them all.
_MOST_BEAM_STEPS = 900_000
_MOST_TERMINAL_STEPS = 4_000_000
_MOST_CURVE_POINTS = 500
_MOST_PASS_BINS = 60


def _rings(rings: list[Floats]) -> dict[str, Any]:
    return {
        "start": packed(offsets(np.array([len(ring) for ring in rings])), "int32"),
        "centidegrees": packed(np.round(100 * np.concatenate(rings)), "int16"),
    }


def _terminals(instance: Instance, plan: Plan, frames: Ints) -> dict[str, Any]:
    table = instance.terminal_table
    texts = table.filter(["id", "name", "customer", "class"]).astype("string").fillna("")
    lat_deg, lon_deg = instance.places_deg(instance.terminals.site_km)
    return {
        **{name: packed_json(list(column)) for name, column in texts.items()},
        "priority": packed(table.priority.astype(float), "float32") if "priority" in table else None,
        "gain_dbi": packed(10 * np.log10(instance.terminals.gain), "float32"),
        "transmit_w": packed(instance.terminals.transmit_w, "float32") if RETURN in instance.directions else None,
        "lat": packed(lat_deg, "float32"),
        "lon": packed(lon_deg, "float32"),
        "beam": packed(plan.placement.beam, "int32"),
        "profile_row": packed(instance.terminals.demand.profile_row, "int32"),
        "profile": packed(instance.terminals.demand.profile[:, frames], "float32"),
    }


def _beams(plan: Plan, frames: Ints) -> dict[str, Any]:
    user_beams = len(plan.beams.number) - len(plan.placement.gateways)
    return {
        "number": packed(plan.beams.number, "float64"),
        "gateway": packed_json([None] * user_beams + list(plan.placement.gateways)),
        "centre_km": packed(plan.beams.centre_km, "float32"),
        "lat": packed(plan.placement.lat_deg, "float32"),
        "lon": packed(plan.placement.lon_deg, "float32"),
        "satellite": packed(plan.schedule.satellite[:, frames], "int32"),
    }


def _satellites(instance: Instance, plan: Plan, frames: Ints) -> dict[str, Any]:
    """The satellites' places, beams and watts, by frame and satellite."""
    sky = instance.sky
    return {
        "name": packed_json(plan.axes.satellites),
        "position_km": packed(np.round(8 * sky.knots_km[frames * sky.knots_a_step]) / 8, "float32"),
        "budget_w": packed(instance.power_w[frames], "float32"),
        "beams": packed(aboard(plan, np.ones(plan.axes.shape))[frames], "float32"),
        "power_w": packed(aboard(plan, plan.forward.carriers.power_w)[frames], "float32"),
    }


def _movers(instance: Instance, plan: Plan, frames: Ints) -> dict[str, Any] | None:
    """The places of the movers and of their beams at each frame. A mover that is not active has no place."""
    tracks = instance.terminals.tracks
    if not len(tracks.movers):
        return None
    lat_deg, lon_deg, _ = geodetic(tracks.km[:, frames])
    centres = plan.beams.centre_tracks
    return {
        "terminal": packed(tracks.movers, "int32"),
        "lat": packed(np.where(tracks.movers_active[:, frames], lat_deg, np.nan), "float32"),
        "lon": packed(np.where(tracks.movers_active[:, frames], lon_deg, np.nan), "float32"),
        "beam": packed(centres.movers, "int32"),
        "centre_km": packed(np.round(8 * centres.km[:, frames]) / 8, "float32"),
    }


def _totals(instance: Instance, plan: Plan) -> dict[str, Any]:
    """The network's totals at each step. A handover, from one satellite to another, counts at the step it begins."""
    serving = plan.schedule.satellite
    handed = (serving[:, 1:] != serving[:, :-1]) & (serving[:, 1:] >= 0) & (serving[:, :-1] >= 0)
    _, first, end = spans(serving >= 0, serving)
    bin_steps = math.ceil(int((end - first).max(initial=1)) / _MOST_PASS_BINS)
    passes = np.bincount((end - first - 1) // bin_steps)
    middle_steps = np.arange(len(passes)) * bin_steps + (bin_steps + 1) / 2
    return {
        "time": [step_time(plan.axes, step) for step in range(plan.axes.steps)],
        "power_w": plan.forward.carriers.power_w.sum(axis=0).round(3).tolist(),
        "handovers": [0, *handed.sum(axis=0).tolist()],
        "passes": passes.tolist(),
        "pass_minutes": (middle_steps * instance.system().step_s / 60).tolist(),
    }


def _curves(run: StoredRun) -> list[dict[str, Any]]:
    """Each numeric column of each stage's convergence table, against its first."""
    curves = []
    stages = dict.fromkeys(entry["stage"] for entry in run.manifest["stages"])
    for stage in (stage for stage in stages if run.has(f"{stage}_convergence")):
        table = run.table(f"{stage}_convergence")
        rows = np.unique(np.linspace(0, len(table) - 1, min(len(table), _MOST_CURVE_POINTS)).astype(int))
        x_name = table.columns[0]
        points = json.loads(table.iloc[rows].to_json(orient="records", date_format="iso"))
        for name in table.iloc[:, 1:].select_dtypes("number"):
            x, y = ([point[column] for point in points] for column in (x_name, name))
            curves.append({"stage": stage, "x_name": x_name, "y_name": name, "x": x, "y": y})
    return curves


def frame_stride(plan: Plan) -> int:
    beams, steps = plan.axes.shape
    for_beams = (beams + 3 * len(plan.axes.satellites)) * steps / _MOST_BEAM_STEPS
    for_terminals = len(plan.placement.beam) * steps / _MOST_TERMINAL_STEPS
    return math.ceil(max(for_beams, for_terminals))


def page_data(run: StoredRun, shortfalls: list[Shortfall]) -> dict[str, Any]:
    instance = run.instance
    plan = run.plan
    stride = frame_stride(plan)
    frames = np.arange(0, plan.axes.steps, stride)
    land, lakes = shores()
    region, region_names = regions(instance)
    return {
        "earth_km": [EQUATOR_KM, EQUATOR_KM, POLE_KM],
        "half_cone_rad": instance.system().payloads.strictest.half_cone_rad,
        "land": _rings(land),
        "lakes": _rings(lakes),
        "classes": [{"least": least, "name": name, "colour": colour} for least, name, colour in SERVICE_CLASSES],
        "whole_share": WHOLE_SHARE,
        "step_s": instance.system().step_s,
        "stride": stride,
        "frames": [step_time(plan.axes, step) for step in frames.tolist()],
        "end": step_time(plan.axes, plan.axes.steps),
        "terminals": _terminals(instance, plan, frames) | {"region": packed(region, "int32")},
        "regions": region_names,
        "beams": _beams(plan, frames),
        "satellites": _satellites(instance, plan, frames),
        "directions": [direction_data(run, shortfall, frames) for shortfall in shortfalls],
        "feeder": feeder_data(shortfalls[0].evaluation, frames),
        "movers": _movers(instance, plan, frames),
        "outages": outage_data(instance, plan, shortfalls, frames),
        "promises": promise_data(run),
        "weak": weak_data(run),
        "totals": _totals(instance, plan),
        "curves": _curves(run),
    }
