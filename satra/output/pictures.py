"""Still pictures of a finished plan, for places that cannot run the report's scripts."""

import io
from string import ascii_uppercase
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from satra.arrays import Bools, Floats, Ints
from satra.geometry.earth import lat_lon_deg
from satra.geometry.sky import satellites_km
from satra.model.plan import aboard
from satra.output.land import shores
from satra.output.wording import POLARIZATIONS, SERVICE_CLASSES, printable, spell_rate, step_time
from satra.rules.backhaul import carried_mbps
from satra.runs.slices import rows_during
from satra.runs.stored import StoredRun

_LAND = "#e7e4da"
_SEA = "#f7fafc"
_MAP_MARGIN_DEG = 5
_CLOSE_UP_DEG = 60  # of longitude
_CLOSE_UPS = 2
_COLUMN_INCHES = 7  # Prefect's UI shows a picture some 650 pixels wide, whatever its size
_COLUMN_DPI = 180


class _Box(NamedTuple):
    """A region of the map, by its edges in degrees."""

    west: float
    east: float
    south: float
    north: float

    def holds(self, users: pd.DataFrame) -> Bools:
        lon_deg: Floats = users.lon.to_numpy()
        lat_deg: Floats = users.lat.to_numpy()
        return (self.west <= lon_deg) & (lon_deg <= self.east) & (self.south <= lat_deg) & (lat_deg <= self.north)


def as_png(figure: Figure, dpi: int = 100) -> bytes:
    figure.savefig(picture := io.BytesIO(), format="png", dpi=dpi)
    return picture.getvalue()


def terminal_shares(users: pd.DataFrame) -> Floats:
    """The share of its demand that each terminal is served."""
    return np.asarray((users.served_mbps / users.get("mean_demand_mbps", users.demand_mbps)).fillna(1))


def service_class(share: Floats) -> Ints:
    return np.asarray(sum(share < least for least, _, _ in SERVICE_CLASSES))


def _placed_users(run: StoredRun) -> pd.DataFrame:
    instance = run.instance
    users = run.table("users").set_index("id").loc[instance.terminal_table.id]
    users["lat"], users["lon"] = instance.places_deg(instance.terminals.site_km)
    return users


def _surroundings(lat_deg: Floats, lon_deg: Floats) -> _Box:
    return _Box(
        max(lon_deg.min() - _MAP_MARGIN_DEG, -180),
        min(lon_deg.max() + _MAP_MARGIN_DEG, 180),
        max(lat_deg.min() - _MAP_MARGIN_DEG, -90),
        min(lat_deg.max() + _MAP_MARGIN_DEG, 90),
    )


def _draw_land(axes: Axes, box: _Box) -> None:
    axes.set(facecolor=_SEA, aspect="equal", xlim=(box.west, box.east), ylim=(box.south, box.north))
    for rings, colour in zip(shores(), (_LAND, _SEA), strict=True):
        axes.add_collection(PolyCollection(rings, facecolor=colour, linewidth=0), autolim=False)


def map_axes(lat_deg: Floats, lon_deg: Floats) -> tuple[Figure, Axes]:
    """A map of the land round these places."""
    figure = Figure(figsize=(11, 5.4), layout="constrained")
    axes = figure.add_subplot()
    _draw_land(axes, _surroundings(lat_deg, lon_deg))
    return figure, axes


def _draw_terminals(axes: Axes, users: pd.DataFrame) -> None:
    classes = service_class(terminal_shares(users))
    size = float(np.clip(20_000 / len(users), 2, 25))
    for index, (_, name, colour) in enumerate(SERVICE_CLASSES):
        rows = users[classes == index]
        axes.scatter(rows.lon, rows.lat, size, colour, linewidths=0, label=f"{name} ({len(rows):,})")


def _draw_overview(axes: Axes, run: StoredRun, users: pd.DataFrame) -> None:
    _draw_terminals(axes, users)
    opening = run.instance.during(range(1))
    serving = run.table("schedule", rows_during(run.scenario, "schedule", range(1)))
    is_serving = np.isin(opening.constellation.names, serving.satellite.unique())
    lat_deg, lon_deg = lat_lon_deg(satellites_km(opening.sky, 0)[is_serving])
    axes.scatter(lon_deg, lat_deg, 30 if len(lat_deg) < 100 else 5, "#5b3f9e", marker="D", label="satellites")
    axes.set_title(f"{printable(run.scenario.name)}: terminals by the share of their demand served", parse_math=False)


def map_png(run: StoredRun) -> bytes:
    """The terminals by their service, and the satellites at work as the plan begins."""
    users = _placed_users(run)
    figure, axes = map_axes(users.lat.to_numpy(), users.lon.to_numpy())
    _draw_overview(axes, run, users)
    figure.legend(loc="outside lower center", ncols=6, frameon=False, markerscale=2)
    return as_png(figure)


