"""The options, and the search from start to end."""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from satra.arrays import Bools, Floats, Ints
from satra.model.feeder import Feeder, FeederLinks, no_links, set_links
from satra.model.link_choices import LinkChoices, among, find_choices
from satra.model.search import MethodOptions, Result, Search
from satra.model.traffic import Traffic
from satra.stages.routing.common.rates import routing_from
from satra.stages.routing.flow.dealing import deal
from satra.stages.routing.flow.matching import best_links
from satra.stages.routing.flow.spreading import Flow, Ways, find_ways, gains_mbps, prices_of, spread
from satra.stages.routing.problem import Offered, Routing, RoutingProblem

_ROUNDS = 4
_TRIFLE = 1e-6  # of the greatest gain: an idle antenna takes a link too, for traffic that a later stage may bring
_FORESEEN_STEPS = 30


class Options(MethodOptions):
    handover_cost: float = Field(
        0.05, ge=0, le=1000, description="The share of a link's worth that another must add at a step to replace it"
    )


def _steps_left(feeder: Feeder, choices: LinkChoices, step: int) -> Floats:
    """By sightline, from 0 to 1: how long it will last."""
    word, bit = np.divmod(choices.gateway, 64)
    seen = feeder.in_sight[step : step + _FORESEEN_STEPS, choices.satellite, word] >> bit.astype(np.uint64) & np.uint64(
        1
    )
    return np.asarray(np.cumprod(seen, axis=0).sum(axis=0) / _FORESEEN_STEPS)


def _parts_up(feeder: Feeder, choices: LinkChoices, step: int) -> Floats:
    """By sightline: its even part of the antennas at the scarcer end."""
    aloft = feeder.satellite_antennas / np.diff(choices.satellite_start)[choices.satellite]
    below = feeder.antennas[step, choices.gateway] / np.bincount(choices.gateway)[choices.gateway]
    return np.asarray(np.minimum(np.minimum(aloft, below), 1.0))


@dataclass(frozen=True, eq=False)
class _Step:
    feeder: Feeder
    step: int
    traffic: Traffic
    choices: LinkChoices
    ways: Ways
    antennas: int  # of a satellite

    def flow(self, up: Floats | Bools) -> Flow:
        return spread(self.traffic, self.choices, self.ways, up.astype(float), self.feeder.link_mbps)

    def gains_mbps(self, flow: Flow) -> tuple[Floats, Floats]:
        return gains_mbps(self.traffic, self.choices, self.ways, flow, self.antennas, self.feeder.link_mbps)

    def choose(self, wanted: Floats, planned: Bools, handover_cost: float, rounds: int) -> tuple[Bools, Flow]:
        """The links, and the flow over them. `wanted` is by sightline, from 0 to 1: the reasons to keep it."""
        up = _parts_up(self.feeder, self.choices, self.step)
        if (up == 1).all():
            return up > 0, self.flow(up)
        by_antenna, by_line = self.gains_mbps(self.flow(up))
        link_worth_mbps = by_antenna.mean(axis=1)[self.choices.satellite] + by_line
        trifle_mbps = _TRIFLE * max(link_worth_mbps.max(), 1e-9)
        liking = wanted + 0.3 * _steps_left(self.feeder, self.choices, self.step)
        bonus_mbps = (handover_cost * link_worth_mbps + trifle_mbps) * liking + trifle_mbps
        tried = [(planned, self.flow(planned))] if planned.any() else []
        for done in range(1, rounds + 1):
            links = best_links(self.choices, by_antenna, by_line + bonus_mbps, self.feeder.antennas[self.step])
            if done > 1 and np.array_equal(links, tried[-1][0]):
                break
            tried.append((links, self.flow(links)))
            # The mean over the rounds, or two satellites that can stand in for each other would both be dropped.
            new_by_antenna, new_by_line = self.gains_mbps(tried[-1][1])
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
        state = _Step(problem.feeder, step, traffic, choices, find_ways(choices, reach), antennas)
        up, flow = state.choose(wanted, planned, options.handover_cost, rounds)
        set_links(links, step, choices.satellite[up], choices.gateway[up], prices_of(flow.pull[up]))
        search.progress((step + 1) / steps)
    return links


def _find_gateways(problem: RoutingProblem, offered: Offered, links: FeederLinks) -> Ints:
    gateway = np.full(offered.serving.shape, -1, np.int32)
    before: Ints = np.full(len(gateway), -1, np.int32)
    for step, linked in enumerate(links.gateway):
        before = gateway[:, step] = deal(
            linked, problem.feeder.link_mbps, offered, problem.beams.permits.gateways, step, before
        )
    return gateway


def solve(problem: RoutingProblem, options: Options, search: Search[Routing]) -> Result[Routing]:
    links = _find_links(problem, options, search)
    return routing_from(problem, links, _find_gateways(problem, problem.offered, links) if problem.offered else None)
