"""What a plan serves. Every figure of a plan, trial, admission or report starts here."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from satra.arrays import Floats
from satra.evaluation.service import Service, terminal_service
from satra.model.instance import Instance
from satra.model.plan import Carriers, Plan
from satra.rules.adaptive import adapt
from satra.rules.coupling import carriers_at, closing_levels, couple, faded, lit_carriers
from satra.rules.landing import carried_mbps
from satra.rules.rates import Rates, with_terminal_modcods


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Each part is worked out when first used."""

    instance: Instance
    plan: Plan  # with the MODCODs that the fades allow

    @cached_property
    def rate_mbps(self) -> Floats:
        """By beam and step: what its carrier, and any route, can carry."""
        return carried_mbps(self.instance, self.plan)

    @cached_property
    def served_mbps(self) -> Floats:
        """By beam and step."""
        return np.minimum(self.rate_mbps, self.plan.beams.demand_mbps)

    @property
    def unmet_mbps(self) -> Floats:
        """By beam and step."""
        return self.plan.beams.demand_mbps - self.served_mbps

    @cached_property
    def service(self) -> Service:
        """By terminal."""
        return terminal_service(self.instance.terminals, self.rates.served_mbps, self.rates.is_on_air)

    @cached_property
    def return_service(self) -> Service | None:
        """By terminal, if there is a return link. One that has nothing to send is never off the air."""
        if self.instance.senders is None:
            return None
        terminals = self.instance.senders.terminals
        return terminal_service(
            terminals,
            self.return_mbps,
            lambda step: (self.return_mbps(step) > 0) | (terminals.demand_at_mbps(step) == 0),
        )

    @cached_property
    def rates(self) -> Rates:
        return Rates(self.instance, self.plan)

    def terminal_mbps(self, step: int) -> Floats:
        """By terminal: what it is served at one step."""
        return self.rates.served_mbps(step)

    def return_mbps(self, step: int) -> Floats:
        """By terminal: how much of its return demand it sends at one step."""
        senders = self.instance.senders
        return np.minimum(self.rates.sent_mbps(step), senders.terminals.demand_at_mbps(step) if senders else 0.0)

    @property
    def served_percent(self) -> float:
        """Of the demand of all terminals, covered or not."""
        demand_mbps = float(self.instance.terminals.mean_demand_mbps.sum())
        return 100 * float(self.service.mean_mbps.sum()) / demand_mbps if demand_mbps else 100.0


def _under_fades(instance: Instance, plan: Plan, fades_db: Floats) -> Plan:
    system = instance.system()
    carriers = Carriers._make(column.copy() for column in plan.carriers)
    modcod = np.full((len(plan.placement.beam), plan.axes.steps * system.radio.adapts), -1, np.int8)
    for step in range(system.sky.steps):
        on_air = lit_carriers(system, plan, step)
        at = on_air.beam, step
        coupling = faded(system, couple(system, plan.beams, plan.climate, on_air), np.array(fades_db[at], float))
        power_w = plan.carriers.power_w[at]
        if system.radio.adapts:
            closed, terminal, own = adapt(system, plan.beams, coupling, power_w)
            modcod[terminal, step] = own
        else:
            closed = carriers_at(system, coupling, power_w, closing_levels(system.modcods, coupling, power_w))
        for column, values in zip(carriers, closed, strict=True):
            column[at] = values
    plan = replace(plan, carriers=carriers)
    return with_terminal_modcods(instance, plan, modcod) if system.radio.adapts else plan


def evaluate(instance: Instance, plan: Plan, fades_db: Floats | None = None) -> Evaluation:
    """At the plan's own rates; or, under these fades by beam and step, with its watts and bands but new MODCODs."""
    if fades_db is not None:
        plan = _under_fades(instance, plan, fades_db)
    return Evaluation(instance, plan)
