"""The frequency problem as a graph.

A node holds one band: it is a beam under `retune: never`, and else a pass. Two nodes are neighbours if
they are ever too close on one satellite to share a slot. A satellite-step is one satellite at one step.
Since a reuse may change at any step, the reuses ask only that no slot of a satellite-step has more nodes than reuses.

Where it matters which reuse a node has, each keeps one, as in the paper. Then all nodes that ever share a
satellite are neighbours, and those that are not too close clash only within a reuse.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from satra.arrays import Bools, Floats, Ints, grouped, offsets
from satra.geometry.sky import Sky, at_knot, nearest_range_km
from satra.geometry.tracks import along, length_km
from satra.geometry.vectors import minus, unit
from satra.kernels import inner, kernel
from satra.model.beams import Beams, centre_course
from satra.model.plan import Schedule, spans
from satra.model.search import ParallelMap, index_chunks
from satra.model.system import System
from satra.rules.clash import SWING_BETWEEN_KNOTS, least_apart_rad, too_close
from satra.stages.frequency.problem import FrequencyProblem

SHARING = 1  # two nodes meet on a satellite
CLOSE = 2  # they are also too close there


class Stays(NamedTuple):
    """A stay is a beam on its satellite at one step. Those of one satellite-step lie together."""

    satellite_step_start: Ints
    satellite_step: Ints
    beam: Ints
    step: Ints
    satellite: Ints
    node: Ints
    node_start: Ints  # the same stays by node, as indices
    by_node: Ints

    @property
    def first_of_node(self) -> Ints:
        return self.by_node[self.node_start[:-1]]


class Graph(NamedTuple):
    beam: Ints  # by node
    neighbour_start: Ints
    neighbour: Ints
    close: Bools  # by neighbour entry: they clash whatever their reuses
    together: Floats  # by neighbour entry: the share of the node's steps that the two spend on one satellite
    busy_start: Ints  # by node: its busy satellite-steps, which are those with more nodes than reuses
    busy_satellite_step: Ints  # numbered among the busy ones
    busy_satellite_steps: int
    reuses: int
    slots: int
    polarizations: int
    keeps_reuse: bool

    def relations(self) -> csr_array:
        """The relation of each pair of nodes is `SHARING`, `CLOSE` or 0."""
        kinds = np.where(self.close, CLOSE, SHARING).astype(np.int8)
        return csr_array((kinds, self.neighbour, self.neighbour_start), shape=(len(self.beam),) * 2)


def find_stays(problem: FrequencyProblem) -> Stays:
    """With satellite groups, a node is a beam in one group, and a beam's nodes follow each other."""
    lasting = problem.retune == "never" or bool(problem.group_schedules)
    return stays_in(problem.group_schedules or [problem.schedule], len(problem.system.sky.sin_mask), lasting)


def stays_in(schedules: Sequence[Schedule], satellites: int, lasting: bool) -> Stays:
    """A node is a beam if bands are `lasting`, and else a pass."""
    serving = np.stack([one.satellite for one in schedules], axis=1).reshape(-1, schedules[0].satellite.shape[1])
    line, step = np.nonzero(serving >= 0)
    if lasting:
        node = np.unique(line, return_inverse=True)[1]
    else:
        _, first, end = spans(serving >= 0, serving)
        node = np.repeat(np.arange(len(first)), end - first)
    beam = line // len(schedules)
    satellite = serving[line, step].astype(np.int64)
    distinct, satellite_step = np.unique(step * satellites + satellite, return_inverse=True)
    start, order = grouped(satellite_step, len(distinct))
    by_node = grouped(node[order], int(node.max(initial=-1)) + 1)
    return Stays(start, satellite_step[order], beam[order], step[order], satellite[order], node[order], *by_node)


class _Views(NamedTuple):
    """How each stay's satellite sees its beam."""

    direction: Floats  # by knot of its step: the unit vector from the satellite to the beam's centre
    travel_rad: Floats  # the most that the centre's own motion takes it from where it is at the nearest knot


@kernel
def _views(sky: Sky, beams: Beams, stays: Stays) -> _Views:
    directions = np.empty((len(stays.beam), sky.knots_a_step + 1, 3), np.float32)
    travel_rad = np.zeros(len(directions), np.float32)
    for stay in range(len(directions)):
        satellite = stays.satellite[stay]
        step = stays.step[stay]
        course = centre_course(beams, stays.beam[stay], step)
        for knot in range(directions.shape[1]):
            position = at_knot(sky, satellite, step * sky.knots_a_step + knot)
            x, y, z = unit(minus(along(course, knot / sky.knots_a_step), position))
            directions[stay, knot, 0] = x
            directions[stay, knot, 1] = y
            directions[stay, knot, 2] = z
        if course[0] != course[1]:
            travel_rad[stay] = length_km(course) / sky.knots_a_step / nearest_range_km(sky, satellite, step, course[0])
    return _Views(directions, travel_rad)


