"""Power and bandwidth by prices: the default method.

At each step, each satellite's price of power is the least at which its beams stay within its watts. Each beam takes
the width and MODCOD that are best at that price, plus a price for the interference that it causes. The choices
change the interference, so this is repeated. In the later rounds the noise and interference that a beam plans for may
only rise, which makes them end with every link closed. Last, each beam drops to the watts that it needs.
Under `retune: each_step` the bands' edges then move at those prices, and the step is solved again.
With adaptive coding all that is done for a mean terminal, and the watts are then trimmed to the true ones.
"""

from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import kernel
from satra.kernels.randomness import new_stream
from satra.model.plan import Bands
from satra.model.search import OBLIGATIONS, MethodOptions, Result, Search
from satra.physics.modcods import ModcodTable
from satra.rules.adaptive import mean_paths
from satra.rules.coupling import Coupling, OnAir, radiated_w, worst_heard, worst_links
from satra.rules.prices import LEAST_PRICE, offer_want
from satra.stages.power.common.rivals import spread_reuses
from satra.stages.power.common.steps import Settled, by_step, coupled, coupled_bands, recoupled, settle
from satra.stages.power.priced.edges import move_edges
from satra.stages.power.priced.prices import (
    Choices,
    PowerPrices,
    best_widths,
    clear,
    interference_prices,
    quieter_ends,
    total_worth_mbps,
    write_offers,
)
from satra.stages.power.priced.trimming import trim_to_terminals
from satra.stages.power.problem import Allocation, PowerProblem

HONOURS = OBLIGATIONS

_FREE_ROUNDS = 5
_DEAR_PRICE = 1e-3  # Mbps a watt
_WIDENINGS = 0.25, 0.5, 0.75, 1.0  # of the bands
_CLEAR_GAIN = 1.02
_CLOSING_ROUNDS = 12
_MOST_LOWERINGS = 20
_AGREED = 0.003  # the mean change of the noise and interference that ends the free rounds early
_CUSHION = 1.004  # on a noise and interference that has risen, so that it need not rise again
_LOW_ENOUGH = 1e-4  # a lowering that saves less than this share of the power is the last
_EDGE_PASSES = 3
_EDGE_MOVES_A_BEAM = 30
_LEAST_EDGE_MOVES = 50_000


class Options(MethodOptions):
    pass


class _Outcome(NamedTuple):
    bands: Coupling
    carriers: Coupling
    prices: PowerPrices
    levels: Ints
    power_w: Floats
    worth_mbps: float  # less the least price for each watt, which breaks ties


def _buy(problem: PowerProblem, on_air: OnAir, prices: PowerPrices) -> tuple[Floats, Choices, Floats]:
    """The offers, choices and watts of these carriers. The prices that clear them are written into `prices`."""
    offers = write_offers(problem.system, problem.beams, on_air, prices)
    chosen = clear(problem.system, on_air, offers, prices)
    return offers, chosen, np.where(chosen.level >= 0, chosen.cost * prices.slot_noise_interference_w * on_air.slots, 0)


def _agree_on_prices(problem: PowerProblem, bands: Coupling) -> tuple[Coupling, PowerPrices]:
    """Carriers, noise and interference, interference prices and prices that nearly agree with each other."""
    modcods = problem.system.modcods
    count = len(bands.on_air.beam)
    carriers = bands
    slot_noise_w = worst_links(bands, np.zeros(count)).noise_interference_w / bands.on_air.slots
    prices = PowerPrices(slot_noise_w, slot_noise_w.copy(), np.zeros(count), np.zeros(problem.system.power_w.shape[1]))
    for attempt in range(_FREE_ROUNDS):
        offers, chosen, power_w = _buy(problem, carriers.on_air, prices)
        sources_w = radiated_w(modcods, power_w, chosen.level)
        worst = worst_links(carriers, sources_w)
        heard = worst_heard(carriers.paths, worst)
        met_w = worst.noise_interference_w / carriers.on_air.slots
        caused = interference_prices(modcods, carriers, heard, offers, prices, chosen)
        agreed = np.abs(met_w / prices.slot_noise_interference_w - 1).sum() < _AGREED * count
        prices = prices._replace(
            slot_noise_w=(worst.noise_interference_w - worst.interference_w) / carriers.on_air.slots,
            slot_noise_interference_w=np.sqrt(met_w * prices.slot_noise_interference_w) if attempt > 1 else met_w,
            interference_price=(prices.interference_price + caused) / 2,
        )
        slots = best_widths(problem.system, problem.beams, bands.on_air, prices, np.arange(count))
        carriers = recoupled(problem, carriers, quieter_ends(bands.on_air, carriers, heard, sources_w, slots), slots)
        if agreed and attempt:
            break
    return _widened(problem, bands.on_air, carriers, prices), prices


def _widened(problem: PowerProblem, bands: OnAir, carriers: Coupling, prices: PowerPrices) -> Coupling:
    """Wider carriers, if those are worth clearly more.

    A few weak beams can drive the price so high on their whole bands that all shrink to a slot, where watts buy little.
    """
    if 2 * carriers.on_air.slots.sum() > bands.slots.sum() or prices.price.max(initial=0) < _DEAR_PRICE:
        return carriers

    def worth_mbps(on_air: OnAir) -> float:
        offers, chosen, _ = _buy(problem, on_air, prices._replace(price=prices.price.copy()))
        return total_worth_mbps(problem.system.modcods, offers, chosen)

    now = best = carriers.on_air
    best_mbps = _CLEAR_GAIN * worth_mbps(now)
    for share in _WIDENINGS:
        slots = np.maximum(now.slots, np.ceil(share * bands.slots).astype(now.slots.dtype))
        wider = now._replace(slots=slots, first_slot=np.minimum(now.first_slot, bands.first_slot + bands.slots - slots))
        if (mbps := worth_mbps(wider)) > best_mbps:
            best = wider
            best_mbps = mbps
    return carriers if best is now else recoupled(problem, carriers, best.first_slot, best.slots)


