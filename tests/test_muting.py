"""The choice of stays to mute, against every choice of small cases."""

import itertools

import numpy as np
import pytest

from satra.model.search import inline_map
from satra.stages.frequency.anneal.muting import Clashes, lit_stays

STAYS = 12
PLACES = 10
REUSES = 2


@pytest.mark.parametrize("seed", range(8))
def test_the_lit_stays_never_clash_and_are_nearly_the_best_set(seed):
    chance = np.random.default_rng(seed)
    low = chance.integers(0, PLACES - 3, STAYS)
    high = low + chance.integers(1, 5, STAYS)
    holds = (low[:, None] <= np.arange(PLACES)) & (np.arange(PLACES) < high[:, None])
    close = np.triu((holds @ holds.T) & (chance.random((STAYS, STAYS)) < 0.3), 1)
    close |= close.T
    worth_mbps = (high - low) * chance.uniform(1, 3, STAYS)
    stay, other = np.nonzero(close)
    start = np.searchsorted(stay, np.arange(STAYS + 1))
    clashes = Clashes(low, high, start, np.ascontiguousarray(other), np.array([0, STAYS]), REUSES, PLACES)

    def fits(lit):
        return (lit.astype(int) @ holds <= REUSES).all(axis=-1) & ~((lit @ close) & lit).any(axis=-1)

    every = np.array(list(itertools.product((False, True), repeat=STAYS)))
    every = every[fits(every)]
    first_choice = every[chance.integers(len(every))]
    begun, annealed = (lit_stays(clashes, worth_mbps, first_choice, sweeps, seed, inline_map) for sweeps in (0, 30))
    assert fits(begun) and fits(annealed)
    assert begun[first_choice].all()
    assert annealed @ worth_mbps >= begun @ worth_mbps
    assert annealed @ worth_mbps >= 0.9 * (every @ worth_mbps).max()  # it is a heuristic
