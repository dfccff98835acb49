"""An iteration on CP-SAT. A node's options are merged into rooms, and it may take any band inside one.

That leaves a few variables for each node where the paper has one for each option, so every component gets its program.
"""

import numpy as np
from scipy.sparse import csr_array

from satra.arrays import Ints
from satra.stages.frequency.common.graph import Graph
from satra.stages.frequency.common.intervals import IntervalProgram, Part, Pass, Rooms, rooms_in
from satra.stages.frequency.common.packing import Assignment, no_assignment
from satra.stages.frequency.common.programs import ProgramInputs
from satra.stages.frequency.common.values import node_values
from satra.stages.frequency.iterative_ilp.components import Chosen, Iteration, best_offers, components, one_by_one
from satra.stages.frequency.iterative_ilp.offers import Offers, ValuedBands

_WHOLE = Pass(0.005, by_neighbourhoods=False, presolved=False)
_LARGE = 8  # nodes in a component; from here on, a search of the whole seldom gains
_NEIGHBOURHOODS = 5e-4  # the work of searching those instead, for each node
# The work that the solver does not count: of one node's offers, and of its part in one program.
_OFFERING = 5e-5
_BUILDING = 2e-4


def _rooms(graph: Graph, options: ValuedBands) -> Rooms:
    edges = np.zeros((graph.reuses, graph.slots * graph.polarizations + 1), np.int64)
    np.add.at(edges, (options.reuse, options.low), 1)
    np.add.at(edges, (options.reuse, options.high), -1)
    return rooms_in(graph, edges.cumsum(axis=1)[:, :-1] > 0)


def _valued(inputs: ProgramInputs, nodes: Ints, found: Assignment) -> ValuedBands:
    whole = no_assignment(len(inputs.model.graph.beam))
    for column, own in zip(whole, found, strict=True):
        column[nodes] = own
    return ValuedBands(*found, node_values(inputs.values, whole)[nodes] / inputs.scale)


def _useful_options(offers: Offers, component: Ints, start: ValuedBands) -> list[ValuedBands]:
    """Each node's options, but for those that would lose on `start` even if every other node had its best."""
    options = [offers.bands.at(offers.of(node)) for node in component]
    best = np.array([own.value.max() for own in options])
    forgone = best - start.value
    least = start.value - (forgone.sum() - forgone).clip(min=0)
    return [own.at(np.flatnonzero(own.value >= value)) for own, value in zip(options, least, strict=True)]


def _part(iteration: Iteration, component: Ints, start: ValuedBands) -> Part:
    options = _useful_options(iteration.offers, component, start)
    return Part(
        nodes=iteration.freed[component],
        rooms=[_rooms(iteration.inputs.model.graph, own) for own in options],
        start=Assignment(start.low, start.high, start.reuse),
        movable=np.ones(len(component), bool),
        relations=csr_array(iteration.relation[np.ix_(component, component)]),
    )


def choose(iteration: Iteration) -> Chosen:
    """Each program starts from what its nodes would choose one by one, so the iteration never gains less than that."""
    offers = iteration.offers
    taken = best_offers(offers)
    in_turn = None
    proved = True
    out_of_time = False
    work = _OFFERING * len(iteration.freed)
    for _, unsettled in components(offers, taken, iteration.relation):
        in_turn = in_turn or one_by_one(offers, iteration.relation)
        for component in unsettled:
            part = _part(iteration, component, in_turn.at(component))
            program = IntervalProgram(iteration.inputs, part)
            passes = [Pass(_NEIGHBOURHOODS * len(component), True)] if len(component) >= _LARGE else []
            answer = program.solve([*passes, _WHOLE], iteration.deadline_s, iteration.seed)
            taken.put(component, _valued(iteration.inputs, part.nodes, answer.assignment))
            proved &= answer.proved
            out_of_time |= answer.out_of_time
            work += answer.work + _BUILDING * len(component)
    if in_turn and in_turn.value.sum() >= taken.value.sum():
        return Chosen(in_turn, not proved, work, out_of_time)
    return Chosen(taken, False, work, out_of_time)
