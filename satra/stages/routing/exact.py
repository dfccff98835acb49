"""Routing by an integer program for each step, solved by HiGHS. It suits tens of beams.

A binary says that a link is up. Before there is a schedule, traffic may split at will over the links that are. After,
another binary gives each beam its one gateway. The most Mbps land, a committed one counting for more; the links of
the step before break ties. It keeps no Mbps back for beams that ask little, as the rates are shared out afterwards.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pulp
from pydantic import Field

from satra.arrays import Bools, Floats, Ints
from satra.errors import InputError
from satra.model.feeder import Feeder, no_links, set_links
from satra.model.link_choices import LinkChoices, among, find_choices
from satra.model.search import OBLIGATIONS, MethodOptions, Result, Search
from satra.model.traffic import Traffic
from satra.model.worth import COMMITTED_WORTH
from satra.stages.routing.common.rates import routing_from
from satra.stages.routing.problem import Offered, Routing, RoutingProblem

HONOURS = OBLIGATIONS

_MOST_CHOICES = 20_000  # of a link for a beam or group, at one step
_TIE = 1e-4  # of the least traffic, for a link that is up; twice that if it was


class Options(MethodOptions):
    time_limit_s: float = Field(60, gt=0, description="For all steps together; then the best routing so far is taken")


def _each_beam(problem: RoutingProblem, offered: Offered, step: int) -> tuple[Ints, Traffic]:
    beam = np.flatnonzero(offered.mbps[:, step] > 0)
    serving = offered.serving[beam, step].astype(np.int64)
    allowed = problem.beams.permits.gateways[beam]
    return beam, Traffic(np.arange(len(beam) + 1), serving, allowed, offered.mbps[beam, step], np.ones(len(beam)))


class _Program:
    def __init__(self, feeder: Feeder, step: int, traffic: Traffic, choices: LinkChoices, was_up: Bools) -> None:
        self.problem = pulp.LpProblem("routing", pulp.LpMaximize)
        self.traffic = traffic
        self.link_mbps = feeder.link_mbps
        self.up = [self._variable(f"up{line}", 1, pulp.LpBinary) for line in range(len(choices.gateway))]
        self.group = np.repeat(np.arange(len(traffic.mbps)), np.diff(choices.start))
        self.line = choices.line
        self.mbps = [self._variable(f"mbps{at}", traffic.mbps[group]) for at, group in enumerate(self.group)]
        self._limit(self.up, choices.satellite, lambda satellite: feeder.satellite_antennas)
        self._limit(self.up, choices.gateway, lambda gateway: int(feeder.antennas[step, gateway]))
        self._limit(self.mbps, self.group, lambda group: float(traffic.mbps[group]))
        self._limit(self.mbps, self.line, lambda line: feeder.link_mbps * self.up[line])
        tie_mbps = _TIE * max(traffic.mbps.min(initial=1.0), 1.0)
        self.worth = pulp.lpDot(traffic.worth[self.group].tolist(), self.mbps)
        self.worth += pulp.lpDot((tie_mbps * (1.0 + was_up)).tolist(), self.up)
        self.takes: list[Any] = []

    def _variable(self, name: str, most: float, kind: str = pulp.LpContinuous) -> Any:
        return self.problem.add_variable(name, 0, float(most), kind)

    def _limit(self, variables: list[Any], owner: Ints, most: Callable[[int], Any]) -> None:
        """The sum of each owner's variables is at most its limit."""
        for one, members in pd.Series(owner).groupby(owner).indices.items():
            self.problem += pulp.lpSum(variables[at] for at in members) <= most(one)

    def keep_beams_whole(self, committed_mbps: Floats) -> None:
        """Each group is a beam, and takes one link."""
        self.takes = [self._variable(f"takes{at}", 1, pulp.LpBinary) for at in range(len(self.mbps))]
        self._limit(self.takes, self.group, lambda group: 1)
        for at, (group, line) in enumerate(zip(self.group, self.line, strict=True)):
            self.problem += self.mbps[at] <= float(min(self.traffic.mbps[group], self.link_mbps)) * self.takes[at]
            self.problem += self.takes[at] <= self.up[line]
            self.worth += _TIE * self.takes[at]  # so that a beam on a full link is routed all the same
            if committed_mbps[group]:
                kept_mbps = self._variable(f"kept{at}", committed_mbps[group])
                self.problem += kept_mbps <= self.mbps[at]
                self.worth += COMMITTED_WORTH * kept_mbps

    def solve(self, time_limit_s: float) -> bool:
        """Whether the answer is proven the best."""
        self.problem.setObjective(self.worth)
        self.problem.solve(pulp.HiGHS(msg=False, timeLimit=time_limit_s, gapRel=1e-6))
        if self.problem.sol_status not in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible):
            raise InputError("routing.time_limit_s: exact found no routing in the time. Raise it, or use flow")
        return bool(self.problem.sol_status == pulp.LpSolutionOptimal)


def _chosen(binaries: list[Any]) -> Bools:
    return np.array([(one.varValue or 0) > 0.5 for one in binaries], bool)


def solve(problem: RoutingProblem, options: Options, search: Search[Routing]) -> Result[Routing]:
    offered = problem.offered
    links = no_links(problem.feeder)
    steps = len(links.gateway)
    gateway = np.full(problem.beams.wants.demand_mbps.shape, -1)
    proven = True
    for step in range(steps):
        beam, traffic = _each_beam(problem, offered, step) if offered else (np.zeros(0, int), problem.traffic(step))
        choices = find_choices(problem.feeder, traffic, step)
        if len(choices.line) > _MOST_CHOICES:
            raise InputError(
                f"routing.method: exact takes up to {_MOST_CHOICES:,} choices of a link at one step, and this case "
                f"has {len(choices.line):,}. Use flow"
            )
        if not len(choices.gateway):
            continue
        was_up = among(choices, links.gateway[step - 1] if step else problem.held)
        program = _Program(problem.feeder, step, traffic, choices, was_up)
        if offered:
            program.keep_beams_whole(offered.committed_mbps[beam, step])
        proven &= program.solve(options.time_limit_s / steps)
        up = _chosen(program.up)
        set_links(links, step, choices.satellite[up], choices.gateway[up])
        taken = np.flatnonzero(_chosen(program.takes))
        gateway[beam[program.group[taken]], step] = choices.gateway[program.line[taken]]
        search.progress((step + 1) / steps)
    return routing_from(problem, links, gateway, cut_short_by_time_limit=not proven)
