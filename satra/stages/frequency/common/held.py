"""The passes that reach into a neighbouring slice, whose bands are settled there."""

from typing import NamedTuple

import numpy as np

from satra.arrays import Bools
from satra.model.boundary import HeldBands
from satra.stages.frequency.common.graph import Graph, Stays
from satra.stages.frequency.common.limits import BandLimits
from satra.stages.frequency.common.packing import Assignment, fit_in_order, no_assignment, pack


class HeldNodes(NamedTuple):
    is_held: Bools
    assignment: Assignment


def held_nodes(held: HeldBands, stays: Stays, graph: Graph) -> HeldNodes:
    assignment = no_assignment(len(graph.beam))
    settled = held.is_settled[stays.beam, stays.step]
    node = stays.node[settled]
    polarization, reuse, first_slot, slots = (column[stays.beam[settled], stays.step[settled]] for column in held.bands)
    assignment.low[node] = polarization * graph.slots + first_slot
    assignment.high[node] = assignment.low[node] + slots
    assignment.reuse[node] = reuse
    return HeldNodes(np.bincount(node, minlength=len(graph.beam)) > 0, assignment)


def _fixed_to(limits: BandLimits, graph: Graph, held: HeldNodes) -> BandLimits:
    nodes = np.flatnonzero(held.is_held)
    low, high, reuse = (column[nodes] for column in held.assignment)
    kinds, kind = np.unique(np.c_[low, high, reuse * graph.keeps_reuse], axis=0, return_inverse=True)
    place = np.arange(limits.allowed.shape[1])
    row, _, _, least, most, fixed = BandLimits._make(column.copy() for column in limits)
    row[nodes] = len(limits.allowed) + kind.ravel()
    least[nodes] = most[nodes] = np.maximum(high - low, 1)
    fixed[nodes] = high > low
    allowed = np.vstack([limits.allowed, (kinds[:, :1] <= place) & (place < kinds[:, 1:2])])
    reuses = np.vstack([limits.reuses, (np.arange(graph.reuses) == kinds[:, 2:]) | (not graph.keeps_reuse)])
    return BandLimits(row, allowed, reuses, least, most, fixed)


def with_held_bands(limits: BandLimits, graph: Graph, held: HeldNodes) -> BandLimits:
    """The limits with each held node fixed to its band.

    Two passes that outlast what their slice foresaw may clash here. One of them then goes without, since it may not
    take another band. One whose band the restrictions fix comes first.
    """
    low, high, _ = held.assignment
    packing = pack(graph, _fixed_to(limits, graph, held), no_assignment(len(low)))
    order = np.argsort(~limits.fixed, kind="stable")
    fit_in_order(packing, order[(high > low)[order]], low, high, high - low, high - low)
    return _fixed_to(limits, graph, held._replace(assignment=packing.assignment))
