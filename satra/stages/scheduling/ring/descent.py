"""Descent on the ring's cost: one beam at a time moves to its best start, found exactly in one pass over the others.

The cost is flat between the points where two stays meet. Among equal starts a sweep takes the earliest and the
next sweep the latest, so whole groups slide and make room. It begins from a common rhythm of handovers, where stays
either coincide or miss each other. When two sweeps gain nothing, some beams are thrown onto another rhythm.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from satra.arrays import Floats, Ints
from satra.kernels import inner, kernel
from satra.kernels.randomness import below, new_stream, uniform
from satra.model.search import Search
from satra.stages.scheduling.ring.problem import TOUCH_S, Ring, centred, cost, costs
from satra.stages.scheduling.ring.solving import RingOptions, Starts, ring_method, scaled_count

Options = RingOptions

_PAIR_VISITS = 750_000  # the work on few beams
_LEAST_SWEEPS = 2
_MOST_SWEEPS = 5000
_THROWN_SHARES = 1.0, 0.3, 0.6
_BEATS = 12
_SHORTLIST = 3
_TRIAL_SWEEPS = 2
_SAMPLED_BEAMS = 100
_LONGEST_STRIDE = 5


class Circle(NamedTuple):
    """The beams' starts, also in their order round the period, and scratch space."""

    starts_s: Floats  # by beam
    phase_s: Floats  # rising
    beam: Ints
    factor: Ints  # by beam: its interference factor with the one that moves
    ahead_s: Floats  # of each beam that the moving one can meet
    weight_before: Ints


@inner
def _line_up(ring: Ring, circle: Circle, beam: int, way: int) -> int:
    """List the beams that this one can meet, from one end of its window (`way` is 1 or -1), and count them."""
    origin_s = (ring.earliest_s[beam] - ring.stay_s if way > 0 else ring.latest_s[beam] + ring.stay_s) % ring.period_s
    span_s = ring.latest_s[beam] - ring.earliest_s[beam] + 2 * ring.stay_s
    beams = len(circle.beam)
    own = ring.channels[beam]
    at = np.searchsorted(circle.phase_s, origin_s) - (way < 0)
    total = 0
    for count in range(beams):
        if at < 0 or at == beams:
            at = at - way * beams
            origin_s = origin_s - way * ring.period_s
        circle.ahead_s[count] = way * (circle.phase_s[at] - origin_s)
        other = circle.beam[at]
        if circle.ahead_s[count] > span_s:
            return count
        total += min(own, ring.channels[other]) * circle.factor[other]
        circle.weight_before[count + 1] = total
        at += way
    return beams


@inner
def _best_start(ring: Ring, circle: Circle, beam: int, way: int) -> tuple[float, int]:
    """The first best start from one end of the window, and what it saves on unordered pairs."""
    count = _line_up(ring, circle, beam, way)
    slack_s = ring.latest_s[beam] - ring.earliest_s[beam]
    end_s = ring.earliest_s[beam] if way > 0 else ring.latest_s[beam]
    now_s = way * (circle.starts_s[beam] - end_s)
    reach_s = 2 * ring.stay_s - TOUCH_S
    best_s = 0.0
    least = 2**62
    present = 0
    offset_s = 0.0
    low = 0
    high = 0
    # A stay `offset_s` from the end meets those listed between `offset_s` and two stays later.
    while True:
        while low < count and circle.ahead_s[low] <= offset_s + TOUCH_S:
            low += 1
        while high < count and circle.ahead_s[high] < offset_s + reach_s:
            high += 1
        overlap = circle.weight_before[high] - circle.weight_before[low]
        if overlap < least:
            best_s = offset_s
            least = overlap
        if offset_s == now_s:
            present = overlap
        following_s = circle.ahead_s[low] if low < count else np.inf
        offset_s = now_s if offset_s < now_s < following_s else following_s
        if offset_s > slack_s + TOUCH_S / 2:
            return min(max(end_s + way * best_s, ring.earliest_s[beam]), ring.latest_s[beam]), present - least


@inner
def _move(ring: Ring, circle: Circle, beam: int, start_s: float) -> None:
    at = 0
    phase_s = start_s % ring.period_s
    circle.starts_s[beam] = start_s
    while circle.beam[at] != beam:
        at += 1
    way = 1 if phase_s > circle.phase_s[at] else -1
    while 0 <= at + way < len(circle.beam) and way * (phase_s - circle.phase_s[at + way]) > 0:
        circle.phase_s[at] = circle.phase_s[at + way]
        circle.beam[at] = circle.beam[at + way]
        at += way
    circle.phase_s[at] = phase_s
    circle.beam[at] = beam


