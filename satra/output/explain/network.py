"""What one satellite or gateway carries, and a beam's route, as plain JSON."""

from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Floats
from satra.errors import InputError
from satra.evaluation.causes.shortfall import Shortfall
from satra.evaluation.evaluate import Evaluation
from satra.kernels.bitsets import as_flags
from satra.model.feeder import Feeder
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.output.explain.series import interval, of_beams
from satra.output.wording import step_at
from satra.rules.backhaul import route_mbps
from satra.runs.convert import feeder_tables
from satra.scenario.feeder import gateway_index

_LINK = ["satellite", "gateway"]


def busy_links(instance: Instance, plan: Plan) -> pd.DataFrame:
    """A row for each step of each link that carries a route."""
    links = feeder_tables(instance, plan)["feeder_links"]
    links = links[links.load_mbps > 0].astype({"satellite": str, "gateway": str})
    return links.assign(step=plan.axes.step_index(links.time))


def _link_spells(plan: Plan, links: pd.DataFrame) -> list[dict[str, Any]]:
    """The spells from when each link comes up to when it goes down, in time order."""
    links = links.sort_values([*_LINK, "step"])
    begins = (links[_LINK] != links[_LINK].shift()).any(axis=1) | (links.step.diff() != 1)
    spells = links.groupby(begins.cumsum()).agg(
        satellite=("satellite", "first"),
        gateway=("gateway", "first"),
        start=("step", "min"),
        end=("step", "max"),
        load_mbps=("load_mbps", "mean"),
    )
    rows = spells.sort_values("start", kind="stable").to_dict("records")
    return [row | interval(plan.axes, row["start"], row["end"] + 1) for row in rows]


def _links_at(feeder: Feeder, links: pd.DataFrame, step: int) -> list[dict[str, Any]]:
    now = links.loc[links.step == step, [*_LINK, "load_mbps", "price"]]
    return list(now.assign(link_mbps=feeder.link_mbps).to_dict("records"))


def _step(plan: Plan, load_mbps: Floats, at: str | None) -> tuple[int, dict[str, Any]]:
    step = int(load_mbps.argmax()) if at is None else step_at(plan.axes, at)
    chosen = "the busiest" if at is None else "as asked"
    return step, interval(plan.axes, step, step + 1) | {"chosen": chosen}


def route_at(feeder: Feeder, forward: Evaluation, beam: int, step: int) -> dict[str, Any] | None:
    arcs = forward.backhaul.at(step)
    if (arc := arcs.path[-1, beam]) < 0:
        return None
    rate_mbps = route_mbps(forward.instance, forward.plan)[:, step]
    return {
        "satellite": forward.plan.axes.satellites[arcs.satellite[arc]],
        "gateway": feeder.ids[arcs.gateway[arc]],
        "load_mbps": float(arcs.loads(rate_mbps)[arc]),
        "price": float(arcs.price[arc]),
        "link_mbps": float(arcs.capacity_mbps[arc]),
        "rate_mbps": float(rate_mbps[beam]),
    }


def explain_gateway(instance: Instance, plan: Plan, name: str, at: str | None = None) -> dict[str, Any]:
    """A gateway's facts. Without `at`, the step is its busiest."""
    feeder = instance.feeder
    if feeder is None or instance.gateways is None or plan.routes is None:
        raise InputError("--gateway: the run has no feeder links. A gateway's own beams are explained by --beam")
    gateway = gateway_index(feeder.ids, name, "--gateway")
    links = busy_links(instance, plan)
    links = links[links.gateway == name]
    load_mbps = np.bincount(links.step, links.load_mbps, plan.axes.steps).astype(float)
    in_use = np.bincount(links.step, minlength=plan.axes.steps)
    sees = as_flags(feeder.in_sight, len(feeder.ids))[..., gateway]
    step, then = _step(plan, load_mbps, at)
    return {
        "gateway": {
            "id": name,
            "lat": float(instance.gateways.lat.iloc[gateway]),
            "lon": float(instance.gateways.lon.iloc[gateway]),
            "mean_load_mbps": float(load_mbps.mean()),
            "peak_load_mbps": float(load_mbps.max()),
            "in_sight_percent": float(100 * sees.any(axis=1).mean()),
            "all_antennas_busy_percent": float(100 * ((in_use > 0) & (in_use >= feeder.antennas[:, gateway])).mean()),
            "links": _link_spells(plan, links),
        },
        "step": then
        | {
            "load_mbps": float(load_mbps[step]),
            "beams": int((plan.routes.gateway[:, step] == gateway).sum()),
            "antennas": int(feeder.antennas[step, gateway]),
            "in_sight": [plan.axes.satellites[satellite] for satellite in np.flatnonzero(sees[step])],
            "links": _links_at(feeder, links, step),
        },
    }


def explain_satellite(evaluation: Evaluation, name: str, at: str | None = None) -> dict[str, Any]:
    """A satellite's facts. Without `at`, the step is the one with the most demand aboard."""
    instance = evaluation.instance
    plan = evaluation.plan
    satellite = instance.constellation.index_of(name, "--satellite")
    aboard = plan.schedule.satellite == satellite
    power_w, slots = ((one * aboard).sum(axis=0) for one in (plan.forward.carriers.power_w, plan.forward.bands.slots))
    series = of_beams(Shortfall(evaluation), aboard)
    _, demand_mbps, served_mbps, _ = series
    step, then = _step(plan, demand_mbps, at)
    about = {
        "name": plan.axes.satellites[satellite],
        "beams": int(aboard.any(axis=1).sum()),
        "demand_mbps": float(demand_mbps.mean()),
        "served_mbps": float(served_mbps.mean()),
        "mean_power_w": float(power_w.mean()),
    }
    then |= {
        "beams": int(aboard[:, step].sum()),
        "demand_mbps": float(demand_mbps[step]),
        "served_mbps": float(served_mbps[step]),
        "power_w": float(power_w[step]),
        "available_w": float(instance.power_w[step, satellite]),
        "slots_reserved_percent": float(100 * slots[step] / instance.system().satellite_slots),
        "unmet_mbps_by_cause": series.causes(step)["unmet_mbps_by_cause"],
    }
    if feeder := instance.feeder:
        links = busy_links(instance, plan)
        links = links[links.satellite == about["name"]]
        about["links"] = _link_spells(plan, links)
        seen = np.flatnonzero(as_flags(feeder.in_sight[step, satellite], len(feeder.ids)))
        then |= {"antennas": feeder.satellite_antennas, "in_sight": [feeder.ids[gateway] for gateway in seen]}
        then["links"] = _links_at(feeder, links, step)
    return {"satellite": about, "unmet_mbps_by_cause": series.causes()["unmet_mbps_by_cause"], "step": then}