def _close(
    problem: PowerProblem, bands: OnAir, carriers: Coupling, prices: PowerPrices
) -> tuple[Coupling, Choices, Floats]:
    """Raise the planned noise and interference in `prices` until no carrier's true one is above them."""
    for attempt in range(_CLOSING_ROUNDS + 1):
        on_air = carriers.on_air
        _, chosen, power_w = _buy(problem, on_air, prices)
        worst = worst_links(carriers, radiated_w(problem.system.modcods, power_w, chosen.level))
        met_w = worst.noise_interference_w / on_air.slots
        short = np.flatnonzero(met_w > prices.slot_noise_interference_w)
        if attempt == _CLOSING_ROUNDS or (chosen.level[short] < 0).all():
            break
        prices.slot_noise_interference_w[short] = met_w[short] * _CUSHION
        slots = on_air.slots.copy()
        slots[short] = best_widths(problem.system, problem.beams, bands, prices, short)
        first_slot = np.minimum(on_air.first_slot, bands.first_slot + bands.slots - slots)
        carriers = _widened(problem, bands, recoupled(problem, carriers, first_slot, slots), prices)
    return carriers, chosen, power_w


@kernel
def _lower(modcods: ModcodTable, offers: Floats, chosen: Choices, power_w: Floats, links_w: Floats) -> None:
    """Give each carrier just the watts that close its level, or a lower level if need be. None radiates more.

    A promise keeps its reserve. `links_w` is the true noise and interference.
    """
    for carrier, level in enumerate(chosen.level):
        afforded = power_w[carrier] / links_w[carrier] * (1 + 1e-12)
        radiated = modcods.radiated[level]
        while level >= 0 and modcods.cost[level] * max(modcods.radiated[level] / radiated, 1.0) > afforded:
            level -= 1
        chosen.level[carrier] = level
        if level < 0:
            power_w[carrier] = 0.0
        elif offer_want(offers, carrier).rain_ratio > 1:
            power_w[carrier] *= min(radiated / modcods.radiated[level], 1.0)
        else:
            power_w[carrier] = min(power_w[carrier], modcods.cost[level] * links_w[carrier])


def _allocate(problem: PowerProblem, bands: Coupling) -> _Outcome:
    modcods = problem.system.modcods
    adapts = problem.system.radio.adapts
    planned = bands._replace(paths=mean_paths(bands.paths, problem.beams, bands.on_air.beam)) if adapts else bands
    carriers, prices = _agree_on_prices(problem, planned)
    carriers, chosen, power_w = _close(problem, bands.on_air, carriers, prices)
    offers = write_offers(problem.system, problem.beams, carriers.on_air, prices)
    for _ in range(_MOST_LOWERINGS):
        before_w = power_w.sum()
        worst = worst_links(carriers, radiated_w(modcods, power_w, chosen.level))
        _lower(modcods, offers, chosen, power_w, worst.noise_interference_w)
        if power_w.sum() >= before_w * (1 - _LOW_ENOUGH):
            break
    worth_mbps = total_worth_mbps(modcods, offers, chosen) - LEAST_PRICE * power_w.sum()
    return _Outcome(bands, carriers._replace(paths=bands.paths), prices, chosen.level, power_w, worth_mbps)


def _with_moved_edges(
    problem: PowerProblem, start: _Outcome, seed: int, effort: float
) -> tuple[_Outcome, Bands | None]:
    on_air = start.bands.on_air
    best = latest = start
    reuse = spread_reuses(problem, on_air)
    moves = 1 + int(effort * max(_EDGE_MOVES_A_BEAM * len(on_air.beam), _LEAST_EDGE_MOVES))
    stream = new_stream(seed, on_air.step)
    for _ in range(_EDGE_PASSES):
        on_air = move_edges(problem.system, problem.beams, on_air, reuse, latest.prices, moves, stream)
        latest = _allocate(problem, coupled(problem, on_air))
        best = latest if latest.worth_mbps > best.worth_mbps else best
    on_air = best.bands.on_air
    return best, None if best is start else Bands(on_air.polarization, reuse, on_air.first_slot, on_air.slots)


def _solve_step(problem: PowerProblem, work: tuple[int, float], step: int) -> Settled:
    outcome = _allocate(problem, coupled_bands(problem, step))
    moved = None
    if problem.retune == "each_step" and len(outcome.levels):
        outcome, moved = _with_moved_edges(problem, outcome, *work)
    power_w = outcome.power_w
    if problem.system.radio.adapts:
        power_w = trim_to_terminals(problem, outcome.carriers, outcome.prices, power_w)
    settled = settle(problem, outcome.bands, outcome.carriers, power_w, outcome.levels)
    return settled._replace(prices=outcome.prices.price, bands=moved)


def solve(problem: PowerProblem, options: Options, search: Search[Allocation]) -> Result[Allocation]:
    return by_step(_solve_step, problem, (search.seed, search.effort), search)
