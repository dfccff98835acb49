"""A smoothed maximum flow over some links, and what each antenna and link would add to it.

A group splits its traffic in proportion to its links' pull, exp(-price / softness). Staying unserved has the
price 1. Scaling each pull by its link's room finds the prices (Sinkhorn's iteration). A satellite's radio has a price
too, and a satellite that reaches the group less well than its best one is dearer by the difference.
"""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import inner, kernel
from satra.model.link_choices import LinkChoices
from satra.model.traffic import Traffic
from satra.stages.routing.reach import Reach

_SOFTNESS = 0.15
_UNSERVED_PULL = math.exp(-1 / _SOFTNESS)
_ITERATIONS = 40
_SETTLED = 0.003


class Ways(NamedTuple):
    """One step's traffic and its ways to the ground. A way is an entry of `choices.line`."""

    traffic: Traffic
    choices: LinkChoices
    link_mbps: float
    antennas: int  # of a satellite
    share: Floats  # by way, as in `Reach`
    usage: Floats
    appeal: Floats  # the factor on the link's pull, while the satellite's radio costs nothing
    best_share: Floats  # by group


class Flow(NamedTuple):
    pull: Floats  # by sightline
    radio_price: Floats  # by satellite, in Mbps for all of it
    worth_mbps: float  # of all that lands


def find_ways(traffic: Traffic, choices: LinkChoices, reach: Reach, link_mbps: float, antennas: int) -> Ways:
    share = reach.share[choices.entry]
    group = np.repeat(np.arange(len(choices.start) - 1), np.diff(choices.start))
    best_share = np.full(len(choices.start) - 1, 1e-12)
    np.maximum.at(best_share, group, share)
    appeal = (share > 0) * np.exp((share / best_share[group] - 1) / _SOFTNESS)
    return Ways(traffic, choices, link_mbps, antennas, share, reach.usage[choices.entry], appeal, best_share)


@inner
def _pulls(ways: Ways, flow: Flow, group: int, pulls: Floats) -> float:
    """Write the pull of each of the group's ways, and return their sum."""
    traffic, choices = ways[:2]
    total = 0.0
    for way in range(choices.start[group], choices.start[group + 1]):
        line = choices.line[way]
        pulls[way] = flow.pull[line] * ways.appeal[way]
        price = flow.radio_price[choices.satellite[line]]
        if price and pulls[way]:
            pulls[way] *= math.exp(-price * ways.usage[way] / traffic.worth[group] / _SOFTNESS)
        total += pulls[way]
    return total


@inner
def _spread_once(ways: Ways, flow: Flow, pulls: Floats, by_line: Floats, aboard: Floats) -> None:
    """Write each sightline's load and worth; and each satellite's usage, and by how much its price eases that."""
    traffic, choices = ways[:2]
    by_line[:] = 0.0
    aboard[:] = 0.0
    for group in range(len(traffic.mbps)):
        a_pull_mbps = traffic.mbps[group] / (_UNSERVED_PULL + _pulls(ways, flow, group, pulls))
        for way in range(choices.start[group], choices.start[group + 1]):
            if pulls[way]:
                line = choices.line[way]
                mbps = a_pull_mbps * pulls[way] * ways.share[way]
                by_line[0, line] += mbps
                by_line[1, line] += mbps * traffic.worth[group]
                aboard[0, choices.satellite[line]] += mbps * ways.usage[way]
                aboard[1, choices.satellite[line]] += mbps * ways.usage[way] ** 2 / traffic.worth[group]


@inner
def _stride(room: float) -> float:
    """The factor on a pull. It is longer than Sinkhorn's own."""
    return room * math.sqrt(min(max(room, 0.5), 2.0))


@kernel
def spread(ways: Ways, up: Floats) -> Flow:
    """`up` is by sightline: 1 for a link, 0 for none, or a part of one."""
    _, choices, link_mbps = ways[:3]
    pull = up.copy()
    radio_price = np.zeros(len(choices.satellite_start) - 1)
    pulls = np.empty(len(choices.line))
    by_line = np.zeros((2, len(up)))
    aboard = np.zeros((2, len(radio_price)))
    radio_up = np.minimum(np.bincount(choices.satellite, up, len(radio_price)), 1.0)
    load_mbps = by_line[0]
    usage = aboard[0]
    for _ in range(_ITERATIONS):
        _spread_once(ways, Flow(pull, radio_price, 0.0), pulls, by_line, aboard)
        settled = True
        for line in range(len(up)):
            if load_mbps[line] > 0:
                wanted = min(pull[line] * _stride(up[line] * link_mbps / load_mbps[line]), up[line])
                settled &= abs(wanted - pull[line]) <= _SETTLED * pull[line]
                pull[line] = wanted
        for satellite in range(len(radio_price)):
            if aboard[1, satellite] > 0:
                unit = _SOFTNESS * usage[satellite] / aboard[1, satellite]
                wanted = max(radio_price[satellite] + unit * math.log(usage[satellite] / radio_up[satellite]), 0.0)
                settled &= abs(wanted - radio_price[satellite]) <= _SETTLED * unit
                radio_price[satellite] = wanted
        if settled:
            break
    landed_mbps = 0.0
    for line, satellite in enumerate(choices.satellite):
        if load_mbps[line] > 0:
            landed_mbps += by_line[1, line] / max(load_mbps[line] / (up[line] * link_mbps), usage[satellite], 1.0)
    return Flow(pull, radio_price, landed_mbps)


