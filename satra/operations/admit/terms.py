"""What the sites ask and the present terminals are owed, and how a plan measures up to both."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.evaluation.evaluate import Evaluation, evaluate
from satra.evaluation.service import ROUNDING
from satra.model.instance import Instance
from satra.model.permits import servable_steps
from satra.model.plan import Plan


class Outcome(NamedTuple):
    evaluation: Evaluation
    admitted: Bools  # by site
    promised_mbps: Floats  # by site
    harmed: Bools  # by beam

    @property
    def plan(self) -> Plan:
        return self.evaluation.plan

    @property
    def merit(self) -> tuple[int, float]:
        return int(self.admitted.sum()), float(self.promised_mbps.sum())


@dataclass(frozen=True, eq=False)
class Terms:
    instance: Instance  # its terminals are the present ones and then the sites
    before: Evaluation
    most_loss: float  # as a share of a present terminal's mean service
    next_beam: int  # a site's own beam has this number plus the site's place in the file

    @property
    def present(self) -> int:
        return len(self.before.plan.placement.beam)

    @cached_property
    def asked_mbps(self) -> Floats:
        """By site: its commitment, or its demand if it has none."""
        terminals = self.instance.terminals
        return np.where(terminals.committed_mbps > 0, terminals.committed_mbps, terminals.demand_mbps)[self.present :]

    @cached_property
    def demand_mbps(self) -> Floats:
        """By site and step."""
        steps = range(self.instance.scenario.steps)
        return np.stack([self.instance.terminals.demand_at_mbps(step)[self.present :] for step in steps], axis=1)

    @cached_property
    def due_mbps(self) -> Floats:
        """By site and step: what a yes promises."""
        return np.minimum(self.demand_mbps, self.asked_mbps[:, None])

    @cached_property
    def servable(self) -> Bools:
        """By site and step."""
        terminals = self.instance.terminals
        sites = slice(self.present, None)
        tracks = terminals.tracks.of(sites)
        return tracks.active_by_step() & servable_steps(
            self.instance.system(), terminals.site_km[sites], terminals.gateways[sites], tracks
        )

    @cached_property
    def in_sight(self) -> Bools:
        """By site: whether some satellite may serve it whenever it asks."""
        return np.asarray((self.servable | (self.due_mbps == 0)).all(axis=1) & self.servable.any(axis=1))

    def band_suffices(self, slots: Ints | int) -> Bools:
        """By site: whether so many slots, by site and step, carry its due at the best MODCOD."""
        system = self.instance.system()
        return np.asarray(
            (slots * system.radio.slot_mbaud * system.modcods.efficiency[-1] >= self.due_mbps).all(axis=1)
        )

    @cached_property
    def hopeless(self) -> Bools:
        """By site: no plan could admit it."""
        return ~(self.in_sight & self.band_suffices(self.instance.system().radio.slots))

    def beams_of(self, plan: Plan, sites: Bools) -> Bools:
        """By beam: whether it holds one of these sites."""
        return np.isin(np.arange(len(plan.placement.number)), plan.placement.beam[self.present :][sites])

    def own_beams(self, plan: Plan, sites: Bools) -> Bools:
        """By beam: whether it was made for one of these sites."""
        return np.isin(plan.placement.number, self.next_beam + np.flatnonzero(sites))

    def _harmed(self, evaluation: Evaluation) -> Bools:
        """By beam: whether a present terminal in it loses a commitment or too much of its service."""
        was = self.before.service
        now = evaluation.service
        placement = evaluation.plan.placement
        hurt = now.mean_mbps[: self.present] < was.mean_mbps * (1 - self.most_loss - ROUNDING)
        hurt[was.committed] |= (now.commitment_missed[: len(was.committed)] & ~was.commitment_missed).any(axis=1)
        return np.isin(np.arange(len(placement.number)), placement.beam[: self.present][hurt])

    def judged(self, plan: Plan) -> Outcome:
        evaluation = evaluate(self.instance, plan)
        steps = range(plan.axes.steps)
        served_mbps = np.stack([evaluation.terminal_mbps(step)[self.present :] for step in steps], axis=1)
        met = served_mbps >= self.due_mbps * (1 - ROUNDING)
        promised_mbps = np.where(met, self.asked_mbps[:, None], served_mbps).min(axis=1)
        placed = plan.placement.beam[self.present :] >= 0
        return Outcome(evaluation, met.all(axis=1) & placed, promised_mbps * placed, self._harmed(evaluation))
