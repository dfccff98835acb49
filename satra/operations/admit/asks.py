"""One direction of an admission: what the sites ask in it, and what the present terminals have."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.evaluation.evaluate import Evaluation
from satra.evaluation.service import ROUNDING, Service
from satra.model.instance import FORWARD, Instance
from satra.model.plan import Plan
from satra.model.system import Terminals


@dataclass(frozen=True, eq=False)
class Asks:
    direction: str
    instance: Instance  # its terminals are the present ones and then the sites
    present: int

    @property
    def terminals(self) -> Terminals:
        return self.instance.terminals_in(self.direction)

    @cached_property
    def asked_mbps(self) -> Floats:
        """By site: its commitment, or its demand if it has none."""
        terminals = self.terminals
        return np.where(terminals.committed_mbps > 0, terminals.committed_mbps, terminals.demand_mbps)[self.present :]

    @cached_property
    def demand_mbps(self) -> Floats:
        """By site and step."""
        steps = range(self.instance.scenario.steps)
        return np.stack([self.terminals.demand_at_mbps(step)[self.present :] for step in steps], axis=1)

    @cached_property
    def due_mbps(self) -> Floats:
        """By site and step: what a yes promises."""
        return np.minimum(self.demand_mbps, self.asked_mbps[:, None])

    def band_suffices(self, slots: Ints | int) -> Bools:
        """By site: whether so many slots, by site and step, carry its due at the best MODCOD or waveform."""
        link = self.instance.links[self.direction]
        return np.asarray((slots * link.radio.slot_mbaud * link.modcods.efficiency[-1] >= self.due_mbps).all(axis=1))

    def slots(self, plan: Plan) -> Ints:
        """By beam and step."""
        bands = plan.bands if self.direction == FORWARD else plan.return_bands
        assert bands is not None
        return bands.slots

    def site_slots(self, plan: Plan) -> Ints:
        """By site and step: those of its beam."""
        return np.vstack([self.slots(plan), np.zeros(plan.axes.steps, np.int32)])[plan.placement.beam[self.present :]]

    def served_mbps(self, evaluation: Evaluation, step: int) -> Floats:
        """By terminal."""
        return evaluation.terminal_mbps(step) if self.direction == FORWARD else evaluation.return_mbps(step)

    def site_mbps(self, evaluation: Evaluation) -> Floats:
        """By site and step: what it is served."""
        steps = range(evaluation.plan.axes.steps)
        return np.stack([self.served_mbps(evaluation, step)[self.present :] for step in steps], axis=1)

    def falls_short(self, site_mbps: Floats) -> Bools:
        """By site and step."""
        return site_mbps < self.due_mbps * (1 - ROUNDING)

    def _service(self, evaluation: Evaluation) -> Service:
        service = evaluation.service if self.direction == FORWARD else evaluation.return_service
        assert service is not None
        return service

    def hurt(self, before: Evaluation, after: Evaluation, most_loss: float) -> Bools:
        """By present terminal: whether it loses a commitment or too much of its own service."""
        was = self._service(before)
        now = self._service(after)
        hurt = now.mean_mbps[: self.present] < was.mean_mbps * (1 - most_loss - ROUNDING)
        hurt[was.committed] |= (now.commitment_missed[: len(was.committed)] & ~was.commitment_missed).any(axis=1)
        return hurt
