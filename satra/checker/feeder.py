"""Rules on routes and feeder links. They are read from the tables and the keys, not from the planner's sets."""

import numpy as np
import pandas as pd

from satra.arrays import Floats, unit_rows
from satra.checker.faults import Finding, found_in
from satra.checker.scene import Scene
from satra.checker.structure import Tables
from satra.geometry.earth import ground_km
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.scenario.feeder import FeederSettings, gateway_antennas
from satra.scenario.settings import Scenario

_ROUNDING = 1 + 1e-9
_LINK = ["time", "satellite", "gateway"]


def _routes_with_satellites(plan: Plan, tables: Tables) -> pd.DataFrame:
    routes = tables["routes"]
    serving = plan.schedule.satellite[plan.axes.beam_index(routes.beam), plan.axes.step_index(routes.time)]
    return routes.assign(satellite=plan.axes.names(serving))


def links_in(plan: Plan, tables: Tables) -> pd.DataFrame:
    """Each link that is listed or that a route takes, with what its routes carry and what is listed for it."""
    texts = {"satellite": str, "gateway": str}
    listed = tables["feeder_links"][[*_LINK, "load_mbps"]].astype(texts)
    if "routes" not in tables:
        return listed.assign(rate_mbps=0.0)
    routed = _routes_with_satellites(plan, tables).groupby(_LINK, observed=True).rate_mbps.sum().reset_index()
    return routed.astype(texts).merge(listed, how="outer").fillna({"rate_mbps": 0.0})


def _routes_are_allowed(instance: Instance, plan: Plan, tables: Tables) -> list[Finding]:
    routes = _routes_with_satellites(plan, tables)
    findings = found_in(
        "route without a satellite",
        routes.drop(columns="satellite"),
        routes.satellite.isna(),
        "the schedule gives it none",
    )
    lists = instance.terminal_table.get("gateways", pd.Series("", instance.terminal_table.index)).fillna("")
    bound = (lists != "").to_numpy() & (plan.placement.beam >= 0)
    terminals = pd.DataFrame({"id": instance.terminal_table.id[bound], "allowed": lists[bound]})
    terminals["beam"] = plan.axes.beams[plan.placement.beam[bound]]
    used = terminals.merge(routes.drop_duplicates(["beam", "gateway"]))
    barred = [gateway not in allowed.split(";") for gateway, allowed in zip(used.gateway, used.allowed, strict=True)]
    return findings + found_in("gateway not allowed", used, barred, "it lands at {gateway}, and may only at {allowed}")


def _antennas_suffice(settings: FeederSettings, gateways: pd.DataFrame, links: pd.DataFrame) -> list[Finding]:
    aloft = links.groupby(["time", "satellite"]).size().reset_index(name="links")
    below = links.groupby(["time", "gateway"]).size().reset_index(name="links")
    below["antennas"] = gateway_antennas(gateways, settings)[pd.Index(gateways.id).get_indexer(pd.Index(below.gateway))]
    most = settings.satellite_antennas
    return [
        *found_in("feeder links on a satellite", aloft, aloft.links > most, f"{{links}} links, over {most}"),
        *found_in(
            "feeder links at a gateway", below, below.links > below.antennas, "{gateway} has {links}, over {antennas}"
        ),
    ]


def _gateways_work(scenario: Scenario, links: pd.DataFrame) -> list[Finding]:
    out = np.zeros(len(links), bool)
    for outage in scenario.outages:
        begun = links.time + scenario.step > (outage.start or scenario.start)
        lasts = links.time < outage.end if outage.end else True
        out |= ((links.gateway == outage.gateway) & begun & lasts).to_numpy(bool)
    return found_in("gateway is out", links, out, "it has a link to {gateway} during an outage")


def feeder_holds(instance: Instance, plan: Plan, tables: Tables) -> list[Finding]:
    settings = instance.scenario.feeder
    if settings is None or instance.gateways is None or "feeder_links" not in tables:
        return []
    links = links_in(plan, tables)
    most_mbps = 1e3 * settings.link_gbps
    misstated = ~np.isclose(links.rate_mbps, links.load_mbps, rtol=1e-9, atol=0)
    return [
        *(_routes_are_allowed(instance, plan, tables) if "routes" in tables else []),
        *found_in(
            "feeder link overloaded",
            links,
            links.rate_mbps > most_mbps * _ROUNDING,
            f"{{rate_mbps:.6g}} Mbps to {{gateway}}, over {most_mbps:g}",
        ),
        *_antennas_suffice(settings, instance.gateways, links),
        *_gateways_work(instance.scenario, links),
        *found_in(
            "feeder link misstated",
            links,
            misstated,
            "its routes to {gateway} carry {rate_mbps:.6g} Mbps, and feeder_links says {load_mbps:.6g}",
        ),
    ]


def gateways_see_their_satellites(scene: Scene, step: int, positions_km: Floats) -> list[Finding]:
    if scene.feeder_links is None or scene.scenario.feeder is None:
        return []
    links = scene.feeder_links[scene.feeder_links.time == scene.axes.start + step * scene.axes.step]
    lat, lon = np.radians(links[["lat", "lon"]].to_numpy(float).T)
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    rays = unit_rows(positions_km[:, scene.axes.satellite_index(links.satellite)] - ground_km(links.lat, links.lon))
    elevation_deg = np.degrees(np.arcsin(np.clip((rays * up).sum(axis=-1).min(axis=0), -1, 1)))
    below = ~(elevation_deg >= scene.scenario.feeder.min_elevation_deg)
    return found_in(
        "gateway below its mask",
        links.assign(elevation_deg=elevation_deg),
        below,
        "{gateway} sees it at {elevation_deg:.2f}°",
    )
