"""The forward and the return link in one form, so that the report treats them alike."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from satra.arrays import Bools, Floats, Ints
from satra.evaluation.evaluate import Evaluation
from satra.evaluation.returning import return_reasons, returned
from satra.evaluation.service import Service
from satra.evaluation.shortfall import (
    CAUSES,
    POWER_LIMITS,
    Cause,
    beam_shortfall_mbps,
    unmet_by_terminal,
    unmet_power_by_terminal,
)
from satra.model.beams import beam_totals
from satra.model.instance import FORWARD, RETURN
from satra.model.plan import Bands, Carriers, Plan
from satra.model.system import Terminals
from satra.runs.tables import REASONS

SHORT_MBPS = 0.05  # any less is written as 0.0
_ONLY_IN_RETURN = {
    "spectrum": Cause("spectrum", "The beam's return band is too narrow for all that its terminals would send"),
    "power": Cause("terminal's power", "The terminal sends with all its watts, or is too weak for any waveform"),
    "interference": Cause("interference", "The terminals of other beams are louder than it can overcome"),
    "gateway": Cause("gateway", "The beam has no route, or its feeder link is full in this direction"),
}
RETURN_CAUSES = {reason: (CAUSES | _ONLY_IN_RETURN)[reason] for reason in REASONS}


@dataclass(frozen=True, eq=False)
class Direction:
    name: str
    terminals: Terminals  # with this direction's demand and commitments
    service: Service
    served_at_mbps: Callable[[int], Floats]  # from a step to each terminal's rate
    beam_demand_mbps: Floats  # by beam and step
    beam_served_mbps: Floats
    beam_on_air: Bools
    bands: Bands
    carriers: Carriers | None  # the return link has none: its terminals divide the band
    modcod: Ints | None  # by terminal and step, or -1; None if each has its carrier's
    causes: dict[str, Cause]
    step_cause: Ints  # by terminal and step: the place in `causes` of what would hold it back, or -1
    unmet_mbps: pd.DataFrame  # by terminal and cause, on average
    unmet_power_mbps: pd.DataFrame | None  # the cause `power` by limit, where it has several
    missed_table: str  # the name of the run's table of missed commitments
    expected_column: str  # of `users`: the share of a year in which a commitment holds

    @cached_property
    def _lacks_mbps(self) -> Floats:
        return np.asarray(self.unmet_mbps.sum(axis=1))

    @property
    def is_short(self) -> Bools:
        """A terminal that asks for very little is short if it lacks half of that."""
        least_mbps = np.minimum(SHORT_MBPS, self.terminals.mean_demand_mbps / 2)
        return np.asarray((self._lacks_mbps > 0) & (self._lacks_mbps >= least_mbps))

    @property
    def cause_names(self) -> list[str]:
        limits = [] if self.unmet_power_mbps is None else [f"power, at {one.name}" for one in POWER_LIMITS.values()]
        return [cause.name for cause in self.causes.values()] + limits

    @property
    def main_cause(self) -> Ints:
        """By terminal: its place in `cause_names`, or -1."""
        cause = self.unmet_mbps.to_numpy().argmax(axis=1)
        if self.unmet_power_mbps is not None:
            limit = len(self.causes) + self.unmet_power_mbps.to_numpy().argmax(axis=1)
            cause = np.where(self.unmet_mbps.columns[cause] == "power", limit, cause)
        return np.where(self._lacks_mbps > 0, cause, -1)


def _forward_step_causes(plan: Plan, short_mbps: dict[str, Floats]) -> Ints:
    """A terminal has its beam's."""
    unmet_mbps = np.stack(list(short_mbps.values()))
    by_beam = np.where(unmet_mbps.any(axis=0), unmet_mbps.argmax(axis=0), -1)
    return np.vstack([by_beam, np.full(plan.axes.steps, -1)]).astype(np.int8)[plan.placement.beam]


def _forward(evaluation: Evaluation) -> Direction:
    plan = evaluation.plan
    short_mbps = beam_shortfall_mbps(evaluation.instance, plan)
    unmet_mbps = unmet_by_terminal(evaluation, short_mbps)
    return Direction(
        name=FORWARD,
        terminals=evaluation.instance.terminals,
        service=evaluation.service,
        served_at_mbps=evaluation.terminal_mbps,
        beam_demand_mbps=plan.beams.demand_mbps,
        beam_served_mbps=evaluation.served_mbps,
        beam_on_air=evaluation.rate_mbps > 0,
        bands=plan.bands,
        carriers=plan.carriers,
        modcod=plan.terminal_modcod,
        causes=CAUSES,
        step_cause=_forward_step_causes(plan, short_mbps),
        unmet_mbps=unmet_mbps,
        unmet_power_mbps=unmet_power_by_terminal(evaluation, unmet_mbps),
        missed_table="commitments",
        expected_column="expected_committed_percent",
    )


def _return(evaluation: Evaluation) -> Direction | None:
    plan = evaluation.plan
    sent = returned(evaluation)
    if sent is None or plan.bursts is None or plan.return_bands is None:
        return None

    def by_beam_and_step(by_terminal_at: Callable[[int], Floats]) -> Floats:
        return np.stack([beam_totals(plan.placement, by_terminal_at(step)) for step in range(plan.axes.steps)], axis=1)

    served_mbps = by_beam_and_step(evaluation.return_mbps)
    reasons = return_reasons(evaluation, sent.senders, plan.bursts)
    return Direction(
        name=RETURN,
        terminals=sent.senders.terminals,
        service=sent.service,
        served_at_mbps=evaluation.return_mbps,
        beam_demand_mbps=by_beam_and_step(sent.senders.terminals.demand_at_mbps),
        beam_served_mbps=served_mbps,
        beam_on_air=served_mbps > 0,
        bands=plan.return_bands,
        carriers=None,
        modcod=plan.bursts.waveform,
        causes=RETURN_CAUSES,
        step_cause=np.stack([reason.astype(np.int8) for reason in reasons], axis=1),
        unmet_mbps=pd.DataFrame(sent.unmet_mbps, columns=list(REASONS)),
        unmet_power_mbps=None,
        missed_table="return_commitments",
        expected_column="return_expected_committed_percent",
    )


def directions_of(evaluation: Evaluation) -> list[Direction]:
    """The forward link, and then any return link."""
    return [direction for direction in (_forward(evaluation), _return(evaluation)) if direction]