def prices_of(pull: Floats) -> Floats:
    return np.clip(-_SOFTNESS * np.log(np.maximum(pull, 1e-300)), 0.0, 1.0)


@inner
def _need(appeal: float, other_pull: float) -> float:
    """How much a group gains by one more link of this appeal, from 0 to 1, given the pull of its others."""
    return _SOFTNESS * math.log1p(appeal / (max(other_pull, 0.0) + _UNSERVED_PULL))


class _Bids(NamedTuple):
    target: Ints  # a satellite, or after those a sightline
    mbps: Floats
    worth: Floats  # of each Mbps
    usage: Floats


@kernel
def _bids(ways: Ways, flow: Flow) -> _Bids:
    """A group bids for a satellite if any of that one's gateways will do, and else for each link that it allows."""
    traffic, choices = ways[:2]
    satellites = len(choices.satellite_start) - 1
    target = np.empty(len(choices.line), np.int64)
    mbps = np.empty(len(target))
    worth = np.empty(len(target))
    usage = np.empty(len(target))
    pulls = np.empty(len(target))
    bids = 0
    for group in range(len(traffic.mbps)):
        total = _pulls(ways, flow, group, pulls)
        first = choices.start[group]
        while first < choices.start[group + 1]:
            satellite = choices.satellite[choices.line[first]]
            end = first
            own = 0.0
            while end < choices.start[group + 1] and choices.entry[end] == choices.entry[first]:
                own += pulls[end]
                end += 1
            takes_any = end - first == choices.satellite_start[satellite + 1] - choices.satellite_start[satellite]
            for way in range(first, first + 1 if takes_any else end):
                if ways.share[way] > 0:
                    need = _need(ways.appeal[way], total - (own if takes_any else pulls[way]))
                    target[bids] = satellite if takes_any else satellites + choices.line[way]
                    mbps[bids] = traffic.mbps[group] * ways.share[way]
                    worth[bids] = traffic.worth[group] * min(need * ways.best_share[group] / ways.share[way], 1.0)
                    usage[bids] = ways.usage[way]
                    bids += 1
            first = end
    return _Bids(target[:bids], mbps[:bids], worth[:bids], usage[:bids])


@kernel
def _filled(bids: _Bids, order: Ints, targets: int, antennas: int, link_mbps: float) -> Floats:
    """The worth of the bids that each target's radio can carry, by antenna: one link's capacity after another."""
    worth_mbps = np.zeros((targets, antennas))
    taken_mbps = np.zeros(targets)
    radio_left = np.ones(targets)
    for bid in order:
        at = bids.target[bid]
        mbps = min(bids.mbps[bid], radio_left[at] / bids.usage[bid]) if bids.usage[bid] else bids.mbps[bid]
        for antenna in range(min(int(taken_mbps[at] / link_mbps), antennas), antennas):
            top_mbps = min(taken_mbps[at] + mbps, (antenna + 1) * link_mbps)
            worth_mbps[at, antenna] += bids.worth[bid] * max(top_mbps - max(taken_mbps[at], antenna * link_mbps), 0.0)
        taken_mbps[at] += mbps
        radio_left[at] = max(radio_left[at] - mbps * bids.usage[bid], 0.0)
    return worth_mbps


def gains_mbps(ways: Ways, flow: Flow) -> tuple[Floats, Floats]:
    """What each further antenna adds, by satellite; and what each sightline adds beyond that, for bound traffic."""
    satellites = len(flow.radio_price)
    bids = _bids(ways, flow)
    order = np.argsort(-bids.worth / np.maximum(bids.usage, 1 / (ways.antennas * ways.link_mbps)), kind="stable")
    worth_mbps = _filled(bids, order, satellites + len(flow.pull), ways.antennas, ways.link_mbps)
    return worth_mbps[:satellites], worth_mbps[satellites:, 0]
