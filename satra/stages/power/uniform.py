"""The simple power plan: a satellite shares its watts equally among its beams."""

from satra.model.search import MethodOptions, Result, Search
from satra.stages.power.common.steps import Settled, by_step, coupled_bands, equal_shares_w, settle_bands
from satra.stages.power.problem import Allocation, PowerProblem


class Options(MethodOptions):
    pass


def _solve_step(problem: PowerProblem, options: Options, step: int) -> Settled:
    coupling = coupled_bands(problem, step)
    return settle_bands(problem, coupling, equal_shares_w(problem, coupling.on_air))


def solve(problem: PowerProblem, options: Options, search: Search[Allocation]) -> Result[Allocation]:
    return by_step(_solve_step, problem, options, search)
