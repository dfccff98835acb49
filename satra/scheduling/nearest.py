"""The simple schedule: at each step, every beam takes the highest satellite that holds it."""

import numpy as np

from satra.model.plan import Schedule
from satra.model.search import MethodOptions, Result, Search
from satra.scheduling.beam_limit import within_beam_limit
from satra.scheduling.candidates import find_candidates
from satra.scheduling.problem import SchedulingProblem


class Options(MethodOptions):
    pass


def solve(problem: SchedulingProblem, options: Options, search: Search[Schedule]) -> Result[Schedule]:
    candidates = find_candidates(problem, search.map)
    serving = np.full(len(candidates.start) - 1, -1, np.int32)
    seen = np.diff(candidates.start) > 0
    serving[seen] = candidates.satellite[candidates.start[:-1][seen]]
    return Result(within_beam_limit(problem, candidates, serving.reshape(problem.beams.demand_mbps.shape)))
