"""Which of the freed nodes need a program. A component is some nodes that clashes have linked."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from satra.arrays import Bools, Floats, Ints
from satra.stages.frequency.common.graph import CLOSE, SHARING
from satra.stages.frequency.common.programs import ProgramInputs
from satra.stages.frequency.iterative_ilp.offers import Offers, ValuedBands

GAP = 0.01  # of one program's gain; later iterations make up for it


class Iteration(NamedTuple):
    inputs: ProgramInputs
    freed: Ints
    offers: Offers
    relation: Ints  # by pair of freed nodes: `SHARING`, `CLOSE` or 0
    deadline_s: float  # on the monotonic clock
    seed: int


class Chosen(NamedTuple):
    bands: ValuedBands  # by freed node
    one_by_one: bool  # a program was too hard, and the nodes chose in turn
    work: float = 0.0  # CP-SAT's
    out_of_time: bool = False  # CP-SAT may give up a little before the deadline


def _clashes(bands: ValuedBands, taken: ValuedBands, relation: Ints) -> Bools:
    """Whether each band clashes with what each freed node has taken."""
    overlap = np.minimum(bands.high[:, None], taken.high) > np.maximum(bands.low[:, None], taken.low)
    same_reuse = bands.reuse[:, None] == taken.reuse
    return np.asarray(overlap & ((relation == CLOSE) | (relation == SHARING) & same_reuse))


def _take_best_free(offers: Offers, options: Ints, taken: ValuedBands, relation: Ints, node: int) -> None:
    others = np.flatnonzero(relation[node])
    free = options[~_clashes(offers.bands.at(options), taken.at(others), relation[node, others]).any(axis=1)]
    if len(free):
        taken.put(node, offers.bands.at(free[offers.bands.value[free].argmax()]))


def _sidestep(offers: Offers, taken: ValuedBands, relation: Ints) -> None:
    """Most clashes end, with no program to solve, when one node takes another option that is as good."""
    for node in np.flatnonzero(_clashes(taken, taken, relation).any(axis=1)).tolist():
        options = offers.of(node)
        value: Floats = offers.bands.value[options]
        now = taken.value[node]
        _take_best_free(offers, options[value >= now - GAP * max(now - value[0], 0)], taken, relation, node)


def one_by_one(offers: Offers, relation: Ints) -> ValuedBands:
    """Each node in turn takes its best option that clashes with none. All have two turns, since room opens."""
    taken = offers.present
    for node in 2 * list(range(len(relation))):
        _take_best_free(offers, offers.of(node)[::-1], taken, relation, node)
    return taken


def best_offers(offers: Offers) -> ValuedBands:
    """Each node's best option. Of equal ones a later wins, so that bands drift and make room."""
    backwards = (offers.of(node)[::-1] for node in range(len(offers.start) - 1))
    return offers.bands.at(np.array([options[offers.bands.value[options].argmax()] for options in backwards]))


def components(offers: Offers, taken: ValuedBands, relation: Ints) -> Iterator[tuple[Bools, list[Ints]]]:
    """The pairs that clash and their components, again and again until the caller has put `taken` right."""
    linked = np.zeros(relation.shape, bool)
    while True:
        _sidestep(offers, taken, relation)
        clash = _clashes(taken, taken, relation)
        if not clash.any():
            return
        linked |= clash
        component = connected_components(csr_array(linked), directed=False)[1]
        yield clash, [np.flatnonzero(component == label) for label in np.unique(component[clash.any(axis=1)])]
