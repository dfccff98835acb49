"""The options, and the search from start to end."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pydantic import Field

from satra.arrays import Floats, Ints
from satra.kernels import kernel
from satra.model.coupling import Coupling, couple, hear, on_air, power_limits_w, worst_heard
from satra.model.search import MethodOptions, ParallelMap, Result, Search, inline_map
from satra.physics.modcods import Ladder
from satra.power.common.steps import Settled, by_step, closing_rungs, gather, settle
from satra.power.genetic.evolution import GENERATIONS, POPULATION, Genes, evolve
from satra.power.problem import Allocation, PowerProblem
from satra.power.uniform import equal_shares_w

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
def _unmet_mbps(ladder: Ladder, links: _Links, satellite_start: Ints, population: Floats) -> Floats:
    unmet_mbps, rungs = np.zeros((len(population), len(satellite_start) - 1)), np.zeros(len(links.mbaud), np.int64)
    for individual in range(len(population)):
        power_w, burden_w = population[individual, 0], links.noise_w.copy()
        for pair in range(len(links.heard)):
            burden_w[links.victim[pair]] += links.heard[pair] * power_w[links.source[pair]]
        for satellite in range(unmet_mbps.shape[1]):
            for at in range(satellite_start[satellite], satellite_start[satellite + 1]):
                closing, afforded = (
                    rungs[at],
                    power_w[at] / burden_w[at],
                )  # individuals are alike, so start from the last
                while closing < len(ladder.cost) and ladder.cost[closing] <= afforded:
                    closing += 1
                while closing > 0 and ladder.cost[closing - 1] > afforded:
                    closing -= 1
                rungs[at], rate_mbps = closing, links.mbaud[at] * ladder.efficiency[closing - 1] if closing else 0.0
                unmet_mbps[individual, satellite] += max(links.demand_mbps[at] - rate_mbps, 0.0)
    return unmet_mbps


@dataclass(frozen=True)
class _Step:
    genes: Genes
    ladder: Ladder
    links: _Links

    def repair(self, population: Floats, stream: Ints) -> None:
        """Powers have no further rule."""

    def unmet_mbps(self, population: Floats) -> Floats:
        return _unmet_mbps(self.ladder, self.links, self.genes.satellite_start, population)


def _landscape(problem: PowerProblem, coupling: Coupling) -> _Step:
    system, air, paths = problem.system, coupling.air, coupling.paths
    ladder, shares_w = system.ladder, equal_shares_w(problem, air)
    hearing = hear(coupling, shares_w)
    demand_mbps, mbaud = problem.beams.demand_mbps[air.beam, air.step], air.slots * system.radio.slot_mbaud
    high_w = power_limits_w(system, problem.beams, air)

    victim = np.repeat(np.arange(len(mbaud)), np.diff(paths.source_start))
    heard, noise_w = worst_heard(paths, hearing) * coupling.share, hearing.burden_w - hearing.interference_w
    loud = heard * high_w[paths.source] > _FAINT * noise_w[victim]
    noise_w += np.bincount(victim, heard * shares_w[paths.source] * ~loud, len(mbaud))
    links = _Links(demand_mbps, mbaud, noise_w, victim[loud], paths.source[loud], heard[loud])
    used, first = np.unique(air.satellite, return_index=True)
    genes = Genes(np.zeros((1, len(mbaud))), high_w[None], np.append(first, len(mbaud)), system.power_w[air.step, used])
    return _Step(genes, ladder, links)


def _solve_step(problem: PowerProblem, work: tuple[int, int, int, ParallelMap], step: int) -> Settled:
    (seed, population, generations, parallel_map), coupling = work, couple(problem, on_air(problem, step))
    power_w = np.zeros(0)
    if len(coupling.air.beam):
        power_w = evolve(_landscape(problem, coupling), (seed, step), population, generations, parallel_map).best[0]
    return settle(problem, coupling, coupling, power_w, closing_rungs(problem.system.ladder, coupling, power_w))


def solve(problem: PowerProblem, options: Options, search: Search[Allocation]) -> Result[Allocation]:
    steps, generations = problem.system.sky.steps, max(round(options.generations * search.effort), 1)
    work = search.seed, options.population, generations
    if steps < _FEW_STEPS:
        result = gather(problem, [_solve_step(problem, (*work, search.map), step) for step in range(steps)])
    else:
        result = by_step(_solve_step, problem, (*work, inline_map), search)
    return Result(result.solution, result.figures | {"population": options.population, "most_generations": generations})
