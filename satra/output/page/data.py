"""What the report's scripts draw: the places, the schedule and the feeder links, with the service of each direction."""

import json
from typing import Any

import numpy as np

from satra.arrays import Floats, Ints, offsets
from satra.evaluation.regions import regions
from satra.geometry.earth import EQUATOR_KM, POLE_KM, ground_km
from satra.model.beams import Placement
from satra.model.directions import RETURN
from satra.model.instance import Instance
from satra.output.land import shores
from satra.output.page.feeder import feeder_data
from satra.output.page.frames import Frames, steps_a_bin
from satra.output.page.obligations import promise_data, weak_data
from satra.output.page.outages import Spell, outage_data
from satra.output.page.packing import packed, packed_json, with_pieces_packed
from satra.output.page.service import WHOLE_SHARE, direction_data
from satra.output.page.slices import Shown
from satra.output.page.stays import stay_data
from satra.output.wording import SERVICE_CLASSES, step_time
from satra.runs.stored import StoredRun

_MOST_CURVE_POINTS = 500


def _rings(rings: list[Floats]) -> dict[str, Any]:
    return {
        "start": packed(offsets(np.array([len(ring) for ring in rings])), "int32"),
        "centidegrees": packed(np.round(100 * np.concatenate(rings)), "int16"),
    }


def _terminals(instance: Instance, placement: Placement, frames: Ints) -> dict[str, Any]:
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
        "beam": packed(placement.beam, "int32"),
        "active_steps": packed(instance.terminals.tracks.active_steps(), "int32"),
        "profile_row": packed(instance.terminals.demand.profile_row, "int32"),
        "profile": packed(instance.terminals.demand.profile[:, frames], "float32"),
    }


def _beams(placement: Placement, shown: Shown) -> dict[str, Any]:
    user_beams = len(placement.number) - len(placement.gateways)
    return {
        "number": packed(placement.number, "float64"),
        "gateway": packed_json([None] * user_beams + list(placement.gateways)),
        "centre_km": packed(ground_km(placement.lat_deg, placement.lon_deg), "float32"),
        "lat": packed(placement.lat_deg, "float32"),
        "lon": packed(placement.lon_deg, "float32"),
        "satellite": with_pieces_packed(shown.serving),
    }


def _movers(instance: Instance, shown: Shown) -> dict[str, Any] | None:
    if not len(movers := instance.terminals.tracks.movers):
        return None
    rows = {"terminal": packed(movers, "int32"), "beam": packed(shown.moving_beams, "int32")}
    return {**rows, **with_pieces_packed(shown.movers)}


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


def page_data(
    run: StoredRun, placement: Placement, frames: Frames, spells: list[Spell], shown: Shown
) -> dict[str, Any]:
    instance = run.instance
    axes = instance.axes(placement.number)
    step_s = axes.step.total_seconds()
    bin_steps = steps_a_bin(instance)
    land, lakes = shores()
    region, region_names = regions(instance)
    return {
        "earth_km": [EQUATOR_KM, EQUATOR_KM, POLE_KM],
        "half_cone_rad": instance.forward.payloads.strictest.half_cone_rad,
        "land": _rings(land),
        "lakes": _rings(lakes),
        "classes": [{"least": least, "name": name, "colour": colour} for least, name, colour in SERVICE_CLASSES],
        "whole_share": WHOLE_SHARE,
        "step_s": step_s,
        "steps": axes.steps,
        "stride": frames.stride,
        "frame_steps": packed(frames.steps, "int32"),
        "frames": [step_time(axes, step) for step in frames.steps.tolist()],
        "end": step_time(axes, axes.steps),
        "terminals": _terminals(instance, placement, frames.steps) | {"region": packed(region, "int32")},
        "regions": region_names,
        "beams": _beams(placement, shown),
        "satellites": {"name": packed_json(axes.satellites), **with_pieces_packed(shown.satellites)},
        "directions": [
            direction_data(run, instance.directions[name], own, bin_steps) for name, own in shown.directions.items()
        ],
        "feeder": feeder_data(instance, shown.feeder),
        "movers": _movers(instance, shown),
        "outages": outage_data(instance, placement, spells, frames.steps, shown),
        "promises": promise_data(run),
        "weak": weak_data(run),
        "totals": {
            "bin_steps": bin_steps,
            "time": [step_time(axes, step) for step in range(0, axes.steps, bin_steps)],
            "power_w": shown.power_w.bin_means(bin_steps).round(3).tolist(),
            **stay_data(shown.stays, step_s, bin_steps),
        },
        "curves": _curves(run),
    }
