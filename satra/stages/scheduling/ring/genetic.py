"""The genetic algorithm that Pachler, Crawley and Cameron compare with, for an even ring, on pymoo.

A gene is one beam's start. The best of parents and offspring survive. The defaults are the paper's table 3.
It names no crossover or choice of parents: here they are uniform, and by tournaments of two.
"""

from typing import Any

from pydantic import Field
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.operators.crossover.ux import UniformCrossover

from satra.arrays import Floats
from satra.model.search import ParallelMap, Search
from satra.scenario.limits import MOST_ITERATIONS
from satra.stages.scheduling.ring.problem import Ring, mutate, population_costs
from satra.stages.scheduling.ring.solving import RingOptions, Starts, ring_method, scaled_count


class Options(RingOptions):
    generations: int = Field(200, ge=1, le=MOST_ITERATIONS, description="After the first, which is random")
    population: int = Field(20, ge=2, le=10_000, description="Individuals")
    crossover_probability: float = Field(0.8, ge=0, le=1, description="That two parents mix their genes")
    mutation_probability: float = Field(0.2, ge=0, le=1, description="That a child mutates")
    mutated_share: float = Field(0.01, gt=0, le=1, description="Of its starts that a mutation draws anew; at least one")


class _Overlaps(Problem):
    def __init__(self, ring: Ring, parallel_map: ParallelMap) -> None:
        super().__init__(n_var=len(ring.channels), xl=ring.earliest_s, xu=ring.latest_s)
        self.ring = ring
        self.parallel_map = parallel_map

    def _evaluate(self, starts_s: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = population_costs(self.ring, starts_s, self.parallel_map)


class _Redraw(Mutation):
    def __init__(self, options: Options) -> None:
        super().__init__(prob=options.mutation_probability)
        self.share = options.mutated_share

    def _do(self, problem: _Overlaps, starts_s: Floats, *args: Any, random_state: Any, **kwargs: Any) -> Floats:
        mutants_s = starts_s.copy()
        for one_s in mutants_s:
            mutate(problem.ring, one_s, self.share, random_state)
        return mutants_s


def find_starts(ring: Ring, options: Options, search: Search[Any]) -> Starts:
    generations = scaled_count(options.generations, search)
    curve = []
    algorithm = GA(
        pop_size=options.population,
        crossover=UniformCrossover(prob=options.crossover_probability),
        mutation=_Redraw(options),
        eliminate_duplicates=False,
    )
    algorithm.setup(_Overlaps(ring, search.map), termination=("n_gen", generations + 1), seed=search.seed)
    for done in range(generations + 1):
        algorithm.next()
        curve.append(float(algorithm.opt[0].F[0]))
        search.progress(done / generations)
    return Starts(algorithm.opt[0].X, curve, {"generations": generations})


check_scenario, solve = ring_method("genetic", find_starts)
