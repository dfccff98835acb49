"""One direction of an admission: what the sites ask in it, and what the present terminals have."""

from dataclasses import dataclass

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.evaluation.evaluate import Evaluation
from satra.evaluation.service import ROUNDING
from satra.lazy import cached_property
from satra.model.beams import by_terminal
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.model.system import carrier_mbps
from satra.model.terminals import Terminals


@dataclass(frozen=True, eq=False)
class Asks:
    instance: Instance  # its terminals are the present ones and then the sites
    before: Evaluation  # of the present plan

    @property
    def direction(self) -> str:
        return self.before.direction.name

    @property
    def present(self) -> int:
        return len(self.before.plan.placement.beam)

    @property
    def terminals(self) -> Terminals:
        return self.instance.directions[self.direction].terminals

    @cached_property
    def asked_mbps(self) -> Floats:
        """Each site's commitment, or its demand if it has none."""
        demand = self.terminals.demand
        return np.where(demand.committed_mbps > 0, demand.committed_mbps, demand.rate_mbps)[self.present :]

    @cached_property
    def demand_mbps(self) -> Floats:
        """The demand by site and step."""
        return self.terminals.demand.series_mbps(slice(self.present, None))

    @cached_property
    def due_mbps(self) -> Floats:
        """What a yes promises, by site and step."""
        return np.minimum(self.demand_mbps, self.asked_mbps[:, None])

    def band_suffices(self, slots: Ints | int) -> Bools:
        """Whether so many slots, by site and step, carry each site's due at the best MODCOD or waveform."""
        return np.asarray((carrier_mbps(self.instance.system(self.direction), slots, -1) >= self.due_mbps).all(axis=1))

    def slots(self, plan: Plan) -> Ints:
        return plan.directions[self.direction].bands.slots

    def of_sites(self, plan: Plan, by_beam: Ints, without_beam: int = 0) -> Ints:
        """Each site's row of an array by beam."""
        return by_terminal(plan.placement._replace(beam=plan.placement.beam[self.present :]), by_beam, without_beam)

    def site_mbps(self, after: Evaluation) -> Floats:
        """What each site is served at each step."""
        return after.series_mbps(slice(self.present, None))

    def hurt(self, after: Evaluation, most_loss: float) -> Bools:
        """Whether each present terminal loses a commitment or too much of its own service."""
        hurt = after.service.mean_mbps[: self.present] < self.before.service.mean_mbps * (1 - most_loss - ROUNDING)
        missing = np.flatnonzero(after.service.missed_steps[: self.present])
        hurt[missing] |= (after.missed(missing)[0] & ~self.before.missed(missing)[0]).any(axis=1)
        return hurt
