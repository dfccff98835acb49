"""Random scenarios in which something is scarce, and ways to give them more."""

import pandas as pd
from random_scenarios import OBLIGATIONS, draw_scenario

from satra.evaluation.causes.shortfall import shortfalls_of
from satra.evaluation.evaluate import evaluate, evaluate_directions
from satra.model.directions import FORWARD, RETURN
from satra.model.plan import empty_plan
from satra.model.search import Search
from satra.pipeline.chain import solve_stages
from satra.pipeline.request import load_instance
from satra.pipeline.stages import stages_in_order

# Other methods make no such claim, and an obligation may rightly be bought with other terminals' Mbps.
METHODS = ("placement", "scheduling", "frequency", "power", "routing", "return_frequency", "beams")
AVOIDED = (*METHODS, *OBLIGATIONS)


def draw_case(seed, folder):
    """Every other one has feeder links, and every third a return link."""
    wanted = ["link.availability_percent", *["feeder"] * (seed % 2), *["return_link"] * (seed % 3 == 0)]
    return draw_scenario(seed, folder, (*AVOIDED, "gateways"), wanted)


def planned(path, overrides, seed=0):
    instance = load_instance(path, overrides=overrides)
    choices = [stage.choose() for stage in stages_in_order(instance.scenario)]
    return evaluate(
        instance, solve_stages(instance, empty_plan(instance), choices, Search(seed, instance.scenario.effort))
    )


def services(evaluation):
    """By direction: the mean Mbps served, and those asked."""
    both = evaluate_directions(evaluation.instance, evaluation.plan)
    return {
        one.direction.name: (one.service.mean_mbps.sum(), one.direction.terminals.demand.mean_mbps.sum())
        for one in both
    }


def unmet_mbps(evaluation):
    """By direction and cause, the greatest first."""
    return {
        one.direction.name: one.columns.named(one.totals.unmet_mbps.sum(axis=0), digits=3)["unmet_mbps_by_cause"]
        for one in shortfalls_of(evaluation.instance, evaluation.plan)
    }


def more_hardware(draw):
    """By name, overrides that only add to what the scenario has."""
    keys = draw.keys
    more = {
        "watts": {key: 2 * keys[key] for key in ("payload.power_w", "payload.beam_power_w")},
        "slots": {"spectrum.slots": 2 * keys["spectrum.slots"]},
        "a geostationary satellite": {
            "constellation.geostationary": [
                *keys.get("constellation.geostationary", []),
                {"name": "added", "longitude_deg": (draw.lon_deg + 40 + 180) % 360 - 180},
            ]
        },
    }
    if shells := keys.get("constellation.shells"):
        added = shells[0] | {"name": "added", "longitude_deg": shells[0].get("longitude_deg", 0) / 2 + 11}
        more["a shell"] = {"constellation.shells": [*shells, added]}
    if feeder := keys.get("feeder"):
        more["link capacity"] = {"feeder.link_gbps": 2 * feeder["link_gbps"]}
        more["antennas"] = {f"feeder.{key}": feeder[key] + 1 for key in ("gateway_antennas", "satellite_antennas")}
    if back := keys.get("return_link"):
        more["return watts"] = {"return_link.terminal_power_w": 2 * back["terminal_power_w"]}
        more["return slots"] = {"return_link.spectrum.slots": 2 * back["spectrum"]["slots"]}
    return more


def _gateways(draw, name, edit):
    return str(draw.folder / draw.file(name, edit(pd.read_csv(draw.folder / "gateways.csv")).to_csv(index=False)))


def _users(draw, users):
    return str(draw.folder / draw.file("cured.csv", users.to_csv(index=False)))


def cure(draw, direction, cause):
    """Overrides that give plenty of what the manual says helps with this cause."""
    keys = draw.keys
    if cause == "coverage":
        shell = {"name": "added", "satellites": 60, "planes": 6, "altitude_km": 8062, "inclination_deg": 50}
        return {"constellation.shells": [*keys.get("constellation.shells", []), shell]}
    if cause == "beam_limit":
        return {"payload.max_beams": None}
    if cause == "regulation":
        return {"regulation": {}}
    if cause == "no_gateway":
        near = draw.users[["id", "lat", "lon"]][::4]
        sites = _gateways(draw, "more.csv", lambda sites: pd.concat([sites, near]))
        return {"gateways": sites, "users": _users(draw, draw.users.drop(columns="gateways", errors="ignore"))}
    if cause == "feeder_antennas":
        sites = _gateways(draw, "ample.csv", lambda sites: sites.assign(antennas=20 * (sites.antennas != 0)))
        return {"gateways": sites, "feeder.satellite_antennas": 20}
    if cause == "feeder_capacity":
        return {"feeder.link_gbps": 10 * keys["feeder"]["link_gbps"]}
    if cause == "gateway":
        causes = "feeder_antennas", "feeder_capacity", "no_gateway"
        return {"feeder.gateway_antennas": 20} | {k: v for one in causes for k, v in cure(draw, FORWARD, one).items()}
    if cause == "power" and direction == FORWARD:
        outages = [one for one in keys.get("outages", []) if "power_w" not in one]
        return {key: 100 * keys[key] for key in ("payload.power_w", "payload.beam_power_w")} | {"outages": outages}
    if cause == "power":
        users = _users(draw, draw.users.drop(columns="transmit_w", errors="ignore"))
        return {"users": users, "return_link.terminal_power_w": 1000}
    if direction == RETURN:
        return {"return_link.spectrum.slots": 4 * keys["return_link"]["spectrum"]["slots"]}
    return {"spectrum.slots": 4 * keys["spectrum.slots"], "spectrum.restrictions": []}
