"""All beams start on the first slots of their first group, and each that collides moves by first fit.

One of the three heuristics that `channels` describes.
"""

from satra.model.plan import Bands
from satra.model.search import Result, Search
from satra.stages.frequency.common.channels import RECOLOR, Options, check_scenario, needs_groups, solve_by
from satra.stages.frequency.problem import FrequencyProblem

__all__ = ["Options", "check_scenario", "needs_groups", "solve"]


def solve(problem: FrequencyProblem, options: Options, search: Search[Bands]) -> Result[Bands]:
    return solve_by(RECOLOR, problem, options, search)
