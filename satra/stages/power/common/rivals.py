"""How far the edges of one step's bands may move, and which bands are rivals, that may not meet."""

import numpy as np

from satra.arrays import Ints, counted_ranges, grouped
from satra.kernels import inner, kernel
from satra.model.beams import Beams
from satra.model.system import System
from satra.physics.spectrum import overlap
from satra.rules.clash import too_close
from satra.rules.coupling import OnAir, slots_in_common
from satra.stages.power.problem import PowerProblem

LOW = 0
HIGH = 1


@kernel
def edge_limits(beams: Beams, on_air: OnAir) -> Ints:
    """Each edge of a carrier may move by about its band's width, within the slots that its beam may use."""
    limit = np.empty((len(on_air.beam), 2), np.int64)
    for carrier, beam in enumerate(on_air.beam):
        allowed = beams.permits.slots_allowed[beams.permits.slot_set[beam], on_air.polarization[carrier]]
        low = on_air.first_slot[carrier]
        high = low + on_air.slots[carrier]
        reach = on_air.slots[carrier] + 2
        lowest = max(low - reach, 0)
        highest = min(high + reach, len(allowed))
        while low > lowest and allowed[low - 1]:
            low -= 1
        while high < highest and allowed[high]:
            high += 1
        limit[carrier, LOW] = low
        limit[carrier, HIGH] = high
    return limit


def spread_reuses(problem: PowerProblem, on_air: OnAir) -> Ints:
    """Where a satellite has a reuse for each band of a polarization, give each its own: then none blocks another."""
    reuse = problem.bands.reuse[on_air.beam, on_air.step].astype(np.int64)
    start, alike = grouped(2 * on_air.satellite + on_air.polarization, 0)
    counts = np.diff(start)
    few = np.repeat(counts <= problem.system.payloads.strictest.reuses, counts)
    reuse[alike[few]] = counted_ranges(0 * counts, counts)[few]
    return reuse


@inner
def _are_rivals(system: System, beams: Beams, on_air: OnAir, reuse: Ints, a: int, b: int) -> bool:
    """Bands that share a slot already are no rivals."""
    if on_air.polarization[a] != on_air.polarization[b] or slots_in_common(on_air, a, b) > 0:
        return False
    satellite = on_air.satellite[a]
    return reuse[a] == reuse[b] or too_close(system, beams, on_air.beam[a], on_air.beam[b], satellite, on_air.step)


@kernel
def find_rivals(system: System, beams: Beams, on_air: OnAir, reuse: Ints, limit: Ints) -> tuple[Ints, Ints]:
    count = len(on_air.beam)
    start = np.zeros(count + 1, np.int64)
    rival = np.empty(8 * count, np.int64)
    for a in range(count):
        filled = start[a]
        if filled + count > len(rival):
            rival = np.concatenate((rival, rival))
        for b in range(on_air.satellite_start[on_air.satellite[a]], on_air.satellite_start[on_air.satellite[a] + 1]):
            may_meet = overlap(limit[a, LOW], limit[a, HIGH], limit[b, LOW], limit[b, HIGH]) > 0
            if may_meet and _are_rivals(system, beams, on_air, reuse, a, b):
                rival[filled] = b
                filled += 1
        start[a + 1] = filled
    return start, rival[: start[count]]
