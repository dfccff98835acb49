"""The options, and the search from start to end."""

import time
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.sparse import csr_array

from satra.kernels.randomness import new_stream
from satra.model.plan import Bands
from satra.model.search import Result, Search
from satra.stages.frequency.common.channels import first_fit_plan
from satra.stages.frequency.common.objective import Valuation, check_scenario
from satra.stages.frequency.common.programs import ProgramOptions
from satra.stages.frequency.common.start import begin, build_conflict_model, finished, no_plan
from satra.stages.frequency.iterative_ilp import cp_sat, highs
from satra.stages.frequency.iterative_ilp.offers import ROUNDING, make_offers
from satra.stages.frequency.iterative_ilp.tangles import CLOSE, SHARING, Iteration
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
    model = build_conflict_model(problem, search.map, keeps_reuse=True)
    if model is None:
        return no_plan(problem)
    graph = model.graph
    assignment, home, movable = begin(model, search.earlier, first_fit_plan)
    kinds = np.where(graph.close, CLOSE, SHARING).astype(np.int8)
    relations = csr_array((kinds, graph.neighbour, graph.neighbour_start), shape=(len(movable),) * 2)
    valuation = Valuation(model, options, search.map, home, assignment)
    nodes = np.flatnonzero(movable)
    values = valuation.revalue(assignment)
    scale = valuation.slot_worth * float(valuation.steps.mean())
    rng = np.random.default_rng(search.seed)
    stream = new_stream(search.seed)
    most = search.effort * _MOST_ITERATIONS
    most_work = search.effort * _MOST_WORK
    choose = cp_sat.choose if options.solver == "cp_sat" else highs.choose

    def state() -> tuple[int, float, float]:
        return (
            len(history),
            valuation.worth(assignment),
            float((assignment.high - assignment.low) @ valuation.steps / problem.system.sky.steps),
        )

    history: list[tuple[int, float, float]] = []
    history.append(state())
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
            values = valuation.revalue(assignment)
        freed = rng.choice(nodes, min(options.beams_at_a_time, len(nodes)), replace=False)
        offers = make_offers(graph, model.limits, values, scale, assignment, freed, options.options_a_width, stream)
        relation = relations[freed][:, freed].toarray()
        chosen = choose(Iteration(model, values, scale, freed, offers, relation, deadline_s, search.seed))
        assignment.low[freed] = chosen.bands.low
        assignment.high[freed] = chosen.bands.high
        assignment.reuse[freed] = chosen.bands.reuse
        idle = 0 if (chosen.bands.value - offers.present.value).sum() > ROUNDING else idle + 1
        by_turns += chosen.one_by_one
        work += chosen.work
        out_of_time = chosen.out_of_time or time.monotonic() > deadline_s
        history.append(state())
        search.progress(min(max(len(history) / most, work / most_work, (time.monotonic() - began_s) / limit_s), 1.0))
    figures: dict[str, Any] = {"status": status, "cut_short_by_time_limit": out_of_time}
    figures |= {"iterations": len(history) - 1, "one_by_one": by_turns, "objective": valuation.worth(assignment)}
    convergence = pd.DataFrame(history, columns=["iteration", "objective", "slots"])
    return finished(model, assignment, figures, convergence=convergence)
