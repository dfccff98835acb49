"""What a plan serves. Every figure of a plan, trial, admission or report starts here."""

from dataclasses import dataclass

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.evaluation.service import Service, is_missed, service_of
from satra.lazy import cached_property
from satra.model.directions import FORWARD
from satra.model.instance import Direction, Instance
from satra.model.plan import Carriers, DirectionPlan, Plan
from satra.rules.adaptive import adapt
from satra.rules.backhaul import Backhaul, backhaul_of
from satra.rules.coupling import carriers_at, closing_levels, couple, faded, lit_carriers
from satra.rules.rates import Rates, rates_of, with_terminal_modcods


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What one direction of a plan serves. Each part is worked out when first used."""

    instance: Instance
    plan: Plan  # with the MODCODs that the fades allow
    direction: Direction

    @property
    def own(self) -> DirectionPlan:
        return self.plan.directions[self.direction.name]

    @cached_property
    def rates(self) -> Rates:
        return rates_of(self.instance, self.plan, self.direction.name)

    @cached_property
    def backhaul(self) -> Backhaul:
        return backhaul_of(self.instance, self.plan)

    @cached_property
    def rate_mbps(self) -> Floats:
        """What each beam's link and route can carry, by beam and step."""
        return self.rates.beam_rate_mbps()

    @cached_property
    def served_mbps(self) -> Floats:
        """What each beam serves, by beam and step."""
        return self.rates.beam_served_mbps()

    @property
    def unmet_mbps(self) -> Floats:
        return self.own.beams.wants.demand_mbps - self.served_mbps

    @cached_property
    def service(self) -> Service:
        return service_of(self.rates)

    @property
    def served_percent(self) -> float:
        return self.service.served_percent()

    def terminal_mbps(self, step: int) -> Floats:
        """What each terminal is served at one step."""
        return self.rates.served_mbps(step)

    def series_mbps(self, terminals: Ints | slice) -> Floats:
        """What some terminals are served, by terminal and step."""
        return np.stack([self.terminal_mbps(step)[terminals].copy() for step in range(self.plan.axes.steps)], axis=1)

    def missed(self, terminals: Ints) -> tuple[Bools, Floats]:
        """Where these terminals get less than their commitments, and what they get, by terminal and step."""
        demand = self.direction.terminals.demand
        owed_mbps = np.minimum(demand.series_mbps(terminals), demand.committed_mbps[terminals, None])
        served_mbps = self.series_mbps(terminals) if len(terminals) else owed_mbps
        return is_missed(served_mbps, owed_mbps), served_mbps


def _under_fades(instance: Instance, plan: Plan, fades_db: Floats) -> Plan:
    system = instance.system()
    carriers = Carriers._make(column.copy() for column in plan.forward.carriers)
    modcod = np.full_like(plan.forward.modcod, -1)
    for step in range(system.sky.steps):
        on_air = lit_carriers(system, plan, step)
        at = on_air.beam, step
        coupling = faded(
            system, couple(system, plan.beams, plan.forward.climate, on_air), np.array(fades_db[at], float)
        )
        power_w = plan.forward.carriers.power_w[at]
        if system.radio.adapts:
            closed, terminal, own = adapt(system, plan.beams, coupling, power_w)
            modcod[terminal, step] = own
        else:
            closed = carriers_at(system, coupling, power_w, closing_levels(system.modcods, coupling, power_w))
        for column, values in zip(carriers, closed, strict=True):
            column[at] = values
    plan = plan.changed(FORWARD, carriers=carriers)
    return with_terminal_modcods(instance, plan, modcod) if system.radio.adapts else plan


def evaluate(instance: Instance, plan: Plan, fades_db: Floats | None = None) -> Evaluation:
    """Evaluate the forward link. Under `fades_db`, by beam and step, it keeps its watts and picks MODCODs anew."""
    if fades_db is not None:
        plan = _under_fades(instance, plan, fades_db)
    return Evaluation(instance, plan, instance.forward)


def evaluate_directions(instance: Instance, plan: Plan) -> list[Evaluation]:
    """The evaluation of the forward link, and then of any return link."""
    return [Evaluation(instance, plan, direction) for direction in instance.directions.values()]
