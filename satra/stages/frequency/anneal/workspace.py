"""What every band would cost one node, from one pass over its neighbours and one over the spectrum.

A band from place `low` to place `high` costs `to_mbps[high] - from_mbps[low]`: what the neighbours in its way lose,
and the penalty for the satellite-steps that it overfills. That figure aims a move and does not decide it. A neighbour
that would keep under half its band counts as lost whole, and the room that neighbours leave is a guess.
"""

from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints, as_index, as_offset
from satra.kernels import inner, kernel
from satra.stages.frequency.common.graph import Graph
from satra.stages.frequency.common.limits import BandLimits, runs_of
from satra.stages.frequency.common.packing import Packing, count_full_satellite_steps, in_the_way
from satra.stages.frequency.common.values import Values, value_mbps

# Times the share of the steps that a neighbour is on the same satellite: those are the fuller satellite-steps.
_RELIEF = 1.5
_NOTED_CUTS = 4  # the widths under its own for which a node's value is kept at hand
# The rivals that begin or end at a place: their value, and their shares of the node's steps.
_BEGUN_MBPS, _ENDED_MBPS, _BEGUN_SHARE, _ENDED_SHARE = range(4)
_GREATEST_PENALTY_MBPS = 1e9  # of one place, so that the sums keep their precision


class Partition(NamedTuple):
    """What one worker may change."""

    places: Bools
    nodes: Bools
    present: Bools  # by node: those, and the others that can be in their way
    visits: Floats  # by node: how many it gets in a sweep, on average


class Workspace(NamedTuple):
    """The spectrum cut down to a partition, and scratch space for the visited node."""

    movable: Bools  # by node
    stretches: Ints  # rows of the first and the end of a run of the partition's places, in one polarization
    rivals: Ints  # rows of a neighbour that is in the way, and the ends of its band
    rooms: Ints  # rows of the first and the end of a run of places that the node may take
    barred: Bools  # by place
    full_in: Ints
    cut_mbps: Floats  # by node and slots cut from its band: what it would be left with
    ends: Floats  # by place; all 0 between visits
    from_mbps: Floats
    to_mbps: Floats


@kernel
def _entries_within(graph: Graph, partition: Partition) -> tuple[Ints, Ints]:
    start = np.zeros(len(partition.nodes) + 1, np.int64)
    entries = np.empty(len(graph.neighbour) + 1, np.uint32)
    for node, is_own in enumerate(partition.nodes):
        filled = start[node]
        for entry in range(graph.neighbour_start[node], graph.neighbour_start[node + is_own]):
            entries[as_offset(filled)] = entry
            filled += partition.present[as_offset(graph.neighbour[as_offset(entry)])]
        start[node + 1] = filled
    return start, entries[: start[-1]]


def graph_within(graph: Graph, partition: Partition) -> Graph:
    """The graph in which only the partition's nodes have neighbours, and only those that can be in their way."""
    start, entries = _entries_within(graph, partition)
    return graph._replace(
        neighbour_start=start,
        neighbour=graph.neighbour.take(entries),
        close=graph.close.take(entries),
        together=graph.together.take(entries),
    )


def new_workspace(graph: Graph, partition: Partition) -> Workspace:
    places = len(partition.places)
    polarization, first, end = runs_of(partition.places.reshape(-1, graph.slots))
    return Workspace(
        partition.nodes,
        np.stack([first, end], axis=1) + graph.slots * polarization[:, None],
        np.empty((len(graph.beam), 3), np.int64),
        np.empty((places, 2), np.int64),
        np.empty(places, bool),
        np.empty(places, np.int32),
        np.empty((len(graph.beam), 1 + _NOTED_CUTS)),
        np.zeros((places, 4)),
        *np.empty((2, places + 1)),
    )


