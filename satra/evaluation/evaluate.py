"""What a plan serves. Every figure of a plan, trial, admission or report starts here."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from satra.arrays import Floats
from satra.evaluation.service import Service, served_at_mbps, terminal_service
from satra.model.coupling import carriers_at, closing_levels, couple, faded, lit_carriers
from satra.model.instance import Instance
from satra.model.landing import carried_mbps
from satra.model.plan import Carriers, Plan
from satra.model.system import System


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
        return terminal_service(self.instance, self.plan)

    def terminal_mbps(self, step: int) -> Floats:
        """By terminal: what it is served at one step."""
        return served_at_mbps(self.instance, self.plan, step)

    @property
    def served_percent(self) -> float:
        """Of the demand of all terminals, covered or not."""
        demand_mbps = float(self.instance.terminals.mean_demand_mbps.sum())
        return 100 * float(self.service.mean_mbps.sum()) / demand_mbps if demand_mbps else 100.0


def _under_fades(system: System, plan: Plan, fades_db: Floats) -> Carriers:
    carriers = Carriers._make(column.copy() for column in plan.carriers)
    for step in range(system.sky.steps):
        on_air = lit_carriers(system, plan, step)
        at = on_air.beam, step
        coupling = faded(system, couple(system, plan.beams, plan.climate, on_air), np.array(fades_db[at], float))
        power_w = plan.carriers.power_w[at]
        closed = carriers_at(system, coupling, power_w, closing_levels(system.modcods, coupling, power_w))
        for column, values in zip(carriers, closed, strict=True):
            column[at] = values
    return carriers


def evaluate(instance: Instance, plan: Plan, fades_db: Floats | None = None) -> Evaluation:
    """At the plan's own rates; or, under these fades by beam and step, with its watts and bands but new MODCODs."""
    if fades_db is not None:
        plan = replace(plan, carriers=_under_fades(instance.system(), plan, fades_db))
    return Evaluation(instance, plan)
