"""The options of `genetic`, and its operators as pymoo's NSGA-II takes them."""

from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.config import Config
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem

from satra.arrays import Floats, Ints
from satra.kernels.randomness import new_stream
from satra.model.beams import Placement
from satra.model.search import Result, Search, index_chunks
from satra.scenario.limits import MOST_ITERATIONS
from satra.stages.placement.common.footprint import build_placeable
from satra.stages.placement.common.groups import Cover, Placeable, nearest_beams
from satra.stages.placement.common.partners import build_neighbourhood
from satra.stages.placement.common.trade import TradeOptions, choose_point, slot_mbps, slots_of
from satra.stages.placement.genetic.genes import Grouping, cross, mutate, weighted_centres_km
from satra.stages.placement.problem import PlacementProblem, no_beams

_CHUNKS = 4
_REPAIR_NEIGHBOURS = 12
Config.warnings["not_compiled"] = False


class Options(TradeOptions):
    generations: int = Field(50, ge=1, le=MOST_ITERATIONS, description="Multiplied by the effort")
    population: int = Field(50, ge=2, le=1000, description="Individuals in a generation")
    crossing_probability: float = Field(0.8, ge=0, le=1, description="That two parents are crossed")
    crossed_share: float = Field(0.1, ge=0, le=1, description="Of a parent's beams, those that are crossed")
    mutation_probability: float = Field(0.2, ge=0, le=1, description="That a child is mutated")
    mutated_share: float = Field(0.05, ge=0, le=1, description="Steps of a mutation, as a share of the genes")
    absorb_probability: float = Field(0.25, ge=0, le=1, description="That a beam takes in a close terminal")
    direction_probability: float = Field(0.5, ge=0, le=1, description="That a mutation makes fewer beams, not more")


class Front(NamedTuple):
    """The individuals that no other beats, with slots and beams both rising."""

    slots: Ints
    beams: Ints
    genomes: Ints


def _fitness(grouping: Grouping, genomes: Ints) -> list[tuple[int, int]]:
    loads = (np.bincount(genome, grouping.load).astype(float) for genome in genomes)
    return [(int(slots_of(load).sum()), -len(load)) for load in loads]


def _cross_pairs(grouping: Grouping, chunk: tuple[Ints, Ints]) -> Ints:
    (mothers, fathers), stream = chunk
    pairs = zip(mothers, fathers, strict=True)
    return np.array([(cross(grouping, a, b, stream), cross(grouping, b, a, stream)) for a, b in pairs]).swapaxes(0, 1)


def _mutate_each(grouping: Grouping, chunk: tuple[Ints, Ints]) -> Ints:
    genomes, stream = chunk
    return np.array([mutate(grouping, genome, stream) for genome in genomes])


class _Placing(Problem):
    def __init__(self, grouping: Grouping, options: Options, search: Search[Placement]) -> None:
        super().__init__(n_var=len(grouping.load), n_obj=2, vtype=int)
        self.grouping = grouping
        self.options = options
        self.map = search.map
        self.chance = np.random.default_rng(search.seed)

    def _evaluate(self, x: Ints, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        chunks = [x[rows] for rows in index_chunks(len(x), _CHUNKS)]
        out["F"] = np.concatenate(self.map(_fitness, self.grouping, chunks)).astype(float)

    def vary(self, operator: Any, genomes: Ints, probability: float) -> Ints:
        """Apply an operator to some individuals or pairs, which lie along the last axis but one."""
        drawn = np.flatnonzero(self.chance.random(genomes.shape[-2]) < probability)
        if len(drawn):
            chunks = [
                (np.take(genomes, drawn[rows], axis=-2), new_stream(int(self.chance.integers(2**62))))
                for rows in index_chunks(len(drawn), _CHUNKS)
            ]
            genomes[..., drawn, :] = np.concatenate(self.map(operator, self.grouping, chunks), axis=-2)
        return genomes


# pymoo would vary everyone and then discard by its own probabilities, so those are 1 and `vary` draws first.
class _Crossing(Crossover):
    def _do(self, problem: _Placing, x: Ints, *args: Any, **kwargs: Any) -> Ints:
        return problem.vary(_cross_pairs, x, problem.options.crossing_probability)


class _Mutating(Mutation):
    def _do(self, problem: _Placing, x: Ints, *args: Any, **kwargs: Any) -> Ints:
        return problem.vary(_mutate_each, x, problem.options.mutation_probability)


def build_grouping(placeable: Placeable, load: Floats, options: Options) -> Grouping:
    near = build_neighbourhood(placeable.site_km, placeable.reach_km)
    nearest = nearest_beams(placeable.site_km, placeable.site_km, _REPAIR_NEIGHBOURS + 1)
    shares = options.crossed_share, options.mutated_share, options.absorb_probability, options.direction_probability
    return Grouping(placeable, load, near, nearest, *shares)


def evolve(placeable: Placeable, load: Floats, options: Options, search: Search[Placement]) -> Iterator[Front]:
    """The front after each generation."""
    generations = max(round(options.generations * search.effort), 1)
    algorithm = NSGA2(
        pop_size=options.population,
        sampling=np.tile(np.arange(len(load), dtype=np.int32), (options.population, 1)),
        crossover=_Crossing(2, 2, prob=1.0),
        mutation=_Mutating(prob=1.0),
        eliminate_duplicates=False,
    )
    placing = _Placing(build_grouping(placeable, load, options), options, search)
    algorithm.setup(placing, termination=("n_gen", generations + 1), seed=search.seed)
    algorithm.next()  # pymoo counts the first population as a generation
    for done in range(generations):
        algorithm.next()
        search.progress(0.9 * (done + 1) / generations)
        fitness, first = np.unique(algorithm.opt.get("F").astype(np.int64), axis=0, return_index=True)
        yield Front(fitness[:, 0], -fitness[:, 1], algorithm.opt[first].get("X"))


def cover_of(placeable: Placeable, genome: Ints) -> Cover:
    return Cover(weighted_centres_km(placeable, genome), genome.astype(np.int64))


def solve(problem: PlacementProblem, options: Options, search: Search[Placement]) -> Result[Placement]:
    if not len(problem.placeable):
        return Result(no_beams(problem))
    placeable = build_placeable(problem, options)
    (front,) = deque(evolve(placeable, placeable.demand_mbps / slot_mbps(problem.system), options, search), maxlen=1)
    return choose_point(
        problem, options, placeable, front[:2], lambda at: cover_of(placeable, front.genomes[at]), search.map
    )
