"""Frequency by the iteration-based integer program of Garau-Luis et al. (appendix B).

From first fit, some random nodes at a time are freed. Each is offered its present band and the best few of every
width that the other nodes leave room for. Each takes its best offer, and the nodes that then clash are solved
together, by CP-SAT or HiGHS. It stops when 50 iterations in a row gain nothing.
"""

import time

import numpy as np
import pandas as pd
from pydantic import Field

from satra.kernels.randomness import new_stream
from satra.model.plan import Bands
from satra.model.search import Result, Search
from satra.stages.frequency.common.channels import first_fit_plan
from satra.stages.frequency.common.objective import Valuation, check_scenario
from satra.stages.frequency.common.programs import ProgramOptions, program_inputs
from satra.stages.frequency.common.start import begin, build_conflict_model, finished, no_plan
from satra.stages.frequency.iterative_ilp import cp_sat, highs
from satra.stages.frequency.iterative_ilp.components import Iteration
from satra.stages.frequency.iterative_ilp.offers import ROUNDING, make_offers
from satra.stages.frequency.problem import FrequencyProblem

__all__ = ["Options", "check_scenario", "solve"]

_PATIENCE = 50
_MOST_ITERATIONS = 10_000  # at effort 1
_MOST_WORK = 30  # CP-SAT's, at effort 1: about five minutes, so that the default time limit is seldom reached


class Options(ProgramOptions):
    beams_at_a_time: int = Field(default=50, ge=1, description="Freed in each iteration")
    options_a_width: int = Field(default=10, ge=1, le=1000, description="The best bands of each width that a beam gets")
    time_limit_s: float | None = Field(
        default=600, gt=0, description="For the iterations. A plan cut short may differ from run to run"
    )


def solve(problem: FrequencyProblem, options: Options, search: Search[Bands]) -> Result[Bands]:
    model = build_conflict_model(problem, search.map, options.keeps_reuse)
    if model is None:
        return no_plan(problem)
    assignment, former, movable = begin(model, search.earlier, first_fit_plan)
    relations = model.graph.relations()
    valuation = Valuation(model, options, search.map, former, assignment)
    nodes = np.flatnonzero(movable)
    inputs = program_inputs(valuation, assignment)
    rng = np.random.default_rng(search.seed)
    stream = new_stream(search.seed)
    most = search.effort * _MOST_ITERATIONS
    most_work = search.effort * _MOST_WORK
    choose = cp_sat.choose if options.solver == "cp_sat" else highs.choose

    def state() -> tuple[float, float]:
        slots = (assignment.high - assignment.low) @ valuation.steps / problem.system.sky.steps
        return valuation.worth(assignment), float(slots)

    history = [state()]
    began_s = time.monotonic()
    limit_s = options.time_limit_s or np.inf
    idle = 0
    by_turns = 0
    work = 0.0
    out_of_time = False
    status = "converged"
    deadline_s = began_s + limit_s
    while idle < _PATIENCE and len(nodes):
        spent = {"iteration": len(history) > most, "work": work > most_work, "time": out_of_time}
        if any(spent.values()):
            status = f"{next(limit for limit, reached in spent.items() if reached)} limit reached"
            break
        if len(history) >= 8 and len(history).bit_count() == 1:  # ever more seldom, so that the values come to rest
            inputs = program_inputs(valuation, assignment)
        freed = rng.choice(nodes, min(options.beams_at_a_time, len(nodes)), replace=False)
        offers = make_offers(inputs, assignment, freed, options.options_a_width, stream)
        relation = relations[freed][:, freed].toarray()
        chosen = choose(Iteration(inputs, freed, offers, relation, deadline_s, search.seed))
        assignment.low[freed] = chosen.bands.low
        assignment.high[freed] = chosen.bands.high
        assignment.reuse[freed] = chosen.bands.reuse
        idle = 0 if (chosen.bands.value - offers.present.value).sum() > ROUNDING else idle + 1
        by_turns += chosen.one_by_one
        work += chosen.work
        out_of_time = chosen.out_of_time or time.monotonic() > deadline_s
        history.append(state())
        search.progress(min(max(len(history) / most, work / most_work, (time.monotonic() - began_s) / limit_s), 1.0))
    figures = {"status": status, "cut_short_by_time_limit": out_of_time}
    figures |= {"iterations": len(history) - 1, "one_by_one": by_turns, "objective": valuation.worth(assignment)}
    convergence = pd.DataFrame(history, columns=["objective", "slots"]).reset_index(names="iteration")
    return finished(model, assignment, figures, convergence=convergence)
