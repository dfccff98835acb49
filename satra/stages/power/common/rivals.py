"""For methods that move the edges of one step's bands: how far each may go, and which bands may not meet."""

import math

import numpy as np

from satra.arrays import Ints
from satra.geometry.separation import least_apart_rad, too_close
from satra.geometry.sky import at_middle
from satra.geometry.vectors import cos_apart
from satra.kernels import inner, kernel
from satra.model.beams import Beams, centre_course
from satra.model.system import System
from satra.rules.coupling import OnAir

_SURELY_APART = 4.0  # times the separation at mid-step; in a step of only two knots no angle shrinks this much
LOW = 0
HIGH = 1


@kernel
def edge_limits(beams: Beams, on_air: OnAir) -> Ints:
    """By carrier and edge: about its band's width away, within the slots that its beam may use."""
    limit = np.empty((len(on_air.beam), 2), np.int64)
    for carrier in range(len(limit)):
        allowed = beams.slots_allowed[beams.slot_set[on_air.beam[carrier]], on_air.polarization[carrier]]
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


@kernel
def spread_reuses(on_air: OnAir, reuse: Ints, reuses: int) -> Ints:
    """Where a satellite has a reuse for each band of a polarization, give each its own: then none blocks another."""
    reuse = reuse.copy()
    for satellite in range(len(on_air.satellite_start) - 1):
        first = on_air.satellite_start[satellite]
        end = on_air.satellite_start[satellite + 1]
        for polarization in range(2):
            alike = first + np.flatnonzero(on_air.polarization[first:end] == polarization)
            for nth in range(len(alike) if len(alike) <= reuses else 0):
                reuse[alike[nth]] = nth
    return reuse


@inner
def _are_rivals(system: System, beams: Beams, on_air: OnAir, reuse: Ints, a: int, b: int) -> bool:
    if a == b or on_air.polarization[a] != on_air.polarization[b]:
        return False
    if (
        on_air.first_slot[a] < on_air.first_slot[b] + on_air.slots[b]
        and on_air.first_slot[b] < on_air.first_slot[a] + on_air.slots[a]
    ):
        return False  # they share a slot already
    if reuse[a] == reuse[b]:
        return True
    here = centre_course(beams, on_air.beam[a], on_air.step)
    there = centre_course(beams, on_air.beam[b], on_air.step)
    apart_rad = least_apart_rad(system.radio.separation_rad)
    satellite = on_air.satellite[a]
    cosine = cos_apart(at_middle(system.sky, satellite, on_air.step), here[0], there[0])
    still = here[0] == here[1] and there[0] == there[1]
    if still and system.sky.knots_a_step == 2 and cosine < math.cos(min(_SURELY_APART * apart_rad, math.pi)):
        return False
    return too_close(system.sky, satellite, on_air.step, here, there, apart_rad)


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
            may_meet = limit[a, LOW] < limit[b, HIGH] and limit[b, LOW] < limit[a, HIGH]
            if may_meet and _are_rivals(system, beams, on_air, reuse, a, b):
                rival[filled] = b
                filled += 1
        start[a + 1] = filled
    return start, rival[: start[count]]
