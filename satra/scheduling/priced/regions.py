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
from satra.scheduling.priced.bidding import SweepSettings, new_workspace, sweep
from satra.scheduling.priced.keeping import KeptBands
from satra.scheduling.priced.prices import Choices, ResourcePrices

Given = tuple[System, Beams, Candidates, KeptBands]  # no beam may have a band to keep, since booking one is a change


class State(NamedTuple):
    prices: ResourcePrices
    choices: Choices
    settings: SweepSettings
    content: Bools


class _Changes(NamedTuple):
    load: Floats  # added to the present
    choices: Choices  # by the region's beams
    content: Bools
    turns: int


def _sweep_region(given: Given, job: tuple[State, Ints]) -> _Changes:
    system, beams, candidates, kept_bands = given
    before, order = job
    prices = before.prices._replace(load=before.prices.load.copy())
    content = before.content.copy()
    choices = Choices._make(column.copy() for column in before.choices)
    workspace = new_workspace(system, len(content))
    turns = sweep(system, beams, candidates, prices, kept_bands, choices, before.settings, workspace, order, content)
    own = Choices._make(column[order] for column in choices)
    return _Changes(prices.load - before.prices.load, own, content[order], turns)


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
        state.prices.load[:] += changes.load
        state.content[region] = changes.content
        for column, values in zip(state.choices, changes.choices, strict=True):
            column[region] = values
    return sum(changes.turns for changes in answers)
