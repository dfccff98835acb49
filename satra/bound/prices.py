"""The relaxed problem of one step, and prices that prove a ceiling on it.

Each cluster's demand may be split at will between its links and MODCODs. A link draws on three budgets:
its satellite's watts, that satellite's slots, and the slots that it can lay on one district. Put any
price on each budget: no plan serves more than the budgets are worth, plus the profit of selling each
cluster its demand, at 1 a Mbps, by its cheapest link (Lagrangian duality). The search only lowers that sum.
"""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import inner, kernel

# Links this much dearer than a cluster's cheapest still take some of its demand, which smooths the search.
_FIRST_TIE = 0.15
_LAST_TIE = 0.005
_CLOSE_ENOUGH = 2e-4  # of the demand, between the ceiling and sales that fit the budgets
# Prices that have sunk to nothing after so many rounds will prove nothing.
_SETTLING_ROUNDS = 15
_NEARLY_FREE = 0.999
_LONGEST_STRIDE = 0.7  # in the logarithm of a price


class Relaxation(NamedTuple):
    demand_mbps: Floats  # by cluster
    link_start: Ints
    noise_w: Floats  # by link: the watts that make one slot as strong as its noise
    draws_on: Ints  # by link: its budgets of watts, of the satellite's slots and of the district's
    budget: Floats  # infinite for one that cannot bind


class LevelCosts(NamedTuple):
    """What one Mbps takes at each MODCOD of the MODCOD table's hull."""

    slots: Floats
    noises: Floats  # watts, over the link's `noise_w`


@inner
def _cheapest_level(costs: LevelCosts, level: int, a_noise: float, a_slot: float) -> tuple[int, float]:
    """The cost has one minimum along the hull, so this walks from the last answer."""
    cost = a_noise * costs.noises[level] + a_slot * costs.slots[level]
    for way in (1, -1):
        while 0 <= level + way < len(costs.slots):
            there = a_noise * costs.noises[level + way] + a_slot * costs.slots[level + way]
            if there >= cost:
                break
            level = level + way
            cost = there
    return level, cost


@inner
def _sell(
    relaxation: Relaxation, costs: LevelCosts, price: Floats, tie: float, level: Ints, cost: Floats, used: Floats
) -> tuple[float, float]:
    """The profit and the Mbps sold at these prices. `used` gains what the sales would draw from each budget."""
    profit_mbps = 0.0
    sold_mbps = 0.0
    draws_on = relaxation.draws_on
    for cluster in range(len(relaxation.demand_mbps)):
        first = relaxation.link_start[cluster]
        end = relaxation.link_start[cluster + 1]
        least = 1.0
        for link in range(first, end):
            a_noise = price[draws_on[link, 0]] * relaxation.noise_w[link]
            a_slot = price[draws_on[link, 1]] + price[draws_on[link, 2]]
            level[link], cost[link] = _cheapest_level(costs, level[link], a_noise, a_slot)
            least = min(least, cost[link])
        profit_mbps += relaxation.demand_mbps[cluster] * (1 - least)
        too_dear = least * (1 + tie) + 1e-30
        shares = max(too_dear - 1, 0.0)  # left unserved
        for link in range(first, end):
            shares += max(too_dear - cost[link], 0.0)
        for link in range(first, end):
            if cost[link] < too_dear:
                mbps = relaxation.demand_mbps[cluster] * (too_dear - cost[link]) / shares
                sold_mbps += mbps
                used[draws_on[link, 0]] += mbps * costs.noises[level[link]] * relaxation.noise_w[link]
                used[draws_on[link, 1]] += mbps * costs.slots[level[link]]
                used[draws_on[link, 2]] += mbps * costs.slots[level[link]]
    return profit_mbps, sold_mbps


@kernel
def ceiling_mbps(relaxation: Relaxation, costs: LevelCosts, rounds: int) -> float:
    """The least ceiling found. Each price moves by a stride of its own, which shortens when it overshoots."""
    budget = relaxation.budget
    links = len(relaxation.noise_w)
    reached_mbps = 0.0
    for cluster in range(len(relaxation.demand_mbps)):
        reached_mbps += relaxation.demand_mbps[cluster] * (
            relaxation.link_start[cluster + 1] > relaxation.link_start[cluster]
        )
    if reached_mbps == 0:
        return 0.0
    price = np.zeros(len(budget))
    stride = np.zeros(len(budget))
    used = np.zeros(len(budget))
    for at in range(len(budget)):
        price[at] = 0.1 * reached_mbps / len(budget) / budget[at]
    level = np.zeros(links, np.int64)
    cost = np.empty(links)
    best_mbps = reached_mbps
    for done in range(rounds):
        tie = _FIRST_TIE * (_LAST_TIE / _FIRST_TIE) ** (done / rounds)
        profit_mbps, sold_mbps = _sell(relaxation, costs, price, tie, level, cost, used)
        total_mbps = profit_mbps
        fullest = 1.0
        for at in range(len(budget)):
            if price[at] > 0:
                total_mbps += price[at] * budget[at]
                way = 1.0 if used[at] > budget[at] else -1.0
                length = abs(stride[at]) or _LONGEST_STRIDE
                stride[at] = way * min(max(length * (0.6 if way * stride[at] < 0 else 1.25), 1e-4), _LONGEST_STRIDE)
                price[at] = max(price[at] * math.exp(stride[at]), 1e-6 * reached_mbps / len(budget) / budget[at])
                fullest = max(fullest, used[at] / budget[at])
            used[at] = 0.0
        best_mbps = min(best_mbps, total_mbps)
        ample = done >= _SETTLING_ROUNDS and profit_mbps >= _NEARLY_FREE * reached_mbps
        if ample or best_mbps - sold_mbps / fullest <= _CLOSE_ENOUGH * reached_mbps:
            break
    return best_mbps
