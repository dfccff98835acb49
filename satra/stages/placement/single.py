"""A beam for each terminal, pointed straight at it: the most gain, and the most slots lost to rounding."""

import numpy as np

from satra.model.beams import Placement
from satra.model.search import Result, Search
from satra.stages.placement.common.options import DemandOptions
from satra.stages.placement.problem import PlacementProblem, placement_from

Options = DemandOptions


def solve(problem: PlacementProblem, options: Options, search: Search[Placement]) -> Result[Placement]:
    sites_km = problem.terminals.site_km[problem.placeable]
    return Result(placement_from(problem, sites_km, np.arange(len(sites_km))))
