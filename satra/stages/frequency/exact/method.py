"""The options, and the search from start to end."""

import numpy as np
from pydantic import Field

from satra.errors import InputError
from satra.model.plan import Bands
from satra.model.search import Result, Search
from satra.stages.frequency.common.channels import first_fit_plan
from satra.stages.frequency.common.objective import Valuation, check_scenario
from satra.stages.frequency.common.programs import ProgramOptions
from satra.stages.frequency.common.start import begin, build_conflict_model, finished, no_plan
from satra.stages.frequency.exact import cp_sat, highs
from satra.stages.frequency.problem import FrequencyProblem

__all__ = ["Options", "check_scenario", "solve"]

_MOST_PAIRS = 60_000  # about a gigabyte of model
_GREATEST_COEFFICIENT = 1e6  # in slots' worth; beyond it the solver's tolerances swallow a slot


class Options(ProgramOptions):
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
    warm_start = valuation.worth(assignment)
    improve = cp_sat.improve if options.solver == "cp_sat" else highs.improve
    assignment, figures = improve(model, values, scale, assignment, movable, options.time_limit_s, search)
    figures |= {"objective": valuation.worth(assignment), "warm_start_objective": warm_start}
    return finished(model, assignment, figures)
