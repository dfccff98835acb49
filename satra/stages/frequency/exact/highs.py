"""The paper's program on HiGHS, which stops at the time limit."""

from typing import Any

import highspy
import numpy as np

from satra.arrays import Bools
from satra.model.search import Search
from satra.stages.frequency.common.packing import Assignment
from satra.stages.frequency.common.start import ConflictModel
from satra.stages.frequency.common.values import Values
from satra.stages.frequency.exact.program import Program
from satra.stages.programs import WarmHiGHS


def improve(
    model: ConflictModel,
    values: Values,
    scale: float,
    start: Assignment,
    movable: Bools,
    time_limit_s: float,
    search: Search[Any],
) -> tuple[Assignment, dict[str, Any]]:
    program = Program(model, values, start, movable, scale)
    program.pulp_problem.solve(WarmHiGHS(msg=False, timeLimit=time_limit_s, gapRel=0, random_seed=search.seed % 2**31))
    highs = program.pulp_problem.solverModel
    info = highs.getInfo()
    status = highs.getModelStatus()
    bounded = np.isfinite(info.mip_dual_bound) and np.isfinite(info.mip_gap)
    figures = {
        "status": highs.modelStatusToString(status).lower(),
        "cut_short_by_time_limit": status == highspy.HighsModelStatus.kTimeLimit,
        "bound": -info.mip_dual_bound * scale / model.problem.system.sky.steps if bounded else None,
        "gap": info.mip_gap if bounded else None,
        "variables": highs.getNumCol(),
        "constraints": highs.getNumRow(),
    }
    return program.assignment() if info.primal_solution_status == highspy.kSolutionStatusFeasible else start, figures
