"""A sweep of the default method, with the beams of two regions taking their turns side by side.

Each region sees the other as it was when the sweep began. Far beams share few satellites, so little is lost, and
the borders move from sweep to sweep.
"""

from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.model.beams import Beams
from satra.model.search import ParallelMap
from satra.model.system import System
from satra.scheduling.common.candidates import Candidates
from satra.scheduling.priced.bidding import Terms, new_desk, sweep
from satra.scheduling.priced.keeping import Keeping
from satra.scheduling.priced.prices import Choices, Market

Given = tuple[System, Beams, Candidates, Keeping]  # no beam may have a band to keep, since booking one is a change


class State(NamedTuple):
    market: Market
    choices: Choices
    terms: Terms
    content: Bools


class _Changes(NamedTuple):
    load: Floats  # added to the market's
    choices: Choices  # by the region's beams
    content: Bools
    turns: int


def _sweep_region(given: Given, job: tuple[State, Ints]) -> _Changes:
    (system, beams, candidates, keeping), (before, order) = given, job
    market, content = before.market._replace(load=before.market.load.copy()), before.content.copy()
    choices, desk = Choices._make(column.copy() for column in before.choices), new_desk(system, len(content))
    turns = sweep(system, beams, candidates, market, keeping, choices, before.terms, desk, order, content)
    own = Choices._make(column[order] for column in choices)
    return _Changes(market.load - before.market.load, own, content[order], turns)


def _halves(beams: Beams, order: Ints, rng: np.random.Generator) -> list[Ints]:
    """By longitude, from a random beam eastward. Each keeps the order."""
    rank = np.argsort(np.argsort(np.arctan2(beams.centre_km[order, 1], beams.centre_km[order, 0]), kind="stable"))
    first = (rank + rng.integers(len(order))) % len(order) < len(order) // 2
    return [order[first], order[~first]]


def sweep_regions(given: Given, state: State, order: Ints, rng: np.random.Generator, parallel_map: ParallelMap) -> int:
    """Change the state as `sweep` does, and return the turns taken."""
    regions = _halves(given[1], order, rng)
    answers = parallel_map(_sweep_region, given, [(state, region) for region in regions])
    for region, changes in zip(regions, answers, strict=True):
        state.market.load[:] += changes.load
        state.content[region] = changes.content
        for column, values in zip(state.choices, changes.choices, strict=True):
            column[region] = values
    return sum(changes.turns for changes in answers)
