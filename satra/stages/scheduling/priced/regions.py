"""A sweep of the default method, with the beams of some regions taking their turns side by side.

Each region sees the others as they were when the sweep began, and the borders move from sweep to sweep. Regions that
all fled a dear satellite would overload another, so each may fill only its share of a satellite.
"""

from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.kernels import kernel
from satra.model.beams import Beams
from satra.model.search import ParallelMap
from satra.stages.scheduling.common.candidates import Candidates
from satra.stages.scheduling.priced.bidding import State, sweep
from satra.stages.scheduling.priced.budgets import Budgets
from satra.stages.scheduling.priced.keeping import KeptBands
from satra.stages.scheduling.priced.prices import Choices
from satra.stages.scheduling.priced.quoting import new_workspace

_LEAST_SHARE = 0.25  # a smaller one would make a single beam look like a crowd
_BEAMS_A_PAIR = 2400  # regions come in pairs, which two workers share evenly
_MOST_PAIRS = 8
_PATCH_KM = 700.0
_BEAMS_A_PATCH = 32

Given = tuple[Budgets, KeptBands]  # no beam may have a band to keep, since booking one is a change


class _Changes(NamedTuple):
    load: Floats  # added to the present
    choices: Choices  # by the region's beams
    content: Bools
    turns: int


@kernel
def _bidders(candidates: Candidates, steps: int, satellites: int, inside: Bools) -> Floats:
    """Count the beams that could take each satellite at each step: first those `inside`, then all."""
    counts = np.zeros((2, steps, satellites))
    for beam in range(len(inside)):
        for step in range(steps):
            for entry in range(candidates.start[beam * steps + step], candidates.start[beam * steps + step + 1]):
                counts[0, step, candidates.satellite[entry]] += inside[beam]
                counts[1, step, candidates.satellite[entry]] += 1
    return counts


def _sweep_region(given: Given, job: tuple[State, Ints]) -> _Changes:
    budgets, kept_bands = given
    before, order = job
    inside = np.zeros(len(before.content), bool)
    inside[order] = True
    steps, satellites = budgets.system.power_w.shape
    own_bidders, bidders = _bidders(budgets.candidates, steps, satellites, inside)
    share = np.maximum(own_bidders / np.maximum(bidders, 1), _LEAST_SHARE)[..., None]
    prices = before.prices._replace(load=before.prices.load * share, capacity=before.prices.capacity * share)
    choices = Choices._make(column.copy() for column in before.choices)
    state = State(prices, choices, before.settings, before.content.copy())
    turns = sweep(budgets, kept_bands, state, new_workspace(budgets.system, len(inside)), order)
    own = Choices._make(column[order] for column in choices)
    return _Changes(prices.load - before.prices.load * share, own, state.content[order], turns)


def _regions(beams: Beams, order: Ints, rng: np.random.Generator) -> list[Ints]:
    """Cut the beams into regions by longitude, from a random beam eastward. Each region keeps the order."""
    count = 2 * int(np.clip(round(len(order) / _BEAMS_A_PAIR), 1, _MOST_PAIRS))
    rank = np.argsort(np.argsort(np.arctan2(beams.centre_km[order, 1], beams.centre_km[order, 0]), kind="stable"))
    region = (rank + rng.integers(len(order))) % len(order) * count // len(order)
    return [order[region == one] for one in range(count)]


def patches(beams: Beams) -> Ints:
    """A number for each beam, which it shares with a few beams nearby."""
    cube = (beams.centre_km // _PATCH_KM).astype(np.int64) @ np.array([10_000, 100, 1])
    return np.argsort(np.argsort(cube, kind="stable")) // _BEAMS_A_PATCH


def sweep_regions(given: Given, state: State, order: Ints, rng: np.random.Generator, parallel_map: ParallelMap) -> int:
    """Change the state as `sweep` does, and return the turns taken."""
    regions = _regions(given[0].beams, order, rng)
    answers = parallel_map(_sweep_region, given, [(state, region) for region in regions])
    for region, changes in zip(regions, answers, strict=True):
        state.prices.load[:] += changes.load
        state.content[region] = changes.content
        for column, values in zip(state.choices, changes.choices, strict=True):
            column[region] = values
    return sum(changes.turns for changes in answers)
