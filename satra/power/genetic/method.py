"""The options, and the search from start to end."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pydantic import Field

from satra.arrays import Floats, Ints
from satra.kernels import kernel
from satra.model.coupling import Coupling, power_limits_w, worst_heard, worst_links
from satra.model.search import MethodOptions, ParallelMap, Result, Search, inline_map
from satra.physics.modcods import ModcodTable
from satra.power.common.steps import Settled, by_step, coupled_bands, equal_shares_w, gather, settle_bands
from satra.power.genetic.evolution import GENERATIONS, POPULATION, Genes, evolve
from satra.power.problem import Allocation, PowerProblem

_FEW_STEPS = 4  # with fewer, the workers share each generation's fitness instead of the steps
_FAINT = 1e-3  # of a beam's noise: sources that could never reach it are counted at their equal share


class Options(MethodOptions):
    population: int = Field(POPULATION, ge=4, le=10_000, description="Individuals for each satellite and step")
    generations: int = Field(
        GENERATIONS, ge=1, description="The most, times the effort; from the 75th it stops once 30 bring no gain"
    )


class _Links(NamedTuple):
    demand_mbps: Floats  # by carrier
    mbaud: Floats
    noise_w: Floats
    victim: Ints  # by pair of carriers
    source: Ints
    heard: Floats


@kernel
def _unmet_mbps(modcods: ModcodTable, links: _Links, satellite_start: Ints, population: Floats) -> Floats:
    unmet_mbps = np.zeros((len(population), len(satellite_start) - 1))
    levels = np.zeros(len(links.mbaud), np.int64)
    for individual in range(len(population)):
        power_w = population[individual, 0]
        noise_interference_w = links.noise_w.copy()
        for pair in range(len(links.heard)):
            noise_interference_w[links.victim[pair]] += links.heard[pair] * power_w[links.source[pair]]
        for satellite in range(unmet_mbps.shape[1]):
            for at in range(satellite_start[satellite], satellite_start[satellite + 1]):
                closing = levels[at]  # individuals are alike, so start from the last
                afforded = power_w[at] / noise_interference_w[at]
                while closing < len(modcods.cost) and modcods.cost[closing] <= afforded:
                    closing += 1
                while closing > 0 and modcods.cost[closing - 1] > afforded:
                    closing -= 1
                levels[at] = closing
                rate_mbps = links.mbaud[at] * modcods.efficiency[closing - 1] if closing else 0.0
                unmet_mbps[individual, satellite] += max(links.demand_mbps[at] - rate_mbps, 0.0)
    return unmet_mbps


@dataclass(frozen=True)
class _Step:
    genes: Genes
    modcods: ModcodTable
    links: _Links

    def repair(self, population: Floats, stream: Ints) -> None:
        """Powers have no further rule."""

    def unmet_mbps(self, population: Floats) -> Floats:
        return _unmet_mbps(self.modcods, self.links, self.genes.satellite_start, population)


def _fitness(problem: PowerProblem, coupling: Coupling) -> _Step:
    system = problem.system
    on_air = coupling.on_air
    paths = coupling.paths
    modcods = system.modcods
    shares_w = equal_shares_w(problem, on_air)
    worst = worst_links(coupling, shares_w)
    demand_mbps = problem.beams.demand_mbps[on_air.beam, on_air.step]
    mbaud = on_air.slots * system.radio.slot_mbaud
    high_w = power_limits_w(system, problem.beams, on_air)

    victim = np.repeat(np.arange(len(mbaud)), np.diff(paths.source_start))
    heard = worst_heard(paths, worst) * coupling.share
    noise_w = worst.noise_interference_w - worst.interference_w
    loud = heard * high_w[paths.source] > _FAINT * noise_w[victim]
    noise_w += np.bincount(victim, heard * shares_w[paths.source] * ~loud, len(mbaud))
    links = _Links(demand_mbps, mbaud, noise_w, victim[loud], paths.source[loud], heard[loud])
    used, first = np.unique(on_air.satellite, return_index=True)
    genes = Genes(
        np.zeros((1, len(mbaud))), high_w[None], np.append(first, len(mbaud)), system.power_w[on_air.step, used]
    )
    return _Step(genes, modcods, links)


def _solve_step(problem: PowerProblem, work: tuple[int, int, int, ParallelMap], step: int) -> Settled:
    seed, population, generations, parallel_map = work
    coupling = coupled_bands(problem, step)
    power_w = np.zeros(0)
    if len(coupling.on_air.beam):
        power_w = evolve(_fitness(problem, coupling), (seed, step), population, generations, parallel_map).best[0]
    return settle_bands(problem, coupling, power_w)


def solve(problem: PowerProblem, options: Options, search: Search[Allocation]) -> Result[Allocation]:
    steps = problem.system.sky.steps
    generations = max(round(options.generations * search.effort), 1)
    work = search.seed, options.population, generations
    if steps < _FEW_STEPS:
        result = gather(problem, [_solve_step(problem, (*work, search.map), step) for step in range(steps)])
    else:
        result = by_step(_solve_step, problem, (*work, inline_map), search)
    return Result(result.solution, result.figures | {"population": options.population, "most_generations": generations})
