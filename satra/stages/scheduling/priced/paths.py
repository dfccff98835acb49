"""One beam's best path through its candidates (Viterbi), with a cost for each handover and a shortest stay.

A run is the steps in a row for which one satellite is a candidate. A path's total on a satellite is the run's
sum of worth so far, plus a base that depends only on where the stay began. So the best stay that is long
enough to leave has the base of some steps before, and the shortest stay costs no extra states.
"""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints, as_offset
from satra.kernels import inner
from satra.stages.scheduling.common.candidates import MOST_CANDIDATES


class Trellis(NamedTuple):
    """Scratch space for one beam, by step and candidate."""

    worth_mbps: Floats  # given
    run_mbps: Floats
    base_mbps: Floats
    run_start: Ints
    since: Ints  # the step at which the best stay began
    leader: Ints  # by step: the satellite, and the first step, of the best stay that ends with it
    path: Ints  # by step: the candidate taken, or -1
    entry: Ints  # by satellite: where it was last met among the candidates of any beam


def new_trellis(steps: int, satellites: int) -> Trellis:
    real = np.zeros((3, steps, MOST_CANDIDATES))
    whole = np.zeros((2, steps, MOST_CANDIDATES), np.int64)
    return Trellis._make(
        [*real, *whole, np.zeros((steps, 2), np.int64), np.zeros(steps, np.int64), np.full(satellites, -1)]
    )


@inner
def place_of(lists: Ints, satellites: Ints, step: int, satellite: int) -> int:
    """Where a satellite is in a step's list, or -1."""
    for entry in range(lists[step], lists[step + 1]):
        if satellites[entry] == satellite:
            return entry - lists[step]
    return -1


@inner
def _extend(trellis: Trellis, step: int, at: int, before: int, arriving_mbps: float) -> None:
    """`before` is the same satellite's place at the step before, or -1."""
    so_far_mbps = trellis.run_mbps[step - 1, before] if before >= 0 else 0.0
    base_mbps = arriving_mbps - so_far_mbps
    since = step
    if before >= 0 and trellis.base_mbps[step - 1, before] >= base_mbps:
        base_mbps = trellis.base_mbps[step - 1, before]
        since = trellis.since[step - 1, before]
    trellis.run_mbps[step, at] = so_far_mbps + trellis.worth_mbps[step, at]
    trellis.run_start[step, at] = trellis.run_start[step - 1, before] if before >= 0 else step
    trellis.base_mbps[step, at] = base_mbps
    trellis.since[step, at] = since


@inner
def _lead(lists: Ints, satellites: Ints, trellis: Trellis, step: int, latest: int, short_mbps: float) -> float:
    """Note the best stay that ends with this step, and return its total. To begin after `latest` costs extra."""
    best_mbps = -math.inf
    for at in range(lists[step + 1] - lists[step]):
        satellite = satellites[lists[step] + at]
        since = trellis.since[step, at]
        base_mbps = trellis.base_mbps[step, at]
        if since > latest:
            base_mbps -= short_mbps
            then = place_of(lists, satellites, latest, satellite) if trellis.run_start[step, at] <= latest else -1
            if then >= 0 and trellis.base_mbps[latest, then] >= base_mbps:
                since = trellis.since[latest, then]
                base_mbps = trellis.base_mbps[latest, then]
        if at == 0 or base_mbps + trellis.run_mbps[step, at] > best_mbps:
            best_mbps = base_mbps + trellis.run_mbps[step, at]
            trellis.leader[step, 0] = satellite
            trellis.leader[step, 1] = since
    return best_mbps


@inner
def _more_than_any_gain_mbps(lists: Ints, trellis: Trellis, handover_mbps: float) -> float:
    total_mbps = 1.0
    for step in range(len(trellis.path)):
        most_mbps = 0.0
        for at in range(lists[step + 1] - lists[step]):
            most_mbps = max(most_mbps, abs(trellis.worth_mbps[step, at]))
        total_mbps += 2 * most_mbps + handover_mbps
    return total_mbps


@inner
def find_path(lists: Ints, satellites: Ints, trellis: Trellis, handover_mbps: float, least_steps: int) -> None:
    """Fill `trellis.path`. It has a satellite wherever there is one, and as few short stays as that allows.

    A stay is short if it lies between two handovers and has fewer than `least_steps`.
    """
    steps = len(trellis.path)
    opened = 0
    arriving_mbps = 0.0
    short_mbps = _more_than_any_gain_mbps(lists, trellis, handover_mbps) if least_steps > 1 else 0.0
    for step in range(steps):
        if lists[step] == lists[step + 1]:
            trellis.leader[step, 0] = -1
            trellis.leader[step, 1] = step
            opened = step + 1
            arriving_mbps = 0.0
            continue
        for at in range(lists[step + 1] - lists[step]):
            satellite = as_offset(satellites[lists[step] + at])
            before = trellis.entry[satellite] - lists[max(step - 1, 0)]
            goes_on = (before >= 0) & (trellis.entry[satellite] < lists[step])
            _extend(trellis, step, at, before if goes_on else -1, arriving_mbps)
            trellis.entry[satellite] = lists[step] + at
        closing = step + 1 == steps or lists[step + 1] == lists[step + 2]
        latest = step if closing else max(step + 1 - least_steps, opened)
        arriving_mbps = _lead(lists, satellites, trellis, step, latest, short_mbps) - handover_mbps
    end = steps
    while end:
        satellite = trellis.leader[end - 1, 0]
        since = trellis.leader[end - 1, 1]
        for step in range(since, end):
            trellis.path[step] = place_of(lists, satellites, step, satellite)
        end = since
