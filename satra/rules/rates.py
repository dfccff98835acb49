"""What each terminal gets and sends at a step. Commitments come first, and the rest is shared by priority."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satra.arrays import Bools, Floats, Ints, grouped
from satra.model.beams import USER, beam_totals
from satra.model.feeder import TOKEN_MBPS
from satra.model.instance import FORWARD, RETURN, Instance
from satra.model.plan import Plan
from satra.rules.landing import carried_mbps
from satra.rules.sharing import share_out


def by_terminal(plan: Plan, by_beam: NDArray[Any], without_beam: float) -> NDArray[Any]:
    return np.append(by_beam, without_beam)[plan.placement.beam]


@dataclass(frozen=True, eq=False)
class Rates:
    """Every array is by terminal."""

    instance: Instance
    plan: Plan

    @cached_property
    def _members(self) -> tuple[Ints, Ints]:
        return grouped(self.plan.placement.beam, len(self.plan.placement.number))

    def _shared(self, wanted: Floats, committed: Floats, by_beam: Floats) -> Floats:
        priority = self.instance.terminals.priority
        return share_out(*self._members, wanted, np.minimum(committed, wanted), priority, np.array(by_beam, float))

    def _efficiency(self, direction: str, rows: Ints) -> Floats:
        """Row -1 gives a number of no meaning, by which one may divide."""
        return np.append(self.instance.links[direction].modem.spectral_efficiency, 1.0)[rows]

    def carrier_mbaud(self, step: int) -> Floats:
        """By beam."""
        return self.plan.carriers.slots[:, step] * self.instance.links[FORWARD].radio.slot_mbaud

    def is_on_air(self, step: int) -> Bools:
        carried = by_terminal(self.plan, carried_mbps(self.instance, self.plan, step), 0) > 0
        modcod = self.plan.terminal_modcod
        return carried if modcod is None else carried & (modcod[:, step] >= 0)

    def offered_mbps(self, step: int) -> Floats:
        """With adaptive coding, what its turns on the carrier give it; else its demand."""
        terminals = self.instance.terminals
        if self.plan.terminal_modcod is None:
            return terminals.demand_at_mbps(step)
        modcod = self.plan.terminal_modcod[:, step]
        efficiency = self._efficiency(FORWARD, modcod)
        wanted_mbaud = np.maximum(terminals.demand_at_mbps(step), TOKEN_MBPS) / efficiency * (modcod >= 0)
        committed_mbaud = terminals.committed_mbps / efficiency
        return self._shared(wanted_mbaud, committed_mbaud, self.carrier_mbaud(step)) * efficiency

    def carried_mbps(self, step: int) -> Floats:
        """After any route. With adaptive coding, one that asks for nothing has a token rate."""
        rate_mbps = carried_mbps(self.instance, self.plan, step)
        return self._shared(self.offered_mbps(step), self.instance.terminals.committed_mbps, rate_mbps)

    def served_mbps(self, step: int) -> Floats:
        return np.minimum(self.carried_mbps(step), self.instance.terminals.demand_at_mbps(step))

    def sent_mbps(self, step: int) -> Floats:
        """What its bursts can carry."""
        bursts = self.plan.bursts
        if bursts is None:
            return np.zeros(len(self.plan.placement.beam))
        return bursts.mbaud[:, step] * self._efficiency(RETURN, bursts.waveform[:, step])


def with_terminal_modcods(instance: Instance, plan: Plan, modcod: Ints) -> Plan:
    """The plan with these MODCODs, by terminal and step. Each user beam's rate becomes the sum of its terminals'."""
    plan = replace(plan, terminal_modcod=modcod)
    rates = Rates(instance, plan)
    rate_mbps = plan.carriers.rate_mbps.copy()
    users = plan.beams.kind == USER
    for step in range(plan.axes.steps):
        rate_mbps[users, step] = beam_totals(plan.placement, rates.offered_mbps(step))[users]
    return replace(plan, carriers=plan.carriers._replace(rate_mbps=rate_mbps))
