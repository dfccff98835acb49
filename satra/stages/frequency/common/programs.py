"""What the integer programs share: the choice of solver, and a node's values in a form that either can take."""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from satra.arrays import Floats, Ints
from satra.stages.frequency.common.objective import ObjectiveOptions, Valuation
from satra.stages.frequency.common.packing import Assignment
from satra.stages.frequency.common.start import ConflictModel
from satra.stages.frequency.common.values import Values


class ProgramOptions(ObjectiveOptions):
    solver: Literal["cp_sat", "highs"] = Field(
        default="cp_sat", description="CP-SAT on intervals that may not overlap, or HiGHS on the paper's equations"
    )

    @property
    def keeps_reuse(self) -> bool:
        return True


class ProgramInputs(NamedTuple):
    model: ConflictModel
    values: Values
    scale: float  # a slot's worth over a node's steps


def program_inputs(valuation: Valuation, assignment: Assignment) -> ProgramInputs:
    """The values are those at the prices that these bands give."""
    scale = valuation.slot_worth * float(valuation.steps.mean())
    return ProgramInputs(valuation.model, valuation.revalue(assignment), scale)


class WorthLines(NamedTuple):
    """For each width, a band's value is a line in its first slot."""

    widths: Ints
    intercept_mbps: Floats
    slope_mbps: Floats

    def plane(self) -> tuple[float, float, float] | None:
        """The values of having a band, of a slot, and of a first slot one higher; None if the table is not linear."""
        gain = float(self.intercept_mbps[-1] - self.intercept_mbps[0]) / max(len(self.widths) - 1, 1)
        if _is_constant(self.slope_mbps) and _is_constant(self.intercept_mbps - gain * self.widths):
            return float(self.intercept_mbps[0] - gain * self.widths[0]), gain, float(self.slope_mbps[0])
        return None


def worth_lines(values: Values, node: int, widths: Ints) -> WorthLines:
    at_bottom, at_top = values.net_mbps[values.start[node] + widths].T
    slope = (at_top - at_bottom) / values.slots
    return WorthLines(widths, at_bottom + slope * widths / 2, slope)


def _is_constant(values: Floats) -> bool:
    return bool(np.allclose(values, values[0], rtol=1e-12, atol=1e-12))
