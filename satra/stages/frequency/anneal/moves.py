"""The annealer's one kind of move: give a node a new band, and trim each neighbour in the way to its larger side.

A visit weighs every position of a few widths at once. Each band's gain gets a Gumbel variate, and the greatest sum
wins, which draws a band with the chance that the temperature gives it (a heat bath).
Neighbours never share a slot. A satellite-step may hold more nodes than reuses, at a penalty.
"""

from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import inner, kernel
from satra.kernels.randomness import below, new_stream, uniform
from satra.stages.frequency.anneal.workspace import (
    Partition,
    Workspace,
    find_rivals,
    find_rooms,
    graph_within,
    new_workspace,
    note_band,
)
from satra.stages.frequency.common.graph import Graph
from satra.stages.frequency.common.limits import BandLimits
from satra.stages.frequency.common.packing import Packing, move
from satra.stages.frequency.common.values import Values, value_line_mbps, value_mbps

_WIDTHS_A_VISIT = 5
_SLOTS_A_STRIDE = 12  # the widths tried lie up to a slot further apart for so many of the band
_OTHER_REUSE = 0.5  # of the visits, where nodes keep their reuse
_MOVE_BIAS = 2.0  # in temperatures: a visit that moves nothing is wasted
_VARIATES = 2048
_POSITION_BITS = 0xFFFF  # the last bits of a gain give way to its position


class Annealing(NamedTuple):
    temperature_mbps: float
    overflow_mbps: float  # for one node too many at one place of one satellite-step


class Variates(NamedTuple):
    stream: Ints
    variate_mbps: Floats  # variates at this temperature; a visit reads runs of them from random starts
    move_bias_mbps: float  # to move rather than stay


class Draw(NamedTuple):
    low: int
    high: int
    score_mbps: float
    variate_mbps: float  # the part of the score that is chance


@inner
def _variate_mbps(variates: Variates) -> float:
    return variates.variate_mbps[below(variates.stream, len(variates.variate_mbps))]


@inner
def _bits(number: float) -> int:
    return int(np.float64(number).view(np.int64))


@inner
def _draw_position(
    workspace: Workspace,
    variates: Variates,
    first: int,
    end: int,
    slots: int,
    line_mbps: tuple[float, float],
    best: Draw,
) -> Draw:
    """`best`, or a band of this width between two places that beats it."""
    mbps, slope_mbps = line_mbps
    from_mbps = workspace.from_mbps[first : end - slots + 1]
    to_mbps = workspace.to_mbps[first + slots :]
    variate_mbps = variates.variate_mbps[below(variates.stream, len(variates.variate_mbps) - len(from_mbps)) :]
    # Positive floats rise as their bits do, and the greatest of some integers is found with vectors.
    greatest = 0
    for at in range(len(from_mbps)):
        gain_mbps = (mbps - best.score_mbps + slope_mbps * np.int32(at)) + (from_mbps[at] - to_mbps[at])
        greatest = max(greatest, _bits(gain_mbps + variate_mbps[at]) & ~_POSITION_BITS | (_POSITION_BITS - at))
    if greatest <= _POSITION_BITS:
        return best
    at = _POSITION_BITS - (greatest & _POSITION_BITS)
    score_mbps = mbps + slope_mbps * at + from_mbps[at] - to_mbps[at] + variate_mbps[at]
    return Draw(first + at, first + at + slots, score_mbps, variate_mbps[at])


