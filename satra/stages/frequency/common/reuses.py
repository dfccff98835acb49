"""From the nodes' bands to the bands of every beam and step, each in a reuse of its satellite."""

import numpy as np

from satra.arrays import Bools, Ints, as_index
from satra.kernels import inner, kernel
from satra.model.plan import Bands
from satra.stages.frequency.common.graph import Stays
from satra.stages.frequency.common.packing import Assignment

_NONE = -1


@inner
def _take(taken: Bools, reuse: int, low: int, high: int) -> bool:
    """Take some places of a reuse, if they are all free."""
    for place in range(low, high):
        if taken[reuse, place]:
            return False
    taken[reuse, low:high] = True
    return True


@inner
def _leave_in_place(low: Ints, high: Ints, wish: Ints, has_claim: Bools, taken: Bools, reuse: Ints) -> bool:
    """Those with a claim get their wish, and the rest the next reuse with room. Returns whether all have found one."""
    taken[:] = False
    for at in range(len(low)):
        reuse[at] = wish[at] if has_claim[at] and _take(taken, wish[at], low[at], high[at]) else _NONE
    for at in range(len(low)):
        for later in range(len(taken) if reuse[at] == _NONE else 0):
            if _take(taken, (wish[at] + later) % len(taken), low[at], high[at]):
                reuse[at] = (wish[at] + later) % len(taken)
                break
        if reuse[at] == _NONE:
            return False
    return True


@kernel
def _left_to_right(low: Ints, high: Ints, wish: Ints, rank: Ints, reuses: int, reuse: Ints) -> None:
    """Bands are intervals, so this finds a reuse for each if any way does. Else the last by `rank` goes without."""
    free_from = np.zeros(reuses, np.int64)
    holder = np.zeros(reuses, np.int64)
    for at in range(len(low)):
        chosen = wish[at] if free_from[wish[at]] <= low[at] else as_index(np.argmin(free_from))
        reuse[at] = _NONE
        if free_from[chosen] > low[at]:
            chosen = as_index(np.argmax(rank[holder]))
            if rank[holder[chosen]] < rank[at]:
                continue
            reuse[holder[chosen]] = _NONE
        free_from[chosen] = high[at]
        holder[chosen] = at
        reuse[at] = chosen


@kernel
def write_bands(stays: Stays, assignment: Assignment, rank: Ints, reuses: int, slots: int, bands: Bands) -> None:
    """A node wishes for its own reuse or, if that is -1, for the one that its band had. A polarization has `slots`.

    At the first step a beam had the reuse that `bands` comes with. `rank` is by node.
    """
    taken = np.zeros((reuses, 2 * slots), np.bool_)
    satellite = np.full(len(bands.reuse), -1)  # by beam, at its last stay
    for satellite_step in range(len(stays.satellite_step_start) - 1):
        aboard = np.arange(stays.satellite_step_start[satellite_step], stays.satellite_step_start[satellite_step + 1])
        aboard = aboard[assignment.low[stays.node[aboard]] < assignment.high[stays.node[aboard]]]
        aboard = aboard[np.argsort(assignment.low[stays.node[aboard]], kind="mergesort")]
        low, high, wish, own_rank, reuse = np.empty((5, len(aboard)), np.int64)
        has_claim = np.empty(len(aboard), np.bool_)
        for at, stay in enumerate(aboard):
            node = stays.node[stay]
            beam = stays.beam[stay]
            low[at] = assignment.low[node]
            high[at] = assignment.high[node]
            own_rank[at] = rank[node]
            before = beam, max(stays.step[stay] - 1, 0)
            goes_on = satellite[beam] == stays.satellite[stay] or not stays.step[stay]
            is_same = bands.polarization[before] * slots + bands.first_slot[before] == low[at]
            has_claim[at] = assignment.reuse[node] >= 0 or goes_on
            wish[at] = (
                assignment.reuse[node] if assignment.reuse[node] >= 0 else bands.reuse[before] * (goes_on | is_same)
            )
            satellite[beam] = stays.satellite[stay]
        if not _leave_in_place(low, high, wish, has_claim, taken, reuse):
            _left_to_right(low, high, wish, own_rank, reuses, reuse)
        for at, stay in enumerate(aboard):
            if reuse[at] != _NONE:
                where = stays.beam[stay], stays.step[stay]
                bands.reuse[where] = reuse[at]
                bands.slots[where] = high[at] - low[at]
                bands.polarization[where], bands.first_slot[where] = divmod(low[at], slots)
