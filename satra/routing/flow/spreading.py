"""A smoothed maximum flow over some links, and what each antenna and link would add to it.

A group splits its traffic in proportion to its links' pull, exp(-price / softness). Staying unserved has the
price 1. Scaling each pull by its link's room finds the prices (Sinkhorn's iteration).
"""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import inner, kernel
from satra.model.link_choices import LinkChoices
from satra.model.traffic import Traffic

_SOFTNESS = 0.15
_UNSERVED_PULL = math.exp(-1 / _SOFTNESS)
_ITERATIONS = 40
_SETTLED = 0.003


class Flow(NamedTuple):
    pull: Floats  # by sightline
    worth_mbps: float  # of all that lands


@inner
def _spread_once(traffic: Traffic, choices: LinkChoices, pull: Floats, load_mbps: Floats, worth_mbps: Floats) -> None:
    load_mbps[:] = 0.0
    worth_mbps[:] = 0.0
    for group in range(len(traffic.mbps)):
        lines = choices.line[choices.start[group] : choices.start[group + 1]]
        total = _UNSERVED_PULL
        for line in lines:
            total += pull[line]
        for line in lines:
            mbps = traffic.mbps[group] * pull[line] / total
            load_mbps[line] += mbps
            worth_mbps[line] += mbps * traffic.worth[group]


@kernel
def spread(traffic: Traffic, choices: LinkChoices, up: Floats, link_mbps: float) -> Flow:
    """`up` is by sightline: 1 for a link, 0 for none, or a part of one."""
    pull = up.copy()
    load_mbps = np.zeros(len(up))
    worth_mbps = np.zeros(len(up))
    for _ in range(_ITERATIONS):
        _spread_once(traffic, choices, pull, load_mbps, worth_mbps)
        settled = True
        for line in range(len(up)):
            if load_mbps[line] > 0:
                room = up[line] * link_mbps / load_mbps[line]
                wanted = min(pull[line] * room * math.sqrt(min(max(room, 0.5), 2.0)), up[line])  # a longer stride
                settled &= abs(wanted - pull[line]) <= _SETTLED * pull[line]
                pull[line] = wanted
        if settled:
            break
    landed_mbps = 0.0
    for line in range(len(up)):
        if load_mbps[line] > 0:
            landed_mbps += worth_mbps[line] * min(up[line] * link_mbps / load_mbps[line], 1.0)
    return Flow(pull, landed_mbps)


def prices_of(pull: Floats) -> Floats:
    return np.clip(-_SOFTNESS * np.log(np.maximum(pull, 1e-300)), 0.0, 1.0)


@inner
def _need(other_pull: float) -> float:
    """From 0 to 1: how much a group gains by one more link, given the pull of its others."""
    return _SOFTNESS * math.log1p(1 / (max(other_pull, 0.0) + _UNSERVED_PULL))


@kernel
def _bids(traffic: Traffic, choices: LinkChoices, pull: Floats) -> tuple[Ints, Floats, Floats]:
    """Each bid's target, its Mbps, and the worth of each. A target is a satellite, or after those a sightline.

    A group bids for a satellite if any of that one's gateways will do, and else for each link that it allows.
    """
    satellites = len(choices.satellite_start) - 1
    target = np.empty(len(choices.line), np.int64)
    mbps = np.empty(len(target))
    worth = np.empty(len(target))
    bids = 0
    for group in range(len(traffic.mbps)):
        lines = choices.line[choices.start[group] : choices.start[group + 1]]
        total = pull[lines].sum()
        first = 0
        while first < len(lines):
            satellite = choices.satellite[lines[first]]
            end = first
            own = 0.0
            while end < len(lines) and choices.satellite[lines[end]] == satellite:
                own += pull[lines[end]]
                end += 1
            takes_any = end - first == choices.satellite_start[satellite + 1] - choices.satellite_start[satellite]
            for line in lines[first : first + 1 if takes_any else end]:
                target[bids] = satellite if takes_any else satellites + line
                mbps[bids] = traffic.mbps[group]
                worth[bids] = traffic.worth[group] * _need(total - (own if takes_any else pull[line]))
                bids += 1
            first = end
    return target[:bids], mbps[:bids], worth[:bids]


@kernel
def _filled(target: Ints, mbps: Floats, worth: Floats, targets: int, antennas: int, link_mbps: float) -> Floats:
    """By target and antenna: the worth of its best bids, one link's capacity after another."""
    worth_mbps = np.zeros((targets, antennas))
    taken_mbps = np.zeros(targets)
    for bid in np.argsort(-worth):
        at = target[bid]
        for antenna in range(min(int(taken_mbps[at] / link_mbps), antennas), antennas):
            top_mbps = min(taken_mbps[at] + mbps[bid], (antenna + 1) * link_mbps)
            worth_mbps[at, antenna] += worth[bid] * max(top_mbps - max(taken_mbps[at], antenna * link_mbps), 0.0)
        taken_mbps[at] += mbps[bid]
    return worth_mbps


def gains_mbps(
    traffic: Traffic, choices: LinkChoices, pull: Floats, antennas: int, link_mbps: float
) -> tuple[Floats, Floats]:
    """What each further antenna adds, by satellite; and what each sightline adds beyond that, for bound traffic."""
    satellites = len(choices.satellite_start) - 1
    worth_mbps = _filled(*_bids(traffic, choices, pull), satellites + len(pull), antennas, link_mbps)
    return worth_mbps[:satellites], worth_mbps[satellites:, 0]
