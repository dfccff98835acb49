"""The simple power plan: a satellite shares its watts equally among its beams."""

import numpy as np

from satra.arrays import Floats
from satra.model.coupling import Air, couple, on_air, power_limits_w
from satra.model.search import MethodOptions, Result, Search
from satra.power.common.steps import Settled, by_step, closing_rungs, settle
from satra.power.problem import Allocation, PowerProblem


class Options(MethodOptions):
    pass


def equal_shares_w(problem: PowerProblem, air: Air) -> Floats:
    share_w = problem.system.power_w[air.step, air.satellite] / np.diff(air.satellite_start)[air.satellite]
    return np.minimum(share_w, power_limits_w(problem.system, problem.beams, air))


def _solve_step(problem: PowerProblem, options: Options, step: int) -> Settled:
    coupling = couple(problem, on_air(problem, step))
    power_w = equal_shares_w(problem, coupling.air)
    return settle(problem, coupling, coupling, power_w, closing_rungs(problem.system.ladder, coupling, power_w))


def solve(problem: PowerProblem, options: Options, search: Search[Allocation]) -> Result[Allocation]:
    return by_step(_solve_step, problem, options, search)
