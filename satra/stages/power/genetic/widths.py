"""Where a carrier of each width lies, and how wide its rivals let it be.

In the paper a row's two colours start from opposite ends of the spectrum. Here every carrier keeps the proportion of
the spectrum below it to that above. One at an end stays there, so two such rivals obey equation 15, and a narrower
carrier always lies inside a wider one.
"""

from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import inner, kernel
from satra.rules.coupling import OnAir
from satra.stages.power.common.rivals import HIGH, LOW, edge_limits, find_rivals, spread_reuses
from satra.stages.power.problem import PowerProblem


class Widths(NamedTuple):
    """The widths that each carrier may have."""

    spectrum_slots: int
    came_at: Ints  # the first slot of its band as the frequency stage left it
    share_below: Floats  # of the slots that it does not use
    narrowest: Ints
    widest: Ints
    limit: Ints  # by carrier and edge
    reuse: Ints
    rival_start: Ints
    rival: Ints


@inner
def first_slot(widths: Widths, carrier: int, slots: int) -> int:
    return int(widths.share_below[carrier] * (widths.spectrum_slots - slots) + 0.5)


@kernel
def first_slots(widths: Widths, slots: Ints) -> Ints:
    return np.array([first_slot(widths, carrier, slots[carrier]) for carrier in range(len(slots))])


@inner
def room(widths: Widths, slots: Ints, carrier: int) -> int:
    """The most slots that a carrier can have beside rivals of these widths."""
    low = widths.limit[carrier, LOW]
    high = widths.limit[carrier, HIGH]
    for entry in range(widths.rival_start[carrier], widths.rival_start[carrier + 1]):
        rival = widths.rival[entry]
        begins = first_slot(widths, rival, slots[rival])
        if widths.came_at[rival] < widths.came_at[carrier]:
            low = max(low, begins + slots[rival])
        else:
            high = min(high, begins)
    fits = widths.narrowest[carrier]
    too_wide = widths.widest[carrier] + 1
    tried = too_wide - 1
    while tried > fits:
        begins = first_slot(widths, carrier, tried)
        if low <= begins and begins + tried <= high:
            fits = tried
        else:
            too_wide = tried
        tried = (fits + too_wide) // 2
    return fits


@kernel
def _rooms(widths: Widths, slots: Ints) -> Ints:
    return np.array([room(widths, slots, carrier) for carrier in range(len(slots))])


def moves_edges(problem: PowerProblem) -> bool:
    return problem.retune == "each_step"


def lay_widths(problem: PowerProblem, bands: OnAir, bandwidth_range: float) -> Widths:
    """Where bands may not move, a carrier stays inside its own and has no rivals."""
    spectrum = problem.system.spectrum
    reuse = problem.bands.reuse[bands.beam, bands.step].astype(np.int64)
    limit = np.stack([bands.first_slot, bands.first_slot + bands.slots], axis=1)
    rivals: tuple[Ints, Ints] = np.zeros(len(reuse) + 1, np.int64), np.zeros(0, np.int64)
    if moves_edges(problem):
        reuse = spread_reuses(problem, bands)
        limit = edge_limits(problem.beams, bands)
        rivals = find_rivals(problem.system, problem.beams, bands, reuse, limit)
    change = np.rint(bandwidth_range * bands.slots).astype(np.int64)
    narrowest = np.maximum(bands.slots - change, 1)
    widest = np.minimum(bands.slots + change, spectrum.slots)
    share_below = bands.first_slot / np.maximum(spectrum.slots - bands.slots, 1)
    widths = Widths(spectrum.slots, bands.first_slot, share_below, narrowest, widest, limit, reuse, *rivals)
    return widths._replace(widest=_rooms(widths, narrowest))
