"""The genetic algorithm of Paris, del Portillo, Cameron and Crawley, on pymoo.

"A Genetic Algorithm for Joint Power and Bandwidth Allocation in Multibeam Satellite Systems", section 4 and table 3:
tournaments, blend crossover, uniform mutation and repair, with offspring in place of their parents.
The paper has one satellite. Here each satellite has its own objective and holds its own tournaments, so that
many populations evolve side by side in one array.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
from pymoo.algorithms.base.genetic import GeneticAlgorithm
from pymoo.core.evaluator import Evaluator
from pymoo.core.infill import InfillCriterion
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.termination import Termination

from satra.arrays import Floats, Ints
from satra.kernels import inner, kernel
from satra.kernels.randomness import below, new_stream, uniform
from satra.model.search import ParallelMap, inline_map

POPULATION = 400
GENERATIONS = 750
_LEAST_GENERATIONS = 75
_PATIENCE = 30
_LEAST_GAIN = 0.0005
_TOURNAMENT = 5
_BLEND = 0.2
_CROSSOVER = 0.95
_MUTATION = 0.05
_BEAM_MUTATION = 0.15
_FITNESS_CHUNKS = 4


class Genes(NamedTuple):
    """An individual is a table by trait and beam. The first trait is power."""

    low: Floats
    high: Floats
    satellite_start: Ints  # each satellite's beams lie together
    budget_w: Floats  # by satellite


class Fitness(Protocol):
    @property
    def genes(self) -> Genes: ...

    def repair(self, population: Floats, stream: Ints) -> None:
        """Restore, in place, any rule beyond the genes' ranges and the satellites' watts."""

    def unmet_mbps(self, population: Floats) -> Floats:
        """The demand that each individual leaves unmet on each satellite."""


class Evolved(NamedTuple):
    best: Floats  # each satellite's best genes of any generation
    history_mbps: Floats  # by generation: the population's least, mean and greatest unmet demand


@inner
def _tournament(unmet_mbps: Floats, satellite: int, stream: Ints) -> int:
    winner = below(stream, len(unmet_mbps))
    for _ in range(_TOURNAMENT - 1):
        rival = below(stream, len(unmet_mbps))
        winner = rival if unmet_mbps[rival, satellite] < unmet_mbps[winner, satellite] else winner
    return winner


@inner
def _blend(genes: Genes, mother: Floats, father: Floats, twins: Floats, first: int, end: int, stream: Ints) -> None:
    crossed = uniform(stream) < _CROSSOVER
    for trait in range(len(mother)):
        for beam in range(first, end):
            gamma = (1 + 2 * _BLEND) * uniform(stream) - _BLEND if crossed else 0.0
            shift = gamma * (father[trait, beam] - mother[trait, beam])
            low = genes.low[trait, beam]
            high = genes.high[trait, beam]
            twins[0, trait, beam] = min(max(mother[trait, beam] + shift, low), high)
            twins[1, trait, beam] = min(max(father[trait, beam] - shift, low), high)


@inner
def _mutate(genes: Genes, child: Floats, first: int, end: int, stream: Ints) -> None:
    for beam in range(first, end):
        for trait in range(len(child) if uniform(stream) < _BEAM_MUTATION else 0):
            low = genes.low[trait, beam]
            child[trait, beam] = low + (genes.high[trait, beam] - low) * uniform(stream)


@kernel
def breed(genes: Genes, parents: Floats, unmet_mbps: Floats, stream: Ints) -> Floats:
    children = np.empty((len(parents) + len(parents) % 2, parents.shape[1], parents.shape[2]))
    for pair in range(0, len(parents), 2):
        for satellite in range(len(genes.budget_w)):
            first = genes.satellite_start[satellite]
            end = genes.satellite_start[satellite + 1]
            mother = _tournament(unmet_mbps, satellite, stream)
            father = _tournament(unmet_mbps, satellite, stream)
            _blend(genes, parents[mother], parents[father], children[pair : pair + 2], first, end, stream)
            for child in (pair, pair + 1):
                if uniform(stream) < _MUTATION:
                    _mutate(genes, children[child], first, end, stream)
    return children[: len(parents)]


@kernel
def repair_power(genes: Genes, population: Floats) -> None:
    """Scale down the powers of every satellite that is over its watts."""
    for individual in range(len(population)):
        for satellite, budget_w in enumerate(genes.budget_w):
            power_w = population[individual, 0, genes.satellite_start[satellite] : genes.satellite_start[satellite + 1]]
            power_w *= min(budget_w * (1 - 1e-12) / max(power_w.sum(), 1e-300), 1.0)


def _unmet_mbps(fitness: Fitness, population: Floats) -> Floats:
    return fitness.unmet_mbps(population)


class _Allocation(Problem):
    def __init__(self, fitness: Fitness, parallel_map: ParallelMap, stream: Ints) -> None:
        self.genes = fitness.genes
        self.fitness = fitness
        self.parallel_map = parallel_map
        self.stream = stream
        low = self.genes.low.ravel()
        high = self.genes.high.ravel()
        super().__init__(n_var=len(low), n_obj=len(self.genes.budget_w), xl=low, xu=high)

    def tables(self, rows: Floats) -> Floats:
        return rows.reshape(len(rows), *self.genes.low.shape)

    def repaired(self, tables: Floats) -> Population:
        repair_power(self.genes, tables)
        self.fitness.repair(tables, self.stream)
        return Population.new(X=tables.reshape(len(tables), -1))

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        chunks = np.array_split(self.tables(x), _FITNESS_CHUNKS)
        out["F"] = np.concatenate(self.parallel_map(_unmet_mbps, self.fitness, chunks))


class _Breeding(InfillCriterion):
    def do(self, problem: _Allocation, pop: Population, *args: Any, algorithm: Any, **kwargs: Any) -> Population:
        return problem.repaired(breed(problem.genes, algorithm.tables, algorithm.unmet_mbps, problem.stream))


class _Stalled(Termination):
    """The paper's rule: the best is no better, by a threshold, than in any of the last generations."""

    def __init__(self, generations: int) -> None:
        super().__init__()
        self.generations = generations

    def _update(self, algorithm: Any) -> float:
        done = len(algorithm.record)
        recent_mbps = [least for least, _, _ in algorithm.record[-_PATIENCE - 1 :]]
        stalled = done >= _LEAST_GENERATIONS and max(recent_mbps) <= recent_mbps[-1] * (1 + _LEAST_GAIN)
        return 1.0 if stalled or recent_mbps[-1] == 0 else done / self.generations


