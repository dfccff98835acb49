"""What a beam would net on each of its candidates at the present prices, and the widths that suit its path."""

from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints, as_index
from satra.kernels import inner
from satra.model.beams import Beams
from satra.model.estimates import INTERFERENCE_ALLOWANCE, MARGINAL_EFFICIENCY
from satra.model.system import System
from satra.model.worth import best_level
from satra.rules.links import beam_want
from satra.rules.prices import LEAST_PRICE
from satra.stages.scheduling.common.candidates import MOST_CANDIDATES
from satra.stages.scheduling.priced.budgets import Budgets
from satra.stages.scheduling.priced.crowding import Crowding, new_crowding
from satra.stages.scheduling.priced.paths import Trellis, new_trellis
from satra.stages.scheduling.priced.prices import (
    BEAMS,
    FEEDER,
    POWER,
    RETURN_SLOTS,
    SLOTS,
    Choices,
    ResourcePrices,
    landing_price,
    price_of,
)

_ROOMY = 0.15  # of the spectrum: close beams that hold less are in nobody's way; beyond it, price grows by squares


class Workspace(NamedTuple):
    """Scratch space for one beam. The arrays are by step and candidate."""

    trellis: Trellis
    crowding: Crowding
    antenna: Ints
    muted: Bools
    power_price: Floats
    slot_price: Floats
    return_slot_price: Floats
    loss_mbps: Floats


def new_workspace(system: System, beams: int) -> Workspace:
    steps = system.sky.steps
    antenna = np.full((steps, MOST_CANDIDATES), -1, np.int16)
    muted = np.zeros(antenna.shape, bool)
    crowding = new_crowding(system.sky, beams)
    return Workspace(
        new_trellis(steps, len(system.sky.sin_mask)), crowding, antenna, muted, *np.zeros((4, steps, MOST_CANDIDATES))
    )


@inner
def _net_mbps(
    system: System, beams: Beams, beam: int, step: int, slots: int, noise_w: float, limit_w: float, price: float
) -> tuple[float, float, float]:
    """What the beam would be worth, less the price of its power; that power; and what it would serve."""
    if not slots:
        return 0.0, 0.0, 0.0
    noise_interference_w = slots * noise_w * INTERFERENCE_ALLOWANCE
    mbaud = slots * system.spectrum.slot_mbaud
    want = beam_want(system, beams, beam, step, limit_w)
    level, net_mbps = best_level(system.modcods, want, mbaud, noise_interference_w, price)
    if level < 0:
        return net_mbps, 0.0, 0.0
    served_mbps = min(mbaud * system.modcods.efficiency[level], beams.wants.demand_mbps[beam, step])
    return net_mbps, noise_interference_w * system.modcods.cost[level], served_mbps


@inner
def _forward_mbps(
    budgets: Budgets, beam: int, step: int, at: int, slots: int, price: float
) -> tuple[float, float, float]:
    system, beams, candidates = budgets.system, budgets.beams, budgets.candidates
    entry = candidates.start[beam * system.sky.steps + step] + at
    limit_w = system.power_w[step, candidates.satellite[entry]]  # an outage may leave less than a beam's own limit
    if len(budgets.slot_limit_w):
        limit_w = min(limit_w, slots * np.float64(budgets.slot_limit_w[entry]))
    return _net_mbps(system, beams, beam, step, slots, np.float64(candidates.slot_noise_w[entry]), limit_w, price)


@inner
def _return_mbps(budgets: Budgets, beam: int, step: int, at: int, slots: int) -> tuple[float, float]:
    """What the beam's return traffic would be worth, and how much of it would be sent. Its watts cost nothing."""
    system = budgets.return_system
    noise_w = np.float64(budgets.return_noise_w[budgets.candidates.start[beam * system.sky.steps + step] + at])
    worth_mbps, _, sent_mbps = _net_mbps(system, budgets.return_beams, beam, step, slots, noise_w, np.inf, LEAST_PRICE)
    return worth_mbps, sent_mbps


@inner
def _slot_price(
    system: System, prices: ResourcePrices, resource: int, step: int, satellite: int, slots: int, nearby: float
) -> float:
    crowded = (nearby + slots / 2) / (system.spectrum.slots * system.spectrum.polarizations)
    crowding_price = MARGINAL_EFFICIENCY * prices.first_price[resource] * max(crowded - _ROOMY, 0.0) ** 2
    return price_of(prices, step, satellite, resource, slots / 2) + crowding_price


