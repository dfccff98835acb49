"""What the report's scripts draw: a plan's arrays, packed small."""

import base64
import gzip
import json
import math
from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints, grouped, offsets
from satra.evaluation.evaluate import Evaluation
from satra.evaluation.shortfall import CAUSES, POWER_LIMITS
from satra.geometry.earth import EQUATOR_KM, POLE_KM, geodetic
from satra.model.beams import GATEWAY
from satra.model.feeder import FULL
from satra.model.instance import Instance
from satra.model.plan import Plan, spans
from satra.physics.modcods import standard_modcods
from satra.report.land import shores
from satra.report.network import busy_links
from satra.report.wording import POLARIZATIONS, SERVICE_CLASSES, step_time
from satra.runs.stored import StoredRun

# Beyond this many beams and satellites times steps, the map shows every nth step. The totals keep them all.
_CAUSE_NAMES = [cause.name for cause in CAUSES.values()] + [f"power, at {one.name}" for one in POWER_LIMITS.values()]
_MOST_VALUES = 900_000
_MOST_CURVE_POINTS = 500
_MOST_PASS_BINS = 60


def _packed(values: Any, kind: str) -> dict[str, str]:
    """An array that the page reads back as a typed array."""
    return {
        "packed": kind,
        "bytes": _deflated(np.ascontiguousarray(values, np.dtype(kind).newbyteorder("<")).tobytes()),
    }


def _deflated(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, compresslevel=5, mtime=0)).decode()


def _packed_json(values: Any) -> dict[str, str]:
    return {"packed": "json", "bytes": _deflated(json.dumps(values, allow_nan=False).encode())}


def _texts(column: pd.Series) -> list[str]:
    return list(column.astype("string").fillna(""))


def _rings(rings: list[Floats]) -> dict[str, Any]:
    return {
        "start": _packed(offsets(np.array([len(ring) for ring in rings])), "int32"),
        "centidegrees": _packed(np.round(100 * np.concatenate(rings)), "int16"),
    }


def _main_causes(unmet: pd.DataFrame, unmet_power: pd.DataFrame) -> Ints:
    """By terminal: its place in `_CAUSE_NAMES`, or -1."""
    cause = unmet.to_numpy().argmax(axis=1)
    cause = np.where(unmet.columns[cause] == "power", len(CAUSES) + unmet_power.to_numpy().argmax(axis=1), cause)
    return np.where(unmet.sum(axis=1) > 0, cause, -1)


def _terminals(evaluation: Evaluation, users: pd.DataFrame, cause: Ints) -> dict[str, Any]:
    numbers = [name for name in ("committed_mbps", "priority") if name in users]
    return {
        "id": _packed_json(_texts(users.id)),
        "beam": _packed(evaluation.plan.placement.beam, "int32"),
        "cause": _packed(cause, "int8"),
        **{name: _packed_json(_texts(users[name])) for name in ("customer", "class") if name in users},
        **{
            name: _packed(users[name].astype(float), "float32")
            for name in ("lat", "lon", "demand_mbps", "served_mbps", "min_served_mbps", "outage_s", *numbers)
        },
    }


def _beams(evaluation: Evaluation, frames: Ints) -> dict[str, Any]:
    """Those by beam and frame lie beam after beam, since that compresses best."""
    plan = evaluation.plan
    bands = plan.bands
    carriers = plan.carriers
    rate_mbps = evaluation.rate_mbps[:, frames]
    demand_mbps = plan.beams.demand_mbps[:, frames]
    percent = np.where(rate_mbps > 0, np.clip(100 * rate_mbps / np.maximum(demand_mbps, 1e-9) + 1e-6, 1, 100), 0)
    by_frame = {
        "polarization": (bands.polarization, "uint8"),
        "reuse": (bands.reuse, "uint16"),
        "first_slot": (bands.first_slot, "uint16"),
        "slots": (bands.slots, "uint16"),
        "carrier_first_slot": (carriers.first_slot, "uint16"),
        "carrier_slots": (carriers.slots, "uint16"),
        "modcod": (carriers.modcod, "uint8"),
        "satellite": (plan.schedule.satellite, "int32"),
    }
    return {
        "number": _packed(plan.beams.number, "float64"),
        "gateway": _packed(plan.beams.kind == GATEWAY, "uint8"),
        "centre_km": _packed(plan.beams.centre_km, "float32"),
        "lat": _packed(plan.placement.lat_deg, "float32"),
        "lon": _packed(plan.placement.lon_deg, "float32"),
        "percent": _packed(percent, "uint8"),
        "deci_dbw": _packed(np.round(100 * np.log10(np.maximum(carriers.power_w[:, frames], 1e-30))), "int16"),
        **{name: _packed(column[:, frames], kind) for name, (column, kind) in by_frame.items()},
    }


