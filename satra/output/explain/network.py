"""What one satellite or gateway carries, and a beam's route, as plain JSON."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from satra.arrays import Bools, Floats, Ints
from satra.errors import InputError
from satra.evaluation.causes.names import CAUSE_COLUMNS
from satra.evaluation.causes.shortfall import Shortfall
from satra.evaluation.evaluate import Evaluation
from satra.kernels.bitsets import as_flags
from satra.model.axes import Axes
from satra.model.directions import FORWARD
from satra.model.feeder import Feeder
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.model.search import ParallelMap, inline_map, streamed
from satra.model.sums import Sums, total
from satra.output.explain.excerpt import each_unread, excerpt_of, placement_of, with_their_traffic
from satra.output.explain.series import (
    BY_STEP,
    Series,
    asked_step,
    detail_at,
    horizon_of,
    interval,
    of_beams,
    slice_of,
    unmet_of_beams,
    with_causes,
)
from satra.rules.backhaul import route_mbps
from satra.runs.convert import feeder_tables
from satra.runs.slices import Slice
from satra.runs.stored import StoredRun
from satra.scenario.feeder import gateway_index

_LINK = ["satellite", "gateway"]


def busy_links(instance: Instance, plan: Plan) -> pd.DataFrame:
    """A row for each step of each link that carries a route."""
    links = feeder_tables(instance, plan)["feeder_links"]
    links = links[links.load_mbps > 0].astype({"satellite": str, "gateway": str})
    return links.assign(step=plan.axes.step_index(links.time))


def _stored_links(run: StoredRun, end: str, name: str) -> pd.DataFrame:
    """The same of one `satellite` or `gateway` through the horizon."""
    links = run.table("feeder_links", (pc.field(end) == name) & (pc.field("load_mbps") > 0))
    return links.assign(step=horizon_of(run).step_index(links.time))


def _link_spells(axes: Axes, links: pd.DataFrame) -> list[dict[str, Any]]:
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
    return [row | interval(axes, row["start"], row["end"] + 1) for row in rows]


def _links_at(feeder: Feeder, links: pd.DataFrame, step: int) -> list[dict[str, Any]]:
    now = links.loc[links.step == step, [*_LINK, "load_mbps", "price"]]
    return list(now.assign(link_mbps=feeder.link_mbps).to_dict("records"))


def _busiest(load_mbps: Floats) -> tuple[int, str]:
    return int(load_mbps.argmax()), "the busiest"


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


def _sight_in(subject: tuple[Instance, int], steps: range) -> tuple[Bools, Ints]:
    """Whether a gateway sees any satellite at each step of a slice, and how many antennas it has then."""
    instance, gateway = subject
    feeder = instance.during(steps).feeder
    assert feeder is not None
    sees = as_flags(np.bitwise_or.reduce(feeder.in_sight, axis=1), len(feeder.ids))
    return sees[:, gateway], feeder.antennas[:, gateway]


def explain_gateway(
    run: StoredRun, name: str, at: str | None = None, parallel_map: ParallelMap = inline_map
) -> dict[str, Any]:
    """A gateway's facts. Without `at`, the step is its busiest."""
    instance = run.instance
    axes = horizon_of(run)
    if instance.scenario.feeder is None or instance.gateways is None:
        raise InputError("--gateway: the run has no feeder links. A gateway's own beams are explained by --beam")
    gateway = gateway_index(tuple(instance.gateways.id), name, "--gateway")
    links = _stored_links(run, "gateway", name)
    load_mbps = np.bincount(links.step, links.load_mbps, axes.steps).astype(float)
    in_use = np.bincount(links.step, minlength=axes.steps)
    step, chosen = asked_step(run, at) or _busiest(load_mbps)
    parts = streamed(parallel_map, _sight_in, (instance, gateway), instance.slices)
    sees, antennas = map(np.concatenate, zip(*parts, strict=True))
    steps = slice_of(run, step)
    feeder = instance.during(steps).feeder
    assert feeder is not None
    in_sight = as_flags(feeder.in_sight[step - steps.start], len(feeder.ids))[:, gateway]
    routes = run.table("routes", pc.field("time") == pa.scalar(instance.scenario.start + step * instance.scenario.step))
    return {
        "gateway": {
            "id": name,
            "lat": float(instance.gateways.lat.iloc[gateway]),
            "lon": float(instance.gateways.lon.iloc[gateway]),
            "mean_load_mbps": float(load_mbps.mean()),
            "peak_load_mbps": float(load_mbps.max()),
            "in_sight_percent": float(100 * sees.mean()),
            "all_antennas_busy_percent": float(100 * ((in_use > 0) & (in_use >= antennas)).mean()),
            "links": _link_spells(axes, links),
        },
        "step": {
            **interval(axes, step, step + 1),
            "chosen": chosen,
            "load_mbps": float(load_mbps[step]),
            "beams": int((routes.gateway == name).sum()),
            "antennas": int(antennas[step]),
            "in_sight": [axes.satellites[satellite] for satellite in np.flatnonzero(in_sight)],
            "links": _links_at(feeder, links, step),
        },
    }


