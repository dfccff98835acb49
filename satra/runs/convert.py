"""Between the stages' arrays and the run's tables. Nothing is lost either way, so a table is also a checkpoint."""

from typing import Any, TypeVar

import numpy as np
import pandas as pd

from satra.arrays import Bools, Floats, counted_ranges, grouped
from satra.model.axes import Axes, index_among
from satra.model.beams import KINDS, Beams, Placement
from satra.model.demand import is_contended
from satra.model.directions import PREFIXES, RATE_COLUMNS
from satra.model.feeder import Feeder, FeederLinks, Routes, no_links, no_routes, set_links
from satra.model.instance import Instance
from satra.model.plan import Bands, Carriers, Plan, Prices, Schedule, no_bands, no_carriers, spans
from satra.rules.backhaul import backhaul_of, route_mbps
from satra.rules.prices import LEAST_PRICE
from satra.runs.service import service_rows
from satra.runs.tables import Rows

_FIX = ["lat", "lon", "altitude_m"]
_Part = TypeVar("_Part", Schedule, Bands, Carriers, Routes)  # of a plan; its arrays are by beam and step


def beams_table(placement: Placement, beams: Beams) -> pd.DataFrame:
    table = pd.DataFrame({"beam": placement.number, "lat": placement.lat_deg, "lon": placement.lon_deg})
    demand_mbps = beams.wants.demand_mbps.mean(axis=1)
    table["gateway"] = [None] * (len(table) - len(placement.gateways)) + list(placement.gateways)
    return table.assign(demand_mbps=demand_mbps, kind=np.array(KINDS)[beams.kind], radius_km=beams.radius_km)


def beam_tracks_table(axes: Axes, placement: Placement) -> pd.DataFrame:
    edges = axes.steps + 1
    beams = np.array(sorted(placement.tracks), np.int64)
    fixes = np.reshape([placement.tracks[beam] for beam in beams.tolist()], (-1, len(_FIX)))
    where = {"beam": np.repeat(axes.beams[beams], edges), "time": axes.times(np.tile(np.arange(edges), len(beams)))}
    return pd.DataFrame(where | dict(zip(_FIX, fixes.T, strict=True)))


def _read_beam_tracks(beams: pd.DataFrame, table: pd.DataFrame) -> dict[int, Floats]:
    table = table.sort_values("time", kind="stable")
    start, row = grouped(pd.Index(beams.beam).get_indexer(pd.Index(table.beam)), len(beams))
    fixes = table[_FIX].to_numpy(float)[row]
    return {beam: fixes[start[beam] : start[beam + 1]] for beam in np.flatnonzero(np.diff(start)).tolist()}


def read_placement(
    beams: pd.DataFrame, users: pd.DataFrame, gateway_gain: float, tracks: pd.DataFrame | None = None
) -> Placement:
    beam = pd.Index(beams.beam).get_indexer(pd.Index(users.beam.fillna(-1).astype(np.int64)))
    centres_deg = np.array(beams.lat, float), np.array(beams.lon, float)
    gateway_ids = tuple(beams.gateway.dropna())
    moving = {} if tracks is None else _read_beam_tracks(beams, tracks)
    return Placement(*centres_deg, np.array(beams.beam, np.int64), beam, gateway_ids, gateway_gain, moving)


def _interval_table(axes: Axes, part: Schedule | Bands, present: Bools) -> pd.DataFrame:
    """The table has a row for each interval in which a beam is present and none of the arrays changes."""
    beam, first, end = spans(present, *part)
    columns = {name: array[beam, first] for name, array in part._asdict().items()}
    return pd.DataFrame({"beam": axes.beams[beam], "start": axes.times(first), "end": axes.times(end), **columns})


