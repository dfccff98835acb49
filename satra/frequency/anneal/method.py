"""The options, and the search from start to end."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from satra.arrays import Bools
from satra.frequency.anneal.moves import Heat, wander
from satra.frequency.anneal.workspace import Share
from satra.frequency.common.graph import Graph
from satra.frequency.common.limits import Licence
from satra.frequency.common.objective import Appraiser, ObjectiveOptions, check_scenario
from satra.frequency.common.packing import Held, held_in, pack, shed_overflow
from satra.frequency.common.start import Ground, at_home, begin, finished, fit_by_demand, no_plan, survey
from satra.frequency.common.values import Values, node_values
from satra.frequency.problem import FrequencyProblem
from satra.model.plan import Bands
from satra.model.search import ParallelMap, Result, Search, no_progress

__all__ = ["Options", "check_scenario", "solve"]


class Cooling(NamedTuple):
    work: float  # as a share of a full search
    hot: float  # the first and the last temperature, in slots' worth over a node's steps
    cold: float
    lenient: float  # the first overflow penalty, in a slot's worth at one step
    strict: float  # the last, in a slot's worth over a node's steps
    pricings: int


_FRESH = Cooling(work=1.0, hot=0.4, cold=0.035, lenient=0.5, strict=0.3, pricings=8)
_WARM = Cooling(work=0.15, hot=0.06, cold=0.004, lenient=4.0, strict=1.0, pricings=3)
_GLANCE = _WARM._replace(work=0.04, hot=0.025, cold=0.003, pricings=2)  # if it is the last, heat only disturbs
# Where every slot is worth the same, the least loss is a whole slot, and nothing moves until it is much hotter.
_FRESH_LINEAR = _FRESH._replace(hot=5.0, cold=0.2, lenient=6.0, strict=1.2)
_WARM_LINEAR = _FRESH_LINEAR._replace(work=_WARM.work, hot=0.8)
_WORK = 1.3e9  # places weighed at effort 1, within the two limits on the sweeps
_VISIT_PLACES = 140  # what a visit costs apart from its places
_LEAST_SWEEPS, _MOST_SWEEPS = 40, 1000
_MOST_EPOCHS = 60
_CONTENT_SHARE = 0.2  # of the mean want, so that a node that wants nothing still gets visits
_RESTART_VISITS, _MOST_RESTARTS = 250_000, 16
_SPLIT_FROM_NODES = 200
_UPROOTED_SHARE = 0.25
_FORBIDDING_MBPS = 1e15
_PROMISING_SHORTFALL, _NEGLIGIBLE_SHORTFALL = 0.06, 1e-4

Job = tuple[Values, Held, Share, Heat, int, int]


class Options(ObjectiveOptions):
    pass


def _anneal_share(shared: tuple[Graph, Licence], job: Job) -> Held:
    (graph, licence), (values, held, share, heat, sweeps, seed) = shared, job
    packing = pack(graph, held)
    wander(graph, licence, values, packing, share, heat, sweeps, seed)
    return held_in(packing)


@dataclass
class _Annealer:
    ground: Ground
    appraiser: Appraiser
    movable: Bools
    rng: np.random.Generator
    map: ParallelMap
    sweeps_done: int = 0
    history: list[tuple[int, float, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.graph, self.licence = self.ground.graph, self.ground.licence
        places = self.graph.slots * self.graph.polarizations
        self.whole = Share(np.ones(places, bool), self.movable, np.ones(len(self.movable)))

    def _focus(self, held: Held) -> None:
        """Give more of the visits to the nodes that have more to gain from a wider band."""
        values = self.appraiser.values
        wanting = np.maximum.reduceat(values.net_mbps, values.start[:-1]).mean(axis=1)
        wanting -= values.net_mbps[values.start[:-1] + held.high - held.low].mean(axis=1)
        if wanting.sum() > 0:
            visits = np.sqrt(_CONTENT_SHARE + wanting / wanting.mean())
            self.whole = self.whole._replace(visits=visits / visits.mean())

    def _halves(self, held: Held) -> list[Share]:
        """Two shares with no place or node in common. A node that straddles them rests for the epoch."""
        places, slots = len(self.whole.places), held.high - held.low
        first_half = np.roll(np.arange(places) < places // 2, self.rng.integers(places))
        before = np.concatenate([[0], np.cumsum(first_half)])
        inside, coin = before[held.high] - before[held.low], self.rng.random(len(slots)) < 0.5
        return [
            self.whole._replace(places=first_half, nodes=self.movable & np.where(slots == 0, coin, inside == slots)),
            self.whole._replace(places=~first_half, nodes=self.movable & np.where(slots == 0, ~coin, inside == 0)),
        ]

    def _wander(self, held: Held, shares: list[Share], heat: Heat, sweeps: int) -> Held:
        jobs = [(self.appraiser.values, held, one, heat, sweeps, int(self.rng.integers(2**62))) for one in shares]
        for share, moved in zip(shares, self.map(_anneal_share, (self.graph, self.licence), jobs), strict=True):
            held = Held(*(np.where(share.nodes, new, old) for new, old in zip(moved, held, strict=True)))
        self.sweeps_done += sweeps
        return held

    def _quench(self, held: Held, sweeps: int) -> Held:
        packing = pack(self.graph, held)
        slot_mbps = node_values(self.appraiser.values, self.graph, held) / np.maximum(held.high - held.low, 1)
        order = np.argsort(slot_mbps, kind="stable")
        shed_overflow(self.graph, self.licence, packing, order[self.movable[order]])
        return self._wander(held_in(packing), [self.whole], Heat(0.0, _FORBIDDING_MBPS), sweeps)

    def cool(self, held: Held, cooling: Cooling, sweeps: float, progress: Callable[[float], None]) -> Held:
        """Anneal, and end with a valid plan."""
        sweeps, steps = sweeps * cooling.work, float(self.appraiser.steps.mean())
        epochs = int(np.clip(sweeps / 4, 2, _MOST_EPOCHS))
        temperatures = np.geomspace(cooling.hot, cooling.cold, epochs)
        penalties = np.geomspace(cooling.lenient, cooling.strict * steps + 2, epochs)
        # A linear objective wants bands as wide as a half, and those would nearly always straddle the cut.
        split = len(held.low) >= _SPLIT_FROM_NODES and len(self.whole.places) >= 4 and not self.appraiser.linear
        for epoch in range(epochs):
            if epoch and epoch % max(epochs // cooling.pricings, 3) == 0:
                self.appraiser.revalue(held)
                self._focus(held)
            slot_mbps = self.appraiser.next_slot_worth
            heat = Heat(float(temperatures[epoch] * slot_mbps * steps), float(penalties[epoch] * slot_mbps))
            shares = self._halves(held) if split else [self.whole]
            held = self._wander(held, shares, heat, max(round(sweeps / epochs), 1))
            net_mbps = self.appraiser.worth(held)
            self.history.append((len(self.history), net_mbps, float(np.mean(held.low == held.high))))
            progress((epoch + 1) / epochs)
        return self._quench(held, max(int(sweeps / 50), 3))


def _restarted(annealer: _Annealer, held: Held, restarts: int, sweeps: float) -> Held:
    """In a small plan one beam in the wrong place counts, so reheat, up to where whole bands come and go.

    Slow cooling keeps ending in the same kind of plan, so each heat is also dropped at once.
    """
    appraiser = annealer.appraiser
    whole = np.max(node_values(appraiser.values, annealer.graph, held) / appraiser.steps) / appraiser.slot_worth
    for hot in np.geomspace(max(whole / 2, _FRESH.hot), _FRESH.hot, restarts):
        coolings = _FRESH._replace(hot=hot), _FRESH._replace(hot=hot, cold=hot, work=0.0)
        others = [annealer.cool(held, cooling, sweeps, no_progress) for cooling in coolings]
        held = max(*others, held, key=lambda one: node_values(appraiser.values, annealer.graph, one).sum())
    return held


def _search(annealer: _Annealer, held: Held, cooling: Cooling, search: Search[Bands]) -> Held:
    visits = _WORK / (len(annealer.whole.places) + _VISIT_PLACES)
    sweeps = search.effort * float(np.clip(visits / len(held.low), _LEAST_SWEEPS, _MOST_SWEEPS / cooling.work))
    appraiser = annealer.appraiser
    appraiser.revalue(held)
    # With spectrum to spare, a short search serves everything, and a long one would only save a little power.
    if appraiser.priced and appraiser.shortfall < _PROMISING_SHORTFALL and sweeps * _GLANCE.work >= 4:
        held = annealer.cool(held, _GLANCE, sweeps, no_progress)
        appraiser.revalue(held)
        if appraiser.shortfall < _NEGLIGIBLE_SHORTFALL:
            return held
    held = annealer.cool(held, cooling, sweeps, search.progress)
    restarts = int(min(_RESTART_VISITS / _MOST_SWEEPS / len(held.low), _MOST_RESTARTS) * search.effort * cooling.work)
    return _restarted(annealer, held, restarts, sweeps / search.effort)


def _is_uprooted(held: Held, home: Held) -> bool:
    """Whether so many earlier bands no longer fit that a short, cool search cannot mend the plan."""
    return bool(np.mean((home.low < home.high) & ~at_home(held, home)) > _UPROOTED_SHARE)


def solve(problem: FrequencyProblem, options: Options, search: Search[Bands]) -> Result[Bands]:
    ground = survey(problem, search.map, options.weighs_reuse)
    if ground is None:
        return no_plan(problem)
    graph, (held, home, movable) = ground.graph, begin(ground, search.earlier, fit_by_demand)
    figures = {"nodes": len(graph.beam), "conflicts": len(graph.neighbour) // 2}
    if not movable.any():
        return finished(ground, held, figures | {"sweeps": 0})
    appraiser = Appraiser(ground, options, search.map, home)
    annealer = _Annealer(ground, appraiser, movable, np.random.default_rng(search.seed), search.map)
    fresh, warm = (_FRESH_LINEAR, _WARM_LINEAR) if appraiser.linear else (_FRESH, _WARM)
    held = _search(annealer, held, fresh if home is None or _is_uprooted(held, home) else warm, search)
    result = {"sweeps": annealer.sweeps_done, "objective": appraiser.worth(held)}
    convergence = pd.DataFrame(annealer.history, columns=["epoch", "net_mbps", "share_without_band"])
    return finished(ground, held, figures | result, convergence=convergence)
