"""One step's links as the fitness sees them: each beam at its worst terminal under equal powers."""

from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import inner
from satra.physics.modcods import ModcodTable
from satra.rules.coupling import Coupling, OnAir, worst_heard, worst_links
from satra.stages.power.common.steps import equal_shares_w
from satra.stages.power.genetic.evolution import Genes
from satra.stages.power.problem import PowerProblem

_FAINT = 1e-3  # of a beam's noise: sources that could never reach it are counted at their equal share


class Links(NamedTuple):
    """The links of carriers that fill their bands."""

    demand_mbps: Floats  # by carrier
    mbaud: Floats
    noise_w: Floats
    victim: Ints  # by pair of carriers
    source: Ints
    heard: Floats  # for each watt that the source has in the victim's slots
    share: Floats  # of the source's watts


def loud_links(problem: PowerProblem, coupling: Coupling, most_in_slots_w: Floats) -> Links:
    """`most_in_slots_w` is by entry of the coupling's sources: the most that it can put into the victim's slots."""
    on_air = coupling.on_air
    paths = coupling.paths
    shares_w = equal_shares_w(problem, on_air)
    worst = worst_links(coupling, shares_w)
    demand_mbps = problem.beams.wants.demand_mbps[on_air.beam, on_air.step]
    mbaud = on_air.slots * problem.system.spectrum.slot_mbaud
    victim = np.repeat(np.arange(len(mbaud)), np.diff(paths.source_start))
    heard = worst_heard(paths, worst)
    noise_w = worst.noise_interference_w - worst.interference_w
    loud = heard * most_in_slots_w > _FAINT * noise_w[victim]
    noise_w += np.bincount(victim, heard * coupling.share * shares_w[paths.source] * ~loud, len(mbaud))
    return Links(demand_mbps, mbaud, noise_w, victim[loud], paths.source[loud], heard[loud], coupling.share[loud])


def genes_within(problem: PowerProblem, on_air: OnAir, low: Floats, high: Floats) -> Genes:
    used, first = np.unique(on_air.satellite, return_index=True)
    return Genes(low, high, np.append(first, len(on_air.beam)), problem.system.power_w[on_air.step, used])


@inner
def closing_count(modcods: ModcodTable, afforded: float, guess: int) -> int:
    """How many levels close at this ratio. Individuals are alike, so the last one's count is a good guess."""
    closing = guess
    while closing < len(modcods.cost) and modcods.cost[closing] <= afforded:
        closing += 1
    while closing > 0 and modcods.cost[closing - 1] > afforded:
        closing -= 1
    return closing


@inner
def best_efficiency(modcods: ModcodTable, closing: int) -> float:
    return modcods.efficiency[closing - 1] if closing else 0.0