class _Generational(GeneticAlgorithm):
    """Offspring replace their parents, so the best ever seen is kept aside."""

    def _setup(self, problem: _Allocation, **kwargs: Any) -> None:
        self.record: list[tuple[float, float, float]] = []
        self.best = problem.genes.low.copy()
        self.best_mbps = np.full(problem.n_obj, np.inf)

    def _initialize_infill(self) -> Population:
        low, high = self.problem.genes[:2]
        return self.problem.repaired(self.random_state.uniform(low, high, (self.pop_size, *low.shape)))

    def _advance(self, infills: Any = None, **kwargs: Any) -> None:
        self.pop = infills

    def _set_optimum(self) -> None:
        self.tables = self.problem.tables(np.array([individual.X for individual in self.pop]))
        self.unmet_mbps = unmet_mbps = np.array([individual.F for individual in self.pop])
        start = self.problem.genes.satellite_start
        least_mbps = unmet_mbps.min(axis=0)
        for satellite in np.flatnonzero(least_mbps < self.best_mbps):
            beams = slice(start[satellite], start[satellite + 1])
            self.best[:, beams] = self.tables[unmet_mbps[:, satellite].argmin(), :, beams]
        self.best_mbps = np.minimum(self.best_mbps, least_mbps)
        self.record.append((least_mbps.sum(), unmet_mbps.mean(axis=0).sum(), unmet_mbps.max(axis=0).sum()))


def evolve(
    fitness: Fitness,
    seeds: tuple[int, ...],
    population: int = POPULATION,
    generations: int = GENERATIONS,
    parallel_map: ParallelMap = inline_map,
) -> Evolved:
    """Fitness goes through the map, in a few chunks a generation."""
    evaluator = Evaluator(skip_already_evaluated=False, evaluate_values_of=["F"])
    algorithm = _Generational(population, mating=_Breeding(), eliminate_duplicates=False, evaluator=evaluator)
    problem = _Allocation(fitness, parallel_map, new_stream(*seeds))
    algorithm.setup(problem, termination=_Stalled(generations), seed=list(seeds))
    algorithm.run()
    return Evolved(algorithm.best, np.array(algorithm.record))
