"""Scheduling by prices: the default method.

Each beam in turn takes its best path through the steps (Viterbi), then the width that suits that path.
A step on a satellite is worth what the beam would serve there, less the price of the power and slots it
would use; a handover costs a share of a pass. A satellite's prices rise with its load (the exponential
method of multipliers), and a slot costs more where close beams already crowd that satellite.
"""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field

from satra.arrays import Floats, Ints, as_index
from satra.geometry.grid import Grid, build_grid, find_near
from satra.geometry.sky import at_middle
from satra.geometry.vectors import cos_apart, distance_squared, row
from satra.kernels import inner, kernel
from satra.model.beams import Beams
from satra.model.links import INTERFERENCE_ALLOWANCE, beam_want
from satra.model.plan import Schedule, spans
from satra.model.search import MethodOptions, Result, Search
from satra.model.system import System
from satra.model.worth import best_rung
from satra.scheduling.beam_limit import within_beam_limit
from satra.scheduling.candidates import MOST_CANDIDATES, Candidates, find_candidates
from satra.scheduling.problem import SchedulingProblem

POWER, SLOTS, BEAMS = 0, 1, 2
_SWEEPS = 16
_STIFFNESS = 2.0  # a price grows by this power of e when the load grows by the capacity
_USABLE_SLOTS = 0.9  # bands never pack perfectly
_LEAST_PRICE_SHARE = 0.01  # of the starting price; it keeps idle satellites from making all links look alike
_CROWDED_EFFICIENCY = 3.0  # bit/s/Hz: what a slot costs where close beams fill the spectrum


class Options(MethodOptions):
    handover_cost: float = Field(
        0.02, ge=0, description="The share of a beam's worth over a pass that a handover costs"
    )


class Market(NamedTuple):
    """By step, satellite and resource."""

    capacity: Floats
    load: Floats
    price: Floats  # at full load


class Choices(NamedTuple):
    serving: Ints  # by beam and step
    power_w: Floats
    slots: Ints  # by beam


class Trellis(NamedTuple):
    """Scratch space for one beam, by step and candidate."""

    power_price: Floats
    slot_price: Floats
    total_mbps: Floats
    came_from: Ints
    path: Ints  # by step: the candidate taken, or -1
    crowding: Floats  # by satellite
    neighbours: Ints


@inner
def _price(market: Market, step: int, satellite: int, resource: int, added: float) -> float:
    filled = (market.load[step, satellite, resource] + added) / market.capacity[step, satellite, resource]
    return market.price[step, satellite, resource] * math.exp(_STIFFNESS * min(filled - 1, 2.0))


@inner
def _book(market: Market, choices: Choices, beam: int, sign: int) -> None:
    for step in range(choices.serving.shape[1]):
        satellite = choices.serving[beam, step]
        if satellite >= 0:
            market.load[step, satellite, POWER] += sign * choices.power_w[beam, step]
            market.load[step, satellite, SLOTS] += sign * choices.slots[beam]
            market.load[step, satellite, BEAMS] += sign


@inner
def _measure_crowding(
    system: System, beams: Beams, choices: Choices, beam: int, step: int, near: Ints, slots: Floats
) -> None:
    """Add to `slots`, by satellite, those of the close beams, each counted less the farther it is."""
    centre, within = row(beams.centre_km, beam), 1 - math.cos(system.radio.separation_rad)
    for other in near:
        satellite = as_index(choices.serving[other, step])
        if other != beam and satellite >= 0 and slots[satellite] >= 0:
            apart = 1 - cos_apart(at_middle(system.sky, satellite, step), centre, row(beams.centre_km, other))
            if apart < within:
                slots[satellite] += choices.slots[other] * (1 - apart / within) ** 2


@inner
def _net_mbps(
    system: System, beams: Beams, beam: int, step: int, slots: int, noise_w: float, price: float
) -> tuple[float, float]:
    """What the beam would serve, less the price of its power, and that power."""
    burden_w, mbaud = slots * noise_w * INTERFERENCE_ALLOWANCE, slots * system.radio.slot_mbaud
    rung, net_mbps = best_rung(system.ladder, beam_want(system, beams, beam, step), mbaud, burden_w, price)
    return net_mbps, burden_w * system.ladder.cost[rung] if rung >= 0 else 0.0


