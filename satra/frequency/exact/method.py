"""The options, and the search from start to end."""

import highspy
import numpy as np
from pydantic import Field

from satra.errors import InputError
from satra.frequency.common.channels import first_fit_plan
from satra.frequency.common.objective import Appraiser, ObjectiveOptions, check_scenario
from satra.frequency.common.start import begin, finished, no_plan, survey
from satra.frequency.exact.program import Program
from satra.frequency.problem import FrequencyProblem
from satra.model.plan import Bands
from satra.model.programs import WarmHiGHS
from satra.model.search import Result, Search

__all__ = ["Options", "check_scenario", "solve"]

_MOST_PAIRS = 60_000  # about a gigabyte of model
_GREATEST_COEFFICIENT = 1e6  # in slots' worth; beyond it the solver's tolerances swallow a slot


class Options(ObjectiveOptions):
    time_limit_s: float = Field(
        default=60, gt=0, description="For the solver. A plan cut short by it may differ from run to run"
    )


def solve(problem: FrequencyProblem, options: Options, search: Search[Bands]) -> Result[Bands]:
    ground = survey(problem, search.map, keeps_reuse=True)
    if ground is None:
        return no_plan(problem)
    if (pairs := len(ground.graph.neighbour) // 2) > _MOST_PAIRS:
        raise InputError(
            f"frequency.method: exact takes up to {_MOST_PAIRS:,} pairs of beams that share a satellite, "
            f"and this plan has {pairs:,}. Use iterative_ilp or anneal"
        )
    held, home, movable = begin(ground, search.earlier, first_fit_plan)
    appraiser = Appraiser(ground, options, search.map, home, held)
    values, scale = appraiser.revalue(held), appraiser.slot_worth * float(appraiser.steps.mean())
    values = values._replace(home_mbps=np.minimum(values.home_mbps, _GREATEST_COEFFICIENT * scale))
    program, warm_start = Program(ground, values, held, movable, scale), appraiser.worth(held)
    program.model.solve(WarmHiGHS(msg=False, timeLimit=options.time_limit_s, gapRel=0, random_seed=search.seed % 2**31))
    highs = program.model.solverModel
    info, status = highs.getInfo(), highs.getModelStatus()
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        held = program.held()
    bounded = np.isfinite(info.mip_dual_bound) and np.isfinite(info.mip_gap)
    figures = {
        "status": highs.modelStatusToString(status).lower(),
        "cut_short_by_time_limit": status == highspy.HighsModelStatus.kTimeLimit,
        "objective": appraiser.worth(held),
        "warm_start_objective": warm_start,
        "bound": -info.mip_dual_bound * scale / problem.system.sky.steps if bounded else None,
        "gap": info.mip_gap if bounded else None,
        "variables": highs.getNumCol(),
        "constraints": highs.getNumRow(),
    }
    return finished(ground, held, figures)
