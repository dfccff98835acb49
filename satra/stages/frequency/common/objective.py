"""What a frequency plan is judged by: the demand served, or the five weights of the paper.

The weights are those of equation 27 in Garau-Luis et al., "Frequency Plan Design for Multibeam Satellite
Constellations Using Linear Programming". Either way the methods see a table of values by node and width.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Discriminator, Field, Tag

from satra.arrays import Floats, Ints, counted_ranges, offsets
from satra.errors import InputError
from satra.model.estimates import MARGINAL_EFFICIENCY, USUAL_EFFICIENCY, least_useful_efficiency
from satra.model.search import MethodOptions, ParallelMap
from satra.model.worth import marginal_worth
from satra.rules.restricted import beams_holding
from satra.scenario.settings import Scenario
from satra.stages.frequency.common.limits import check_restrictions
from satra.stages.frequency.common.packing import Assignment, no_assignment
from satra.stages.frequency.common.start import ConflictModel, slots_at
from satra.stages.frequency.common.values import (
    Values,
    build_value_inputs,
    node_values,
    power_prices,
    power_table_w,
    tabulate,
)

_GREATEST_CHANGE_COST = 1e12  # stands in for infinity
_TERMS = ("bandwidth", "reuse", "frequency", "power", "active")


class Weights(MethodOptions):
    terminals: list[Annotated[str, Field(coerce_numbers_to_str=True)]] | None = Field(
        default=None, description="For the beams of these terminals; else for all. A later item replaces an earlier"
    )
    bandwidth: float = Field(default=0, description="Gained for each slot; negative to save spectrum")
    reuse: float = Field(default=0, ge=0, description="Lost for each row: reuse × polarizations + polarization + 1")
    frequency: float = Field(default=0, ge=0, description="Lost for each slot up to the band's first, counted from 1")
    power: float = Field(default=0, ge=0, description="Lost for each watt that the beam's demand needs")
    active: float = Field(default=0, ge=0, description="Gained for having a band at all")


Objective = Annotated[
    Annotated[Literal["served", "bandwidth", "power"], Tag("name")]
    | Annotated[Weights, Tag("weights")]
    | Annotated[list[Weights], Field(min_length=1), Tag("list")],
    Discriminator(
        lambda value: "list" if isinstance(value, list) else "weights" if isinstance(value, dict | Weights) else "name"
    ),
]


class ObjectiveOptions(MethodOptions):
    objective: Objective = Field(
        default="served", description="`served`, `bandwidth`, `power`, five weights, or a list of weights by terminal"
    )

    @property
    def weights(self) -> list[Weights]:
        """The weights that the user wrote. A named objective has none."""
        if isinstance(self.objective, str):
            return []
        return self.objective if isinstance(self.objective, list) else [self.objective]

    @property
    def keeps_reuse(self) -> bool:
        """Whether each node has one reuse for all its steps, as it must if the objective weighs that."""
        return any(item.reuse for item in self.weights)


def check_scenario(scenario: Scenario, options: ObjectiveOptions) -> None:
    check_restrictions(scenario)
    if options.weights and not any(item.bandwidth > 0 or item.active for item in options.weights):
        raise InputError(
            "frequency.objective: no band would be worth having. Give bandwidth or active a weight above 0"
        )


def _weights_by_node(model: ConflictModel, options: ObjectiveOptions) -> Floats:
    """A row for each of `_TERMS`. The named objectives value a band so highly that a beam is seldom left off."""
    problem = model.problem
    named = {
        "bandwidth": Weights(bandwidth=1, active=2 * model.graph.slots),
        "power": Weights(power=1, active=3 * problem.system.payloads.strictest.beam_power_w),
    }
    by_beam = np.zeros((len(problem.beams.number), len(_TERMS)))
    for item in options.weights or [named[str(options.objective)]]:
        beams = beams_holding(problem.beams, problem.member_ids, item.terminals or ()) | (item.terminals is None)
        if item.terminals and not beams.any():
            raise InputError(f"frequency.objective: no beam holds terminal {item.terminals[0]!r}. Correct or remove it")
        by_beam[beams] = [getattr(item, term) for term in _TERMS]
    by_beam[:, _TERMS.index("active")] *= problem.beams.wants.weight
    return np.asarray(by_beam[model.graph.beam].T)


class Valuation:
    """Keeps the nodes' values under one objective. Those of `served` follow the price of power."""

    def __init__(
        self,
        model: ConflictModel,
        options: ObjectiveOptions,
        parallel_map: ParallelMap,
        former: Assignment | None = None,
        assignment: Assignment | None = None,
    ) -> None:
        """The tables reach at least to the widths of the earlier bands, `former`, and of a start, `assignment`."""
        problem = model.problem
        wants = problem.beams.wants
        graph = model.graph
        nodes = len(graph.beam)
        self.model = model
        self.map = parallel_map
        self.priced = options.objective == "served"
        self.steps: Ints = np.diff(model.stays.node_start)
        self.prices: Floats | None = None
        self.shortfall = 1.0  # the share of all worth that the bands last priced leave unserved
        former = former or no_assignment(nodes)
        weights = np.zeros((len(_TERMS), nodes)) if self.priced else _weights_by_node(model, options)
        self.linear = not self.priced and not weights[_TERMS.index("power")].any()
        modcods = problem.system.modcods
        useful = least_useful_efficiency(modcods) if self.priced else modcods.efficiency[0]
        widths = [slots_at(model, useful), *(one.high - one.low for one in (former, assignment or former))]
        widest = np.where(weights[0] > 0, model.limits.most, np.max(widths, axis=0))
        start = offsets(widest + 1)
        slot_mbps = MARGINAL_EFFICIENCY * problem.system.spectrum.slot_mbaud
        if self.priced:
            self.inputs = build_value_inputs(problem, model.stays, start, parallel_map)
            worth_mbps = wants.demand_mbps.mean(axis=1) * wants.weight + wants.on_air_mbps
            table = np.zeros((start[-1], 2))
            self.slot_worth = min(slot_mbps, float(np.median(worth_mbps[worth_mbps > 0])) if worth_mbps.any() else 1.0)
        else:
            table, self.slot_worth = self._weighted_table(start, weights)
        cost = np.zeros(nodes) if problem.change_cost_mbps is None else problem.change_cost_mbps[model.graph.beam]
        cost = cost * self.steps * (1 if self.priced else self.slot_worth / slot_mbps)
        keep_mbps = np.where(former.low < former.high, np.minimum(cost, _GREATEST_CHANGE_COST), 0.0)
        row_mbps = weights[1] * self.steps
        self.values = Values(
            start, table, row_mbps, former.low, former.high, keep_mbps, graph.slots, graph.polarizations
        )

    def _weighted_table(self, start: Ints, weights: Floats) -> tuple[Floats, float]:
        """The table, and about what one slot at one step is worth in it."""
        model = self.model
        node = np.repeat(np.arange(len(start) - 1), np.diff(start))
        bandwidth, reuse, frequency, power, active = weights
        slots = counted_ranges(np.zeros(len(start) - 1, np.int64), np.diff(start))
        # The table's ends are bands centred on the spectrum's edges; their first slots are these.
        first = 1 - slots[:, None] / 2 + np.array([0, model.graph.slots])
        table = (bandwidth[node] * slots + active[node])[:, None] - frequency[node, None] * first
        table *= self.steps[node, None]
        slot_worth = np.abs(bandwidth) + frequency + reuse
        if power.any():
            power_w = power_table_w(build_value_inputs(model.problem, model.stays, start, self.map), self.map)
            table -= power[node, None] * power_w
            least_w = np.minimum.reduceat(np.where(slots > 0, power_w[:, 0], np.inf), start[:-1]) / self.steps
            slot_worth = slot_worth + power * least_w / slots_at(model, USUAL_EFFICIENCY)
        table[slots == 0] = 0
        telling = slot_worth[slot_worth > 0]
        return table, float(np.median(telling)) if len(telling) else float(active.max()) or 1.0

    def worth(self, assignment: Assignment) -> float:
        """The objective at the mean step, without the costs of change."""
        values = self.values._replace(keep_mbps=0 * self.values.keep_mbps)
        return float(node_values(values, assignment).sum()) / self.model.problem.system.sky.steps

    @property
    def next_slot_worth(self) -> float:
        """Under fairness, a slot is worth less the better the bands last priced serve."""
        return self.slot_worth * marginal_worth(self.model.problem.beams.wants.fairness * self.priced, self.shortfall)

    def revalue(self, assignment: Assignment) -> Values:
        """The values at the prices that these bands give."""
        if self.priced:
            prices, self.shortfall = power_prices(self.inputs, assignment.low, assignment.high, self.map, self.prices)
            # Halfway to the new prices, or widths and prices chase each other.
            self.prices = prices if self.prices is None else np.sqrt(self.prices * prices)
            self.values = self.values._replace(net_mbps=tabulate(self.inputs, self.prices, self.map).astype(float))
        return self.values
