"""The simple frequency plan: the beams, largest demand first, each take the first slots that are free."""

from pydantic import Field

from satra.frequency.problem import FrequencyProblem
from satra.frequency.start import finished, fit_by_demand, no_plan, survey
from satra.model.plan import Bands
from satra.model.search import MethodOptions, Result, Search


class Options(MethodOptions):
    efficiency: float = Field(4.0, gt=0, description="The bit/s/Hz at which a beam's slots are reckoned")


def solve(problem: FrequencyProblem, options: Options, search: Search[Bands]) -> Result[Bands]:
    ground = survey(problem, search.map)
    return finished(ground, fit_by_demand(ground, options.efficiency), {}) if ground else no_plan(problem)
