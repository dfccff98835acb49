"""Which stays to mute where bands clash, so that every node keeps its band for its other steps.

Each satellite-step is annealed alone. A move lights one stay, mutes those in its way, and lights whatever then
fits. The best state seen is kept, so the answer is never worth less than the start.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from satra.arrays import Bools, Floats, Ints, as_index
from satra.kernels import inner, kernel
from satra.kernels.randomness import new_stream, uniform
from satra.model.beams import Beams
from satra.model.search import ParallelMap, index_chunks
from satra.model.system import System
from satra.model.worth import best_level
from satra.physics.spectrum import overlap
from satra.rules.clash import too_close
from satra.stages.frequency.common.graph import Graph
from satra.stages.frequency.common.packing import Assignment
from satra.stages.frequency.common.start import ConflictModel
from satra.stages.frequency.common.values import ValueInputs, band_noise_w, stay_want

_HEAT = 0.1  # at first, of the mean worth of a stay


class Clashes(NamedTuple):
    """The band of each stay, and the stays that it clashes with."""

    low: Ints
    high: Ints
    start: Ints
    other: Ints  # the stays that are too close and have an overlapping band
    satellite_step_start: Ints
    reuses: int
    places: int


class _State(NamedTuple):
    """The stays that are lit in one satellite-step."""

    first: int  # its first stay, from which the arrays count
    lit: Bools
    users: Ints  # by place
    worth_mbps: Floats
    changed: Ints  # the stays that the move being tried has switched


@kernel
def _close_pairs(
    system: System, beams: Beams, graph: Graph, assignment: Assignment, stay_at: Ints, serving: Ints
) -> Ints:
    sky = system.sky
    low, high, _ = assignment
    pairs = np.empty((sky.steps, 2), np.int64)
    count = 0
    for node, beam in enumerate(graph.beam):
        for other in graph.neighbour[graph.neighbour_start[node] : graph.neighbour_start[node + 1]]:
            shared = overlap(low[node], high[node], low[other], high[other])
            if count + sky.steps > len(pairs):
                pairs = np.concatenate((pairs, pairs))
            for step in range(sky.steps if shared > 0 and node < other else 0):
                satellite = as_index(serving[beam, step])
                together = satellite >= 0 and satellite == serving[graph.beam[other], step]
                if together and too_close(system, beams, beam, graph.beam[other], satellite, step):
                    pairs[count, 0] = stay_at[beam, step]
                    pairs[count, 1] = stay_at[graph.beam[other], step]
                    count += 1
    return pairs[:count].copy()


def find_clashes(model: ConflictModel, assignment: Assignment) -> Clashes:
    """The nodes must be whole beams that do not keep a reuse."""
    problem, stays, graph, _ = model
    serving = problem.schedule.satellite
    count = len(stays.beam)
    stay_at = np.zeros(serving.shape, np.int64)
    stay_at[stays.beam, stays.step] = np.arange(count)
    pairs = _close_pairs(problem.system, problem.beams, graph, assignment, stay_at, serving)
    links = coo_array((np.ones(pairs.size), (pairs.ravel(), pairs[:, ::-1].ravel())), (count, count)).tocsr()
    return Clashes(
        low=assignment.low[stays.node],
        high=assignment.high[stays.node],
        start=links.indptr.astype(np.int64),
        other=links.indices.astype(np.int64),
        satellite_step_start=stays.satellite_step_start,
        reuses=graph.reuses,
        places=graph.slots * graph.polarizations,
    )


@kernel
def stay_worth_mbps(inputs: ValueInputs, prices: Floats, low: Ints, high: Ints) -> Floats:
    """What each stay's band nets at these prices of power. `low` and `high` are by stay."""
    worth_mbps = np.zeros(len(low))
    stays: Ints = np.flatnonzero(low < high)
    for stay in stays:
        slots = high[stay] - low[stay]
        mbaud = slots * inputs.system.spectrum.slot_mbaud
        noise_w = band_noise_w(inputs, stay, low[stay], slots)
        price = prices[inputs.stays.satellite_step[stay]]
        worth_mbps[stay] = best_level(inputs.system.modcods, stay_want(inputs, stay, math.inf), mbaud, noise_w, price)[
            1
        ]
    return worth_mbps


@inner
def _switch(clashes: Clashes, state: _State, at: int) -> float:
    """Light a muted stay or mute a lit one, and return the gain."""
    sign = -1 if state.lit[at] else 1
    state.lit[at] = sign > 0
    for place in range(clashes.low[state.first + at], clashes.high[state.first + at]):
        state.users[place] += sign
    return float(sign * state.worth_mbps[at])


