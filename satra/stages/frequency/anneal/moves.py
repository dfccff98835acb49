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
from satra.physics.spectrum import overlap
from satra.stages.frequency.anneal.workspace import (
    Partition,
    Workspace,
    find_rivals,
    find_rooms,
    graph_within,
    new_workspace,
    note_band,
)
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
    sweeps: int
    seed: int = 0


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
    workspace: Workspace, variates: Variates, first: int, end: int, slots: int, line: tuple[float, float], best: Draw
) -> Draw:
    """Draw a band of this width between two places, if one beats `best`. `line` is that of `value_line_mbps`."""
    mbps, slope_mbps = line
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
    packing: Packing, values: Values, workspace: Workspace, variates: Variates, rooms: int, node: int, reuse: int
) -> Draw:
    """Draw among no band, the node's earlier one, and every position of some widths round its own."""
    slots = packing.high[node] - packing.low[node]
    least = packing.limits.least[node]
    variate_mbps = _variate_mbps(variates)
    stride = 1 + below(variates.stream, 1 + slots // _SLOTS_A_STRIDE)
    best = Draw(0, 0, variate_mbps, variate_mbps)
    earlier_low = values.earlier_low[node]
    earlier_high = values.earlier_high[node]
    narrowest = max(slots - _WIDTHS_A_VISIT // 2 * stride, least + (slots - least) % stride)
    too_wide = min(narrowest + _WIDTHS_A_VISIT * stride, values.start[node + 1] - values.start[node])
    for room in range(rooms):
        first = workspace.rooms[room, 0]
        end = workspace.rooms[room, 1]
        for width in range(narrowest, min(too_wide, end - first + 1), stride):
            line_mbps = value_line_mbps(values, node, first, first + width, reuse)
            best = _draw_position(workspace, variates, first, end, width, line_mbps, best)
        if values.keep_mbps[node] and first <= earlier_low and earlier_high <= end:
            line_mbps = value_mbps(values, node, earlier_low, earlier_high, reuse), 0.0
            best = _draw_position(
                workspace, variates, earlier_low, earlier_high, earlier_high - earlier_low, line_mbps, best
            )
    return best


@inner
def _larger_side(low: int, high: int, cut_low: int, cut_high: int, least: int) -> tuple[int, int]:
    if max(cut_low - low, high - cut_high) < least:
        return low, low
    return (low, cut_low) if cut_low - low >= high - cut_high else (cut_high, high)


@inner
def _try_band(
    packing: Packing, values: Values, rivals: Ints, node: int, band: Draw, spare_mbps: float, overflow_mbps: float
) -> bool:
    """Make the move, and undo it if the neighbours' true loss and the overflow cost more than there is to spare."""
    was_low = packing.low[node]
    was_high = packing.high[node]
    overflow = move(packing, node, band.low, band.high)
    for at in range(len(rivals)):
        other = rivals[at, 0]
        low = rivals[at, 1]
        high = rivals[at, 2]
        if overlap(low, high, band.low, band.high) > 0:
            kept_low, kept_high = _larger_side(low, high, band.low, band.high, packing.limits.least[other])
            spare_mbps -= value_mbps(values, other, low, high, packing.reuse[other])
            spare_mbps += value_mbps(values, other, kept_low, kept_high, packing.reuse[other])
            overflow += move(packing, other, kept_low, kept_high)
    if overflow * overflow_mbps <= spare_mbps:
        return True
    move(packing, node, was_low, was_high)
    for at in range(len(rivals)):
        if overlap(rivals[at, 1], rivals[at, 2], band.low, band.high) > 0:
            move(packing, rivals[at, 0], rivals[at, 1], rivals[at, 2])
    return False


@inner
def _visit(
    packing: Packing, values: Values, workspace: Workspace, variates: Variates, overflow_mbps: float, node: int
) -> None:
    low = packing.low[node]
    high = packing.high[node]
    reuse = packing.reuse[node]
    stay_mbps = value_mbps(values, node, low, high, reuse) + _variate_mbps(variates) - variates.move_bias_mbps
    if packing.graph.keeps_reuse and uniform(variates.stream) < _OTHER_REUSE:
        reuse = below(variates.stream, packing.graph.reuses)
    if not packing.limits.reuses[packing.limits.row[node], reuse]:
        return
    rivals = workspace.rivals[: find_rivals(packing, values, workspace, node, reuse)]
    rooms = find_rooms(packing, workspace, node, overflow_mbps)
    drawn = _draw_band(packing, values, workspace, variates, rooms, node, reuse)
    unmoved = drawn.low == low and drawn.high == high and reuse == packing.reuse[node]
    if unmoved or drawn.score_mbps <= stay_mbps - overflow_mbps * workspace.full_in[low:high].sum():
        return
    spare_mbps = value_mbps(values, node, drawn.low, drawn.high, reuse) + drawn.variate_mbps - stay_mbps
    if _try_band(packing, values, rivals, node, drawn, spare_mbps, overflow_mbps):
        packing.reuse[node] = reuse
        note_band(packing, values, workspace, node)
        for at in range(len(rivals)):
            if overlap(rivals[at, 1], rivals[at, 2], drawn.low, drawn.high) > 0:
                note_band(packing, values, workspace, rivals[at, 0])


@kernel
def _sweep(
    packing: Packing, values: Values, workspace: Workspace, variates: Variates, annealing: Annealing, visits: Floats
) -> None:
    nodes: Ints = np.flatnonzero(workspace.movable)
    for node in nodes:
        note_band(packing, values, workspace, node)
    for _ in range(annealing.sweeps):
        for node in nodes:
            for _ in range(int(visits[node] + uniform(variates.stream))):
                _visit(packing, values, workspace, variates, annealing.overflow_mbps, node)


def anneal_partition(packing: Packing, values: Values, partition: Partition, annealing: Annealing) -> None:
    temperature_mbps = annealing.temperature_mbps
    gumbel = np.random.default_rng(annealing.seed).gumbel(size=_VARIATES + values.slots)
    variates = Variates(new_stream(annealing.seed), temperature_mbps * gumbel, temperature_mbps * _MOVE_BIAS)
    within = packing._replace(graph=graph_within(packing.graph, partition))
    _sweep(within, values, new_workspace(packing.graph, partition), variates, annealing, partition.visits)
