"""The particle swarm of Pachler, Crawley and Cameron, for an even ring.

A particle is one start time for each beam. It is pulled to the swarm's best position and to its own, at a
limited speed, and now and then some of its starts are drawn anew. After each flight the best of the old and the
new particles go on. The defaults are the paper's table 1.
"""

from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from satra.arrays import Floats
from satra.model.search import Search
from satra.scenario.limits import MOST_ITERATIONS
from satra.stages.scheduling.ring.problem import Ring, mutate, population_costs, random_starts
from satra.stages.scheduling.ring.solving import RingOptions, Starts, ring_method, scaled_count


class Options(RingOptions):
    iterations: int = Field(200, ge=1, le=MOST_ITERATIONS, description="Flights of the swarm")
    population: int = Field(20, ge=2, le=10_000, description="Particles")
    global_pull: float = Field(2, ge=0, description="The weight of the pull to the swarm's best position")
    local_pull: float = Field(2, ge=0, description="The weight of the pull to a particle's own best position")
    inertia: float = Field(0.729844, ge=0, le=1, description="The share of its velocity that a particle keeps")
    mutation_probability: float = Field(0.15, ge=0, le=1, description="That a particle mutates after a flight")
    mutated_share: float = Field(0.01, gt=0, le=1, description="Of its starts that a mutation draws anew; at least one")
    max_speed: float = Field(0.03, gt=0, le=1, description="The most that a start moves in a flight, in periods")


class Swarm(NamedTuple):
    """The state of each particle."""

    starts_s: Floats
    velocity_s: Floats
    cost: Floats
    best_starts_s: Floats
    best_cost: Floats


def _fly(ring: Ring, swarm: Swarm, options: Options, rng: np.random.Generator) -> tuple[Floats, Floats]:
    leader_s = swarm.best_starts_s[swarm.best_cost.argmin()]
    shape = swarm.starts_s.shape
    velocity_s = (
        rng.random(shape) * options.global_pull * (leader_s - swarm.starts_s)
        + rng.random(shape) * options.local_pull * (swarm.best_starts_s - swarm.starts_s)
        + options.inertia * swarm.velocity_s
    )
    velocity_s = np.clip(velocity_s, -options.max_speed * ring.period_s, options.max_speed * ring.period_s)
    return np.clip(swarm.starts_s + velocity_s, ring.earliest_s, ring.latest_s), velocity_s


def _select(old: Swarm, starts_s: Floats, velocity_s: Floats, found: Floats) -> Swarm:
    best_starts_s = np.where((found < old.best_cost)[:, None], starts_s, old.best_starts_s)
    new = Swarm(starts_s, velocity_s, found, best_starts_s, np.minimum(found, old.best_cost))
    fittest = np.argsort(np.r_[new.cost, old.cost], kind="stable")[: len(found)]
    return Swarm._make(np.concatenate(both)[fittest] for both in zip(new, old, strict=True))


def find_starts(ring: Ring, options: Options, search: Search[Any]) -> Starts:
    rng = np.random.default_rng(search.seed)
    iterations = scaled_count(options.iterations, search)
    starts_s = random_starts(ring, rng, options.population)
    found = population_costs(ring, starts_s, search.map)
    velocity_s: Floats = rng.uniform(-1, 1, starts_s.shape) * options.max_speed * ring.period_s
    swarm = Swarm(starts_s, velocity_s, found, starts_s, found)
    curve = [float(found.min())]
    for done in range(iterations):
        starts_s, velocity_s = _fly(ring, swarm, options, rng)
        for particle in np.flatnonzero(rng.random(options.population) < options.mutation_probability):
            mutate(ring, starts_s[particle], options.mutated_share, rng)
        swarm = _select(swarm, starts_s, velocity_s, population_costs(ring, starts_s, search.map))
        curve.append(float(swarm.best_cost.min()))
        search.progress((done + 1) / iterations)
    return Starts(swarm.best_starts_s[swarm.best_cost.argmin()], curve, {"iterations": iterations})


check_scenario, solve = ring_method("swarm", find_starts)