@inner
def _quote(
    system: System, beams: Beams, candidates: Candidates, market: Market, choices: Choices, trellis: Trellis,
    beam: int, step: int, near: Ints,
) -> None:  # fmt: skip
    """Fill one step of the trellis with each candidate's prices and net worth."""
    radio, slots = system.radio, as_index(choices.slots[beam])
    first = candidates.start[beam * system.sky.steps + step]
    count = candidates.start[beam * system.sky.steps + step + 1] - first
    for at in range(count):
        trellis.crowding[candidates.satellite[first + at]] = 0.0
    if count:
        _measure_crowding(system, beams, choices, beam, step, near, trellis.crowding)
    for at in range(count):
        satellite, noise_w = as_index(candidates.satellite[first + at]), np.float64(candidates.slot_noise_w[first + at])
        crowded = (trellis.crowding[satellite] + slots / 2) / (radio.slots * radio.polarizations)
        trellis.crowding[satellite] = -1.0
        slot_price = (
            _price(market, step, satellite, SLOTS, slots / 2) + _CROWDED_EFFICIENCY * radio.slot_mbaud * crowded**4
        )
        power_price = _price(market, step, satellite, POWER, choices.power_w[beam, step] / 2)
        net_mbps, _ = _net_mbps(system, beams, beam, step, slots, noise_w, power_price)
        if market.price[step, satellite, BEAMS] > 0:
            net_mbps -= _price(market, step, satellite, BEAMS, 1.0)
        trellis.power_price[step, at], trellis.slot_price[step, at] = power_price, slot_price
        # The last term prefers the stronger link among those that would carry nothing.
        trellis.total_mbps[step, at] = net_mbps - slots * slot_price - 1e-6 * at


@inner
def _best_path(candidates: Candidates, trellis: Trellis, beam: int, handover_mbps: float) -> None:
    steps = len(trellis.path)
    lists = candidates.start[beam * steps : (beam + 1) * steps + 1]
    for step in range(steps):
        leader = trellis.path[step - 1] if step else -1
        trellis.path[step] = -1
        for at in range(lists[step + 1] - lists[step]):
            source, before_mbps = leader, trellis.total_mbps[step - 1, leader] - handover_mbps if leader >= 0 else 0.0
            for earlier in range(lists[step] - lists[step - 1] if leader >= 0 else 0):
                same = candidates.satellite[lists[step - 1] + earlier] == candidates.satellite[lists[step] + at]
                if same and trellis.total_mbps[step - 1, earlier] >= before_mbps:
                    source, before_mbps = earlier, trellis.total_mbps[step - 1, earlier]
            trellis.total_mbps[step, at] += before_mbps
            trellis.came_from[step, at] = source
            if at == 0 or trellis.total_mbps[step, at] > trellis.total_mbps[step, trellis.path[step]]:
                trellis.path[step] = at
    for step in range(steps - 1, 0, -1):
        if trellis.path[step] >= 0:
            trellis.path[step - 1] = trellis.came_from[step, trellis.path[step]]


@inner
def _follow(
    system: System, beams: Beams, candidates: Candidates, choices: Choices, trellis: Trellis, beam: int, slots: int
) -> float:
    """Put the beam on the trellis's path at this width, and return what that nets."""
    total_mbps, choices.slots[beam] = 0.0, slots
    for step in range(len(trellis.path)):
        at, choices.serving[beam, step], choices.power_w[beam, step] = trellis.path[step], -1, 0.0
        if at >= 0:
            entry = candidates.start[beam * len(trellis.path) + step] + at
            noise_w, price = np.float64(candidates.slot_noise_w[entry]), trellis.power_price[step, at]
            net_mbps, choices.power_w[beam, step] = _net_mbps(system, beams, beam, step, slots, noise_w, price)
            choices.serving[beam, step] = candidates.satellite[entry]
            total_mbps += net_mbps - slots * trellis.slot_price[step, at]
    return total_mbps


@inner
def _choose_width(
    system: System, beams: Beams, candidates: Candidates, choices: Choices, trellis: Trellis, beam: int
) -> None:
    best = now = as_index(choices.slots[beam])
    best_mbps, stride = -math.inf, 1 + now // 8
    for slots in (now, max(now - stride, 1), min(now + stride, system.radio.slots)):
        net_mbps = _follow(system, beams, candidates, choices, trellis, beam, slots)
        if net_mbps > best_mbps:
            best, best_mbps = slots, net_mbps
    _follow(system, beams, candidates, choices, trellis, beam, best)


