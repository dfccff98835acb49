"""One fixed-beam satellite, as Paris et al. model it in sections 2 to 4 of their paper.

Bandwidth is continuous, and neighbours in a row share one band. A beam hears the others at the worst of 20 points
on its -3 dB contour. The paper has two readings of who is heard. In section 4 it is the beams of the same colour.
In section 2 it is all of the same polarization, by the share of their power that overlaps; the two colours of a
polarization then start from opposite ends of the band.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints, grouped
from satra.kernels import inner, kernel
from satra.kernels.randomness import uniform
from satra.physics.antenna import beam_gains
from satra.physics.modcods import ModcodTable
from satra.stages.power.genetic.evolution import Genes

POINTS = 20
_NEIGHBOURLY = 2.1  # of the half-cone: farther than a lattice's nearest beams, nearer than its next


class Payload(NamedTuple):
    demand_mbps: Floats  # by beam
    noise_w_per_mhz: Floats
    colour: Ints
    polarization: Ints
    neighbour: Ints  # by beam: the one before it in its row and the one after, or -1
    source_start: Ints
    source: Ints  # the beams that it may hear
    heard: Floats  # by entry of `source` and point, for each watt
    overlap: bool  # section 2's reading
    band_mhz: float
    beam_power_w: float
    power_w: float
    modcods: ModcodTable


class Shares(NamedTuple):
    """An allocation, by beam."""

    power_w: Floats
    width_mhz: Floats


def contour_coupling(
    centre_deg: Floats, half_cone_deg: float, colour: Ints, polarization: Ints, overlap: bool
) -> tuple[Ints, Ints, Ints, Floats]:
    """A payload's `neighbour`, `source_start`, `source` and `heard`. A centre is a complex angle in the view."""
    apart_deg = centre_deg[None] - centre_deg[:, None]
    others = ~np.eye(len(colour), dtype=bool)
    alike: Bools = (polarization[:, None] == polarization) & others
    beside = alike & (np.abs(apart_deg) < _NEIGHBOURLY * half_cone_deg)
    sides = (beside & (apart_deg.real < 0), beside & (apart_deg.real > 0))
    neighbour = np.stack([np.where(side.any(axis=1), side.argmax(axis=1), -1) for side in sides], axis=1)
    victim, source = np.nonzero(alike if overlap else alike & (colour[:, None] == colour))
    contour_deg = half_cone_deg * np.exp(2j * np.pi * np.arange(POINTS) / POINTS)

    off_axis_deg = np.abs(apart_deg[victim, source, None] - contour_deg)
    heard = beam_gains(half_cone_deg, off_axis_deg) / beam_gains(half_cone_deg, half_cone_deg)
    return neighbour, grouped(victim, len(colour))[0], source.copy(), heard


@inner
def shared_part(payload: Payload, width_mhz: Floats, victim: int, source: int) -> float:
    """How much of the source's power counts against the victim."""
    if not payload.overlap:
        return 1.0
    if payload.colour[victim] == payload.colour[source]:
        return min(width_mhz[victim] / max(width_mhz[source], 1e-9), 1.0)
    return max(width_mhz[victim] + width_mhz[source] - payload.band_mhz, 0.0) / max(width_mhz[source], 1e-9)


@inner
def noise_interference_w(payload: Payload, power_w: Floats, width_mhz: Floats, beam: int, at_points_w: Floats) -> float:
    """A beam's noise and interference. `at_points_w` is room to work in."""
    for point in range(POINTS):
        at_points_w[point] = 0.0
    for entry in range(payload.source_start[beam], payload.source_start[beam + 1]):
        source = payload.source[entry]
        source_w = power_w[source] * shared_part(payload, width_mhz, beam, source)
        if source_w > 0:
            for point in range(len(at_points_w)):
                at_points_w[point] += payload.heard[entry, point] * source_w
    worst_w = 0.0
    for point in range(POINTS):
        worst_w = max(worst_w, at_points_w[point])
    return payload.noise_w_per_mhz[beam] * width_mhz[beam] + worst_w


