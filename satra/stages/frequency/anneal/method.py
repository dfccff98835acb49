"""Frequency by simulated annealing: the default method.

Each node has a table of what every width is worth to it, net of the price of power. From first-fit,
nodes draw new bands and trim their neighbours, while the temperature falls and the penalty for using a slot
more often than there are reuses rises. Each epoch is cut into parts, which
are annealed side by side. The prices of power are refreshed as the widths change. From an earlier plan
the search is shorter and cooler, and a node's earlier band is worth its cost of change more. A replan may also
keep a band that clashes at a few steps, and mute the beam there.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from satra.arrays import Bools
from satra.model.plan import Bands
from satra.model.search import OBLIGATIONS, Result, Search, no_progress
from satra.stages.frequency.anneal.mending import Mender, Muted, as_lit, may_mute, still_muted, unmuted
from satra.stages.frequency.anneal.moves import Annealing, anneal_partition
from satra.stages.frequency.anneal.splitting import split
from satra.stages.frequency.anneal.workspace import Partition
from satra.stages.frequency.common.graph import Graph
from satra.stages.frequency.common.limits import BandLimits
from satra.stages.frequency.common.objective import ObjectiveOptions, Valuation, check_scenario
from satra.stages.frequency.common.packing import Assignment, pack, shed_overflow
from satra.stages.frequency.common.start import (
    ConflictModel,
    begin,
    build_conflict_model,
    finished,
    fit_by_demand,
    no_plan,
    unchanged,
)
from satra.stages.frequency.common.values import Values, node_values
from satra.stages.frequency.problem import FrequencyProblem

__all__ = ["HONOURS", "Options", "check_scenario", "solve"]

HONOURS = OBLIGATIONS


class Cooling(NamedTuple):
    work: float  # as a share of a full search
    hot: float  # the first and the last temperature, in slots' worth over a node's steps
    cold: float
    lenient: float  # the first overflow penalty, in a slot's worth at one step
    strict: float  # the last, in a slot's worth over a node's steps
    pricings: int


_FRESH = Cooling(work=1.0, hot=0.4, cold=0.035, lenient=0.5, strict=0.3, pricings=8)
_WARM = Cooling(work=0.15, hot=0.06, cold=0.004, lenient=4.0, strict=1.0, pricings=3)
# Where nearly all earlier bands fit. The first keeps what a long search has found. The second moves about a quarter of
# the bands, which can pay once many small changes of demand have added up.
_INTACT = _WARM._replace(work=0.06, hot=0.025, lenient=20.0)
_THAWING = _WARM._replace(work=0.1, hot=0.035, lenient=0.7, strict=0.4)
_GLANCE = _WARM._replace(work=0.04, hot=0.025, cold=0.003, pricings=2)  # if it is the last, heat only disturbs
# Where every slot is worth the same, the least loss is a whole slot, and nothing moves until it is much hotter.
_FRESH_LINEAR = _FRESH._replace(hot=5.0, cold=0.2, lenient=6.0, strict=1.2)
_WARM_LINEAR = _FRESH_LINEAR._replace(work=_WARM.work, hot=0.8)
_WORK = 1.1e10  # places weighed at effort 1, within the two limits on the sweeps
_WORK_BY_PASS = 0.2  # of that, where bands last for a pass, since each satellite alone settles sooner
_VISIT_PLACES = 1000  # what a visit costs apart from its places
_LEAST_VISITS = 40_000  # at any effort, since they take no time to speak of
_LEAST_SWEEPS = 40
_MOST_SWEEPS = 1500
_MOST_EPOCHS = 60
_CONTENT_SHARE = 0.2  # of the mean want, so that a node that wants nothing still gets visits
_RESTART_VISITS = 375_000
_MOST_RESTARTS = 16
# Of the nodes, those whose earlier bands no longer fit.
_INTACT_SHARE = 0.03
_UPROOTED_SHARE = 0.25
_FORBIDDING_MBPS = 1e15
_PROMISING_SHORTFALL = 0.06
_SLIGHT_SHORTFALL = 0.005  # a few sweeps may mend it
_NEGLIGIBLE_SHORTFALL = 1e-4
_FEW_NODES = 250
_REPRICINGS = 8
_REPRICING_SWEEPS = 2  # so few that the widths move only part of the way
_CLEAR_GAIN = 0.005  # of all worth

Chunk = tuple[Values, Assignment, Partition, Annealing]


class Options(ObjectiveOptions):
    pass


def _anneal_chunk(shared: tuple[Graph, BandLimits], chunk: Chunk) -> Assignment:
    values, assignment, partition, annealing = chunk
    packing = pack(*shared, assignment._replace(high=np.where(partition.present, assignment.high, assignment.low)))
    anneal_partition(packing, values, partition, annealing)
    return packing.assignment


@dataclass
class _Annealer:
    model: ConflictModel
    valuation: Valuation
    movable: Bools
    rng: np.random.Generator
    sweeps_done: int = 0
    history: list[tuple[int, float, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        graph = self.model.graph
        places = np.ones(graph.slots * graph.polarizations, bool)
        self.whole = Partition(places, self.movable, np.ones_like(self.movable), np.ones(len(self.movable)))

    def _focus(self, assignment: Assignment) -> None:
        """Give more of the visits to the nodes that have more to gain from a wider band."""
        values = self.valuation.values
        wanting = np.maximum.reduceat(values.net_mbps, values.start[:-1]).mean(axis=1)
        wanting -= values.net_mbps[values.start[:-1] + assignment.high - assignment.low].mean(axis=1)
        if wanting.sum() > 0:
            visits = np.sqrt(_CONTENT_SHARE + wanting / wanting.mean())
            self.whole = self.whole._replace(visits=visits / visits.mean())

    def _anneal(self, assignment: Assignment, partitions: list[Partition], annealing: Annealing) -> Assignment:
        values = self.valuation.values
        chunks = [
            (values, assignment, one, annealing._replace(seed=int(self.rng.integers(2**62)))) for one in partitions
        ]
        answers = self.valuation.map(_anneal_chunk, (self.model.graph, self.model.limits), chunks)
        for partition, moved in zip(partitions, answers, strict=True):
            assignment = Assignment(*np.where(partition.nodes, moved, assignment))
        self.sweeps_done += annealing.sweeps
        return assignment

    def quench(self, assignment: Assignment, sweeps: int) -> Assignment:
        packing = pack(self.model.graph, self.model.limits, assignment)
        slot_mbps = node_values(self.valuation.values, assignment) / np.maximum(assignment.high - assignment.low, 1)
        order = np.argsort(slot_mbps, kind="stable")
        shed_overflow(packing, order[self.movable[order]])
        return self._anneal(packing.assignment, [self.whole], Annealing(0.0, _FORBIDDING_MBPS, sweeps))

    def cool(
        self, assignment: Assignment, cooling: Cooling, sweeps: float, progress: Callable[[float], None]
    ) -> Assignment:
        """Anneal, and end with a valid plan."""
        sweeps = sweeps * cooling.work
        steps = float(self.valuation.steps.mean())
        epochs = int(np.clip(sweeps / 4, 2, _MOST_EPOCHS))
        temperatures = np.geomspace(cooling.hot, cooling.cold, epochs)
        penalties = np.geomspace(cooling.lenient, cooling.strict * steps + 2, epochs)
        for epoch in range(epochs):
            if epoch and epoch % max(epochs // cooling.pricings, 3) == 0:
                self.valuation.revalue(assignment)
                self._focus(assignment)
            slot_mbps = self.valuation.next_slot_worth
            temperature_mbps = float(temperatures[epoch] * slot_mbps * steps)
            annealing = Annealing(temperature_mbps, float(penalties[epoch] * slot_mbps), max(round(sweeps / epochs), 1))
            partitions = split(self.model, self.whole, assignment, self.valuation.linear, self.rng)
            assignment = self._anneal(assignment, partitions, annealing)
            net_mbps = self.valuation.worth(assignment)
            self.history.append((len(self.history), net_mbps, float(np.mean(assignment.low == assignment.high))))
            progress((epoch + 1) / epochs)
        return self.quench(assignment, max(int(sweeps / 50), 3))


def _restarted(annealer: _Annealer, assignment: Assignment, restarts: int, sweeps: float) -> Assignment:
    """In a small plan one beam in the wrong place counts, so reheat, up to where whole bands come and go.

    Slow cooling keeps ending in the same kind of plan, so each heat is also dropped at once.
    """
    valuation = annealer.valuation
    whole = np.max(node_values(valuation.values, assignment) / valuation.steps) / valuation.slot_worth
    for hot in np.geomspace(max(whole / 2, _FRESH.hot), _FRESH.hot, restarts):
        coolings = _FRESH._replace(hot=hot), _FRESH._replace(hot=hot, cold=hot, work=0.0)
        others = [annealer.cool(assignment, cooling, sweeps, no_progress) for cooling in coolings]
        assignment = max(*others, assignment, key=lambda one: node_values(valuation.values, one).sum())
    return assignment


def _repriced(annealer: _Annealer, assignment: Assignment) -> Assignment:
    """The bands that serve most at their own prices of power, of these and of a few that follow from them.

    Where a few beams are short of watts, widths and prices chase each other, and a search may end at either extreme.
    """
    valuation = annealer.valuation
    valuation.revalue(assignment)
    best = assignment
    least = valuation.shortfall - _CLEAR_GAIN
    for _ in range(_REPRICINGS if least > 0 else 0):
        assignment = annealer.quench(assignment, _REPRICING_SWEEPS)
        valuation.revalue(assignment)
        if valuation.shortfall < least:
            best = assignment
            least = valuation.shortfall
    return best


def _search(annealer: _Annealer, assignment: Assignment, cooling: Cooling, search: Search[Bands]) -> Assignment:
    visits = _WORK / (len(annealer.whole.places) + _VISIT_PLACES)
    visits *= 1.0 if annealer.model.problem.retune == "never" else _WORK_BY_PASS
    sweeps = search.effort * float(np.clip(visits / len(assignment.low), _LEAST_SWEEPS, _MOST_SWEEPS / cooling.work))
    sweeps = max(sweeps, min(_LEAST_VISITS / len(assignment.low), _MOST_SWEEPS))
    valuation = annealer.valuation
    valuation.revalue(assignment)
    # With spectrum to spare, a short search serves everything, and a long one would only save a little power.
    is_promising = valuation.shortfall < (_PROMISING_SHORTFALL if sweeps * _GLANCE.work >= 4 else _SLIGHT_SHORTFALL)
    if valuation.priced and is_promising:
        assignment = annealer.cool(assignment, _GLANCE, sweeps, no_progress)
        valuation.revalue(assignment)
        if valuation.shortfall < _NEGLIGIBLE_SHORTFALL:
            return assignment
    assignment = annealer.cool(assignment, cooling, sweeps, search.progress)
    restarts = min(_RESTART_VISITS / _MOST_SWEEPS / len(assignment.low), _MOST_RESTARTS) * cooling.work
    # Where nearly all is served, one misplaced beam is most of what lacks, so any effort reheats.
    nearly = valuation.priced and _NEGLIGIBLE_SHORTFALL < valuation.shortfall < _PROMISING_SHORTFALL
    restarts *= max(search.effort, 1.0) if nearly else search.effort
    return _restarted(annealer, assignment, int(restarts), min(sweeps / search.effort, _MOST_SWEEPS / cooling.work))


def _displaced_share(assignment: Assignment, former: Assignment) -> float:
    return float(np.mean((former.low < former.high) & ~unchanged(assignment, former)))


def _is_uprooted(assignment: Assignment, former: Assignment) -> bool:
    """Whether so many earlier bands no longer fit that a short, cool search cannot mend the plan."""
    return _displaced_share(assignment, former) > _UPROOTED_SHARE


def _warm_coolings(assignment: Assignment, former: Assignment) -> list[Cooling]:
    if _is_uprooted(assignment, former):
        return [_FRESH._replace(work=_WARM.work)]
    return [_THAWING, _INTACT] if _displaced_share(assignment, former) <= _INTACT_SHARE else [_WARM]


def _replanned(annealer: _Annealer, assignment: Assignment, mender: Mender, options: Options) -> Muted:
    """A plan that mutes nothing; or, if allowed and better, the earlier bands with clashes muted, and then improved."""
    search = mender.search
    uprooted = _is_uprooted(assignment, mender.former)
    mutes = may_mute(mender.model)
    coolings = [_FRESH] if uprooted and not mutes else _warm_coolings(assignment, mender.former)
    found = [_search(annealer, assignment, cooling, search) for cooling in coolings]
    whole = max((unmuted(mender.model, one) for one in found), key=mender.worth_mbps)
    if not mutes:
        return whole
    prices = annealer.valuation.prices
    assert prices is not None
    start = mender.start(prices)
    if not uprooted and mender.worth_mbps(whole, prices) >= mender.worth_mbps(start, prices):
        return whole

    def anneal(model: ConflictModel, begun: Assignment) -> Assignment:
        valuation = Valuation(model, options, search.map, mender.former, begun)
        others = _Annealer(model, valuation, annealer.movable, annealer.rng)
        return _search(others, begun, _WARM, replace(search, progress=no_progress))

    relit = mender.relit(start)
    best = max(whole, start, relit, mender.retuned(relit, anneal), key=mender.worth_mbps)
    if best is whole and uprooted:  # a short search has shown that a long one is worth its time
        longer = _search(annealer, assignment, _FRESH, replace(search, progress=no_progress))
        return max(best, unmuted(mender.model, longer), key=mender.worth_mbps)
    return best


def solve(problem: FrequencyProblem, options: Options, search: Search[Bands]) -> Result[Bands]:
    model = build_conflict_model(still_muted(problem, search.earlier), search.map, options.keeps_reuse)
    if model is None:
        return no_plan(problem)
    graph = model.graph
    afresh = partial(fit_by_demand, seed=search.seed if options.objective == "served" else None)
    assignment, former, movable = begin(model, search.earlier, afresh)
    figures = {"nodes": len(graph.beam), "conflicts": len(graph.neighbour) // 2}
    if not movable.any():
        return finished(model, assignment, figures | {"sweeps": 0})
    valuation = Valuation(model, options, search.map, former)
    annealer = _Annealer(model, valuation, movable, np.random.default_rng(search.seed))
    if former is not None and valuation.priced and problem.undisturbed is not None and not graph.keeps_reuse:
        mender = Mender(model, valuation, former, search)
        muted = _replanned(annealer, assignment, mender, options)
        figures["muted_beam_steps"] = int(np.sum(unmuted(model, muted.assignment).lit & ~muted.lit))
        objective = mender.net_mbps(muted)
        stays, assignment = as_lit(model.stays, muted)
        model = model._replace(stays=stays)
    else:
        fresh, warm = (_FRESH_LINEAR, _WARM_LINEAR) if valuation.linear else (_FRESH, _WARM)
        cooling = fresh if former is None or _is_uprooted(assignment, former) else warm
        assignment = _search(annealer, assignment, cooling, search)
        if former is None and valuation.priced and len(graph.beam) <= _FEW_NODES:
            assignment = _repriced(annealer, assignment)
        objective = valuation.worth(assignment)
    result = {"sweeps": annealer.sweeps_done, "objective": objective}
    convergence = pd.DataFrame(annealer.history, columns=["epoch", "net_mbps", "share_without_band"])
    return finished(model, assignment, figures | result, convergence=convergence)