@kernel
def _sweep(
    system: System, beams: Beams, candidates: Candidates, market: Market, choices: Choices,
    grid: Grid, reach_km: float, order: Ints, handover_mbps: Floats,
) -> None:  # fmt: skip
    steps, shape = system.sky.steps, (system.sky.steps, MOST_CANDIDATES)
    trellis = Trellis(
        np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape, np.int64), np.zeros(steps, np.int64),
        np.full(len(system.sky.sin_mask), -1.0), np.empty(len(order), np.int64),
    )  # fmt: skip
    for beam in order:
        _book(market, choices, beam, -1)
        near = trellis.neighbours[: find_near(grid, row(beams.centre_km, beam), reach_km, trellis.neighbours)]
        for step in range(steps):
            _quote(system, beams, candidates, market, choices, trellis, beam, step, near)
        _best_path(candidates, trellis, beam, handover_mbps[beam])
        _choose_width(system, beams, candidates, choices, trellis, beam)
        _book(market, choices, beam, 1)


@kernel
def _usual_range_km(system: System, beams: Beams, serving: Ints) -> float:
    total_km, count = 0.0, 0
    for beam in range(len(serving)):
        for step in range(serving.shape[1]):
            if serving[beam, step] >= 0:
                position = at_middle(system.sky, as_index(serving[beam, step]), step)
                total_km += math.sqrt(distance_squared(position, row(beams.centre_km, beam)))
                count += 1
    return total_km / max(count, 1)


def _open_market(problem: SchedulingProblem, worth_mbps: Floats) -> Market:
    radio, power_w = problem.system.radio, problem.system.power_w
    capacity = np.empty((*power_w.shape, 3))
    capacity[..., POWER] = np.maximum(power_w, 1e-9)
    capacity[..., SLOTS] = _USABLE_SLOTS * radio.slots * radio.polarizations * radio.reuses
    capacity[..., BEAMS] = radio.max_beams
    price = np.empty_like(capacity)
    price[..., SLOTS] = radio.slot_mbaud
    price[..., POWER] = 0.5 * radio.slot_mbaud * capacity[..., SLOTS] / max(power_w.max(), 1e-9)
    price[..., BEAMS] = 0.2 * np.median(worth_mbps) if radio.max_beams < len(worth_mbps) else 0.0
    return Market(capacity, np.zeros_like(capacity), price)


def solve(problem: SchedulingProblem, options: Options, search: Search[Schedule]) -> Result[Schedule]:
    system, beams, radio = problem.system, problem.beams, problem.system.radio
    candidates = find_candidates(problem, search.map)
    shape, demand_mbps = beams.demand_mbps.shape, beams.demand_mbps.mean(axis=1)
    if not len(candidates.satellite):
        return Result(Schedule(np.full(shape, -1, np.int32)))
    worth_mbps = demand_mbps * beams.weight + beams.on_air_mbps
    market = _open_market(problem, worth_mbps)
    least_price = _LEAST_PRICE_SHARE * market.price
    slots = np.clip(np.ceil(demand_mbps / radio.slot_mbaud / 4), 1, radio.slots).astype(np.int64)
    choices = Choices(np.full(shape, -1, np.int32), np.zeros(shape), slots)
    rng = np.random.default_rng(search.seed)

    # A first sweep with the fewest handovers and no crowding tells how long passes last and how far beams reach.
    grid = build_grid(beams.centre_km, 1.0)
    _sweep(system, beams, candidates, market, choices, grid, 0.0, rng.permutation(shape[0]), worth_mbps * shape[1])
    _, first, end = spans(choices.serving >= 0, choices.serving)
    handover_mbps = options.handover_cost * float(np.mean(end - first)) * worth_mbps
    reach_km = 1.4 * radio.separation_rad * _usual_range_km(system, beams, choices.serving)
    grid = build_grid(beams.centre_km, reach_km)

    sweeps = max(round(_SWEEPS * math.sqrt(search.effort)), 2)
    for sweep in range(sweeps):
        _sweep(system, beams, candidates, market, choices, grid, reach_km, rng.permutation(shape[0]), handover_mbps)
        growth = np.exp(_STIFFNESS * np.clip(market.load / market.capacity - 1, -0.35, 0.35))
        np.maximum(market.price * growth, least_price, out=market.price)
        search.progress((sweep + 1) / sweeps)
    return Result(within_beam_limit(problem, candidates, choices.serving), {"sweeps": sweeps})