def close_ups(users: pd.DataFrame) -> list[_Box]:
    """The regions that lack the most or, where none lacks any, that get the most. A narrow map needs none."""
    whole = _surroundings(users.lat.to_numpy(), users.lon.to_numpy())
    if whole.east - whole.west < 2 * _CLOSE_UP_DEG:
        return []
    boxes = [
        _Box(west, west + _CLOSE_UP_DEG, south, south + _CLOSE_UP_DEG // 2)
        for west in range(-180, 181 - _CLOSE_UP_DEG, 15)
        for south in range(-90, 91 - _CLOSE_UP_DEG // 2, 10)
    ]
    chosen: list[_Box] = []
    while len(chosen) < _CLOSE_UPS and len(users):
        lacking_mbps = (users.demand_mbps * (1 - terminal_shares(users))).round(2)
        weights = (lacking_mbps if lacking_mbps.sum() > 0 else users.served_mbps + 1).to_numpy()
        chosen.append(max(boxes, key=lambda box: weights[box.holds(users)].sum()))
        users = users[~chosen[-1].holds(users)]
    return chosen


def close_up_map_png(run: StoredRun) -> bytes:
    """The map for a narrow column, with close-ups under it of what would be too small to read there."""
    users = _placed_users(run)
    boxes = close_ups(users)
    whole = _surroundings(users.lat.to_numpy(), users.lon.to_numpy())
    shapes = [np.clip((box.north - box.south) / (box.east - box.west), 0.3, 1.2) for box in (whole, *boxes)]
    height = 0.9 * _COLUMN_INCHES * sum(shapes) + 0.6 * len(shapes) + 0.6  # with the titles and the legend
    figure = Figure(figsize=(_COLUMN_INCHES, height), layout="constrained")
    overview, *panels = figure.subplots(len(shapes), height_ratios=shapes, squeeze=False)[:, 0]
    _draw_land(overview, whole)
    _draw_overview(overview, run, users)
    legend: Any = figure.legend(loc="outside upper center", ncols=3, frameon=False)
    for marker in legend.legend_handles:
        marker.set_sizes([40])
    for letter, axes, box in zip(ascii_uppercase, panels, boxes, strict=False):
        inside = users[box.holds(users)]
        _draw_land(axes, box)
        _draw_terminals(axes, inside)
        axes.set_title(f"{letter}: {len(inside):,} terminals, which get {spell_rate(inside.served_mbps.sum())}")
        overview.add_patch(Rectangle((box.west, box.south), box.east - box.west, box.north - box.south, fill=False))
        overview.annotate(letter, (box.west, box.north), (2, -2), textcoords="offset points", va="top", weight="bold")
    return as_png(figure, _COLUMN_DPI)


def _busiest(run: StoredRun) -> tuple[int, int]:
    """The satellite and step with the most slots reserved, within the slice in which demand peaks."""
    demand = run.instance.terminals.demand
    peak = int((np.bincount(demand.profile_row, demand.rate_mbps, len(demand.profile)) @ demand.profile).argmax())
    steps = next(one for one in run.instance.slices if peak in one)
    plan = run.during(steps, ("schedule", "frequency")).plan
    satellite, step = divmod(int(aboard(plan, plan.forward.bands.slots).T.argmax()), len(steps))
    return satellite, steps[step]


def spectrum_png(run: StoredRun) -> bytes:
    """The bands of the busiest satellite and step, by polarization and reuse."""
    satellite, step = _busiest(run)
    part = run.during(range(step, step + 1), ("schedule", "frequency", "power", "routes"))
    plan = part.plan
    spectrum = part.instance.forward.spectrum
    beams = np.flatnonzero((plan.schedule.satellite[:, 0] == satellite) & (plan.forward.bands.slots[:, 0] > 0))
    polarization, reuse, first_slot, slots = (column[beams, 0] for column in plan.forward.bands)
    share = carried_mbps(part.instance, plan, 0)[beams] / np.maximum(plan.beams.wants.demand_mbps[beams, 0], 1e-300)
    colours = np.array([colour for _, _, colour in SERVICE_CLASSES])[service_class(share)]
    low_ghz = spectrum.start_ghz + first_slot * spectrum.slot_ghz
    figure = Figure(figsize=(_COLUMN_INCHES, 5.5), layout="constrained")
    panels = figure.subplots(spectrum.polarizations, sharex=True, squeeze=False)[:, 0]
    for index, axes in enumerate(panels):
        own = polarization == index
        if own.any():
            widths_ghz = slots[own] * spectrum.slot_ghz
            axes.barh(reuse[own], widths_ghz, left=low_ghz[own], color=colours[own], edgecolor="white", linewidth=0.4)
        axes.set(ylabel=f"Reuse, {POLARIZATIONS[index]}", ylim=(reuse.max(initial=0) + 0.5, -0.5))
        axes.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    panels[-1].set(xlabel="GHz", xlim=(spectrum.start_ghz, spectrum.start_ghz + spectrum.slots * spectrum.slot_ghz))
    where = f"Satellite {plan.axes.satellites[satellite]} at {step_time(plan.axes, 0)} UTC"
    figure.suptitle(f"{where}\n{len(beams):,} bands, coloured by service as on the map", parse_math=False)
    return as_png(figure, _COLUMN_DPI)
