"""Routing by flows and their prices: the default method.

At each step, traffic spreads over the links, and a link's price rises until it carries no more than it can. At those
prices each antenna of a satellite is worth the traffic that has no cheaper way, and a matching gives the gateways'
antennas to the most worthwhile. This is repeated a few times, and the links that land most are kept; one that is
already up counts for a little more. Then the beams of each satellite are dealt out evenly over its links.
"""

import math

import numpy as np
from pydantic import Field

from satra.arrays import Bools, Floats, Ints
from satra.model.feeder import Feeder, FeederLinks, no_links, set_links
from satra.model.link_choices import LinkChoices, among, find_choices
from satra.model.search import OBLIGATIONS, MethodOptions, Result, Search
from satra.stages.routing.common.rates import routing_from
from satra.stages.routing.flow.dealing import deal
from satra.stages.routing.flow.matching import best_links
from satra.stages.routing.flow.spreading import Flow, Ways, find_ways, gains_mbps, prices_of, spread
from satra.stages.routing.problem import Offered, Routing, RoutingProblem

HONOURS = OBLIGATIONS

_ROUNDS = 4
_TIE = 1e-6  # of the greatest gain: an idle antenna takes a link too, for traffic that a later stage may bring
_FORESEEN_STEPS = 30


class Options(MethodOptions):
    handover_cost: float = Field(
        0.05, ge=0, le=1000, description="The share of a link's worth that another must add at a step to replace it"
    )


def _steps_left(feeder: Feeder, choices: LinkChoices, step: int) -> Floats:
    """How long each sightline will last, from 0 to 1."""
    word, bit = np.divmod(choices.gateway, 64)
    words = feeder.in_sight[step : step + _FORESEEN_STEPS, choices.satellite, word]
    seen = words >> bit.astype(np.uint64) & np.uint64(1)
    return np.asarray(np.cumprod(seen, axis=0).sum(axis=0) / _FORESEEN_STEPS)


def _parts_up(feeder: Feeder, choices: LinkChoices, step: int) -> Floats:
    """Each sightline's even part of the antennas at the scarcer end."""
    aloft = feeder.satellite_antennas / np.diff(choices.satellite_start)[choices.satellite]
    below = feeder.antennas[step, choices.gateway] / np.bincount(choices.gateway)[choices.gateway]
    return np.asarray(np.minimum(np.minimum(aloft, below), 1.0))


def _choose(
    feeder: Feeder, step: int, ways: Ways, wanted: Floats, planned: Bools, handover_cost: float, rounds: int
) -> tuple[Bools, Flow]:
    """One step's links, and the flow over them. `wanted` counts the reasons to keep each sightline."""
    choices = ways.choices
    up = _parts_up(feeder, choices, step)
    if (up == 1).all():
        return up > 0, spread(ways, up)
    by_antenna, by_line = gains_mbps(ways, spread(ways, up))
    link_worth_mbps = by_antenna.mean(axis=1)[choices.satellite] + by_line
    tie_mbps = _TIE * max(link_worth_mbps.max(), 1e-9)
    preference = wanted + 0.3 * _steps_left(feeder, choices, step)
    bonus_mbps = (handover_cost * link_worth_mbps + tie_mbps) * preference + tie_mbps
    tried = [(planned, spread(ways, 1.0 * planned))] if planned.any() else []
    for done in range(1, rounds + 1):
        links = best_links(choices, by_antenna, by_line + bonus_mbps, feeder.antennas[step])
        if done > 1 and np.array_equal(links, tried[-1][0]):
            break
        tried.append((links, spread(ways, 1.0 * links)))
        # The mean over the rounds, or two satellites that can stand in for each other would both be dropped.
        new_by_antenna, new_by_line = gains_mbps(ways, tried[-1][1])
        by_antenna += (new_by_antenna - by_antenna) / (done + 1)
        by_line += (new_by_line - by_line) / (done + 1)
    return max(tried, key=lambda one: one[1].worth_mbps + bonus_mbps[one[0]].sum())


def _find_links(problem: RoutingProblem, options: Options, search: Search[Routing]) -> FeederLinks:
    links = no_links(problem.feeder)
    steps, _, antennas = links.gateway.shape
    rounds = max(round(_ROUNDS * math.sqrt(search.effort)), 2)
    earlier = problem.planned or (search.earlier.links if search.earlier else None)
    for step in range(steps):
        traffic, reach = problem.traffic_and_reach(step)
        choices = find_choices(problem.feeder, traffic, step)
        wanted = 1.0 * among(choices, links.gateway[step - 1] if step else problem.held)
        wanted += among(choices, earlier.gateway[step] if earlier else None)
        planned = among(choices, problem.planned.gateway[step] if problem.planned else None)
        ways = find_ways(traffic, choices, reach, problem.feeder.link_mbps, antennas)
        up, flow = _choose(problem.feeder, step, ways, wanted, planned, options.handover_cost, rounds)
        set_links(links, step, choices.satellite[up], choices.gateway[up], prices_of(flow.pull[up]))
        search.progress((step + 1) / steps)
    return links


def _find_gateways(problem: RoutingProblem, offered: Offered, links: FeederLinks) -> Ints:
    gateway = np.full(offered.serving.shape, -1, np.int32)
    allowed = problem.beams.permits.gateways
    before = gateway[:, 0] if problem.held_gateways is None else problem.held_gateways
    for step, linked in enumerate(links.gateway):
        before = gateway[:, step] = deal(
            linked, problem.feeder.link_mbps, offered, allowed, step, before.astype(np.int32)
        )
    return gateway


def solve(problem: RoutingProblem, options: Options, search: Search[Routing]) -> Result[Routing]:
    links = _find_links(problem, options, search)
    return routing_from(problem, links, _find_gateways(problem, problem.offered, links) if problem.offered else None)
