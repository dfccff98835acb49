"""The simple schedule: at each step, every beam takes the highest satellite that holds it.

On a ring that is the nearest one, which is the heuristic of Pachler, Crawley and Cameron.
"""

import numpy as np

from satra.model.plan import Schedule
from satra.model.search import MethodOptions, Result, Search
from satra.stages.scheduling.common.completion import complete
from satra.stages.scheduling.problem import SchedulingProblem

Options = MethodOptions


def solve(problem: SchedulingProblem, options: Options, search: Search[Schedule]) -> Result[Schedule]:
    return complete(problem, np.full(problem.beams.wants.demand_mbps.shape, -1), {}, stays=False)
