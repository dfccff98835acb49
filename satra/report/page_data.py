"""What the report's scripts draw: the places, the schedule and the routes, with the service of each direction."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints, grouped, offsets
from satra.geometry.earth import EQUATOR_KM, POLE_KM, geodetic
from satra.model.beams import GATEWAY
from satra.model.feeder import FULL
from satra.model.instance import Instance
from satra.model.plan import Plan, spans
from satra.report.land import shores
from satra.report.network import busy_links
from satra.report.packing import packed, packed_json
from satra.report.page_service import CAUSE_NAMES, WHOLE_SHARE, Shortfall, aboard, direction_data
from satra.report.wording import SERVICE_CLASSES, step_time
from satra.runs.stored import StoredRun

# Beyond these, the slider shows every nth step. The totals keep them all.
_MOST_BEAM_STEPS = 900_000
_MOST_TERMINAL_STEPS = 4_000_000
_MOST_CURVE_POINTS = 500
_MOST_PASS_BINS = 60


def _texts(column: pd.Series) -> list[str]:
    return list(column.astype("string").fillna(""))


def _rings(rings: list[Floats]) -> dict[str, Any]:
    return {
        "start": packed(offsets(np.array([len(ring) for ring in rings])), "int32"),
        "centidegrees": packed(np.round(100 * np.concatenate(rings)), "int16"),
    }


def _terminals(instance: Instance, plan: Plan, frames: Ints) -> dict[str, Any]:
    table = instance.terminal_table
    lat_deg, lon_deg = instance.places_deg(instance.terminals.site_km)
    return {
        **{name: packed_json(_texts(table[name])) for name in ("id", "name", "customer", "class") if name in table},
        **{name: packed(table[name].astype(float), "float32") for name in ("priority", "gain_dbi") if name in table},
        "lat": packed(lat_deg, "float32"),
        "lon": packed(lon_deg, "float32"),
        "beam": packed(plan.placement.beam, "int32"),
        "profile_row": packed(instance.terminals.profile_row, "int32"),
        "profile": packed(instance.terminals.profile[:, frames], "float32"),
    }


def _beams(plan: Plan, frames: Ints) -> dict[str, Any]:
    return {
        "number": packed(plan.beams.number, "float64"),
        "gateway": packed(plan.beams.kind == GATEWAY, "uint8"),
        "centre_km": packed(plan.beams.centre_km, "float32"),
        "lat": packed(plan.placement.lat_deg, "float32"),
        "lon": packed(plan.placement.lon_deg, "float32"),
        "satellite": packed(plan.schedule.satellite[:, frames], "int32"),
    }


def _satellites(instance: Instance, plan: Plan, frames: Ints) -> dict[str, Any]:
    """By frame and satellite."""
    sky = instance.sky
    return {
        "name": packed_json(plan.axes.satellites),
        "position_km": packed(np.round(8 * sky.knots_km[frames * sky.knots_a_step]) / 8, "float32"),
        "budget_w": packed(instance.power_w[frames], "float32"),
        "beams": packed(aboard(plan, np.ones(plan.axes.shape))[frames], "float32"),
        "power_w": packed(aboard(plan, plan.carriers.power_w)[frames], "float32"),
    }


def _feeder(instance: Instance, plan: Plan, frames: Ints) -> dict[str, Any] | None:
    """The links lie frame after frame. The gateways' loads are by gateway and step."""
    feeder = instance.feeder
    if feeder is None or instance.gateways is None or plan.routes is None:
        return None
    links = busy_links(instance, plan)
    gateway = pd.Index(feeder.ids).get_indexer(pd.Index(links.gateway))
    load_mbps = np.zeros((len(feeder.ids), plan.axes.steps))
    np.add.at(load_mbps, (gateway, links.step), links.load_mbps)
    start, shown = grouped(pd.Index(frames).get_indexer(pd.Index(links.step)), len(frames))
    return {
        "id": packed_json(feeder.ids),
        "lat": packed(instance.gateways.lat, "float32"),
        "lon": packed(instance.gateways.lon, "float32"),
        "antennas": packed(feeder.antennas[frames], "uint16"),
        "load_mbps": packed(load_mbps, "float32"),
        "link_mbps": feeder.link_mbps,
        "full_mbps": FULL * feeder.link_mbps,
        "route": packed(plan.routes.gateway[:, frames], "int32"),
        "links": {
            "start": packed(start, "int32"),
            "gateway": packed(gateway[shown], "int32"),
            "satellite": packed(plan.axes.satellite_index(links.satellite)[shown], "int32"),
            "load_mbps": packed(links.load_mbps.to_numpy()[shown], "float32"),
        },
    }


