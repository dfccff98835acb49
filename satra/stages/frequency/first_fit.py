"""Each beam in turn takes the first free slots of its least used satellite group.

One of the three heuristics that `channels` describes.
"""

from satra.model.plan import Bands
from satra.model.search import Result, Search
from satra.stages.frequency.common.channels import FIRST_FIT, Options, check_scenario, needs_groups, solve_by
from satra.stages.frequency.problem import FrequencyProblem

__all__ = ["Options", "check_scenario", "needs_groups", "solve"]


def solve(problem: FrequencyProblem, options: Options, search: Search[Bands]) -> Result[Bands]:
    return solve_by(FIRST_FIT, problem, options, search)
