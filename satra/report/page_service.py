"""What one direction gives each terminal, beam and satellite, packed for the page.

A frame is a step that the slider shows. Arrays by frame lie terminal after terminal, or beam after beam, since that
compresses best.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Bools, Floats, Ints
from satra.evaluation.evaluate import Evaluation
from satra.evaluation.shortfall import (
    CAUSES,
    POWER_LIMITS,
    beam_shortfall_mbps,
    unmet_by_terminal,
    unmet_power_by_terminal,
)
from satra.model.beams import GATEWAY
from satra.model.instance import FORWARD
from satra.model.plan import Plan
from satra.model.rates import by_terminal
from satra.physics.modcods import standard_modcods
from satra.report.packing import packed
from satra.report.wording import POLARIZATIONS

CAUSE_NAMES = [cause.name for cause in CAUSES.values()] + [f"power, at {one.name}" for one in POWER_LIMITS.values()]
SHORT_MBPS = 0.05  # any less is written as 0.0
WHOLE_SHARE = 50_000  # a terminal's share of its demand is stored in these parts


@dataclass(frozen=True, eq=False)
class Shortfall:
    """What the terminals lack in one direction."""

    evaluation: Evaluation

    @cached_property
    def by_cause(self) -> pd.DataFrame:
        return unmet_by_terminal(self.evaluation)

    @cached_property
    def by_power_limit(self) -> pd.DataFrame:
        return unmet_power_by_terminal(self.evaluation, self.by_cause)

    @cached_property
    def unmet_mbps(self) -> Floats:
        return self.by_cause.to_numpy().sum(axis=1)

    @property
    def is_short(self) -> Bools:
        """A terminal that asks for very little is short if it lacks half of that."""
        least_mbps = np.minimum(SHORT_MBPS, self.evaluation.instance.terminals.mean_demand_mbps / 2)
        return (self.unmet_mbps > 0) & (self.unmet_mbps >= least_mbps)

    @property
    def main_cause(self) -> Ints:
        """By terminal: its place in `CAUSE_NAMES`, or -1."""
        cause = self.by_cause.to_numpy().argmax(axis=1)
        limit = len(CAUSES) + self.by_power_limit.to_numpy().argmax(axis=1)
        cause = np.where(self.by_cause.columns[cause] == "power", limit, cause)
        return np.where(self.unmet_mbps > 0, cause, -1)


def _shares(evaluation: Evaluation, step: int) -> Ints:
    """By terminal. Only one that gets nothing has 0, and one that asks nothing has all if it is on the air."""
    demand_mbps = evaluation.instance.terminals.demand_at_mbps(step)
    on_air = by_terminal(evaluation.plan, evaluation.rate_mbps[:, step], 0) > 0
    share = np.divide(evaluation.terminal_mbps(step), demand_mbps, out=1.0 * on_air, where=demand_mbps > 0)
    return np.where(share > 0, np.clip(np.round(WHOLE_SHARE * share), 1, WHOLE_SHARE), 0).astype(np.uint16)


def _terminals(shortfall: Shortfall, frames: Ints) -> dict[str, Any]:
    evaluation = shortfall.evaluation
    terminals = evaluation.instance.terminals
    service = evaluation.service
    return {
        "demand_mbps": packed(terminals.demand_mbps, "float32"),
        "committed_mbps": packed(terminals.committed_mbps, "float32"),
        "mean_demand_mbps": packed(terminals.mean_demand_mbps, "float32"),
        "mean_served_mbps": packed(service.mean_mbps, "float32"),
        "least_mbps": packed(service.least_mbps, "float32"),
        "dark_steps": packed(service.dark_steps, "int32"),
        "cause": packed(shortfall.main_cause, "int8"),
        "short": packed(shortfall.is_short, "uint8"),
        "share": packed(np.stack([_shares(evaluation, step) for step in frames.tolist()], axis=1), "uint16"),
    }


def _beam_causes(evaluation: Evaluation, frames: Ints) -> Ints:
    """By beam and frame: the place of the main cause in `CAUSE_NAMES`, or -1."""
    by_cause = beam_shortfall_mbps(evaluation.instance, evaluation.plan)
    unmet_mbps = np.stack([mbps[:, frames] for mbps in by_cause.values()])
    return np.where(unmet_mbps.any(axis=0), unmet_mbps.argmax(axis=0), -1)


def _beams(evaluation: Evaluation, frames: Ints) -> dict[str, Any]:
    """The page adds up a beam's rates from its terminals'. Only a gateway's beam, which has none, brings its own."""
    plan = evaluation.plan
    bands = plan.bands
    carriers = plan.carriers
    rate_mbps = evaluation.rate_mbps[:, frames]
    demand_mbps = plan.beams.demand_mbps[:, frames]
    percent = np.where(rate_mbps > 0, np.clip(100 * rate_mbps / np.maximum(demand_mbps, 1e-9) + 1e-6, 1, 100), 0)
    is_gateway = (plan.beams.kind == GATEWAY)[:, None]
    by_step = {
        "polarization": (bands.polarization, "uint8"),
        "reuse": (bands.reuse, "uint16"),
        "first_slot": (bands.first_slot, "uint16"),
        "slots": (bands.slots, "uint16"),
        "carrier_first_slot": (carriers.first_slot, "uint16"),
        "carrier_slots": (carriers.slots, "uint16"),
        "modcod": (carriers.modcod, "uint8"),
    }
    return {
        "percent": packed(percent, "uint8"),
        "cause": packed(_beam_causes(evaluation, frames), "int8"),
        "deci_dbw": packed(np.round(100 * np.log10(np.maximum(carriers.power_w[:, frames], 1e-30))), "int16"),
        "gateway_demand_mbps": packed(demand_mbps * is_gateway, "float32"),
        "gateway_served_mbps": packed(evaluation.served_mbps[:, frames] * is_gateway, "float32"),
        **{name: packed(column[:, frames], kind) for name, (column, kind) in by_step.items()},
    }


