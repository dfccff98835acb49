"""What the methods for a ring share: their common option, and the way from a search to a schedule."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd
from pydantic import Field

from satra.arrays import Floats
from satra.errors import InputError
from satra.model.plan import Schedule
from satra.model.search import MethodOptions, Result, Search
from satra.scenario.settings import Scenario
from satra.stages.scheduling.common.completion import complete
from satra.stages.scheduling.problem import SchedulingProblem
from satra.stages.scheduling.ring.problem import Ring, centred, cost
from satra.stages.scheduling.ring.windows import build_ring, ring_orbit, snap


class RingOptions(MethodOptions):
    spectral_efficiency: float = Field(
        default=2,
        ge=0.01,
        le=100,
        description="Bit/s/Hz: turns a beam's peak demand into the channels that its overlaps cost",
    )


@dataclass(frozen=True)
class Starts:
    starts_s: Floats  # by beam
    curve: list[float]  # the least cost so far, after each iteration
    figures: dict[str, Any] = field(default_factory=dict)


StartSearch = Callable[[Ring, Any, Search[Any]], Starts]  # it takes the method's own options


def scaled_count(count: int, search: Search[Any]) -> int:
    return max(round(count * search.effort), 1)


def _solve(
    method: str, find_starts: StartSearch, problem: SchedulingProblem, options: RingOptions, search: Search[Schedule]
) -> Result[Schedule]:
    orbit = ring_orbit(problem.constellation, method)
    ring, short = build_ring(problem, orbit, options.spectral_efficiency, search.map)
    has_choice = (ring.latest_s > ring.earliest_s).any()
    found = find_starts(ring, options, search) if has_choice else Starts(centred(ring), [cost(ring, centred(ring))])
    figures = {
        "cost": cost(ring, found.starts_s),
        "cost_of_nearest": cost(ring, centred(ring)),
        "beams_with_gaps": int(short.sum()),
    }
    result = complete(problem, snap(problem, orbit, found.starts_s), figures | found.figures)
    starts = {"start_s": found.starts_s, "earliest_s": ring.earliest_s, "latest_s": ring.latest_s}
    tables = {
        "starts": pd.DataFrame({"beam": problem.beams.number, **starts, "channels": ring.channels}),
        "convergence": pd.DataFrame({"iteration": range(len(found.curve)), "cost": found.curve}),
    }
    return Result(result.solution, result.figures, tables)


def _check_scenario(method: str, scenario: Scenario, options: RingOptions) -> None:
    if scenario.tracks:
        raise InputError(f"scheduling.method: {method} is for beams that stand still, and takes no tracks. Use priced")
    ring_orbit(scenario.constellation, method)


def ring_method(method: str, find_starts: StartSearch) -> tuple[Callable[..., None], Callable[..., Result[Schedule]]]:
    """The `check_scenario` and the `solve` of a method that searches for starts."""
    return partial(_check_scenario, method), partial(_solve, method, find_starts)
