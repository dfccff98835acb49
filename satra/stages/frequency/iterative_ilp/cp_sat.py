"""An iteration on CP-SAT. A node's options are merged into rooms, and it may take any band inside one.

That leaves a few variables for each node where the paper has one for each option, so every tangle gets its program.
"""

import numpy as np
from scipy.sparse import csr_array

from satra.arrays import Ints
from satra.stages.frequency.common.graph import Graph
from satra.stages.frequency.common.intervals import IntervalProgram, Part, Pass, Rooms
from satra.stages.frequency.common.limits import runs_of
from satra.stages.frequency.common.packing import Assignment, no_assignment
from satra.stages.frequency.common.values import node_values
from satra.stages.frequency.iterative_ilp.offers import Offers, ValuedBands
from satra.stages.frequency.iterative_ilp.tangles import CLOSE, Chosen, Iteration, favourites, one_by_one, tangles

_WHOLE = Pass(0.005, by_neighbourhoods=False, presolved=False)
_LARGE_TANGLE = 8  # nodes; from here on, a search of the whole seldom gains
_NEIGHBOURHOODS = 5e-4  # the work of searching those instead, for each node
# The work that the solver does not count: of one node's offers, and of its part in one program.
_OFFERING = 5e-5
_BUILDING = 2e-4


def _rooms(graph: Graph, options: ValuedBands) -> Rooms:
    edges = np.zeros((graph.reuses, graph.slots * graph.polarizations + 1), np.int64)
    np.add.at(edges, (options.reuse, options.low), 1)
    np.add.at(edges, (options.reuse, options.high), -1)
    row, first, end = runs_of(edges.cumsum(axis=1)[:, :-1].reshape(-1, graph.slots) > 0)
    reuse, polarization = np.divmod(row, graph.polarizations)
    return Rooms(polarization * graph.slots + first, polarization * graph.slots + end, reuse)


def _valued(iteration: Iteration, nodes: Ints, found: Assignment) -> ValuedBands:
    graph = iteration.model.graph
    whole = no_assignment(len(graph.beam))
    for column, own in zip(whole, found, strict=True):
        column[nodes] = own
    return ValuedBands(*found, node_values(iteration.values, graph, whole)[nodes] / iteration.scale)


def _useful_options(offers: Offers, tangle: Ints, start: ValuedBands) -> list[ValuedBands]:
    """By node: not those that would lose on `start` even if every other node had its best."""
    options = [offers.bands.at(offers.of(node)) for node in tangle]
    best = np.array([own.value.max() for own in options])
    forgone = best - start.value
    least = start.value - (forgone.sum() - forgone).clip(min=0)
    return [own.at(np.flatnonzero(own.value >= value)) for own, value in zip(options, least, strict=True)]


def _part(iteration: Iteration, tangle: Ints, start: ValuedBands) -> Part:
    relation = iteration.relation[np.ix_(tangle, tangle)]
    return Part(
        nodes=iteration.freed[tangle],
        rooms=[_rooms(iteration.model.graph, own) for own in _useful_options(iteration.offers, tangle, start)],
        start=Assignment(start.low, start.high, start.reuse),
        movable=np.ones(len(tangle), bool),
        sharing=csr_array(relation > 0),
        close=csr_array(relation == CLOSE),
    )


def choose(iteration: Iteration) -> Chosen:
    """Each program starts from what its nodes would choose one by one, so the iteration never gains less than that."""
    offers = iteration.offers
    taken = favourites(offers)
    in_turn = None
    proved = True
    out_of_time = False
    work = _OFFERING * len(iteration.freed)
    for _, unsettled in tangles(offers, taken, iteration.relation):
        in_turn = in_turn or one_by_one(offers, iteration.relation)
        for tangle in unsettled:
            part = _part(iteration, tangle, in_turn.at(tangle))
            program = IntervalProgram(iteration.model, iteration.values, iteration.scale, part)
            by_neighbourhoods = [Pass(_NEIGHBOURHOODS * len(tangle), True)] * (len(tangle) >= _LARGE_TANGLE)
            answer = program.solve([*by_neighbourhoods, _WHOLE], iteration.deadline_s, iteration.seed)
            taken.put(tangle, _valued(iteration, part.nodes, answer.assignment))
            proved &= answer.proved
            out_of_time |= answer.out_of_time
            work += answer.work + _BUILDING * len(tangle)
    if in_turn and in_turn.value.sum() >= taken.value.sum():
        return Chosen(in_turn, not proved, work, out_of_time)
    return Chosen(taken, False, work, out_of_time)
