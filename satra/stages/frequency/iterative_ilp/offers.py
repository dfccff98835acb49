"""The options of one iteration's freed nodes (section B of appendix B)."""

from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import kernel
from satra.kernels.randomness import uniform
from satra.stages.frequency.common.packing import Assignment, Packing, find_blocked, pack
from satra.stages.frequency.common.programs import ProgramInputs
from satra.stages.frequency.common.values import Values, value_mbps

ROUNDING = 1e-7  # in slots' worth


class ValuedBands(NamedTuple):
    low: Ints
    high: Ints
    reuse: Ints
    value: Floats  # in slots' worth

    def at(self, index: Ints) -> "ValuedBands":
        return ValuedBands._make(column[index] for column in self)

    def put(self, index: Ints | int, bands: "ValuedBands") -> None:
        for column, new in zip(self, bands, strict=True):
            column[index] = new


class Offers(NamedTuple):
    """The options of the freed nodes, node after node. A node's first is its present band."""

    start: Ints
    bands: ValuedBands

    def of(self, node: int) -> Ints:
        return np.arange(self.start[node], self.start[node + 1])

    @property
    def present(self) -> ValuedBands:
        return self.bands.at(self.start[:-1])


@kernel
def _rank(packing: Packing, values: Values, freed: Ints, kept: int, tie: float, stream: Ints) -> Floats:
    """Rows of a freed node's index, an option's low, high and reuse, and its value."""
    graph, limits = packing[:2]
    places = graph.slots * graph.polarizations
    present_high = packing.high[freed]
    packing.high[freed] = packing.low[freed]
    blocked = np.zeros(places, np.int32)
    rows = []
    for at, node in enumerate(freed):
        low = packing.low[node]
        high = present_high[at]
        reuse = packing.reuse[node]
        rows.append((at, low, high, reuse, value_mbps(values, node, low, high, reuse)))
        rows.append((at, 0, 0, 0, 0.0))
        widest = values.start[node + 1] - values.start[node] - 1
        score = np.full((widest + 1, kept), -np.inf)
        where = np.zeros((widest + 1, kept), np.int64)
        worst = np.zeros(widest + 1, np.int64)
        for reuse in range(graph.reuses):
            find_blocked(packing, node, reuse, blocked)
            room = 0
            for low in range(places - 1, -1, -1):
                room = 0 if blocked[low] else 1 + room * ((low + 1) % graph.slots != 0)
                # Without jitter, all nodes would want the same few of many equal bands.
                jitter = tie * uniform(stream) if room else 0.0
                for slots in range(limits.least[node], min(room, widest) + 1):
                    merit = value_mbps(values, node, low, low + slots, reuse) + jitter
                    if merit > score[slots, worst[slots]]:
                        score[slots, worst[slots]] = merit
                        where[slots, worst[slots]] = reuse * places + low
                        worst[slots] = score[slots].argmin()
        for slots in range(widest + 1):
            for rank in np.argsort(-score[slots])[: (score[slots] > -np.inf).sum()]:
                reuse, low = divmod(where[slots, rank], places)
                rows.append((at, low, low + slots, reuse, value_mbps(values, node, low, low + slots, reuse)))
    table = np.empty((len(rows), 5))
    for at, row in enumerate(rows):
        table[at, 0], table[at, 1], table[at, 2], table[at, 3], table[at, 4] = row
    return table


def make_offers(inputs: ProgramInputs, assignment: Assignment, freed: Ints, kept: int, stream: Ints) -> Offers:
    """Each freed node is offered the `kept` best bands of every width."""
    model, values, scale = inputs
    table = _rank(pack(model.graph, model.limits, assignment), values, freed, kept, ROUNDING * scale, stream)
    owner, low, high, reuse = table[:, :4].astype(np.int64).T
    start = np.searchsorted(owner, np.arange(len(freed) + 1))
    return Offers(start, ValuedBands(low, high, reuse, table[:, 4] / scale))
