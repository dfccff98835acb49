"""Power by the genetic algorithm of Paris et al.; see `evolution.py`. It chooses powers alone, or widths too.

Fitness is the unmet demand at each beam's worst terminal under equal powers; the final MODCODs come from
every terminal.
"""

import numpy as np
from pydantic import Field

from satra.model.search import MethodOptions, ParallelMap, Result, Search, inline_map
from satra.scenario.limits import MOST_ITERATIONS
from satra.stages.power.common.steps import Settled, by_step, coupled_bands, gather, settle_bands
from satra.stages.power.genetic.evolution import GENERATIONS, POPULATION, evolve
from satra.stages.power.genetic.joint import joint_fitness
from satra.stages.power.genetic.power_only import power_fitness
from satra.stages.power.problem import Allocation, PowerProblem

_FEW_STEPS = 4  # with fewer, the workers share each generation's fitness instead of the steps


class Options(MethodOptions):
    population: int = Field(POPULATION, ge=4, le=10_000, description="Individuals for each satellite and step")
    generations: int = Field(
        GENERATIONS,
        ge=1,
        le=MOST_ITERATIONS,
        description="The most, times the effort; from the 75th it stops once 30 bring no gain",
    )
    bandwidth_range: float = Field(
        0, ge=0, le=1, description="How far a carrier's width may differ from its band's, as a share; 0 for power alone"
    )


def _solve_step(problem: PowerProblem, work: tuple[int, Options, int, ParallelMap], step: int) -> Settled:
    seed, options, generations, parallel_map = work
    bands = coupled_bands(problem, step)
    if not len(bands.on_air.beam):
        return settle_bands(problem, bands, np.zeros(0))
    joint = options.bandwidth_range > 0
    fitness = joint_fitness(problem, bands, options.bandwidth_range) if joint else power_fitness(problem, bands)
    best = evolve(fitness, (seed, step), options.population, generations, parallel_map).best
    return fitness.settled(problem, bands, best)


def solve(problem: PowerProblem, options: Options, search: Search[Allocation]) -> Result[Allocation]:
    steps = problem.system.sky.steps
    generations = max(round(options.generations * search.effort), 1)
    work = search.seed, options, generations
    if steps < _FEW_STEPS:
        result = gather(problem, [_solve_step(problem, (*work, search.map), step) for step in range(steps)])
    else:
        result = by_step(_solve_step, problem, (*work, inline_map), search)
    return Result(result.solution, result.figures | {"population": options.population, "most_generations": generations})
