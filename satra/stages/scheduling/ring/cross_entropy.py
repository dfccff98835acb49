"""The cross-entropy method that Pachler, Crawley and Cameron compare with, for an even ring.

Each start has a normal distribution. Samples are drawn, and the distributions are fitted to the best few, until
the samples cost the same. The defaults are the paper's table 2. The starts are independent: a covariance matrix
fitted to ten samples would confine the search to nine dimensions.
"""

import math
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from satra.model.search import Search
from satra.scenario.limits import MOST_ITERATIONS
from satra.stages.scheduling.ring.problem import Ring, centred, population_costs
from satra.stages.scheduling.ring.solving import RingOptions, Starts, ring_method, scaled_count


class Options(RingOptions):
    iterations: int = Field(200, ge=1, le=MOST_ITERATIONS, description="The most, if it does not converge before")
    population: int = Field(50, ge=2, le=10_000, description="Samples in an iteration")
    elite: int = Field(10, ge=2, description="The best samples, to which the distributions are fitted")

    @model_validator(mode="after")
    def _elite_is_part(self) -> Self:
        if self.elite > self.population:
            raise ValueError(f"elite ({self.elite}) must not exceed population ({self.population})")
        return self


def find_starts(ring: Ring, options: Options, search: Search[Any]) -> Starts:
    rng = np.random.default_rng(search.seed)
    iterations = scaled_count(options.iterations, search)
    mean_s = centred(ring)
    spread_s = (ring.latest_s - ring.earliest_s) / 2
    best_s = mean_s
    least = math.inf
    curve = []
    for done in range(iterations):
        drawn_s = mean_s + spread_s * rng.standard_normal((options.population, len(mean_s)))
        samples_s = np.clip(drawn_s, ring.earliest_s, ring.latest_s)
        found = population_costs(ring, samples_s, search.map)
        elite = np.argsort(found, kind="stable")[: options.elite]
        if found[elite[0]] < least:
            best_s = samples_s[elite[0]]
            least = float(found[elite[0]])
        # Fitted to the draws before clipping, a distribution does not collapse at the end of a window.
        mean_s = drawn_s[elite].mean(axis=0)
        spread_s = drawn_s[elite].std(axis=0, ddof=1)
        curve.append(least)
        search.progress((done + 1) / iterations)
        if found.min() == found.max():
            break
    return Starts(best_s, curve, {"iterations": len(curve)})


check_scenario, solve = ring_method("cross_entropy", find_starts)
