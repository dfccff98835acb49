"""Brings a schedule within `max_beams`, for any method."""

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import kernel
from satra.model.plan import Schedule
from satra.scheduling.candidates import Candidates
from satra.scheduling.problem import SchedulingProblem


@kernel
def _refit(candidates: Candidates, serving: Ints, worth_mbps: Floats, satellites: int, max_beams: int) -> None:
    steps = serving.shape[1]
    for step in range(steps):
        carried, order = np.zeros(satellites, np.int64), np.argsort(-worth_mbps[:, step], kind="mergesort")
        for beam in order:
            satellite = serving[beam, step]
            if satellite >= 0 and carried[satellite] < max_beams:
                carried[satellite] += 1
            else:
                serving[beam, step] = -1
        for beam in order:
            if serving[beam, step] < 0:
                for at in range(candidates.start[beam * steps + step], candidates.start[beam * steps + step + 1]):
                    satellite = candidates.satellite[at]
                    stays = step > 0 and satellite == serving[beam, step - 1]
                    if carried[satellite] < max_beams and (serving[beam, step] < 0 or stays):
                        serving[beam, step] = satellite
                if serving[beam, step] >= 0:
                    carried[serving[beam, step]] += 1


def within_beam_limit(problem: SchedulingProblem, candidates: Candidates, serving: Ints) -> Schedule:
    """A full satellite keeps the beams worth most. The rest, and beams with none, take any that has room."""
    beams, serving = problem.beams, serving.astype(np.int32)
    worth_mbps = beams.demand_mbps * beams.weight[:, None] + beams.on_air_mbps[:, None]
    _refit(candidates, serving, worth_mbps, len(problem.system.sky.sin_mask), problem.system.radio.max_beams)
    return Schedule(serving)
