"""Frequency by the full integer program, from a warm start. It suits up to a few hundred beams.

The program is that of Garau-Luis et al., and as there, each node keeps one reuse. CP-SAT takes it as intervals and
stops on counted work. HiGHS takes the paper's equations and stops at the time limit. The figures give the solver's own
status and gap.
"""

import time
from typing import NamedTuple

import highspy
import numpy as np
from pydantic import Field

from satra.arrays import Bools
from satra.errors import InputError
from satra.model.plan import Bands
from satra.model.search import Result, Search
from satra.stages.frequency.common.channels import first_fit_plan
from satra.stages.frequency.common.intervals import IntervalProgram, Part, Pass, rooms_in
from satra.stages.frequency.common.objective import Valuation, check_scenario
from satra.stages.frequency.common.packing import Assignment
from satra.stages.frequency.common.programs import ProgramInputs, ProgramOptions, program_inputs
from satra.stages.frequency.common.start import begin, build_conflict_model, finished, no_plan
from satra.stages.frequency.common.values import node_values
from satra.stages.frequency.exact.program import Program
from satra.stages.frequency.problem import FrequencyProblem
from satra.stages.programs import WarmHiGHS

__all__ = ["Options", "check_scenario", "solve"]

_MOST_PAIRS = 60_000  # about a gigabyte of model
_GREATEST_COEFFICIENT = 1e6  # in slots' worth; beyond it the solver's tolerances swallow a slot
# At effort 1. The first proves a small case at once, and the last one that the second has solved.
_PASSES = (Pass(0.02, by_neighbourhoods=False), Pass(0.4, by_neighbourhoods=True), Pass(0.1, by_neighbourhoods=False))


class Options(ProgramOptions):
    time_limit_s: float = Field(
        default=60, gt=0, description="For the solver. A plan cut short by it may differ from run to run"
    )


class _Figures(NamedTuple):
    status: str
    cut_short_by_time_limit: bool
    bound: float | None
    gap: float | None
    variables: int
    constraints: int


def _on_cp_sat(
    inputs: ProgramInputs, start: Assignment, movable: Bools, options: Options, search: Search[Bands]
) -> tuple[Assignment, _Figures]:
    problem, _, graph, limits = inputs.model
    rooms = [rooms_in(graph, np.outer(*row)) for row in zip(limits.reuses, limits.allowed, strict=True)]
    whole = Part(np.arange(len(movable)), [rooms[row] for row in limits.row], start, movable, graph.relations())
    program = IntervalProgram(inputs, whole)
    passes = [one._replace(work=one.work * search.effort) for one in _PASSES]
    answer = program.solve(passes, time.monotonic() + options.time_limit_s, search.seed)
    found_mbps = float(node_values(inputs.values, answer.assignment).sum())
    # The solver's values are rounded, so its bound may lie a hair to either side of what it found.
    bound_mbps = found_mbps if answer.proved else max(float(answer.bound_mbps), found_mbps)
    bounded = np.isfinite(bound_mbps)
    limit = "time" if answer.out_of_time else "work"
    return answer.assignment, _Figures(
        status="optimal" if answer.proved else f"{limit} limit reached",
        cut_short_by_time_limit=answer.out_of_time,
        bound=bound_mbps / problem.system.sky.steps if bounded else None,
        gap=(bound_mbps - found_mbps) / max(abs(found_mbps), inputs.scale) if bounded else None,
        variables=len(program.cp.proto.variables),
        constraints=len(program.cp.proto.constraints),
    )


def _on_highs(
    inputs: ProgramInputs, start: Assignment, movable: Bools, options: Options, search: Search[Bands]
) -> tuple[Assignment, _Figures]:
    program = Program(inputs, start, movable)
    solver = WarmHiGHS(msg=False, timeLimit=options.time_limit_s, gapRel=0, random_seed=search.seed % 2**31)
    program.pulp_problem.solve(solver)
    highs = program.pulp_problem.solverModel
    info = highs.getInfo()
    status = highs.getModelStatus()
    bounded = np.isfinite(info.mip_dual_bound) and np.isfinite(info.mip_gap)
    return program.assignment() if info.primal_solution_status == highspy.kSolutionStatusFeasible else start, _Figures(
        status=highs.modelStatusToString(status).lower(),
        cut_short_by_time_limit=status == highspy.HighsModelStatus.kTimeLimit,
        bound=-info.mip_dual_bound * inputs.scale / inputs.model.problem.system.sky.steps if bounded else None,
        gap=info.mip_gap if bounded else None,
        variables=highs.getNumCol(),
        constraints=highs.getNumRow(),
    )


def solve(problem: FrequencyProblem, options: Options, search: Search[Bands]) -> Result[Bands]:
    model = build_conflict_model(problem, search.map, options.keeps_reuse)
    if model is None:
        return no_plan(problem)
    if (pairs := len(model.graph.neighbour) // 2) > _MOST_PAIRS:
        raise InputError(
            f"frequency.method: exact takes up to {_MOST_PAIRS:,} pairs of beams that share a satellite, "
            f"and this plan has {pairs:,}. Use iterative_ilp or anneal"
        )
    assignment, former, movable = begin(model, search.earlier, first_fit_plan)
    valuation = Valuation(model, options, search.map, former, assignment)
    inputs = program_inputs(valuation, assignment)
    keep_mbps = np.minimum(inputs.values.keep_mbps, _GREATEST_COEFFICIENT * inputs.scale)
    inputs = inputs._replace(values=inputs.values._replace(keep_mbps=keep_mbps))
    improve = _on_cp_sat if options.solver == "cp_sat" else _on_highs
    found, figures = improve(inputs, assignment, movable, options, search)
    objectives = {"objective": valuation.worth(found), "warm_start_objective": valuation.worth(assignment)}
    return finished(model, found, figures._asdict() | objectives)
