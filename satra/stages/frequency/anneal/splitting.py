"""An epoch is cut into parts that cannot disturb each other, so that they are annealed side by side.

Where a band lasts for one pass at most, each satellite is a problem of its own. Otherwise the spectrum is cut in two at
random, and a node that straddles a cut rests for the epoch. Narrower parts leave a node too little choice: four serve
half a point less.
"""

import numpy as np

from satra.stages.frequency.anneal.workspace import Partition
from satra.stages.frequency.common.packing import Assignment
from satra.stages.frequency.common.start import ConflictModel

_SPLIT_FROM_NODES = 200
_NODES_A_PART = 8000
_MOST_PARTS = 16


def _by_satellite(model: ConflictModel, whole: Partition, parts: int) -> list[Partition]:
    satellite = model.stays.satellite[model.stays.first_of_node]
    busiest_first = np.argsort(-np.bincount(satellite, whole.visits * whole.nodes), kind="stable")
    part = (np.argsort(busiest_first) % parts)[satellite]
    return [whole._replace(nodes=whole.nodes & (part == one), present=part == one) for one in np.unique(part)]


def _by_spectrum(whole: Partition, assignment: Assignment, rng: np.random.Generator) -> list[Partition]:
    places = len(whole.places)
    low, high, _ = assignment
    first_half = np.roll(np.arange(places) < places // 2, rng.integers(places))
    coin = rng.random(len(low)) < 0.5
    halves = []
    for half, lot in ((first_half, coin), (~first_half, ~coin)):
        before = np.concatenate([[0], np.cumsum(half)])
        held = before[high] - before[low]
        nodes = whole.nodes & np.where(low == high, lot, held == high - low)
        halves.append(Partition(half, nodes, nodes | (held > 0), whole.visits))
    return halves


def split(
    model: ConflictModel, whole: Partition, assignment: Assignment, widens_freely: bool, rng: np.random.Generator
) -> list[Partition]:
    """Under an objective that `widens_freely`, bands grow so wide that they would nearly always straddle a cut."""
    nodes = len(whole.nodes)
    places = len(whole.places)
    if nodes < _SPLIT_FROM_NODES:
        return [whole]
    if model.problem.retune != "never" and not model.problem.group_schedules:
        return _by_satellite(model, whole, int(np.clip(nodes // _NODES_A_PART, 2, _MOST_PARTS)))
    if widens_freely or places < 4:
        return [whole]
    return _by_spectrum(whole, assignment, rng)
