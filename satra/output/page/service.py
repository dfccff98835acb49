"""What one direction gives each terminal, beam, satellite and gateway, packed for the page.

A frame is a step that the slider shows. Arrays by frame lie terminal after terminal, or beam after beam, since that
compresses best.
"""

from typing import Any

import numpy as np

from satra.arrays import Floats, Ints
from satra.model.beams import GATEWAY
from satra.model.instance import RETURN
from satra.model.plan import Carriers, Plan
from satra.output.directions import Direction
from satra.output.page.feeder import feeder_loads
from satra.output.page.obligations import missed_data
from satra.output.page.packing import packed
from satra.output.wording import POLARIZATIONS
from satra.runs.stored import StoredRun

WHOLE_SHARE = 50_000  # a terminal's share of its demand is stored in these parts


def _shares(direction: Direction, step: int) -> Ints:
    """By terminal. Only one that gets nothing has 0, and one that asks nothing has all."""
    demand_mbps = direction.terminals.demand_at_mbps(step)
    share = np.divide(direction.served_at_mbps(step), demand_mbps, out=np.ones(len(demand_mbps)), where=demand_mbps > 0)
    return np.where(share > 0, np.clip(np.round(WHOLE_SHARE * share), 1, WHOLE_SHARE), 0).astype(np.uint16)


def frame_shares(direction: Direction, frames: Ints) -> Ints:
    """By terminal and frame: the share of its demand that it gets."""
    return np.stack([_shares(direction, step) for step in frames.tolist()], axis=1)


def _terminals(direction: Direction, frames: Ints) -> dict[str, Any]:
    terminals = direction.terminals
    service = direction.service
    share = frame_shares(direction, frames)
    return {
        "demand_mbps": packed(terminals.demand_mbps, "float32"),
        "committed_mbps": packed(terminals.committed_mbps, "float32"),
        "mean_demand_mbps": packed(terminals.mean_demand_mbps, "float32"),
        "mean_served_mbps": packed(service.mean_mbps, "float32"),
        "least_mbps": packed(service.least_mbps, "float32"),
        "dark_steps": packed(service.dark_steps, "int32"),
        "main_cause": packed(direction.main_cause, "int8"),
        "short": packed(direction.is_short, "uint8"),
        "share": packed(share, "uint16"),
        "cause": packed(np.where(share < WHOLE_SHARE, direction.step_cause[:, frames], -1), "int8"),
        "modcod": None if direction.modcod is None else packed(direction.modcod[:, frames], "int8"),
    }


def _beams(plan: Plan, direction: Direction, frames: Ints) -> dict[str, Any]:
    """The page adds up a beam's rates from its terminals'. Only a gateway's beam, which has none, brings its own."""
    demand_mbps = direction.beam_demand_mbps[:, frames]
    served_mbps = direction.beam_served_mbps[:, frames]
    share = np.divide(served_mbps, demand_mbps, out=np.ones(demand_mbps.shape), where=demand_mbps > 0)
    is_gateway = (plan.beams.kind == GATEWAY)[:, None]
    return {
        "percent": packed(np.clip(100 * share + 1e-6, 1, 100) * direction.beam_on_air[:, frames], "uint8"),
        "gateway_demand_mbps": packed(demand_mbps * is_gateway, "float32"),
        "gateway_served_mbps": packed(served_mbps * is_gateway, "float32"),
        **{name: packed(column[:, frames], "uint16") for name, column in direction.bands._asdict().items()},
    }


def _carriers(carriers: Carriers, frames: Ints) -> dict[str, Any]:
    return {
        "first_slot": packed(carriers.first_slot[:, frames], "uint16"),
        "slots": packed(carriers.slots[:, frames], "uint16"),
        "modcod": packed(carriers.modcod[:, frames], "uint8"),
        "deci_dbw": packed(np.round(100 * np.log10(np.maximum(carriers.power_w[:, frames], 1e-30))), "int16"),
    }


def aboard(plan: Plan, by_beam: Any) -> Floats:
    """By step and satellite: the sum over its beams."""
    serving = plan.schedule.satellite
    count = len(plan.axes.satellites)
    satellite_step = (serving + np.arange(plan.axes.steps) * count)[serving >= 0]
    return np.bincount(satellite_step, by_beam[serving >= 0], plan.axes.steps * count).reshape(-1, count).astype(float)


def _satellites(plan: Plan, direction: Direction, frames: Ints) -> dict[str, Any]:
    """By frame and satellite, or by satellite."""
    demand_mbps = aboard(plan, direction.beam_demand_mbps)
    served_mbps = aboard(plan, direction.beam_served_mbps)
    return {
        "slots": packed(aboard(plan, direction.bands.slots)[frames], "float32"),
        "demand_mbps": packed(demand_mbps[frames], "float32"),
        "served_mbps": packed(served_mbps[frames], "float32"),
        "mean_demand_mbps": packed(demand_mbps.mean(axis=0), "float32"),
        "mean_served_mbps": packed(served_mbps.mean(axis=0), "float32"),
    }


def _totals(plan: Plan, direction: Direction) -> dict[str, Any]:
    """By step."""
    demand_mbps = [direction.terminals.demand_at_mbps(step).sum() for step in range(plan.axes.steps)]
    return {
        "demand_mbps": np.round(demand_mbps, 2).tolist(),
        "served_mbps": direction.beam_served_mbps[plan.beams.kind != GATEWAY].sum(axis=0).round(2).tolist(),
    }


def direction_data(run: StoredRun, direction: Direction, frames: Ints) -> dict[str, Any]:
    plan = run.plan
    link = run.instance.links[direction.name]
    is_return = direction.name == RETURN
    return {
        "name": direction.name,
        "causes": direction.cause_names,
        "modcods": [f"waveform {name}" if is_return else name for name in link.modem.name],
        "efficiencies": link.modem.spectral_efficiency.tolist(),
        "polarizations": POLARIZATIONS[link.first_hand :][: link.radio.polarizations],
        "radio": {name: getattr(link.radio, name) for name in ("start_ghz", "slot_ghz", "slots", "reuses")},
        "terminals": _terminals(direction, frames),
        "beams": _beams(plan, direction, frames),
        "carriers": direction.carriers and _carriers(direction.carriers, frames),
        "satellites": _satellites(plan, direction, frames),
        "feeder": feeder_loads(run.instance, plan, direction, frames),
        "totals": _totals(plan, direction),
        "missed": missed_data(run, direction),
    }
