"""The link budgets of the candidates: their noise in each direction, and any flux limit."""

from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, as_index
from satra.geometry.sky import lowest_sin_elevation_on
from satra.kernels import kernel
from satra.model.beams import Beams, centre_course
from satra.model.system import System
from satra.rules.flux_memo import slot_limits_w
from satra.stages.scheduling.common.candidates import Candidates, noise_table, noise_w_at
from satra.stages.scheduling.problem import SchedulingProblem


class Budgets(NamedTuple):
    """What a beam's links are judged by. The arrays are by candidate entry, and empty if there is no such limit."""

    system: System
    beams: Beams  # of the forward link alone
    candidates: Candidates
    slot_limit_w: Floats  # that a flux limit leaves to the middle slot
    return_noise_w: Floats  # of one slot, as a share of all the watts of the beam's terminals
    return_system: System  # the forward ones, if there is no return link
    return_beams: Beams


def _flux_limits_w(system: System, beams: Beams, candidates: Candidates) -> Floats:
    listed = np.repeat(np.arange(len(candidates.start) - 1, dtype=np.int32), np.diff(candidates.start))
    beam, step = np.divmod(listed, system.sky.steps)
    return slot_limits_w(system, beams, system.spectrum.slots // 2, beam, candidates.satellite, step).astype(np.float32)


@kernel
def _noise_w(system: System, beams: Beams, table: Floats, candidates: Candidates) -> Floats:
    steps = system.sky.steps
    noise_w = np.empty(len(candidates.satellite), np.float32)
    for beam in range(len(beams.number)):
        for step in range(steps):
            for entry in range(candidates.start[beam * steps + step], candidates.start[beam * steps + step + 1]):
                satellite = as_index(candidates.satellite[entry])
                sine = lowest_sin_elevation_on(system.sky, satellite, step, centre_course(beams, beam, step))
                noise_w[entry] = noise_w_at(system, beams, table, beam, satellite, step, sine)
    return noise_w


def find_budgets(problem: SchedulingProblem, candidates: Candidates) -> Budgets:
    system = problem.system
    unlimited = np.zeros(0, np.float32)
    limit_w = _flux_limits_w(system, problem.beams, candidates) if len(system.regulation.flux_limits) else unlimited
    if problem.two_way is None:
        return Budgets(system, problem.beams, candidates, limit_w, unlimited, system, problem.beams)
    beams, return_system, return_beams, climate = problem.two_way
    noise_w = _noise_w(return_system, return_beams, noise_table(return_system, return_beams, climate), candidates)
    return Budgets(system, beams, candidates, limit_w, noise_w, return_system, return_beams)