def _movers(instance: Instance, plan: Plan, frames: Ints) -> dict[str, Any] | None:
    """By mover, or moving beam, and frame. A mover that is not active has no place."""
    tracks = instance.terminals.tracks
    if not len(tracks.movers):
        return None
    lat_deg, lon_deg, _ = geodetic(tracks.km[:, frames])
    centres = plan.beams.centre_tracks
    return {
        "terminal": packed(tracks.movers, "int32"),
        "lat": packed(np.where(tracks.active[:, frames], lat_deg, np.nan), "float32"),
        "lon": packed(np.where(tracks.active[:, frames], lon_deg, np.nan), "float32"),
        "beam": packed(centres.movers, "int32"),
        "centre_km": packed(np.round(8 * centres.km[:, frames]) / 8, "float32"),
    }


def _missed(run: StoredRun) -> dict[str, Any] | None:
    """By spell of a missed commitment. None without commitments."""
    if not run.has("commitments"):
        return None
    spells = run.table("commitments")
    axes = run.plan.axes
    return {
        "terminal": packed(pd.Index(run.instance.terminal_table.id).get_indexer(pd.Index(spells.id)), "int32"),
        "first_step": packed(axes.step_index(spells.start), "int32"),
        "end_step": packed(axes.step_index(spells.end), "int32"),
        "committed_mbps": packed(spells.committed_mbps, "float32"),
        "least_mbps": packed(spells.least_served_mbps, "float32"),
        "reason": packed_json([reason.replace("_", " ") for reason in _texts(spells.reason)]),
    }


def _totals(instance: Instance, plan: Plan) -> dict[str, Any]:
    """By step. A handover is a change from one satellite to another, and is counted at the step that it begins."""
    serving = plan.schedule.satellite
    handed = (serving[:, 1:] != serving[:, :-1]) & (serving[:, 1:] >= 0) & (serving[:, :-1] >= 0)
    _, first, end = spans(serving >= 0, serving)
    bin_steps = math.ceil(int((end - first).max(initial=1)) / _MOST_PASS_BINS)
    passes = np.bincount((end - first - 1) // bin_steps)
    return {
        "time": [step_time(plan.axes, step) for step in range(plan.axes.steps)],
        "power_w": plan.carriers.power_w.sum(axis=0).round(3).tolist(),
        "handovers": [0, *handed.sum(axis=0).tolist()],
        "passes": passes.tolist(),
        "pass_minutes": ((1 + np.arange(len(passes))) * bin_steps * instance.system().step_s / 60).tolist(),
    }


def _curves(run: StoredRun) -> list[dict[str, Any]]:
    """Each numeric column of each stage's convergence table, against its first."""
    curves = []
    stages = dict.fromkeys(entry["stage"] for entry in run.manifest["stages"])
    for stage in (stage for stage in stages if run.has(f"{stage}_convergence")):
        table = run.table(f"{stage}_convergence")
        rows = np.unique(np.linspace(0, len(table) - 1, min(len(table), _MOST_CURVE_POINTS)).astype(int))
        x_name = table.columns[0]
        columns = json.loads(table.iloc[rows].to_json(orient="columns", date_format="iso"))
        for name in table.iloc[:, 1:].select_dtypes("number"):
            x = list(columns[x_name].values())
            y = list(columns[name].values())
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
    return {
        "earth_km": [EQUATOR_KM, EQUATOR_KM, POLE_KM],
        "half_cone_rad": instance.system().radio.half_cone_rad,
        "land": _rings(land),
        "lakes": _rings(lakes),
        "classes": [{"least": least, "name": name, "colour": colour} for least, name, colour in SERVICE_CLASSES],
        "causes": CAUSE_NAMES,
        "whole_share": WHOLE_SHARE,
        "step_s": instance.system().step_s,
        "stride": stride,
        "frames": [step_time(plan.axes, step) for step in frames.tolist()],
        "end": step_time(plan.axes, plan.axes.steps),
        "terminals": _terminals(instance, plan, frames),
        "beams": _beams(plan, frames),
        "satellites": _satellites(instance, plan, frames),
        "directions": [direction_data(shortfall, frames) for shortfall in shortfalls],
        "feeder": _feeder(instance, plan, frames),
        "movers": _movers(instance, plan, frames),
        "missed": _missed(run),
        "totals": _totals(instance, plan),
        "curves": _curves(run),
    }