@inner
def _sweep(ring: Ring, circle: Circle, order: Ints, way: int) -> int:
    saved = 0
    for beam in order:
        for entry in range(ring.close_start[beam], ring.close_start[beam + 1]):
            circle.factor[ring.close[entry]] = ring.reuses
        circle.factor[beam] = 0
        start_s, gain = _best_start(ring, circle, beam, way)
        for entry in range(ring.close_start[beam], ring.close_start[beam + 1]):
            circle.factor[ring.close[entry]] = 1
        circle.factor[beam] = 1
        if start_s != circle.starts_s[beam]:
            _move(ring, circle, beam, start_s)
        saved += gain
    return saved


@kernel
def _descend(ring: Ring, starts_s: Floats, most_sweeps: int, stream: Ints) -> int:
    """Improve the starts in place, and return the sweeps taken."""
    count = len(starts_s)
    phase_s = starts_s % ring.period_s
    by_phase = np.argsort(phase_s)
    order = np.flatnonzero(ring.latest_s > ring.earliest_s)
    scratch = np.ones(count, np.int64), np.empty(count), np.zeros(count + 1, np.int64)
    circle = Circle(starts_s, phase_s[by_phase], by_phase, *scratch)
    way = 2 * below(stream, 2) - 1
    idle = 0
    for done in range(most_sweeps):
        for at in range(1, len(order)):
            other = below(stream, at + 1)
            order[at], order[other] = order[other], order[at]
        idle = 0 if _sweep(ring, circle, order, way) else idle + 1
        way = -way
        if idle == 2:
            return done + 1
    return most_sweeps


@kernel
def _throw(ring: Ring, starts_s: Floats, beat_s: float, share: float, stream: Ints) -> Floats:
    """Put a share of the beams on random beats of the rhythm that has one at `beat_s`."""
    thrown_s = starts_s.copy()
    for beam in range(len(starts_s)):
        if uniform(stream) < share:
            earliest_s = ring.earliest_s[beam]
            latest_s = ring.latest_s[beam]
            beats = round((earliest_s + uniform(stream) * (latest_s - earliest_s) - beat_s) / ring.stay_s)
            thrown_s[beam] = min(max(beat_s + beats * ring.stay_s, earliest_s), latest_s)
    return thrown_s


def _sample(ring: Ring) -> Ring:
    """The ring with only some of its beams, taken evenly through the widths."""
    count = len(ring.channels)
    kept = np.sort(np.argsort(-ring.channels, kind="stable")[:: min(count // _SAMPLED_BEAMS + 1, _LONGEST_STRIDE)])
    close = csr_array((np.ones(len(ring.close), bool), ring.close, ring.close_start), (count, count))[kept][:, kept]
    return ring._replace(
        earliest_s=ring.earliest_s[kept],
        latest_s=ring.latest_s[kept],
        channels=ring.channels[kept],
        close_start=close.indptr.astype(np.int64),
        close=close.indices.astype(np.int32),
    )


def _try_beats(ring: Ring, beats_s: Floats, stream: Ints) -> tuple[Floats, Floats]:
    """The beats, best first, and the starts that a brief descent from the best one gives."""
    tried_s = np.array([_throw(ring, centred(ring), beat_s, 1.0, stream) for beat_s in beats_s])
    for starts_s in tried_s:
        _descend(ring, starts_s, _TRIAL_SWEEPS, stream)
    order = np.argsort(costs(ring, tried_s), kind="stable")
    return beats_s[order], tried_s[order[0]]


def find_starts(ring: Ring, options: RingOptions, search: Search[Any]) -> Starts:
    stream = new_stream(search.seed)
    rng = np.random.default_rng(search.seed)
    best_s = centred(ring)
    sweeps = scaled_count(min(max(_PAIR_VISITS // len(best_s) ** 2, _LEAST_SWEEPS), _MOST_SWEEPS), search)
    # The rhythm matters more than the rest, and a sample of the beams is enough to shortlist it.
    beats_s, _ = _try_beats(_sample(ring), np.arange(_BEATS) * ring.stay_s / _BEATS, stream)
    _, starts_s = _try_beats(ring, beats_s[:_SHORTLIST], stream)
    curve = [cost(ring, best_s)]
    done = 0
    while done < sweeps and curve[-1] > 0:
        done += _descend(ring, starts_s, sweeps - done, stream)
        found = cost(ring, starts_s)
        best_s = starts_s if found <= curve[-1] else best_s
        curve.append(min(found, curve[-1]))
        beat_s = (ring.earliest_s, ring.latest_s)[rng.integers(2)][rng.integers(len(best_s))]
        starts_s = _throw(ring, best_s, beat_s, _THROWN_SHARES[len(curve) % len(_THROWN_SHARES)], stream)
        search.progress(done / sweeps)
    return Starts(best_s, curve, {"sweeps": done})


check_scenario, solve = ring_method("descent", find_starts)