@inner
def _draw_band(
    graph: Graph,
    values: Values,
    workspace: Workspace,
    variates: Variates,
    rooms: int,
    node: int,
    reuse: int,
    slots: int,
    least: int,
) -> Draw:
    """Among no band, the node's earlier one, and every position of some widths round `slots`."""
    variate_mbps = _variate_mbps(variates)
    stride = 1 + below(variates.stream, 1 + slots // _SLOTS_A_STRIDE)
    best = Draw(0, 0, variate_mbps, variate_mbps)
    home_low = values.home_low[node]
    home_high = values.home_high[node]
    narrowest = max(slots - _WIDTHS_A_VISIT // 2 * stride, least + (slots - least) % stride)
    too_wide = min(narrowest + _WIDTHS_A_VISIT * stride, values.start[node + 1] - values.start[node])
    for room in range(rooms):
        first = workspace.rooms[room, 0]
        end = workspace.rooms[room, 1]
        for width in range(narrowest, min(too_wide, end - first + 1), stride):
            line_mbps = value_line_mbps(values, graph, node, first, first + width, reuse)
            best = _draw_position(workspace, variates, first, end, width, line_mbps, best)
        if values.home_mbps[node] and first <= home_low and home_high <= end:
            line_mbps = value_mbps(values, graph, node, home_low, home_high, reuse), 0.0
            best = _draw_position(workspace, variates, home_low, home_high, home_high - home_low, line_mbps, best)
    return best


@inner
def _larger_side(low: int, high: int, cut_low: int, cut_high: int, least: int) -> tuple[int, int]:
    if max(cut_low - low, high - cut_high) < least:
        return low, low
    return (low, cut_low) if cut_low - low >= high - cut_high else (cut_high, high)


@inner
def _try_band(
    graph: Graph,
    limits: BandLimits,
    values: Values,
    packing: Packing,
    rivals: Ints,
    node: int,
    low: int,
    high: int,
    spare_mbps: float,
    overflow_mbps: float,
) -> bool:
    """Make the move, and undo it if the neighbours' true loss and the overflow cost more than there is to spare."""
    was_low = packing.low[node]
    was_high = packing.high[node]
    overflow = move(graph, packing, node, low, high)
    for at in range(len(rivals)):
        other = rivals[at, 0]
        other_low = rivals[at, 1]
        other_high = rivals[at, 2]
        if (other_low < high) & (other_high > low):
            kept_low, kept_high = _larger_side(other_low, other_high, low, high, limits.least[other])
            spare_mbps -= value_mbps(values, graph, other, other_low, other_high, packing.reuse[other])
            spare_mbps += value_mbps(values, graph, other, kept_low, kept_high, packing.reuse[other])
            overflow += move(graph, packing, other, kept_low, kept_high)
    if overflow * overflow_mbps <= spare_mbps:
        return True
    move(graph, packing, node, was_low, was_high)
    for at in range(len(rivals)):
        if (rivals[at, 1] < high) & (rivals[at, 2] > low):
            move(graph, packing, rivals[at, 0], rivals[at, 1], rivals[at, 2])
    return False


@inner
def _visit(
    graph: Graph,
    limits: BandLimits,
    values: Values,
    packing: Packing,
    partition: Partition,
    workspace: Workspace,
    variates: Variates,
    overflow_mbps: float,
    node: int,
) -> None:
    low = packing.low[node]
    high = packing.high[node]
    reuse = packing.reuse[node]
    stay_mbps = value_mbps(values, graph, node, low, high, reuse) + _variate_mbps(variates) - variates.move_bias_mbps
    if graph.keeps_reuse and uniform(variates.stream) < _OTHER_REUSE:
        reuse = below(variates.stream, graph.reuses)
    if not limits.reuses[limits.row[node], reuse]:
        return
    rivals = find_rivals(graph, limits, values, packing, partition, workspace, node, reuse)
    rooms = find_rooms(graph, packing, workspace, node, overflow_mbps)
    drawn = _draw_band(graph, values, workspace, variates, rooms, node, reuse, high - low, limits.least[node])
    unmoved = drawn.low == low and drawn.high == high and reuse == packing.reuse[node]
    if unmoved or drawn.score_mbps <= stay_mbps - overflow_mbps * workspace.full_in[low:high].sum():
        return
    spare_mbps = value_mbps(values, graph, node, drawn.low, drawn.high, reuse) + drawn.variate_mbps - stay_mbps
    if _try_band(
        graph, limits, values, packing, workspace.rivals[:rivals], node, drawn.low, drawn.high, spare_mbps,
        overflow_mbps,
    ):  # fmt: skip
        packing.reuse[node] = reuse
        note_band(graph, limits, values, packing, workspace, node)
        for at in range(rivals):
            if (workspace.rivals[at, 1] < drawn.high) & (workspace.rivals[at, 2] > drawn.low):
                note_band(graph, limits, values, packing, workspace, workspace.rivals[at, 0])


@kernel
def _sweep(
    graph: Graph,
    limits: BandLimits,
    values: Values,
    packing: Packing,
    partition: Partition,
    workspace: Workspace,
    variates: Variates,
    overflow_mbps: float,
    sweeps: int,
) -> None:
    nodes: Ints = np.flatnonzero(partition.nodes)
    for node in nodes:
        note_band(graph, limits, values, packing, workspace, node)
    for _ in range(sweeps):
        for node in nodes:
            for _ in range(int(partition.visits[node] + uniform(variates.stream))):
                _visit(graph, limits, values, packing, partition, workspace, variates, overflow_mbps, node)


def anneal_partition(
    graph: Graph,
    limits: BandLimits,
    values: Values,
    packing: Packing,
    partition: Partition,
    annealing: Annealing,
    sweeps: int,
    seed: int,
) -> None:
    """Go over the share's nodes `sweeps` times."""
    gumbel = np.random.default_rng(seed).gumbel(size=_VARIATES + graph.slots)
    variates = Variates(new_stream(seed), annealing.temperature_mbps * gumbel, annealing.temperature_mbps * _MOVE_BIAS)
    workspace = new_workspace(graph, partition)
    within = graph_within(graph, partition)
    _sweep(within, limits, values, packing, partition, workspace, variates, annealing.overflow_mbps, sweeps)