@inner
def quote(budgets: Budgets, prices: ResourcePrices, choices: Choices, workspace: Workspace, beam: int) -> None:
    """Fill the workspace with each candidate's prices and net worth. A beam with no slots asks about one."""
    system, beams, candidates = budgets.system, budgets.beams, budgets.candidates
    crowding = workspace.crowding
    for step in range(system.sky.steps):
        first = candidates.start[beam * system.sky.steps + step]
        slots = max(as_index(choices.slots[beam, step]), 1)
        return_mbps = budgets.return_beams.wants.demand_mbps[beam, step] if choices.return_slots.shape[1] else 0.0
        asked_mbps = max(beams.wants.demand_mbps[beam, step], return_mbps)
        for at in range(candidates.start[beam * system.sky.steps + step + 1] - first):
            satellite = as_index(candidates.satellite[first + at])
            slot_price = _slot_price(system, prices, SLOTS, step, satellite, slots, crowding.slots_nearby[at, step])
            power_price = price_of(prices, step, satellite, POWER, choices.power_w[beam, step] / 2)
            net_mbps, _, landing_mbps = _forward_mbps(budgets, beam, step, at, slots, power_price)
            net_mbps -= slots * slot_price
            return_price = 0.0
            if return_mbps > 0:
                width = max(as_index(choices.return_slots[beam, step]), 1)
                nearby = crowding.return_slots_nearby[at, step]
                return_price = _slot_price(budgets.return_system, prices, RETURN_SLOTS, step, satellite, width, nearby)
                worth_mbps, sent_mbps = _return_mbps(budgets, beam, step, at, width)
                net_mbps += worth_mbps - width * return_price
                landing_mbps = max(landing_mbps, sent_mbps)
            if prices.linked.shape[2]:
                allowed = beams.permits.gateways[beam]
                price, workspace.antenna[step, at] = landing_price(prices, step, satellite, allowed, asked_mbps)
                # A price above a Mbps's worth is paid on all that is asked, or a weak link would seem the better one.
                excess = max(price - prices.first_price[FEEDER], 0.0)
                net_mbps -= (price - excess) * landing_mbps + excess * asked_mbps
            if prices.first_price[BEAMS] > 0:
                net_mbps -= price_of(prices, step, satellite, BEAMS, 1.0)
            workspace.power_price[step, at] = power_price
            workspace.slot_price[step, at] = slot_price
            workspace.return_slot_price[step, at] = return_price
            # The last term prefers the stronger link among those that would carry nothing.
            workspace.trellis.worth_mbps[step, at] = net_mbps - 1e-6 * at


@inner
def follow(budgets: Budgets, choices: Choices, workspace: Workspace, beam: int, widening: int) -> float:
    """Give the beam the power that suits the workspace's path with this many more slots, and return what that nets."""
    total_mbps = 0.0
    for step, at in enumerate(workspace.trellis.path):
        slots = choices.slots[beam, step] + widening
        if at >= 0 and not workspace.muted[step, at]:
            price = workspace.power_price[step, at]
            net_mbps, choices.power_w[beam, step], served_mbps = _forward_mbps(budgets, beam, step, at, slots, price)
            if choices.antenna.shape[1]:
                choices.landing_mbps[beam, step] = served_mbps
                choices.antenna[beam, step] = workspace.antenna[step, at]
            total_mbps += net_mbps - slots * workspace.slot_price[step, at]
    return total_mbps


@inner
def _strides(now: int, most: int) -> tuple[int, int]:
    """By how many slots a band may widen and narrow in one turn."""
    return min(1 + now // 8, most - now), -min(1 + now // 8, now)


@inner
def choose_width(budgets: Budgets, choices: Choices, workspace: Workspace, beam: int) -> float:
    """Widen or narrow the beam by a stride if that pays, and return the gain."""
    wider, narrower = _strides(as_index(choices.slots[beam, 0]), budgets.system.spectrum.slots)
    wider_mbps = follow(budgets, choices, workspace, beam, wider)
    narrower_mbps = follow(budgets, choices, workspace, beam, narrower)
    now_mbps = follow(budgets, choices, workspace, beam, as_index(0))
    if now_mbps >= max(wider_mbps, narrower_mbps):
        return 0.0
    widening = wider if wider_mbps > narrower_mbps else narrower
    gain_mbps = follow(budgets, choices, workspace, beam, widening) - now_mbps
    for step in range(choices.slots.shape[1]):
        choices.slots[beam, step] += widening
    return gain_mbps


@inner
def _return_path_mbps(budgets: Budgets, workspace: Workspace, beam: int, slots: int) -> float:
    """What a return band of this width nets along the workspace's path."""
    total_mbps = 0.0
    for step, at in enumerate(workspace.trellis.path):
        if at >= 0 and not workspace.muted[step, at]:
            total_mbps += _return_mbps(budgets, beam, step, at, slots)[0]
            total_mbps -= slots * workspace.return_slot_price[step, at]
    return total_mbps


@inner
def choose_return_width(budgets: Budgets, choices: Choices, workspace: Workspace, beam: int) -> float:
    """Choose the return band's width, after the forward one's. The busier direction then loads the feeder link."""
    best = now = as_index(choices.return_slots[beam, 0])
    best_mbps = now_mbps = _return_path_mbps(budgets, workspace, beam, now)
    for widening in _strides(now, budgets.return_system.spectrum.slots):
        net_mbps = _return_path_mbps(budgets, workspace, beam, now + widening)
        if net_mbps > best_mbps:
            best = now + widening
            best_mbps = net_mbps
    for step, at in enumerate(workspace.trellis.path):
        choices.return_slots[beam, step] = best
        if at >= 0 and choices.antenna.shape[1]:
            sent_mbps = _return_mbps(budgets, beam, step, at, best)[1]
            choices.landing_mbps[beam, step] = max(choices.landing_mbps[beam, step], sent_mbps)
    return best_mbps - now_mbps
