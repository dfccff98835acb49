"""What some terminals or beams ask, get and lack at each step."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.evaluation.causes.names import CauseColumns
from satra.evaluation.causes.shortfall import Shortfall
from satra.evaluation.service import ROUNDING
from satra.model.axes import Axes
from satra.model.plan import spans
from satra.output.wording import step_time


class Series(NamedTuple):
    columns: CauseColumns
    demand_mbps: Floats  # by step
    served_mbps: Floats
    unmet_mbps: Floats  # by step and column

    @property
    def short(self) -> Floats:
        """The share of the demand that is unserved at each step."""
        demand_mbps = self.demand_mbps
        share = 1 - np.divide(self.served_mbps, demand_mbps, out=np.ones(len(demand_mbps)), where=demand_mbps > 0)
        return np.asarray(share * (share > ROUNDING))

    def causes(self, step: int | None = None) -> dict[str, dict[str, float]]:
        """The unmet Mbps by cause and by limit, at a step or else as means."""
        return self.columns.named(self.unmet_mbps.mean(axis=0) if step is None else self.unmet_mbps[step])

    def facts(self, step: int | None = None) -> dict[str, Any]:
        during = slice(None) if step is None else step
        rates = {"demand_mbps": self.demand_mbps, "served_mbps": self.served_mbps}
        return {name: float(mbps[during].mean()) for name, mbps in rates.items()} | self.causes(step)


def of_terminals(shortfall: Shortfall, terminals: Ints) -> Series:
    demand_mbps = shortfall.direction.terminals.demand.series_mbps(terminals)
    served_mbps = shortfall.evaluation.series_mbps(terminals)
    unmet_mbps = [lacks @ shortfall.split(step, terminals) for step, lacks in enumerate((demand_mbps - served_mbps).T)]
    return Series(shortfall.columns, demand_mbps.sum(axis=0), served_mbps.sum(axis=0), np.array(unmet_mbps))


def of_beams(forward: Shortfall, chosen: Bools) -> Series:
    """The series of some beams. `chosen` is by beam and step."""
    demand_mbps = forward.evaluation.plan.beams.wants.demand_mbps * chosen
    served_mbps = forward.evaluation.served_mbps * chosen
    unmet_mbps = np.einsum("cbs,bs->sc", forward.beam_shares, demand_mbps)
    return Series(forward.columns, demand_mbps.sum(axis=0), served_mbps.sum(axis=0), unmet_mbps)


def interval(axes: Axes, first: int, end: int) -> dict[str, str]:
    return {"start": step_time(axes, first), "end": step_time(axes, end)}


def changes(axes: Axes, label: str, names: Sequence[str], by_step: Ints) -> list[dict[str, Any]]:
    """The name that each step has, or none, from change to change."""
    _, first, end = spans(np.ones((1, axes.steps), bool), by_step[None])
    known = [*names, None]
    return [{label: known[by_step[low]]} | interval(axes, low, high) for low, high in zip(first, end, strict=True)]
