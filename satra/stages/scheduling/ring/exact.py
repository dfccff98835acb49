"""The integer program in the appendix of Pachler, Crawley and Cameron, for an even ring, on PuLP and HiGHS.

For each pair whose overlap the windows leave open, one binary says that the second stay comes wholly after the
first, and one that it comes wholly before: the complements of the paper's y⁺ and y⁻. Its y is 1 less their sum.
Each big M is the least that the windows allow, and the search starts from the answer of `descent`.
"""

import itertools
import math
from typing import Any, NamedTuple

import highspy
import numpy as np
import pulp
from pydantic import Field

from satra.arrays import Floats
from satra.errors import InputError
from satra.model.search import Search
from satra.stages.programs import WarmHiGHS
from satra.stages.scheduling.ring import descent
from satra.stages.scheduling.ring.problem import TOUCH_S, Ring, centred, cost
from satra.stages.scheduling.ring.solving import RingOptions, Starts, ring_method

_MOST_OPEN_PAIRS = 150_000  # more take minutes and gigabytes merely to state
_MOST_BEAMS_FOR_TRIPLES = 60


class Options(RingOptions):
    time_limit_s: float = Field(60, gt=0, description="Then the best schedule so far is taken, and its gap reported")


class Order(NamedTuple):
    """An order of two beams: `later` starts at least `lag_s` after `earlier`, and the two do not overlap."""

    earlier: int
    later: int
    lag_s: float
    saving: int


def _open_orders(ring: Ring) -> list[Order]:
    """The ways in which two beams can avoid each other, for the pairs that can also overlap."""
    orders: list[Order] = []
    middle_s = centred(ring)
    apart_s = ring.stay_s - TOUCH_S / 2
    pairs = 0
    for a in range(len(middle_s)):
        # Windows are under half a period long, so only the nearest lap of the other beam can be met.
        lap_s = ring.period_s * np.round((middle_s[a] - middle_s) / ring.period_s)
        least_s = ring.earliest_s + lap_s - ring.latest_s[a]
        most_s = ring.latest_s + lap_s - ring.earliest_s[a]
        saving = 2 * np.minimum(ring.channels, ring.channels[a])
        saving[ring.close[ring.close_start[a] : ring.close_start[a + 1]]] *= ring.reuses
        meets = ((least_s < apart_s) & (most_s > -apart_s) & (saving > 0))[:a]
        after = meets & (most_s[:a] >= apart_s)
        before = meets & (least_s[:a] <= -apart_s)
        pairs += int(np.sum(after | before))
        if pairs > _MOST_OPEN_PAIRS:
            raise InputError(
                f"scheduling.method: exact takes up to {_MOST_OPEN_PAIRS:,} pairs of beams that may overlap, and "
                f"these {len(middle_s):,} beams have more. Use descent, which lowers the same cost"
            )
        orders += [Order(a, int(b), ring.stay_s - lap_s[b], int(saving[b])) for b in np.flatnonzero(after)]
        orders += [Order(int(b), a, ring.stay_s + lap_s[b], int(saving[b])) for b in np.flatnonzero(before)]
    return orders


def _is_met(order: Order, starts_s: Floats) -> bool:
    return bool(starts_s[order.later] - starts_s[order.earlier] >= order.lag_s - TOUCH_S)


def _forbid_chains(ring: Ring, program: Any, orders: list[Order], chosen: list[Any]) -> None:
    """Cuts that the big Ms only imply. Any two orders of a cycle of three beams put them in a row, so if the
    windows have no room for such a row, at most one of the three holds."""
    from_to = {(order.earlier, order.later): at for at, order in enumerate(orders)}

    def fits(first: int | None, second: int | None) -> bool:
        if first is None or second is None:
            return False
        end_s = ring.earliest_s[orders[first].earlier] + orders[first].lag_s + orders[second].lag_s
        return bool(end_s <= ring.latest_s[orders[second].later] + 2 * TOUCH_S)

    for three in itertools.combinations(range(len(ring.channels)), 3):
        for a, b, c in (three, three[::-1]):
            cycle = [from_to.get(pair) for pair in ((a, b), (b, c), (c, a))]
            binaries = [chosen[at] for at in cycle if at is not None]
            if len(binaries) > 1 and not any(fits(cycle[at - 1], cycle[at]) for at in range(3)):
                program += pulp.lpSum(binaries) <= 1