def _from_intervals(axes: Axes, part: _Part, table: pd.DataFrame) -> _Part:
    """Fill the part's arrays from the columns of their names, at every step that the table's intervals cover."""
    first, end = (np.clip(axes.step_index(table[name]), 0, axes.steps) for name in ("start", "end"))
    lengths = end - first
    rows = np.repeat(np.arange(len(table)), lengths)
    at = axes.beam_index(table.beam)[rows], counted_ranges(first, lengths)
    for name, array in part._asdict().items():
        array[at] = table[name].to_numpy()[rows]
    return part


def _from_steps(axes: Axes, part: _Part, table: pd.DataFrame) -> _Part:
    at = axes.beam_index(table.beam), axes.step_index(table.time)
    for name, array in part._asdict().items():
        array[at] = table[name].to_numpy()
    return part


def schedule_table(axes: Axes, schedule: Schedule) -> pd.DataFrame:
    table = _interval_table(axes, schedule, schedule.satellite >= 0)
    return table.assign(satellite=axes.names(table.satellite.to_numpy()))


def read_schedule(axes: Axes, table: pd.DataFrame) -> Schedule:
    unserved = Schedule(np.full(axes.shape, -1, np.int32))
    return _from_intervals(axes, unserved, table.assign(satellite=axes.satellite_index(table.satellite)))


def frequency_table(axes: Axes, bands: Bands) -> pd.DataFrame:
    return _interval_table(axes, bands, bands.slots > 0)


def read_bands(axes: Axes, table: pd.DataFrame) -> Bands:
    return _from_intervals(axes, no_bands(*axes.shape), table)


def power_table(axes: Axes, schedule: Schedule, carriers: Carriers) -> pd.DataFrame:
    step, beam = np.nonzero(carriers.power_w.T > 0)
    columns = {name: column[beam, step] for name, column in carriers._asdict().items()}
    columns["modcod"] = pd.Categorical.from_codes(columns["modcod"], pd.Index(axes.modcods))
    satellite = axes.names(schedule.satellite[beam, step])
    return pd.DataFrame({"time": axes.times(step), "beam": axes.beams[beam], "satellite": satellite, **columns})


def read_carriers(axes: Axes, table: pd.DataFrame) -> Carriers:
    return _from_steps(axes, no_carriers(*axes.shape), table.assign(modcod=index_among(axes.modcods, table.modcod)))


def prices_table(axes: Axes, prices: Prices) -> pd.DataFrame:
    step, satellite = np.nonzero(prices.power_mbps_per_w > 2 * LEAST_PRICE)
    price = prices.power_mbps_per_w[step, satellite]
    return pd.DataFrame({"time": axes.times(step), "satellite": axes.names(satellite), "power_mbps_per_w": price})


def routes_table(axes: Axes, feeder: Feeder, routes: Routes) -> pd.DataFrame:
    step, beam = np.nonzero(routes.gateway.T >= 0)
    gateway = pd.Categorical.from_codes(routes.gateway[beam, step], pd.Index(feeder.ids))
    columns = {"gateway": gateway, "rate_mbps": routes.rate_mbps[beam, step]}
    return pd.DataFrame({"time": axes.times(step), "beam": axes.beams[beam], **columns})


def read_routes(axes: Axes, feeder: Feeder, table: pd.DataFrame) -> Routes:
    return _from_steps(axes, no_routes(*axes.shape), table.assign(gateway=index_among(feeder.ids, table.gateway)))


def feeder_links_table(instance: Instance, plan: Plan, feeder: Feeder) -> pd.DataFrame:
    backhaul = backhaul_of(instance, plan)
    return pd.DataFrame(
        {
            "time": plan.axes.times(backhaul.step),
            "satellite": plan.axes.names(backhaul.satellite),
            "gateway": pd.Categorical.from_codes(backhaul.gateway, pd.Index(feeder.ids)),
            "load_mbps": backhaul.loads(route_mbps(instance, plan)),
            "price": backhaul.price,
        }
    )