@dataclass(frozen=True, eq=False)
class _Aboard(Sums):
    """What the beams of one satellite come to."""

    beams: Ints = field(metadata={"merge": np.union1d})
    series: Series
    power_w: Floats = field(metadata=BY_STEP)


def _aboard_in(satellite: int, part: Slice) -> _Aboard:
    placement = placement_of(part.outline)
    passes = part.table("schedule")
    numbers = passes.beam[passes.satellite == part.instance.constellation.names[satellite]]
    beams = np.flatnonzero(np.isin(placement.number, numbers))
    if not len(beams):
        nothing = np.zeros(len(part.instance.steps))
        return _Aboard(beams, Series(CAUSE_COLUMNS[FORWARD], nothing, nothing), nothing)
    forward = excerpt_of(part, with_their_traffic(placement, beams)).evaluations[0]
    aboard = forward.plan.schedule.satellite == satellite
    return _Aboard(beams, of_beams(forward, aboard), (forward.own.carriers.power_w * aboard).sum(axis=0))


def _unmet_aboard(satellite: int, forward: Shortfall, steps: Ints) -> Floats:
    return unmet_of_beams(forward.evaluation.plan.schedule.satellite == satellite, forward, steps)


def explain_satellite(
    run: StoredRun, name: str, at: str | None = None, parallel_map: ParallelMap = inline_map
) -> dict[str, Any]:
    """A satellite's facts. Without `at`, the step is the one with the most demand aboard."""
    axes = horizon_of(run)
    satellite = run.instance.constellation.index_of(name, "--satellite")
    asked = asked_step(run, at)
    ever = total(each_unread(run, partial(_aboard_in, satellite), parallel_map))
    step, chosen = asked or _busiest(ever.series.demand_mbps)
    detail = detail_at(run, step)
    unmet = {FORWARD: partial(_unmet_aboard, satellite)}
    series = with_causes(run, {FORWARD: ever.series}, unmet, detail, parallel_map)[FORWARD]
    forward = detail.shortfalls[FORWARD].evaluation
    instance = forward.instance
    now = detail.step_in_slice
    aboard = forward.plan.schedule.satellite[:, now] == satellite
    slots = forward.own.bands.slots[aboard, now].sum()
    about: dict[str, Any] = {
        "name": axes.satellites[satellite],
        "beams": len(ever.beams),
        **series.rates(),
        "mean_power_w": float(ever.power_w.mean()),
    }
    then: dict[str, Any] = {
        **interval(axes, step, step + 1),
        "chosen": chosen,
        "beams": int(aboard.sum()),
        **series.rates(step),
        "power_w": float(ever.power_w[step]),
        "available_w": float(instance.power_w[now, satellite]),
        "slots_reserved_percent": float(100 * slots / instance.system().satellite_slots),
        "unmet_mbps_by_cause": series.causes(step)["unmet_mbps_by_cause"],
    }
    if feeder := instance.feeder:
        links = _stored_links(run, "satellite", about["name"])
        about["links"] = _link_spells(axes, links)
        seen = np.flatnonzero(as_flags(feeder.in_sight[now, satellite], len(feeder.ids)))
        then |= {"antennas": feeder.satellite_antennas, "in_sight": [feeder.ids[gateway] for gateway in seen]}
        then["links"] = _links_at(feeder, links, step)
    return {"satellite": about, "unmet_mbps_by_cause": series.causes()["unmet_mbps_by_cause"], "step": then}