def _state(ring: Ring, orders: list[Order], known_s: Floats) -> tuple[Any, list[Any]]:
    """The program and its binaries. Times are in stays, which keeps the coefficients near 1."""
    program = pulp.LpProblem("ring", pulp.LpMinimize)
    starts = []
    chosen = []
    for beam, slack_s in enumerate(ring.latest_s - ring.earliest_s):
        starts.append(program.add_variable(f"t{beam}", 0, slack_s / ring.stay_s))
        starts[-1].varValue = (known_s[beam] - ring.earliest_s[beam]) / ring.stay_s
    by_pair: dict[frozenset[int], list[Any]] = {}
    for at, (a, b, lag_s, _) in enumerate(orders):
        chosen.append(program.add_variable(f"y{at}", cat=pulp.LpBinary))
        chosen[at].varValue = float(_is_met(orders[at], known_s))
        need = (lag_s + ring.earliest_s[a] - ring.earliest_s[b]) / ring.stay_s
        big_m = need + starts[a].upBound
        program += starts[b] - starts[a] >= need - big_m * (1 - chosen[at])
        by_pair.setdefault(frozenset((a, b)), []).append(chosen[at])
    for both in by_pair.values():
        if len(both) > 1:
            program += pulp.lpSum(both) <= 1
    if len(starts) <= _MOST_BEAMS_FOR_TRIPLES:
        _forbid_chains(ring, program, orders, chosen)
    program += pulp.lpSum(-order.saving * one for order, one in zip(orders, chosen, strict=True))
    return program, chosen


def _earliest_starts(ring: Ring, orders: list[Order]) -> Floats:
    """The earliest starts that meet the orders exactly. The solver's own do so only within its tolerance."""
    starts_s = ring.earliest_s.copy()
    for _ in starts_s:
        before_s = starts_s.copy()
        for a, b, lag_s, _saving in orders:
            starts_s[b] = min(max(starts_s[b], starts_s[a] + lag_s), ring.latest_s[b])
        if np.array_equal(before_s, starts_s):
            break
    return starts_s


def find_starts(ring: Ring, options: Options, search: Search[Any]) -> Starts:
    orders = _open_orders(ring)
    best_s = descent.find_starts(ring, options, search).starts_s
    curve = [cost(ring, best_s)]
    floor = curve[0]
    cut_short = False
    if orders:
        with_no_order = curve[0] + sum(order.saving for order in orders if _is_met(order, best_s))
        program, chosen = _state(ring, orders, best_s)
        program.solve(WarmHiGHS(msg=False, timeLimit=options.time_limit_s, gapRel=0))
        taken = [order for order, one in zip(orders, chosen, strict=True) if (one.varValue or 0) > 0.5]
        best_s = min(best_s, _earliest_starts(ring, taken), key=lambda starts_s: cost(ring, starts_s))
        curve.append(cost(ring, best_s))
        most_saved = min(-program.solverModel.getInfo().mip_dual_bound, sum(order.saving for order in orders))
        floor = max(2 * math.ceil((with_no_order - most_saved) / 2 - 1e-3), 0)  # costs are even
        cut_short = program.solverModel.getModelStatus() != highspy.HighsModelStatus.kOptimal
    figures = {
        "lower_bound": float(floor),
        "gap": (curve[-1] - floor) / max(curve[-1], 1),
        "optimal": floor >= curve[-1],
        "cut_short_by_time_limit": cut_short,
    }
    return Starts(best_s, curve, figures)


check_scenario, solve = ring_method("exact", find_starts)