def read_feeder_links(axes: Axes, feeder: Feeder, table: pd.DataFrame) -> FeederLinks:
    """Rows of other times, satellites or gateways are passed over, so the table may be an earlier plan's."""
    links = no_links(feeder, int(table.groupby(["time", "satellite"]).size().to_numpy().max(initial=0)))
    satellite = axes.satellite_index(table.satellite)
    gateway = index_among(feeder.ids, table.gateway)
    step = axes.step_index(table.time)
    known = (satellite >= 0) & (gateway >= 0) & (step >= 0) & (step < axes.steps)
    start, row = grouped(np.where(known, step, -1), axes.steps)
    for at, rows in enumerate(np.split(row, start[1:-1])):
        set_links(links, at, satellite[rows], gateway[rows], table.price.to_numpy()[rows])
    return links


def feeder_tables(instance: Instance, plan: Plan) -> dict[str, pd.DataFrame]:
    tables = {}
    if instance.feeder and plan.feeder_links:
        tables["feeder_links"] = feeder_links_table(instance, plan, instance.feeder)
    if instance.feeder and plan.routes:
        tables["routes"] = routes_table(plan.axes, instance.feeder, plan.routes)
    return tables


def with_planned_demand(instance: Instance, table: pd.DataFrame) -> pd.DataFrame:
    """A table of the terminals with their rates as they are planned: scaled, and after contention."""
    rates_mbps = {RATE_COLUMNS[name]: one.terminals.demand.rate_mbps for name, one in instance.directions.items()}
    return table.assign(**rates_mbps)


def users_table(instance: Instance, placement: Placement, **service: Any) -> pd.DataFrame:
    """The terminals with their beam and service. An input column that has a result's name is kept as `input_<name>`."""
    numbers = np.append(placement.number, 0)[placement.beam].astype(np.int64)
    results = {"beam": pd.arrays.IntegerArray(numbers, placement.beam < 0), **service}
    if instance.scenario.demand_profile or instance.scenario.tracks:
        results["mean_demand_mbps"] = instance.terminals.demand.mean_mbps
    table = instance.terminal_table
    if is_contended(instance.scenario, table):
        results["sold_mbps"] = table.demand_mbps * instance.scenario.demand_scale
    carried = table.rename(columns={name: f"input_{name}" for name in results})
    return with_planned_demand(instance, carried).assign(**results)


def placement_tables(instance: Instance, placement: Placement, beams: Beams) -> dict[str, Rows]:
    unknown = dict.fromkeys(("served_mbps", "min_served_mbps", "outage_s"), np.nan)
    users = users_table(instance, placement, **unknown, reason=None)
    axes = instance.axes(placement.number)
    moving = {"beam_tracks": beam_tracks_table(axes, placement)} if instance.scenario.tracks else {}
    return {"beams": beams_table(placement, beams), "users": users, **moving}


def changed_tables(instance: Instance, before: Plan, after: Plan) -> dict[str, Rows]:
    """The tables of the parts that a step has replaced. A new placement has only dark beams, which take no more."""
    tables: dict[str, Rows] = {}
    if after.placement is not before.placement:
        return placement_tables(instance, after.placement, after.beams)
    if after.schedule is not before.schedule:
        tables["schedule"] = schedule_table(after.axes, after.schedule)
    for name, now in after.directions.items():
        if now.bands is not before.directions[name].bands:
            tables[f"{PREFIXES[name]}frequency"] = frequency_table(after.axes, now.bands)
        if now.carriers is not before.directions[name].carriers and instance.directions[name].radio.adapts:
            tables[f"{PREFIXES[name]}service"] = service_rows(instance, after, name)
    if after.forward.carriers is not before.forward.carriers:
        tables["power"] = power_table(after.axes, after.schedule, after.forward.carriers)
    if after.prices and after.prices is not before.prices:
        tables["prices"] = prices_table(after.axes, after.prices)
    if after.feeder_links is not before.feeder_links or after.routes is not before.routes:
        tables |= feeder_tables(instance, after)
    return tables
