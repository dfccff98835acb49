"""Power by prices: the default method.

At each step, each satellite's price of power is the least at which its beams, each taking the MODCOD that
is best at that price, stay within its watts; what is left goes to the upgrades that gain most a watt.
The powers change the interference, so this is repeated. In the later rounds a beam's planned burden may
only rise, which makes them end with every link closed. Last, each beam drops to the watts that it needs.
"""

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import inner, kernel
from satra.link.modcods import Ladder
from satra.model.beams import Beams
from satra.model.links import beam_want
from satra.model.search import MethodOptions, Result, Search
from satra.model.system import System
from satra.model.worth import (
    BURDEN_W,
    MBAUD,
    OFFER_COLUMNS,
    best_rung,
    clearing_price,
    highest_rung,
    offer_want,
    rung_worth_mbps,
    write_offer,
)
from satra.power.coupling import Air, burdens, couple, on_air
from satra.power.problem import Allocation, PowerProblem
from satra.power.steps import Settled, by_step, closing_rungs, settle

_FREE_ROUNDS, _MOST_ROUNDS, _LOWERINGS = 4, 16, 4
_CUSHION = 1.004  # on a burden that has risen, so that it need not rise again


class Options(MethodOptions):
    pass


@inner
def _upgrade(ladder: Ladder, offers: Floats, beam: int, rung: int) -> tuple[float, float]:
    """The Mbps a watt that the next rung gains, and its extra watts."""
    want, mbaud, burden_w = offer_want(offers, beam), offers[beam, MBAUD], offers[beam, BURDEN_W]
    if rung >= highest_rung(ladder, want, mbaud, burden_w):
        return 0.0, np.inf
    extra_w = burden_w * (ladder.cost[rung + 1] - (ladder.cost[rung] if rung >= 0 else 0.0))
    gain_mbps = rung_worth_mbps(ladder, want, mbaud, rung + 1) - rung_worth_mbps(ladder, want, mbaud, rung)
    return gain_mbps / extra_w, extra_w


@inner
def _spend_leftover(ladder: Ladder, offers: Floats, rungs: Ints, left_w: float, yields: Floats) -> None:
    for beam in range(len(offers)):
        mbps_a_watt, extra_w = _upgrade(ladder, offers, beam, rungs[beam])
        yields[beam] = mbps_a_watt if extra_w <= left_w else 0.0
    while True:
        best = 0
        for beam in range(len(offers)):
            best = beam if yields[beam] > yields[best] else best
        if yields[best] <= 0:
            return
        _, extra_w = _upgrade(ladder, offers, best, rungs[best])
        yields[best] = 0.0
        if extra_w <= left_w:
            left_w -= extra_w
            rungs[best] += 1
            yields[best], _ = _upgrade(ladder, offers, best, rungs[best])


@kernel
def _choose_rungs(system: System, beams: Beams, air: Air, burden_w: Floats) -> tuple[Ints, Floats]:
    """By carrier its rung, and by satellite the price of power."""
    ladder, rungs, prices = system.ladder, np.full(len(air.beam), -1), np.zeros(len(air.satellite_start) - 1)
    offers, yields = np.empty((len(air.beam), OFFER_COLUMNS)), np.empty(len(air.beam))
    for carrier in range(len(air.beam)):
        want = beam_want(system, beams, air.beam[carrier], air.step)
        write_offer(offers, carrier, want, air.slots[carrier] * system.radio.slot_mbaud, burden_w[carrier])
    for satellite in range(len(prices)):
        first, end = air.satellite_start[satellite], air.satellite_start[satellite + 1]
        if first < end:
            left_w = system.power_w[air.step, satellite] * (1 - 1e-9)
            prices[satellite] = price = clearing_price(ladder, offers[first:end], left_w)
            for at in range(first, end):
                rungs[at], _ = best_rung(ladder, offer_want(offers, at), offers[at, MBAUD], burden_w[at], price)
                left_w -= burden_w[at] * ladder.cost[rungs[at]] if rungs[at] >= 0 else 0.0
            _spend_leftover(ladder, offers[first:end], rungs[first:end], left_w, yields)
    return rungs, prices


def _solve_step(problem: PowerProblem, options: Options, step: int) -> Settled:
    air = on_air(problem, step)
    coupling, cost = couple(problem, air), np.append(problem.system.ladder.cost, 0.0)  # rung -1 costs nothing
    planned_w, _ = burdens(coupling, np.zeros(len(air.beam)))
    for attempt in range(_MOST_ROUNDS):
        rungs, prices = _choose_rungs(problem.system, problem.beams, air, planned_w)
        power_w = cost[rungs] * planned_w
        burden_w, _ = burdens(coupling, power_w)
        if attempt < _FREE_ROUNDS:
            planned_w = np.sqrt(planned_w * burden_w) if attempt > 1 else burden_w
        elif (short := burden_w > planned_w)[rungs >= 0].any():
            planned_w = np.where(short, burden_w * _CUSHION, planned_w)
        else:
            break
    rungs = np.minimum(rungs, closing_rungs(problem, power_w, burden_w))
    for _ in range(_LOWERINGS):
        power_w = np.minimum(power_w, cost[rungs] * burden_w)
        burden_w, _ = burdens(coupling, power_w)
    return settle(problem, air, coupling, power_w)._replace(prices=prices)


def solve(problem: PowerProblem, options: Options, search: Search[Allocation]) -> Result[Allocation]:
    return Result(by_step(_solve_step, problem, options, search))
