"""The simple power plan: a satellite shares its watts equally among its beams."""

import numpy as np

from satra.model.search import MethodOptions, Result, Search
from satra.power.coupling import couple, on_air
from satra.power.problem import Allocation, PowerProblem
from satra.power.steps import Settled, by_step, settle


class Options(MethodOptions):
    pass


def _solve_step(problem: PowerProblem, options: Options, step: int) -> Settled:
    air = on_air(problem, step)
    share_w = problem.system.power_w[step, air.satellite] / np.diff(air.satellite_start)[air.satellite]
    return settle(problem, air, couple(problem, air), np.minimum(share_w, problem.system.radio.beam_power_w))


def solve(problem: PowerProblem, options: Options, search: Search[Allocation]) -> Result[Allocation]:
    return Result(by_step(_solve_step, problem, options, search))
