"""What each terminal gets or sends at a step. Commitments come first, and the rest is shared by priority."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from satra.arrays import Bools, Floats, Ints, grouped
from satra.lazy import cached_property
from satra.model.beams import USER, beam_series, by_terminal
from satra.model.directions import FORWARD, RETURN
from satra.model.feeder import TOKEN_MBPS
from satra.model.instance import Direction, Instance
from satra.model.plan import Plan
from satra.rules.backhaul import carried_mbps
from satra.rules.sharing import share_out


@dataclass(frozen=True, eq=False)
class Rates(ABC):
    """The rates of one direction. Every array is by terminal, unless its name says that it is of beams."""

    instance: Instance
    plan: Plan
    direction: Direction

    @abstractmethod
    def carried_mbps(self, step: int) -> Floats:
        """What the terminal's link can carry for it, which may be a little more than it asks."""

    @abstractmethod
    def is_on_air(self, step: int) -> Bools: ...

    @abstractmethod
    def beam_rate_mbps(self) -> Floats:
        """What each beam can carry at each step."""

    def served_mbps(self, step: int) -> Floats:
        return np.minimum(self.carried_mbps(step), self.direction.terminals.demand.at_mbps(step))

    def beam_served_mbps(self) -> Floats:
        return beam_series(self.plan.placement, self.served_mbps, self.plan.axes.steps)


class CarrierRates(Rates):
    """The terminals of a beam take turns on its forward carrier."""

    @cached_property
    def _members(self) -> tuple[Ints, Ints]:
        return grouped(self.plan.placement.beam, len(self.plan.placement.number))

    def _shared(self, wanted: Floats, committed: Floats, by_beam: Floats) -> Floats:
        priority = self.direction.terminals.priority
        return share_out(*self._members, wanted, np.minimum(committed, wanted), priority, np.array(by_beam, float))

    def beam_mbaud(self, step: int) -> Floats:
        return self.plan.forward.carriers.slots[:, step] * self.direction.spectrum.slot_mbaud

    def beam_rate_mbps(self) -> Floats:
        return carried_mbps(self.instance, self.plan)

    def beam_served_mbps(self) -> Floats:
        """A gateway's beam has demand too, though it has no terminals."""
        return np.minimum(self.beam_rate_mbps(), self.plan.beams.wants.demand_mbps)

    def is_on_air(self, step: int) -> Bools:
        carried = by_terminal(self.plan.placement, carried_mbps(self.instance, self.plan, step)) > 0
        return carried & (self.plan.forward.modcod[:, step] >= 0) if self.direction.radio.adapts else carried

    def offered_mbps(self, step: int) -> Floats:
        """A terminal's demand or, with adaptive coding, what its turns give it. One that asks nothing has a token."""
        demand = self.direction.terminals.demand
        if not self.direction.radio.adapts:
            return demand.at_mbps(step)
        modcod = self.plan.forward.modcod[:, step]
        efficiency = self.direction.efficiency(modcod)
        wanted_mbaud = np.maximum(demand.at_mbps(step), TOKEN_MBPS) / efficiency * (modcod >= 0)
        return self._shared(wanted_mbaud, demand.committed_mbps / efficiency, self.beam_mbaud(step)) * efficiency

    def carried_mbps(self, step: int) -> Floats:
        rate_mbps = carried_mbps(self.instance, self.plan, step)
        return self._shared(self.offered_mbps(step), self.direction.terminals.demand.committed_mbps, rate_mbps)

    def turns(self, step: int, terminals: Ints) -> tuple[Floats, Floats]:
        """The rates of these terminals under adaptive coding, and the shares of their carriers' time that they take."""
        rate_mbps = self.carried_mbps(step)[terminals]
        efficiency = self.direction.efficiency(self.plan.forward.modcod[terminals, step])
        return rate_mbps, rate_mbps / efficiency / self.beam_mbaud(step)[self.plan.placement.beam[terminals]]


class BurstRates(Rates):
    """Each terminal sends bursts of its own. One that has nothing to send is never off the air."""

    def carried_mbps(self, step: int) -> Floats:
        own = self.plan.directions[RETURN]
        return own.bursts.mbaud[:, step] * self.direction.efficiency(own.modcod[:, step])

    def is_on_air(self, step: int) -> Bools:
        return (self.carried_mbps(step) > 0) | (self.direction.terminals.demand.at_mbps(step) == 0)

    def beam_rate_mbps(self) -> Floats:
        return beam_series(self.plan.placement, self.carried_mbps, self.plan.axes.steps)


def rates_of(instance: Instance, plan: Plan, direction: str) -> Rates:
    return (CarrierRates if direction == FORWARD else BurstRates)(instance, plan, instance.directions[direction])


def with_terminal_modcods(instance: Instance, plan: Plan, modcod: Ints) -> Plan:
    """The plan with these MODCODs, by terminal and step. Each user beam's rate becomes the sum of its terminals'."""
    plan = plan.changed(FORWARD, modcod=modcod)
    rates = CarrierRates(instance, plan, instance.forward)
    carriers = plan.forward.carriers
    offered_mbps = beam_series(plan.placement, rates.offered_mbps, plan.axes.steps)
    rate_mbps = np.where((plan.beams.kind == USER)[:, None], offered_mbps, carriers.rate_mbps)
    return plan.changed(FORWARD, carriers=carriers._replace(rate_mbps=rate_mbps))