@kernel
def links(payload: Payload, power_w: Floats, width_mhz: Floats) -> tuple[Floats, Floats]:
    """Each beam's rate, and its carrier over its noise and the other beams."""
    rate_mbps = np.zeros(len(power_w))
    ratio = np.zeros(len(power_w))
    at_points_w = np.empty(POINTS)
    for beam in range(len(power_w)):
        ratio[beam] = power_w[beam] / max(noise_interference_w(payload, power_w, width_mhz, beam, at_points_w), 1e-30)
        level = np.searchsorted(payload.modcods.cost, ratio[beam], side="right") - 1
        rate_mbps[beam] = width_mhz[beam] * payload.modcods.efficiency[level] if level >= 0 else 0.0
    return rate_mbps, ratio


@kernel
def _unmet_mbps(payload: Payload, population: Floats) -> Floats:
    unmet_mbps = np.zeros((len(population), 1))
    for individual in range(len(population)):
        rate_mbps, _ = links(payload, population[individual, 0], population[individual, 1])
        for beam, demand_mbps in enumerate(payload.demand_mbps):
            unmet_mbps[individual, 0] += max(demand_mbps - rate_mbps[beam], 0.0)
    return unmet_mbps


def unmet_mbps(payload: Payload, shares: Shares) -> float:
    return float(_unmet_mbps(payload, np.array([shares]))[0, 0])


def uniform_shares(payload: Payload) -> Shares:
    count = len(payload.colour)
    return Shares(
        np.full(count, min(payload.power_w / count, payload.beam_power_w)), np.full(count, payload.band_mhz / 2)
    )


@inner
def room_mhz(payload: Payload, width_mhz: Floats, beam: int) -> float:
    """The widest that a beam can be beside its neighbours."""
    taken_mhz = 0.0
    for side in range(2):
        if payload.neighbour[beam, side] >= 0:
            taken_mhz = max(taken_mhz, width_mhz[payload.neighbour[beam, side]])
    return payload.band_mhz - taken_mhz


@kernel
def _repair_widths(payload: Payload, population: Floats, widest_mhz: float, by_demand: Ints, stream: Ints) -> None:
    count = len(by_demand)
    for individual in range(len(population)):
        width_mhz = population[individual, 1]
        onward = int(uniform(stream) < 0.5)
        for nth in range(count):
            beam = nth if onward else count - 1 - nth
            if payload.neighbour[beam, onward] >= 0:
                width_mhz[beam] = min(width_mhz[beam], payload.band_mhz - width_mhz[payload.neighbour[beam, onward]])
        for beam in by_demand:
            width_mhz[beam] = min(room_mhz(payload, width_mhz, beam), widest_mhz)


@dataclass(frozen=True)
class PayloadFitness:
    """The genetic algorithm's fitness. A width is from `least_share` of the band to 1 less that; 0.5 is power only."""

    payload: Payload
    least_share: float

    @property
    def genes(self) -> Genes:
        payload = self.payload
        beams = np.ones(len(self.payload.colour))
        low = np.outer([0, payload.band_mhz * self.least_share], beams)
        high = np.outer([payload.beam_power_w, payload.band_mhz * (1 - self.least_share)], beams)
        return Genes(low, high, np.array([0, len(beams)]), np.array([payload.power_w]))

    def repair(self, population: Floats, stream: Ints) -> None:
        """Trim each clashing pair from one end or the other, then hand out unused bandwidth by demand."""
        widest_mhz = self.payload.band_mhz * (1 - self.least_share)
        by_demand = np.argsort(-self.payload.demand_mbps)
        _repair_widths(self.payload, population, widest_mhz, by_demand, stream)

    def unmet_mbps(self, population: Floats) -> Floats:
        return _unmet_mbps(self.payload, population)
