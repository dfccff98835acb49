"""An iteration by the paper's own program, on HiGHS: a binary variable for each option.

Equation 34 is written once for each slot, which is tighter, and only for the pairs that turn out to need it. HiGHS
takes minutes over a large component of wide bands, so past a budget of binaries the nodes choose one by one.
"""

import time

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array, vstack

from satra.arrays import Ints
from satra.stages.frequency.common.graph import CLOSE
from satra.stages.frequency.iterative_ilp.components import GAP, Chosen, Iteration, best_offers, components, one_by_one
from satra.stages.frequency.iterative_ilp.offers import ROUNDING, Offers

_MOST_BRANCHINGS = 20
_MOST_BINARIES = 3000  # in all the programs of one iteration


def _exclusions(offers: Offers, one: int, other: int, close: bool, places: int) -> csr_array:
    """A row for each place at which options of both nodes meet: at most one of those may be taken."""
    index = np.r_[offers.of(one), offers.of(other)]
    shift = offers.bands.reuse[index] * places * (not close)
    low = offers.bands.low[index] + shift
    high = offers.bands.high[index] + shift
    split = offers.start[one + 1] - offers.start[one]
    points = np.unique(low[low < high])[:, None]
    covers = (low <= points) & (points < high)
    needed = np.asarray(covers[:, :split].any(axis=1) & covers[:, split:].any(axis=1))
    needed[:-1] &= (covers[:-1] & ~covers[1:]).any(axis=1)  # else the next row holds this one
    row, column = np.nonzero(covers[needed])
    return csr_array((np.ones(len(row)), (row, index[column])), shape=(needed.sum(), len(offers.bands.low)))


def _best_together(offers: Offers, nodes: Ints, exclusions: list[csr_array], deadline_s: float) -> Ints:
    """Equations 32 to 34 for some of the freed nodes: the option that each takes."""
    columns = np.concatenate([offers.of(node) for node in nodes])
    owner = np.repeat(np.arange(len(nodes)), np.diff(offers.start)[nodes])
    one_each = LinearConstraint(csr_array((np.ones(len(owner)), (owner, np.arange(len(owner))))), 1, 1)
    apart = LinearConstraint(vstack(exclusions).tocsc()[:, columns], 0, 1)
    gain = offers.bands.value[columns] - offers.bands.value[offers.start[nodes]][owner]
    settings = {"node_limit": _MOST_BRANCHINGS, "mip_rel_gap": GAP, "presolve": False}
    settings["time_limit"] = max(deadline_s - time.monotonic(), 0.001)
    found = milp(-gain, constraints=[one_each, apart], integrality=1, bounds=Bounds(0, 1), options=settings)
    return offers.start[nodes] if found.x is None or found.fun > ROUNDING else columns[found.x > 0.5]


def choose(iteration: Iteration) -> Chosen:
    offers = iteration.offers
    relation = iteration.relation
    places = iteration.inputs.values.slots * iteration.inputs.values.polarizations
    taken = best_offers(offers)
    exclusions: dict[tuple[int, int], csr_array] = {}
    binaries = 0
    for clash, unsettled in components(offers, taken, relation):
        binaries += np.diff(offers.start)[np.concatenate(unsettled)].sum()
        if binaries > _MOST_BINARIES:
            return Chosen(one_by_one(offers, relation), one_by_one=True)
        for one, other in zip(*np.nonzero(np.triu(clash)), strict=True):
            exclusions[one, other] = _exclusions(offers, one, other, relation[one, other] == CLOSE, places)
        for nodes in unsettled:
            rows = [matrix for (one, _), matrix in exclusions.items() if one in nodes]
            taken.put(nodes, offers.bands.at(_best_together(offers, nodes, rows, iteration.deadline_s)))
    return Chosen(taken, one_by_one=False)