@inner
def _least_chord_squared(directions: Floats, a: int, b: int) -> float:
    least = 4.0
    for knot in range(directions.shape[1]):
        chord_squared = 0.0
        for axis in range(3):
            chord_squared += (directions[a, knot, axis] - directions[b, knot, axis]) ** 2
        least = min(least, chord_squared)
    return least


@inner
def _stays_clash(system: System, beams: Beams, stays: Stays, views: _Views, a: int, b: int) -> bool:
    """The stored directions only spare the rule the pairs that are plainly apart, which are nearly all."""
    swing_rad = SWING_BETWEEN_KNOTS * least_apart_rad(system, stays.satellite[a])
    if _least_chord_squared(views.direction, a, b) >= (swing_rad + views.travel_rad[a] + views.travel_rad[b]) ** 2:
        return False
    return too_close(system, beams, stays.beam[a], stays.beam[b], stays.satellite[a], stays.step[a])


@kernel
def _pairs(system: System, beams: Beams, stays: Stays, views: _Views, far_too: bool, nodes: Ints) -> Ints:
    """Rows of a node, a later neighbour, and the steps that they share a satellite: negative if never too close."""
    count = len(stays.node_start) - 1
    close_to = np.full(count, -1)
    shared = np.zeros(count, np.int64)
    met_by = np.full(count, -1)
    pairs = np.empty((count + 1, 3), np.int32)
    filled = 0
    for node in nodes:
        if filled + count > len(pairs):
            pairs = np.concatenate((pairs, pairs))
        begun = filled
        for stay in stays.by_node[stays.node_start[node] : stays.node_start[node + 1]]:
            for beside in range(stay + 1, stays.satellite_step_start[stays.satellite_step[stay] + 1]):
                other = stays.node[beside]
                if met_by[other] != node:
                    met_by[other] = node
                    shared[other] = 0
                    pairs[filled, 0] = node
                    pairs[filled, 1] = other
                    filled += 1
                shared[other] += 1
                if close_to[other] != node and _stays_clash(system, beams, stays, views, stay, beside):
                    close_to[other] = node
        met = filled
        filled = begun
        for other in pairs[begun:met, 1]:
            if far_too or close_to[other] == node:
                pairs[filled, 1] = other
                pairs[filled, 2] = shared[other] * (1 if close_to[other] == node else -1)
                filled += 1
    return pairs[:filled].copy()


def _pairs_of(shared: tuple[System, Beams, Stays, _Views, bool], nodes: Ints) -> Ints:
    return _pairs(*shared, nodes)


def _with_other_meetings(links: csr_array, met: csr_array, far_too: bool) -> csr_array:
    """The links as `_pairs` counts them, with one step for each pair that meets only outside these steps."""
    close = ((links > 0) + (met == CLOSE)).astype(np.int32)
    steps = abs(links).maximum((met > 0).astype(np.int32) if far_too else close)
    return (2 * steps.multiply(close) - steps).tocsr().sorted_indices()


def build_graph(problem: FrequencyProblem, stays: Stays, parallel_map: ParallelMap, keeps_reuse: bool = False) -> Graph:
    system = problem.system
    reuses = system.payloads.strictest.reuses
    nodes = len(stays.node_start) - 1
    steps = np.diff(stays.node_start)
    shared = system, problem.beams, stays, _views(system.sky, problem.beams, stays), keeps_reuse
    a, b, together = np.concatenate(parallel_map(_pairs_of, shared, index_chunks(nodes))).T
    links = coo_array((np.r_[together, together], (np.r_[a, b], np.r_[b, a])), shape=(nodes, nodes)).tocsr()
    beam = stays.beam[stays.first_of_node]
    if problem.met is not None:
        links = _with_other_meetings(links, problem.met[beam][:, beam], keeps_reuse)
    busy = (np.diff(stays.satellite_step_start) > reuses) & (not keeps_reuse)
    in_busy = stays.by_node[busy[stays.satellite_step[stays.by_node]]]
    return Graph(
        beam=beam,
        neighbour_start=links.indptr.astype(np.int64),
        neighbour=links.indices.astype(np.int32),
        close=links.data > 0,
        together=(np.abs(links.data) / np.repeat(steps, np.diff(links.indptr))).astype(np.float32),
        busy_start=offsets(np.bincount(stays.node[in_busy], minlength=nodes)),
        busy_satellite_step=(np.cumsum(busy) - 1)[stays.satellite_step[in_busy]].astype(np.int32),
        busy_satellite_steps=int(busy.sum()),
        reuses=reuses,
        slots=system.spectrum.slots,
        polarizations=system.spectrum.polarizations,
        keeps_reuse=keeps_reuse,
    )
