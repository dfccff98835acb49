"""The problem of Pachler, Crawley and Cameron, "Beam-to-Satellite Scheduling for High Throughput Satellite
Constellations Using Particle Swarm Optimization".

Given: an even equatorial ring, so that each satellite sees what the one ahead saw one stay earlier.
Wanted: for each beam the time at which a reference satellite takes it, within its visibility window.
Two beams overlap if their starts are less than a stay apart. That costs the smaller one's channels, times the
reuses if they can interfere; the sum over ordered pairs is to be least.

Time runs from the reference satellite's crossing of longitude 0. It is circular, and its period is the one
relative to the ground. Starts are not reduced to one period, so each window is a plain interval.
"""

from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import inner, kernel
from satra.model.search import ParallelMap, index_chunks

TOUCH_S = 1e-6  # stays that meet end to end do not overlap, whatever the rounding
_CHUNKS = 4


class Ring(NamedTuple):
    period_s: float
    stay_s: float
    earliest_s: Floats  # by beam: the bounds of its start
    latest_s: Floats
    channels: Ints
    reuses: int
    close_start: Ints  # by beam: the beams that can interfere with it, in rising order
    close: Ints


@inner
def _overlaps_all(ring: Ring, phase_s: Floats, order: Ints, widths: Ints, width_rank: Ints, at_least: Ints) -> int:
    """The cost of the unordered pairs, as if none interfered. `at_least` counts by width the stays under way."""
    count = len(order)
    total = 0
    oldest = 0
    for newest in range(2 * count):  # the first lap only brings in the stays that wrap round
        beam = order[newest % count]
        now_s = phase_s[beam] + ring.period_s * (newest // count)
        while oldest < newest:
            other = order[oldest % count]
            if now_s - phase_s[other] - ring.period_s * (oldest // count) < ring.stay_s - TOUCH_S:
                break
            for at in range(width_rank[other] + 1):
                at_least[at] -= 1
            oldest += 1
        for at in range(width_rank[beam] + 1):
            if newest >= count:
                total += at_least[at] * (widths[at] - (widths[at - 1] if at else 0))
            at_least[at] += 1
    return total


@inner
def _overlaps_close(ring: Ring, phase_s: Floats) -> int:
    total = 0
    near_s = ring.stay_s - TOUCH_S
    far_s = ring.period_s - ring.stay_s + TOUCH_S
    for beam in range(len(phase_s)):
        for entry in range(ring.close_start[beam], ring.close_start[beam + 1]):
            other = ring.close[entry]
            if other > beam:
                break
            apart_s = abs(phase_s[beam] - phase_s[other])
            total += ((apart_s < near_s) | (apart_s > far_s)) * min(ring.channels[beam], ring.channels[other])
    return total


@kernel
def costs(ring: Ring, starts_s: Floats) -> Floats:
    """The cost of each row of starts, without a table of all pairs."""
    widths = np.unique(ring.channels)
    width_rank = np.searchsorted(widths, ring.channels)
    found = np.zeros(len(starts_s))
    for at in range(len(starts_s)):
        phase_s = starts_s[at] % ring.period_s
        plain = _overlaps_all(ring, phase_s, np.argsort(phase_s), widths, width_rank, np.zeros(len(widths), np.int64))
        found[at] = 2 * (plain + (ring.reuses - 1) * _overlaps_close(ring, phase_s))
    return found


def cost(ring: Ring, starts_s: Floats) -> float:
    return float(costs(ring, np.ascontiguousarray(starts_s[None]))[0])


def _costs_of_chunk(ring: Ring, starts_s: Floats) -> Floats:
    return costs(ring, starts_s)


def population_costs(ring: Ring, starts_s: Floats, parallel_map: ParallelMap) -> Floats:
    chunks = [starts_s[rows] for rows in index_chunks(len(starts_s), _CHUNKS)]
    return np.concatenate(parallel_map(_costs_of_chunk, ring, chunks))


def centred(ring: Ring) -> Floats:
    """The paper's heuristic: each stay in the middle of its window, which is the nearest satellite."""
    return (ring.earliest_s + ring.latest_s) / 2


def random_starts(ring: Ring, rng: np.random.Generator, count: int) -> Floats:
    return ring.earliest_s + rng.random((count, len(ring.channels))) * (ring.latest_s - ring.earliest_s)


def mutate(ring: Ring, starts_s: Floats, share: float, rng: np.random.Generator) -> None:
    """Draw a share of the starts anew, and at least one."""
    beams = rng.choice(len(starts_s), max(round(share * len(starts_s)), 1), replace=False)
    starts_s[beams] = rng.uniform(ring.earliest_s[beams], ring.latest_s[beams])
