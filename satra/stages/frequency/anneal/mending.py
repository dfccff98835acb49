"""A replan may keep its bands, and mute beams at the steps where they clash.

When a satellite is lost, each of its beams joins another for a few steps. To find them all bands that are free at those
steps too would uproot the plan, and narrow the bands for the whole horizon.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats
from satra.model.plan import Bands, Schedule
from satra.model.search import Search
from satra.stages.frequency.anneal.muting import find_clashes, lit_stays, stay_worth_mbps
from satra.stages.frequency.common.graph import Stays
from satra.stages.frequency.common.objective import Valuation
from satra.stages.frequency.common.packing import Assignment
from satra.stages.frequency.common.start import ConflictModel, build_conflict_model, unchanged
from satra.stages.frequency.common.values import power_prices
from satra.stages.frequency.problem import FrequencyProblem

_SWEEPS = 8


class Muted(NamedTuple):
    assignment: Assignment
    lit: Bools  # by stay


def may_mute(model: ConflictModel) -> bool:
    """A fixed band must be held throughout, and a node that keeps its reuse clashes in more ways."""
    return model.problem.may_mute and not model.graph.keeps_reuse and not model.limits.fixed.any()


def still_muted(problem: FrequencyProblem, earlier: Bands | None) -> FrequencyProblem:
    """A search that only adds to the earlier bands leaves off what they do, since those steps would clash if lit."""
    if earlier is None or problem.retune != "never" or problem.undisturbed is not None:
        return problem
    muted = (earlier.slots == 0) & earlier.slots.any(axis=1, keepdims=True)
    return replace(problem, schedule=Schedule(np.where(muted, -1, problem.schedule.satellite)))


def unmuted(model: ConflictModel, assignment: Assignment) -> Muted:
    return Muted(assignment, (assignment.low < assignment.high)[model.stays.node])


def as_lit(stays: Stays, muted: Muted) -> tuple[Stays, Assignment]:
    """Give the muted stays to one more node, which has no band."""
    node = np.where(muted.lit, stays.node, len(muted.assignment.low))
    return stays._replace(node=node), Assignment(*(np.append(column, 0) for column in muted.assignment))


@dataclass(frozen=True)
class Mender:
    model: ConflictModel
    valuation: Valuation
    former: Assignment
    search: Search[Bands]

    def prices(self, muted: Muted) -> Floats:
        """The price of power in each satellite-step."""
        stays, (low, high, _) = as_lit(self.model.stays, muted)
        return power_prices(self.valuation.inputs._replace(stays=stays), low, high, self.search.map)[0]

    def _stay_mbps(self, assignment: Assignment, prices: Floats) -> Floats:
        node = self.model.stays.node
        return stay_worth_mbps(self.valuation.inputs, prices, assignment.low[node], assignment.high[node])

    def net_mbps(self, muted: Muted) -> float:
        """The objective as `Valuation.worth` gives it, but of the lit stays only."""
        assert self.valuation.prices is not None
        stay_mbps = self._stay_mbps(muted.assignment, self.valuation.prices)
        return float(stay_mbps[muted.lit].sum()) / self.model.problem.system.sky.steps

    def worth_mbps(self, muted: Muted, prices: Floats | None = None) -> float:
        """The objective with the costs of change, over all steps; by default at the plan's own prices."""
        prices = self.prices(muted) if prices is None else prices
        stays = self.model.stays
        first = stays.satellite_step_start[:-1]
        power_mbps = prices @ self.model.problem.system.power_w[stays.step[first], stays.satellite[first]]
        change_mbps = self.valuation.values.keep_mbps[~unchanged(muted.assignment, self.former)].sum()
        return float(self._stay_mbps(muted.assignment, prices)[muted.lit].sum() + power_mbps - change_mbps)

    def _lit(self, muted: Muted, prices: Floats, sweeps: int) -> Muted:
        clashes = find_clashes(self.model, muted.assignment)
        worth_mbps = self._stay_mbps(muted.assignment, prices)
        return muted._replace(lit=lit_stays(clashes, worth_mbps, muted.lit, sweeps, self.search.seed, self.search.map))

    def start(self, prices: Floats) -> Muted:
        """Keep every earlier band that is allowed. In a clash, a beam that is new to its satellite gives way."""
        former = self.former
        problem, stays, _, limits = self.model
        barred = np.pad(np.cumsum(~limits.allowed, axis=1), ((0, 0), (1, 0)))
        allowed = barred[limits.row, former.high] == barred[limits.row, former.low]
        assert problem.undisturbed is not None
        first_choice = problem.undisturbed[stays.beam, stays.step]
        return self._lit(
            Muted(former._replace(high=np.where(allowed, former.high, former.low)), first_choice), prices, 0
        )

    def relit(self, muted: Muted) -> Muted:
        """Choose the stays to mute again, and better."""
        return self._lit(muted, self.prices(muted), max(round(_SWEEPS * self.search.effort), 1))

    def retuned(self, muted: Muted, anneal: Callable[[ConflictModel, Assignment], Assignment]) -> Muted:
        """Anneal the bands for the stays that are lit. A node that has none seeks a band for all its stays."""
        stays = self.model.stays
        dark = np.bincount(stays.node, muted.lit) == 0
        lit = muted.lit | dark[stays.node]
        serving = np.full_like(self.model.problem.schedule.satellite, -1)
        serving[stays.beam[lit], stays.step[lit]] = stays.satellite[lit]
        model = build_conflict_model(replace(self.model.problem, schedule=Schedule(serving)), self.search.map)
        assert model is not None
        begun = muted.assignment._replace(high=np.where(dark, muted.assignment.low, muted.assignment.high))
        return self.relit(Muted(anneal(model, begun), lit))
