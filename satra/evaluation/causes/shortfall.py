"""One direction's shortfall by cause, for each terminal and step, and summed over a span of time."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints
from satra.evaluation.causes.forward import ForwardCauses
from satra.evaluation.causes.names import CAUSE_COLUMNS, CauseColumns
from satra.evaluation.causes.sending import SendingCauses
from satra.evaluation.evaluate import Evaluation, evaluate_directions
from satra.evaluation.service import Service
from satra.lazy import cached_property
from satra.model.directions import FORWARD
from satra.model.instance import Direction, Instance
from satra.model.plan import Plan
from satra.model.sums import Sums, same
from satra.runs.tables import REASONS


@dataclass(frozen=True, eq=False)
class Totals(Sums):
    """The arrays are by terminal and column."""

    columns: CauseColumns = field(metadata={"merge": same})
    service: Service
    unmet_mbps_steps: Floats
    dark_steps: Floats

    @cached_property
    def unmet_mbps(self) -> Floats:
        """The means over the steps."""
        return self.unmet_mbps_steps * (self.service.is_short / self.service.steps)[:, None]

    @property
    def unmet(self) -> pd.DataFrame:
        """The mean Mbps that each terminal lacks, with a column for each cause."""
        return pd.DataFrame(self.columns.by_cause(self.unmet_mbps), columns=list(self.columns.causes), copy=False)

    def main_reasons(self, of_dark_steps: bool = False) -> pd.Categorical:
        """Each short terminal's main reason. That of one which asks nothing is the reason for its dark steps."""
        by_dark = of_dark_steps | (self.service.demand_mbps_steps == 0)
        reason = [self.columns.by_reason(sums).argmax(axis=1) for sums in (self.dark_steps, self.unmet_mbps_steps)]
        has_one = self.service.dark_steps > 0 if of_dark_steps else self.service.is_short
        return pd.Categorical.from_codes(np.where(has_one, np.where(by_dark, *reason), -1), pd.Index(REASONS))


@dataclass(frozen=True, eq=False)
class Shortfall:
    evaluation: Evaluation

    @property
    def direction(self) -> Direction:
        return self.evaluation.direction

    @property
    def columns(self) -> CauseColumns:
        return CAUSE_COLUMNS[self.direction.name]

    @cached_property
    def causes(self) -> ForwardCauses | SendingCauses:
        return (ForwardCauses if self.direction.name == FORWARD else SendingCauses)(self.evaluation)

    @property
    def beam_shares(self) -> Floats:
        """The share of a beam's demand that is unserved, by column, beam and step. Only the forward link has these."""
        assert isinstance(self.causes, ForwardCauses)
        return self.causes.shares

    def split(self, step: int, terminals: Ints) -> Floats:
        """The share of each column in what these terminals lack. A row is empty where nothing holds the beam back."""
        weights = self.causes.weights(step, terminals)
        return np.asarray(weights / np.maximum(self.columns.by_cause(weights).sum(axis=1, keepdims=True), 1e-300))

    def reasons(self, step: int, terminals: Ints) -> Ints:
        """The main one of `REASONS` for each of these terminals."""
        return np.asarray(self.columns.by_reason(self.causes.weights(step, terminals)).argmax(axis=1))

    @cached_property
    def totals(self) -> Totals:
        rates = self.evaluation.rates
        terminals = rates.direction.terminals
        unmet, dark = (np.zeros((len(terminals.gain), len(self.columns.keys))) for _ in range(2))
        for step in range(rates.plan.axes.steps):
            lacks_mbps = terminals.demand.at_mbps(step) - rates.served_mbps(step)
            short = np.flatnonzero(lacks_mbps > 0)
            unmet[short] += self.split(step, short) * lacks_mbps[short, None]
            off = np.flatnonzero(terminals.tracks.active_at(step) & ~rates.is_on_air(step))
            split = self.split(step, off)
            split[:, self.columns.keys.index("power")] += ~split.any(axis=1)  # its dish is too weak for a good carrier
            dark[off] += split
        return Totals(self.columns, self.evaluation.service, unmet, dark)


def shortfalls_of(instance: Instance, plan: Plan) -> list[Shortfall]:
    """The shortfall of the forward link, and then of any return link."""
    return [Shortfall(evaluation) for evaluation in evaluate_directions(instance, plan)]
