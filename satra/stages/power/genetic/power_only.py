"""The fitness of the paper's first strategy: a gene is a power, and each carrier fills its band."""

from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import kernel
from satra.physics.modcods import ModcodTable
from satra.rules.coupling import Coupling, power_limits_w
from satra.stages.power.common.steps import Settled, settle_bands
from satra.stages.power.genetic.evolution import Genes
from satra.stages.power.genetic.links import Links, best_efficiency, closing_count, genes_within, loud_links
from satra.stages.power.problem import PowerProblem


@kernel
def _unmet_mbps(modcods: ModcodTable, links: Links, satellite_start: Ints, population: Floats) -> Floats:
    unmet_mbps = np.zeros((len(population), len(satellite_start) - 1))
    closing = np.zeros(len(links.mbaud), np.int64)
    heard = links.heard * links.share
    for individual in range(len(population)):
        power_w = population[individual, 0]
        noise_interference_w = links.noise_w.copy()
        for pair in range(len(heard)):
            noise_interference_w[links.victim[pair]] += heard[pair] * power_w[links.source[pair]]
        for satellite in range(unmet_mbps.shape[1]):
            for at in range(satellite_start[satellite], satellite_start[satellite + 1]):
                closing[at] = closing_count(modcods, power_w[at] / noise_interference_w[at], closing[at])
                rate_mbps = links.mbaud[at] * best_efficiency(modcods, closing[at])
                unmet_mbps[individual, satellite] += max(links.demand_mbps[at] - rate_mbps, 0.0)
    return unmet_mbps


class PowerFitness(NamedTuple):
    genes: Genes
    modcods: ModcodTable
    links: Links

    def repair(self, population: Floats, stream: Ints) -> None:
        """Powers have no further rule."""

    def unmet_mbps(self, population: Floats) -> Floats:
        return _unmet_mbps(self.modcods, self.links, self.genes.satellite_start, population)

    def settled(self, problem: PowerProblem, bands: Coupling, best: Floats) -> Settled:
        return settle_bands(problem, bands, best[0])


def power_fitness(problem: PowerProblem, bands: Coupling) -> PowerFitness:
    high_w = power_limits_w(problem.system, problem.beams, bands.on_air)
    genes = genes_within(problem, bands.on_air, np.zeros((1, len(high_w))), high_w[None])
    links = loud_links(problem, bands, bands.share * high_w[bands.paths.source])
    return PowerFitness(genes, problem.system.modcods, links)