@inner
def _fits(clashes: Clashes, state: _State, at: int) -> bool:
    stay = state.first + at
    for place in range(clashes.low[stay], clashes.high[stay]):
        if state.users[place] >= clashes.reuses:
            return False
    for entry in range(clashes.start[stay], clashes.start[stay + 1]):
        if state.lit[clashes.other[entry] - state.first]:
            return False
    return bool(clashes.low[stay] < clashes.high[stay])


@inner
def _in_the_way(clashes: Clashes, state: _State, at: int, stream: Ints) -> int:
    """One lit stay that keeps this one off, or -1. Of those that fill a place, it is likely to be a lesser one."""
    stay = state.first + at
    for entry in range(clashes.start[stay], clashes.start[stay + 1]):
        if state.lit[clashes.other[entry] - state.first]:
            return int(clashes.other[entry] - state.first)
    for place in range(clashes.low[stay], clashes.high[stay]):
        if state.users[place] >= clashes.reuses:
            chosen = -1
            least_mbps = math.inf
            for other in range(len(state.lit)):
                if state.lit[other] and clashes.low[state.first + other] <= place < clashes.high[state.first + other]:
                    mbps = state.worth_mbps[other] * (0.5 + uniform(stream))
                    chosen = other if mbps < least_mbps else chosen
                    least_mbps = min(mbps, least_mbps)
            return chosen
    return -1


@inner
def _try_lighting(clashes: Clashes, state: _State, order: Ints, at: int, stream: Ints, heat_mbps: float) -> float:
    """Light a stay at the cost of those in its way, and return the gain, which is 0 if the move is undone."""
    gain_mbps = 0.0
    count = 0
    low = clashes.places
    high = 0
    while True:
        other = _in_the_way(clashes, state, at, stream)
        if other < 0:
            break
        gain_mbps += _switch(clashes, state, other)
        state.changed[count] = other
        count += 1
        low = min(low, clashes.low[state.first + other])
        high = max(high, clashes.high[state.first + other])
    gain_mbps += _switch(clashes, state, at)
    state.changed[count] = at
    count += 1
    for other in order:
        freed = overlap(low, high, clashes.low[state.first + other], clashes.high[state.first + other]) > 0
        if freed and not state.lit[other] and _fits(clashes, state, other):
            gain_mbps += _switch(clashes, state, other)
            state.changed[count] = other
            count += 1
    if gain_mbps >= heat_mbps * math.log(1 - uniform(stream)):
        return gain_mbps
    for other in state.changed[:count]:
        _switch(clashes, state, other)
    return 0.0


@kernel
def _lit_among(clashes: Clashes, first: int, worth_mbps: Floats, order: Ints, sweeps: int, stream: Ints) -> Bools:
    count = len(order)
    lit = np.zeros(count, np.bool_)
    state = _State(first, lit, np.zeros(clashes.places, np.int64), worth_mbps, np.empty(2 * count, np.int64))
    for at in order:
        if _fits(clashes, state, at):
            _switch(clashes, state, at)
    best = lit.copy()
    ahead_mbps = 0.0
    by_worth = np.argsort(-worth_mbps)
    for sweep in range(sweeps):
        heat_mbps = _HEAT * worth_mbps.mean() * (1 - (sweep + 1) / sweeps)
        for at in by_worth:
            if not lit[at] and worth_mbps[at] > 0:
                ahead_mbps += _try_lighting(clashes, state, by_worth, at, stream, heat_mbps)
        if ahead_mbps > 0:
            best = lit.copy()
            ahead_mbps = 0.0
    return best


def _lit_in(shared: tuple[Clashes, Floats, Bools, int, int], satellite_steps: Ints) -> Bools:
    clashes, worth_mbps, first_choice, sweeps, seed = shared
    found = []
    for satellite_step in satellite_steps.tolist():
        first, end = clashes.satellite_step_start[satellite_step : satellite_step + 2].tolist()
        order = np.lexsort((-worth_mbps[first:end], ~first_choice[first:end]))
        found.append(_lit_among(clashes, first, worth_mbps[first:end], order, sweeps, new_stream(seed, first)))
    return np.concatenate(found)


def lit_stays(
    clashes: Clashes, worth_mbps: Floats, first_choice: Bools, sweeps: int, seed: int, parallel_map: ParallelMap
) -> Bools:
    """Choose the stays to light. The search starts with what fits: those of `first_choice`, then the rest, by worth."""
    shared = clashes, worth_mbps, first_choice, sweeps, seed
    return np.concatenate(parallel_map(_lit_in, shared, index_chunks(len(clashes.satellite_step_start) - 1)))