def _satellites(evaluation: Evaluation, frames: Ints) -> dict[str, Any]:
    """By frame and satellite."""
    instance = evaluation.instance
    plan = evaluation.plan
    serving = plan.schedule.satellite[:, frames]
    count = len(plan.axes.satellites)
    sky = instance.sky
    satellite_step = (serving + np.arange(len(frames)) * count)[serving >= 0]

    def total(by_beam: Any) -> dict[str, str]:
        return _packed(np.bincount(satellite_step, by_beam[:, frames][serving >= 0], len(frames) * count), "float32")

    return {
        "name": _packed_json(plan.axes.satellites),
        "position_km": _packed(np.round(8 * sky.knots_km[frames * sky.knots_a_step]) / 8, "float32"),
        "budget_w": _packed(instance.power_w[frames], "float32"),
        "beams": total(np.ones(plan.axes.shape)),
        "slots": total(plan.bands.slots),
        "power_w": total(plan.carriers.power_w),
        "demand_mbps": total(plan.beams.demand_mbps),
        "served_mbps": total(evaluation.served_mbps),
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
        "id": _packed_json(feeder.ids),
        "lat": _packed(instance.gateways.lat, "float32"),
        "lon": _packed(instance.gateways.lon, "float32"),
        "antennas": _packed(feeder.antennas[frames], "uint16"),
        "load_mbps": _packed(load_mbps, "float32"),
        "link_mbps": feeder.link_mbps,
        "full_mbps": FULL * feeder.link_mbps,
        "route": _packed(plan.routes.gateway[:, frames], "int32"),
        "links": {
            "start": _packed(start, "int32"),
            "gateway": _packed(gateway[shown], "int32"),
            "satellite": _packed(plan.axes.satellite_index(links.satellite)[shown], "int32"),
            "load_mbps": _packed(links.load_mbps.to_numpy()[shown], "float32"),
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
        "terminal": _packed(tracks.movers, "int32"),
        "lat": _packed(np.where(tracks.active[:, frames], lat_deg, np.nan), "float32"),
        "lon": _packed(np.where(tracks.active[:, frames], lon_deg, np.nan), "float32"),
        "beam": _packed(centres.movers, "int32"),
        "centre_km": _packed(np.round(8 * centres.km[:, frames]) / 8, "float32"),
    }


def _totals(evaluation: Evaluation) -> dict[str, Any]:
    """By step. A handover is a change from one satellite to another, and is counted at the step that it begins."""
    instance = evaluation.instance
    plan = evaluation.plan
    serving = plan.schedule.satellite
    user = plan.beams.kind != GATEWAY
    handed = (serving[:, 1:] != serving[:, :-1]) & (serving[:, 1:] >= 0) & (serving[:, :-1] >= 0)
    _, first, end = spans(serving >= 0, serving)
    bin_steps = math.ceil(int((end - first).max(initial=1)) / _MOST_PASS_BINS)
    passes = np.bincount((end - first - 1) // bin_steps)
    return {
        "time": [step_time(plan.axes, step) for step in range(plan.axes.steps)],
        "demand_mbps": [
            round(float(instance.terminals.demand_at_mbps(step).sum()), 2) for step in range(plan.axes.steps)
        ],
        "served_mbps": evaluation.served_mbps[user].sum(axis=0).round(2).tolist(),
        "power_w": plan.carriers.power_w.sum(axis=0).round(3).tolist(),
        "handovers": [0, *handed.sum(axis=0).tolist()],
        "passes": passes.tolist(),
        "pass_minutes": ((1 + np.arange(len(passes))) * bin_steps * instance.system().step_s / 60).tolist(),
    }


def _curves(run: StoredRun, stages: list[str]) -> list[dict[str, Any]]:
    """Each numeric column of each stage's convergence table, against its first."""
    curves = []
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
    return math.ceil((beams + 3 * len(plan.axes.satellites)) * steps / _MOST_VALUES)


def page_data(
    run: StoredRun, evaluation: Evaluation, unmet: pd.DataFrame, unmet_power: pd.DataFrame, stages: list[str]
) -> dict[str, Any]:
    instance = run.instance
    plan = run.plan
    users = run.table("users").set_index("id").loc[instance.terminal_table.id].reset_index()
    users["demand_mbps"] = instance.terminals.mean_demand_mbps
    users["lat"], users["lon"] = instance.places_deg(instance.terminals.site_km)
    frames = np.arange(0, plan.axes.steps, frame_stride(plan))
    radio = instance.system().radio
    land, lakes = shores()
    return {
        "earth_km": [EQUATOR_KM, EQUATOR_KM, POLE_KM],
        "land": _rings(land),
        "lakes": _rings(lakes),
        "classes": [{"least": least, "name": name, "colour": colour} for least, name, colour in SERVICE_CLASSES],
        "causes": _CAUSE_NAMES,
        "modcods": list(standard_modcods().name),
        "polarizations": POLARIZATIONS[: radio.polarizations],
        "radio": {name: getattr(radio, name) for name in ("start_ghz", "slot_ghz", "slots", "reuses", "half_cone_rad")},
        "frames": [step_time(plan.axes, step) for step in frames.tolist()],
        "end": step_time(plan.axes, plan.axes.steps),
        "terminals": _terminals(evaluation, users, _main_causes(unmet, unmet_power)),
        "beams": _beams(evaluation, frames),
        "satellites": _satellites(evaluation, frames),
        "feeder": _feeder(instance, plan, frames),
        "movers": _movers(instance, plan, frames),
        "totals": _totals(evaluation),
        "curves": _curves(run, stages),
    }
