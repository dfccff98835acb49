"""A run at one step as map layers: shapes, each with a row of facts. Each is made from a slice of just that step."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from shapely.affinity import translate

from satra.arrays import Floats, unit_rows
from satra.geometry.earth import geodetic, ground_km, lat_lon_deg
from satra.geometry.sky import satellites_km
from satra.model.beams import centres_km
from satra.model.directions import PREFIXES
from satra.model.instance import Instance
from satra.model.plan import Plan, spans
from satra.output.export.commands.settings import Settings
from satra.output.export.footprints import footprints_at
from satra.output.export.reading import read_steps
from satra.output.pictures import terminal_shares
from satra.rules.backhaul import carried_mbps
from satra.runs.convert import feeder_links_table
from satra.runs.slices import Slice
from satra.runs.stored import StoredRun

_TRACK_POINTS = 16


class Layer(NamedTuple):
    name: str
    shapes: list[shapely.Geometry]
    table: pd.DataFrame  # the first column names a feature
    share: Any  # by feature, of its demand served; None where that has no meaning


def _own_carriers(part: Slice) -> pd.DataFrame:
    """What each terminal gets and sends at the step."""
    settings = Settings(part.instance, part.plan)
    directions = {"step_": settings.receive(0), "step_return_": settings.transmit(0)}
    tables = [pd.DataFrame(own).set_index("terminal").add_prefix(name) for name, own in directions.items() if own]
    table = pd.concat([one.reindex(part.instance.terminal_table.id) for one in tables], axis=1)
    table = table.fillna({name: 0.0 for name in table if name.endswith("rate_mbps")})
    return table.astype({name: "Int64" for name in table if name.endswith("waveform")}).reset_index()


def _terminals(run: StoredRun, part: Slice) -> Layer:
    """Each mover is where it is as the step begins, and is left out if it is not active."""
    instance = part.instance
    tracks = instance.terminals.tracks
    lat_deg, lon_deg = instance.places_deg(tracks.places_km(instance.terminals.site_km, 0))
    users = run.table("users").merge(_own_carriers(part), "left", "id", suffixes=("_input", ""))
    at = pd.Index(instance.terminal_table.id).get_indexer(pd.Index(users.id))
    users = users.assign(lat=lat_deg[at], lon=lon_deg[at])[tracks.active_at(0)[at]]
    return Layer("terminals", list(shapely.points(users.lon, users.lat)), users, terminal_shares(users))


def _tracks(run: StoredRun) -> list[Layer]:
    """A line for each spell in which a mover is active."""
    if not run.scenario.tracks:
        return []
    tracks = run.instance.terminals.tracks
    row, first, end = spans(tracks.movers_active)
    ids = run.instance.terminal_table.id.to_numpy()[tracks.movers[row]]
    axes = run.instance.axes(np.zeros(0, int))
    spells = pd.DataFrame({"id": ids, "start": axes.times(first), "end": axes.times(end)})
    table = spells.merge(run.table("users").drop(columns=["lat", "lon"]), "left", "id", suffixes=("", "_input"))
    lines = [_line(*geodetic(tracks.km[at, low : high + 1])[:2]) for at, low, high in zip(row, first, end, strict=True)]
    return [Layer("tracks", lines, table, terminal_shares(table))]


def _footprints(run: StoredRun, part: Slice) -> Layer:
    plan = part.plan
    beam, shapes = footprints_at(part.instance, plan, 0)
    table = run.table("beams").iloc[beam].assign(time=plan.axes.start)
    table["satellite"] = plan.axes.names(plan.schedule.satellite[beam, 0])
    table["demand_mbps"] = plan.beams.wants.demand_mbps[beam, 0]
    for direction, own in plan.directions.items():
        has_none = own.bands.slots[beam, 0] == 0
        for name, column in own.bands._asdict().items():
            table[PREFIXES[direction] + name] = pd.arrays.IntegerArray(column[beam, 0].astype(np.int64), has_none)
    if (moves := np.isin(beam, list(plan.placement.tracks))).any():
        table.loc[moves, ["lat", "lon"]] = np.transpose(geodetic(centres_km(plan.beams, 0)[beam[moves]])[:2])
    table = table.merge(part.table("power")[["beam", "power_w", "modcod", "rate_mbps"]], "left", "beam")
    table = table.fillna({"power_w": 0.0, "rate_mbps": 0.0})
    if part.instance.feeder and plan.routes:
        table["gateway"] = np.array([*part.instance.feeder.ids, None])[plan.routes.gateway[beam, 0]]
        table["route_mbps"] = plan.routes.rate_mbps[beam, 0]
    share = carried_mbps(part.instance, plan, 0)[beam] / table.demand_mbps
    return Layer("footprints", shapes, table, share.fillna(1).to_numpy())


def _satellites(instance: Instance, plan: Plan) -> Layer:
    positions_km = satellites_km(instance.sky, 0)
    serving = plan.schedule.satellite[:, 0]
    lat_deg, lon_deg = lat_lon_deg(positions_km)
    count = len(positions_km)
    table = pd.DataFrame(
        {
            "satellite": plan.axes.satellites,
            "time": plan.axes.start,
            "altitude_km": np.linalg.norm(positions_km - ground_km(lat_deg, lon_deg), axis=1),
            "beams": np.bincount(serving[serving >= 0], minlength=count),
            "power_w": np.bincount(serving[serving >= 0], plan.forward.carriers.power_w[serving >= 0, 0], count),
        }
    )
    placed = positions_km.any(axis=1)
    return Layer("satellites", list(shapely.points(lon_deg[placed], lat_deg[placed])), table[placed], None)


def _line(lat_deg: Floats, lon_deg: Floats) -> shapely.Geometry:
    """The line through these places, cut at 180°."""
    line = shapely.LineString(np.stack([np.unwrap(lon_deg, period=360), lat_deg], axis=1))
    if not line.length:
        return line
    pieces = [shapely.clip_by_rect(translate(line, shift_deg), -180, -90, 180, 90) for shift_deg in (-360, 0, 360)]
    parts = [part for part in shapely.get_parts(pieces) if not part.is_empty]
    return parts[0] if len(parts) == 1 else shapely.MultiLineString(parts)


def _ground_track(site_km: Floats, satellite_km: Floats) -> shapely.Geometry:
    """The great circle to the point under the satellite."""
    share = np.linspace(0, 1, _TRACK_POINTS)[:, None]
    return _line(*lat_lon_deg((1 - share) * unit_rows(site_km) + share * unit_rows(satellite_km)))


def _feeder_layers(instance: Instance, plan: Plan) -> list[Layer]:
    feeder = instance.feeder
    if feeder is None or instance.gateways is None:
        return []
    links = feeder_links_table(instance, plan, feeder).query("load_mbps > 0").astype({"satellite": str, "gateway": str})
    gateway = pd.Index(feeder.ids).get_indexer(pd.Index(links.gateway))
    sites = instance.gateways[["id", "lat", "lon"]].assign(
        time=plan.axes.start,
        antennas=feeder.antennas[0],
        links=np.bincount(gateway, minlength=len(feeder.ids)),
        load_mbps=np.bincount(gateway, links.load_mbps, len(feeder.ids)).astype(float),
    )
    aloft_km = satellites_km(instance.sky, 0)[plan.axes.satellite_index(links.satellite)]
    tracks = [_ground_track(*ends) for ends in zip(feeder.site_km[gateway], aloft_km, strict=True)]
    return [
        Layer("gateways", list(shapely.points(sites.lon, sites.lat)), sites, None),
        Layer("feeder_links", tracks, links[["gateway", "satellite", "time", "load_mbps", "price"]], None),
    ]


def map_layers(run: StoredRun, step: int) -> list[Layer]:
    part = read_steps(run, range(step, step + 1))
    layers = [_terminals(run, part), _footprints(run, part), _satellites(part.instance, part.plan)]
    return layers + _tracks(run) + _feeder_layers(part.instance, part.plan)