def aboard(plan: Plan, by_beam: Any) -> Floats:
    """By step and satellite: the sum over its beams."""
    serving = plan.schedule.satellite
    count = len(plan.axes.satellites)
    satellite_step = (serving + np.arange(plan.axes.steps) * count)[serving >= 0]
    return np.bincount(satellite_step, by_beam[serving >= 0], plan.axes.steps * count).reshape(-1, count).astype(float)


def _satellites(evaluation: Evaluation, frames: Ints) -> dict[str, Any]:
    """By frame and satellite, or by satellite."""
    plan = evaluation.plan
    demand_mbps = aboard(plan, plan.beams.demand_mbps)
    served_mbps = aboard(plan, evaluation.served_mbps)
    return {
        "slots": packed(aboard(plan, plan.bands.slots)[frames], "float32"),
        "demand_mbps": packed(demand_mbps[frames], "float32"),
        "served_mbps": packed(served_mbps[frames], "float32"),
        "mean_demand_mbps": packed(demand_mbps.mean(axis=0), "float32"),
        "mean_served_mbps": packed(served_mbps.mean(axis=0), "float32"),
    }


def _totals(evaluation: Evaluation) -> dict[str, Any]:
    """By step."""
    plan = evaluation.plan
    terminals = evaluation.instance.terminals
    return {
        "demand_mbps": [round(float(terminals.demand_at_mbps(step).sum()), 2) for step in range(plan.axes.steps)],
        "served_mbps": evaluation.served_mbps[plan.beams.kind != GATEWAY].sum(axis=0).round(2).tolist(),
    }


def direction_data(shortfall: Shortfall, frames: Ints) -> dict[str, Any]:
    evaluation = shortfall.evaluation
    radio = evaluation.instance.system().radio
    return {
        "name": FORWARD,
        "modcods": list(standard_modcods().name),
        "polarizations": POLARIZATIONS[: radio.polarizations],
        "radio": {name: getattr(radio, name) for name in ("start_ghz", "slot_ghz", "slots", "reuses")},
        "terminals": _terminals(shortfall, frames),
        "beams": _beams(evaluation, frames),
        "satellites": _satellites(evaluation, frames),
        "totals": _totals(evaluation),
    }
