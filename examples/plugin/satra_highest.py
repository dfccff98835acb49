"""Each beam takes the highest satellite that can carry it, and stays while that is among the highest few."""

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from satra.methods import MethodOptions, Result, Schedule, SchedulingProblem, Search, complete, find_candidates, kernel


class Options(MethodOptions):
    stay_within: int = Field(2, ge=1, description="A beam stays while its satellite is among this many highest")


@kernel
def _follow(start: NDArray[np.int64], candidate: NDArray[np.int32], steps: int, stay_within: int) -> NDArray[np.int32]:
    serving = np.full(((len(start) - 1) // steps, steps), -1, np.int32)
    for beam in range(len(serving)):
        for step in range(steps):
            at = beam * steps + step
            highest = candidate[start[at] : start[at + 1]][:stay_within]
            if len(highest):
                stays = step > 0 and (highest == serving[beam, step - 1]).any()
                serving[beam, step] = serving[beam, step - 1] if stays else highest[0]
    return serving


def solve(problem: SchedulingProblem, options: Options, search: Search[Schedule]) -> Result[Schedule]:
    candidates = find_candidates(problem, search.map)
    serving = _follow(candidates.start, candidates.satellite, problem.system.sky.steps, options.stay_within)
    return complete(problem, serving, {"candidates": len(candidates.satellite)})
