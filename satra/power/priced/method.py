"""The options, and the search from start to end."""

from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import kernel
from satra.model.coupling import Air, Coupling, couple, hear, on_air, retuned, worst_heard
from satra.model.plan import Bands
from satra.model.search import MethodOptions, Result, Search
from satra.model.worth import LEAST_PRICE
from satra.physics.modcods import Ladder
from satra.power.common.steps import Settled, by_step, radiated_w, settle
from satra.power.priced.edges import move_edges, spread_reuses
from satra.power.priced.prices import Market, best_widths, clear, quieter_ends, tolls, total_worth_mbps, write_offers
from satra.power.problem import Allocation, PowerProblem
from satra.randomness import new_stream

_FREE_ROUNDS, _CLOSING_ROUNDS, _MOST_LOWERINGS = 5, 12, 20
_AGREED = 0.003  # the mean change of the burdens that ends the free rounds early
_CUSHION = 1.004  # on a burden that has risen, so that it need not rise again
_LOW_ENOUGH = 1e-4  # a lowering that saves less than this share of the power is the last
_EDGE_PASSES, _EDGE_MOVES_A_BEAM, _LEAST_EDGE_MOVES = 3, 30, 50_000


class Options(MethodOptions):
    pass


class _Outcome(NamedTuple):
    bands: Coupling
    carriers: Coupling
    market: Market
    rungs: Ints
    power_w: Floats
    worth_mbps: float  # less a trifle for each watt, which breaks ties


def _buy(problem: PowerProblem, air: Air, market: Market) -> tuple[Floats, Ints, Floats]:
    """The offers, rungs and watts of these carriers. The market gets the prices that clear it."""
    offers = write_offers(problem.system, problem.beams, air, market)
    rungs = clear(problem.system, air, offers, market)
    return offers, rungs, np.where(rungs >= 0, problem.system.ladder.cost[rungs] * market.slot_burden_w * air.slots, 0)


def _bargain(problem: PowerProblem, bands: Coupling, tolled: bool) -> tuple[Coupling, Market]:
    """Carriers, burdens, tolls and prices that nearly agree with each other."""
    ladder, count, carriers = problem.system.ladder, len(bands.air.beam), bands
    slot_noise_w = hear(bands, np.zeros(count)).burden_w / bands.air.slots
    market = Market(slot_noise_w, np.zeros(count), np.zeros(len(bands.air.satellite_start) - 1))
    for attempt in range(_FREE_ROUNDS):
        offers, rungs, power_w = _buy(problem, carriers.air, market)
        sources_w = radiated_w(ladder, power_w, rungs)
        hearing = hear(carriers, sources_w)
        heard, slot_burden_w = worst_heard(carriers.paths, hearing), hearing.burden_w / carriers.air.slots
        toll = (market.toll + tolls(ladder, carriers, heard, offers, market, rungs)) / 2 * tolled
        agreed = np.abs(slot_burden_w / market.slot_burden_w - 1).sum() < _AGREED * count
        market = Market(
            np.sqrt(slot_burden_w * market.slot_burden_w) if attempt > 1 else slot_burden_w, toll, market.price
        )
        slots = best_widths(problem.system, problem.beams, bands.air, market, np.arange(count))
        carriers = retuned(problem, carriers, quieter_ends(bands.air, carriers, heard, sources_w, slots), slots)
        if agreed and attempt:
            break
    return carriers, market


def _close(problem: PowerProblem, bands: Air, carriers: Coupling, market: Market) -> tuple[Coupling, Ints, Floats]:
    """Raise the planned burdens in the market until no carrier's true one is above them."""
    for attempt in range(_CLOSING_ROUNDS + 1):
        air, (_, rungs, power_w) = carriers.air, _buy(problem, carriers.air, market)
        slot_burden_w = hear(carriers, radiated_w(problem.system.ladder, power_w, rungs)).burden_w / air.slots
        short = np.flatnonzero(slot_burden_w > market.slot_burden_w)
        if attempt == _CLOSING_ROUNDS or (rungs[short] < 0).all():
            break
        market.slot_burden_w[short], slots = slot_burden_w[short] * _CUSHION, air.slots.copy()
        slots[short] = best_widths(problem.system, problem.beams, bands, market, short)
        first_slot = np.minimum(air.first_slot, bands.first_slot + bands.slots - slots)
        carriers = retuned(problem, carriers, first_slot, slots)
    return carriers, rungs, power_w


@kernel
def _lower(ladder: Ladder, rungs: Ints, power_w: Floats, burden_w: Floats) -> None:
    """Give each carrier just the watts that close its rung, or a lower rung if need be. None radiates more."""
    for carrier, rung in enumerate(rungs):
        afforded, radiated = power_w[carrier] / burden_w[carrier] * (1 + 1e-12), ladder.radiated[rung]
        while rung >= 0 and ladder.cost[rung] * max(ladder.radiated[rung] / radiated, 1.0) > afforded:
            rung -= 1
        rungs[carrier] = rung
        power_w[carrier] = min(power_w[carrier], ladder.cost[rung] * burden_w[carrier]) if rung >= 0 else 0.0


def _allocate(problem: PowerProblem, bands: Coupling, tolled: bool = True) -> _Outcome:
    ladder, (carriers, market) = problem.system.ladder, _bargain(problem, bands, tolled)
    carriers, rungs, power_w = _close(problem, bands.air, carriers, market)
    for _ in range(_MOST_LOWERINGS):
        before_w = power_w.sum()
        _lower(ladder, rungs, power_w, hear(carriers, radiated_w(ladder, power_w, rungs)).burden_w)
        if power_w.sum() >= before_w * (1 - _LOW_ENOUGH):
            break
    worth_mbps = total_worth_mbps(ladder, write_offers(problem.system, problem.beams, carriers.air, market), rungs)
    return _Outcome(bands, carriers, market, rungs, power_w, worth_mbps - LEAST_PRICE * power_w.sum())


def _with_moved_edges(
    problem: PowerProblem, start: _Outcome, seed: int, effort: float
) -> tuple[_Outcome, Bands | None]:
    air, best, latest = start.bands.air, start, start
    reuse = spread_reuses(air, problem.bands.reuse[air.beam, air.step].astype(np.int64), problem.system.radio.reuses)
    moves = 1 + int(effort * max(_EDGE_MOVES_A_BEAM * len(air.beam), _LEAST_EDGE_MOVES))
    stream = new_stream(seed, air.step)
    for _ in range(_EDGE_PASSES):
        air = move_edges(problem.system, problem.beams, air, reuse, latest.market, moves, stream)
        latest = _allocate(problem, couple(problem, air))
        best = latest if latest.worth_mbps > best.worth_mbps else best
    air = best.bands.air
    return best, None if best is start else Bands(air.polarization, reuse, air.first_slot, air.slots)


def _solve_step(problem: PowerProblem, work: tuple[int, float], step: int) -> Settled:
    outcome, moved = _allocate(problem, couple(problem, on_air(problem, step))), None
    if problem.retune == "each_step" and len(outcome.rungs):
        outcome, moved = _with_moved_edges(problem, outcome, *work)
    settled = settle(problem, outcome.bands, outcome.carriers, outcome.power_w, outcome.rungs)
    return settled._replace(prices=outcome.market.price, bands=moved)


def solve(problem: PowerProblem, options: Options, search: Search[Allocation]) -> Result[Allocation]:
    return by_step(_solve_step, problem, (search.seed, search.effort), search)
