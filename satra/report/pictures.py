"""Still pictures of a finished plan, for places that cannot run the report's scripts."""

import io

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from satra.arrays import Floats, Ints
from satra.geometry.earth import lat_lon_deg
from satra.geometry.sky import satellites_km
from satra.model.instance import Instance
from satra.model.landing import carried_mbps
from satra.model.plan import Plan
from satra.report.land import shores
from satra.report.wording import POLARIZATIONS, SERVICE_CLASSES, step_time
from satra.runs.stored import StoredRun

_LAND = "#e7e4da"
_SEA = "#f7fafc"
_MAP_MARGIN_DEG = 5


def as_png(figure: Figure) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=100)
    return picture.getvalue()


def terminal_shares(users: pd.DataFrame) -> Floats:
    """Of each one's demand, the share served."""
    return np.asarray((users.served_mbps / users.get("mean_demand_mbps", users.demand_mbps)).fillna(1))


def service_class(share: Floats) -> Ints:
    return np.asarray(sum(share < least for least, _, _ in SERVICE_CLASSES))


def _busiest(plan: Plan) -> tuple[int, int]:
    """The satellite and step with the most slots reserved."""
    serving = plan.schedule.satellite
    satellites = len(plan.axes.satellites)
    steps = plan.axes.steps
    satellite_step = np.maximum(serving, 0).astype(np.int64) * steps + np.arange(steps)
    slots = np.bincount(satellite_step.ravel(), (plan.bands.slots * (serving >= 0)).ravel(), satellites * steps)
    return divmod(int(slots.argmax()), steps)


def map_axes(lat_deg: Floats, lon_deg: Floats) -> tuple[Figure, Axes]:
    """The land round these places."""
    figure = Figure(figsize=(11, 5.4), layout="constrained")
    axes = figure.add_subplot(facecolor=_SEA, aspect="equal")
    for rings, colour in zip(shores(), (_LAND, _SEA), strict=True):
        axes.add_collection(PolyCollection(rings, facecolor=colour, linewidth=0))
    axes.set_xlim(max(lon_deg.min() - _MAP_MARGIN_DEG, -180), min(lon_deg.max() + _MAP_MARGIN_DEG, 180))
    axes.set_ylim(max(lat_deg.min() - _MAP_MARGIN_DEG, -90), min(lat_deg.max() + _MAP_MARGIN_DEG, 90))
    return figure, axes


def map_png(run: StoredRun) -> bytes:
    """The terminals by their service, and the satellites at work as the plan begins."""
    instance = run.instance
    users = run.table("users").set_index("id").loc[instance.terminal_table.id]
    users["lat"], users["lon"] = instance.places_deg(instance.terminals.site_km)
    figure, axes = map_axes(users.lat.to_numpy(), users.lon.to_numpy())
    classes = service_class(terminal_shares(users))
    size = float(np.clip(12_000 / len(users), 2, 25))
    for index, (_, name, colour) in enumerate(SERVICE_CLASSES):
        rows = users[classes == index]
        axes.scatter(rows.lon, rows.lat, size, colour, linewidths=0, label=f"{name} ({len(rows):,})")
    serving = run.plan.schedule.satellite[:, 0]
    lat_deg, lon_deg = lat_lon_deg(satellites_km(instance.sky, 0)[np.unique(serving[serving >= 0])])
    axes.scatter(lon_deg, lat_deg, 30 if len(lat_deg) < 100 else 5, "#5b3f9e", marker="D", label="satellites")
    axes.set_title(f"{instance.scenario.name}: terminals by the share of their demand served", parse_math=False)
    figure.legend(loc="outside lower center", ncols=6, frameon=False, markerscale=2)
    return as_png(figure)


def spectrum_png(instance: Instance, plan: Plan) -> bytes:
    """The bands of the busiest satellite at its busiest step, by polarization and reuse."""
    satellite, step = _busiest(plan)
    radio = instance.system().radio
    beams = np.flatnonzero((plan.schedule.satellite[:, step] == satellite) & (plan.bands.slots[:, step] > 0))
    polarization, reuse, first_slot, slots = (column[beams, step] for column in plan.bands)
    share = carried_mbps(instance, plan, step)[beams] / np.maximum(plan.beams.demand_mbps[beams, step], 1e-300)
    colours = np.array([colour for _, _, colour in SERVICE_CLASSES])[service_class(share)]
    low_ghz = radio.start_ghz + first_slot * radio.slot_ghz
    figure = Figure(figsize=(11, 5), layout="constrained")
    panels = figure.subplots(radio.polarizations, sharex=True, squeeze=False)[:, 0]
    for index, axes in enumerate(panels):
        own = polarization == index
        if own.any():
            widths_ghz = slots[own] * radio.slot_ghz
            axes.barh(reuse[own], widths_ghz, left=low_ghz[own], color=colours[own], edgecolor="white", linewidth=0.4)
        axes.set(ylabel=f"Reuse, {POLARIZATIONS[index]}", ylim=(reuse.max(initial=0) + 0.5, -0.5))
        axes.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    panels[-1].set(xlabel="GHz", xlim=(radio.start_ghz, radio.start_ghz + radio.slots * radio.slot_ghz))
    where = f"Satellite {plan.axes.satellites[satellite]} at {step_time(plan.axes, step)} UTC"
    figure.suptitle(f"{where}: {len(beams):,} bands, coloured by service as on the map", parse_math=False)
    return as_png(figure)