@inner
def _fewest_kept(limits: BandLimits, node: int, slots: int) -> int:
    return max((slots + 1) // 2, int(limits.least[node]))


@inner
def note_band(packing: Packing, values: Values, workspace: Workspace, node: int) -> None:
    """Note what the node is worth with a few slots cut. This is due at the start, and when its band has changed."""
    low = packing.low[node]
    slots = packing.high[node] - low
    for cut in range(1 + _NOTED_CUTS):
        kept = slots - cut if cut == 0 or slots - cut >= _fewest_kept(packing.limits, node, slots) else 0
        workspace.cut_mbps[node, cut] = value_mbps(values, node, low, low + kept, packing.reuse[node])


@inner
def _add_side(workspace: Workspace, low: int, high: int, cut: int, kept_mbps: float) -> None:
    workspace.from_mbps[as_offset(high - cut)] += kept_mbps
    workspace.to_mbps[as_offset(low + cut)] -= kept_mbps


@inner
def _add_rival(packing: Packing, values: Values, workspace: Workspace, other: int, share: float) -> None:
    """A rival loses all to a band that reaches into it, less the value of a side that is at least half of it."""
    at = as_offset(other)
    low = packing.low[at]
    high = packing.high[at]
    workspace.ends[as_offset(low), _BEGUN_MBPS] += workspace.cut_mbps[at, 0]
    workspace.ends[as_offset(low), _BEGUN_SHARE] += share
    workspace.ends[as_offset(high - 1), _ENDED_MBPS] += workspace.cut_mbps[at, 0]
    workspace.ends[as_offset(high - 1), _ENDED_SHARE] += share
    for cut in range(1, 1 + _NOTED_CUTS):  # to add nothing costs less than a branch
        _add_side(workspace, low, high, min(cut, high - low), workspace.cut_mbps[at, cut])
    if high - low > 2 * _NOTED_CUTS + 1:
        for cut in range(1 + _NOTED_CUTS, 1 + high - low - _fewest_kept(packing.limits, other, high - low)):
            _add_side(workspace, low, high, cut, value_mbps(values, other, low, high - cut, packing.reuse[at]))


@inner
def find_rivals(packing: Packing, values: Values, workspace: Workspace, node: int, reuse: int) -> int:
    """Begin a visit: list the neighbours that could be trimmed, and return how many. The others bar their places."""
    graph, limits = packing[:2]
    allowed = limits.allowed[limits.row[node]]
    rivals = 0
    for at in range(len(workspace.stretches)):
        first = workspace.stretches[at, 0]
        end = workspace.stretches[at, 1]
        for place in range(first, end):
            workspace.barred[as_offset(place)] = not allowed[as_offset(place)]
        for place in range(first, end + 1):
            workspace.from_mbps[as_offset(place)] = 0.0
            workspace.to_mbps[as_offset(place)] = 0.0
    for entry in range(graph.neighbour_start[node], graph.neighbour_start[node + 1]):
        other = as_offset(graph.neighbour[as_offset(entry)])
        low = packing.low[other]
        high = packing.high[other]
        if low == high or not in_the_way(packing, entry, reuse):
            continue
        if not workspace.movable[other]:
            workspace.barred[low:high] = True
            continue
        workspace.rivals[as_offset(rivals), 0] = other
        workspace.rivals[as_offset(rivals), 1] = low
        workspace.rivals[as_offset(rivals), 2] = high
        rivals += 1
        _add_rival(packing, values, workspace, as_index(other), graph.together[as_offset(entry)])
    return rivals


@inner
def find_rooms(packing: Packing, workspace: Workspace, node: int, overflow_mbps: float) -> int:
    """Complete the costs that `find_rivals` began, list the runs of places that are not barred, and return how many."""
    rooms = 0
    for at in range(len(workspace.stretches)):
        first = workspace.stretches[at, 0]
        end = workspace.stretches[at, 1]
        begun_mbps = ended_mbps = penalty_mbps = together = 0.0
        count_full_satellite_steps(packing, node, first, end, workspace.full_in)
        for place in range(first, end):
            here = as_offset(place)
            together += workspace.ends[here, _BEGUN_SHARE]
            full = workspace.full_in[here] * max(1 - _RELIEF * together, 0.0)
            workspace.from_mbps[here] += ended_mbps + penalty_mbps
            penalty_mbps += min(overflow_mbps * full, _GREATEST_PENALTY_MBPS)
            begun_mbps += workspace.ends[here, _BEGUN_MBPS]
            workspace.to_mbps[as_offset(place + 1)] += begun_mbps + penalty_mbps
            ended_mbps += workspace.ends[here, _ENDED_MBPS]
            together -= workspace.ends[here, _ENDED_SHARE]
            for column in range(4):
                workspace.ends[here, column] = 0.0
        for place in range(first, end):
            if workspace.barred[as_offset(place)]:
                first = place + 1
            elif place + 1 == end or workspace.barred[as_offset(place + 1)]:
                workspace.rooms[rooms, 0] = first
                workspace.rooms[rooms, 1] = place + 1
                rooms += 1
    return rooms
