"""What every band would cost one node, from one pass over its neighbours and one over the spectrum.

A band from place `low` to place `high` costs `to_mbps[high] - from_mbps[low]`: what the neighbours in its way lose,
and the penalty for the satellite-steps that it overfills. That figure aims a move and does not decide it. A neighbour
that would keep under half its band counts as lost whole, and the room that neighbours leave is a guess.
"""

from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints, as_index, as_offset
from satra.frequency.common.graph import Graph
from satra.frequency.common.limits import BandLimits, runs_of
from satra.frequency.common.packing import Packing, count_full_satellite_steps, in_the_way
from satra.frequency.common.values import Values, value_mbps
from satra.kernels import inner, kernel

_RELIEF = (
    1.5  # times the share of the steps that a neighbour is on the same satellite: those are the fuller satellite-steps
)
_GREATEST_PENALTY_MBPS = 1e9  # of one place, so that the sums keep their precision


class Partition(NamedTuple):
    """What one worker may change."""

    places: Bools
    nodes: Bools
    present: Bools  # by node: those, and the others that can be in their way
    visits: Floats  # by node: how many it gets in a sweep, on average


class Workspace(NamedTuple):
    """The graph and the spectrum cut down to a share, and scratch space for the visited node."""

    stretches: Ints  # rows of the first and the end of a run of the share's places, in one polarization
    entry_start: Ints  # by node: the neighbours that can hold a place of the share
    entry: Ints  # of the graph
    rivals: Ints  # rows of a neighbour that is in the way, and the ends of its band
    rooms: Ints  # rows of the first and the end of a run of places that the node may take
    barred: Bools  # by place
    full_in: Ints
    together: Floats
    ending_mbps: Floats  # the value of the rivals whose last place this is
    from_mbps: Floats
    to_mbps: Floats


@kernel
def _entries_within(graph: Graph, partition: Partition) -> tuple[Ints, Ints]:
    matters = partition.present
    start = np.zeros(len(matters) + 1, np.int64)
    entries = np.empty(len(graph.neighbour), np.int64)
    for node in range(len(matters)):
        filled = start[node]
        for entry in range(
            graph.neighbour_start[node], graph.neighbour_start[node + 1] if partition.nodes[node] else 0
        ):
            entries[filled] = entry
            filled += matters[graph.neighbour[entry]]
        start[node + 1] = filled
    return start, entries[: start[-1]]


def new_workspace(graph: Graph, partition: Partition) -> Workspace:
    places = len(partition.places)
    polarization, first, end = runs_of(partition.places.reshape(-1, graph.slots))
    return Workspace(
        np.stack([first, end], axis=1) + graph.slots * polarization[:, None],
        *_entries_within(graph, partition),
        np.empty((len(graph.beam), 3), np.int64),
        np.empty((places, 2), np.int64),
        np.empty(places, bool),
        np.empty(places, np.int32),
        *np.empty((4, places + 1)),
    )


@inner
def _add_rival(
    graph: Graph, values: Values, workspace: Workspace, other: int, low: int, high: int, reuse: int, least: int
) -> None:
    """It loses all to a band that reaches into it, less the value of a side that is at least half of it."""
    whole_mbps = value_mbps(values, graph, other, low, high, reuse)
    workspace.ending_mbps[as_offset(high - 1)] += whole_mbps
    for place in range(low + 1, high):
        workspace.to_mbps[as_offset(place)] += whole_mbps
    for kept in range(max((high - low + 1) // 2, least), high - low):
        kept_mbps = value_mbps(values, graph, other, low, low + kept, reuse)
        workspace.from_mbps[as_offset(low + kept)] += kept_mbps
        workspace.to_mbps[as_offset(high - kept)] -= kept_mbps


@inner
def find_rivals(
    graph: Graph,
    limits: BandLimits,
    values: Values,
    packing: Packing,
    partition: Partition,
    workspace: Workspace,
    node: int,
    reuse: int,
) -> int:
    """Begin a visit: list the neighbours that could be trimmed, and return how many. The others bar their places."""
    allowed = limits.allowed[limits.row[node]]
    rivals = 0
    for at in range(len(workspace.stretches)):
        first = workspace.stretches[at, 0]
        end = workspace.stretches[at, 1]
        for place in range(first, end):
            workspace.barred[as_offset(place)] = not allowed[as_offset(place)]
        for sums in (workspace.together, workspace.ending_mbps, workspace.from_mbps, workspace.to_mbps):
            sums[first : end + 1] = 0.0
    for entry in workspace.entry[workspace.entry_start[node] : workspace.entry_start[node + 1]]:
        other = as_index(graph.neighbour[entry])
        low = packing.low[other]
        high = packing.high[other]
        if low == high or not in_the_way(graph, packing, entry, reuse):
            continue
        if not partition.nodes[other]:
            workspace.barred[low:high] = True
            continue
        workspace.rivals[rivals, 0] = other
        workspace.rivals[rivals, 1] = low
        workspace.rivals[rivals, 2] = high
        rivals += 1
        for place in range(low, high):
            workspace.together[as_offset(place)] += graph.together[entry]
        _add_rival(graph, values, workspace, other, low, high, packing.reuse[other], limits.least[other])
    return rivals


@inner
def find_rooms(graph: Graph, packing: Packing, workspace: Workspace, node: int, overflow_mbps: float) -> int:
    """After `find_rivals`: complete the costs, list the runs of places that are not barred, and return how many."""
    rooms = 0
    for at in range(len(workspace.stretches)):
        first = workspace.stretches[at, 0]
        end = workspace.stretches[at, 1]
        total_mbps = 0.0
        count_full_satellite_steps(graph, packing, node, first, end, workspace.full_in)
        for place in range(first, end):
            here = as_offset(place)
            after = as_offset(place + 1)
            full = workspace.full_in[here] * max(1 - _RELIEF * workspace.together[here], 0.0)
            workspace.from_mbps[here] += total_mbps
            total_mbps += workspace.ending_mbps[here] + min(overflow_mbps * full, _GREATEST_PENALTY_MBPS)
            workspace.to_mbps[after] += total_mbps
        for place in range(first, end):
            if workspace.barred[as_offset(place)]:
                first = place + 1
            elif place + 1 == end or workspace.barred[as_offset(place + 1)]:
                workspace.rooms[rooms, 0] = first
                workspace.rooms[rooms, 1] = place + 1
                rooms += 1
    return rooms
