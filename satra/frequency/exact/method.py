"""The options, and the search from start to end."""

import highspy
import numpy as np
from pydantic import Field

from satra.errors import InputError
from satra.frequency.common.channels import first_fit_plan
from satra.frequency.common.objective import ObjectiveOptions, Valuation, check_scenario
from satra.frequency.common.start import begin, build_conflict_model, finished, no_plan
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
    model = build_conflict_model(problem, search.map, keeps_reuse=True)
    if model is None:
        return no_plan(problem)
    if (pairs := len(model.graph.neighbour) // 2) > _MOST_PAIRS:
        raise InputError(
            f"frequency.method: exact takes up to {_MOST_PAIRS:,} pairs of beams that share a satellite, "
            f"and this plan has {pairs:,}. Use iterative_ilp or anneal"
        )
    assignment, home, movable = begin(model, search.earlier, first_fit_plan)
    valuation = Valuation(model, options, search.map, home, assignment)
    values = valuation.revalue(assignment)
    scale = valuation.slot_worth * float(valuation.steps.mean())
    values = values._replace(home_mbps=np.minimum(values.home_mbps, _GREATEST_COEFFICIENT * scale))
    program = Program(model, values, assignment, movable, scale)
    warm_start = valuation.worth(assignment)
    program.pulp_problem.solve(
        WarmHiGHS(msg=False, timeLimit=options.time_limit_s, gapRel=0, random_seed=search.seed % 2**31)
    )
    highs = program.pulp_problem.solverModel
    info = highs.getInfo()
    status = highs.getModelStatus()
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        assignment = program.assignment()
    bounded = np.isfinite(info.mip_dual_bound) and np.isfinite(info.mip_gap)
    figures = {
        "status": highs.modelStatusToString(status).lower(),
        "cut_short_by_time_limit": status == highspy.HighsModelStatus.kTimeLimit,
        "objective": valuation.worth(assignment),
        "warm_start_objective": warm_start,
        "bound": -info.mip_dual_bound * scale / problem.system.sky.steps if bounded else None,
        "gap": info.mip_gap if bounded else None,
        "variables": highs.getNumCol(),
        "constraints": highs.getNumRow(),
    }
    return finished(model, assignment, figures)
