"""The bands are those of the scenario's `beams` file, and only the reuses are chosen."""

import numpy as np

from satra.errors import InputError
from satra.model.plan import Bands, no_bands
from satra.model.search import OBLIGATIONS, MethodOptions, Result, Search
from satra.scenario.settings import Scenario
from satra.stages.frequency.problem import FrequencyProblem

HONOURS = OBLIGATIONS  # it has no choice to make


class Options(MethodOptions):
    pass


def check_scenario(scenario: Scenario, options: Options) -> None:
    if not scenario.beams or scenario.placement.method not in (None, "single") or scenario.gateways:
        raise InputError("frequency.method: given needs the key beams, with no placement method and no gateways")


def solve(problem: FrequencyProblem, options: Options, search: Search[Bands]) -> Result[Bands]:
    """Each beam has one member, so the members' bands are the beams'."""
    if problem.given_bands is None:
        raise InputError("frequency.method: given needs the columns polarization, first_slot and slots, or colour")
    polarization, first_slot, slots = problem.given_bands
    serving = problem.schedule.satellite
    reuses = problem.system.payloads.strictest.reuses
    bands = no_bands(*serving.shape)
    free_from: dict[tuple[int, int, int], list[int]] = {}
    for beam in np.argsort(first_slot, kind="stable"):  # from left to right, a free reuse is found if there is one
        for step in np.flatnonzero(serving[beam] >= 0).tolist():
            ends = free_from.setdefault((step, serving[beam, step], polarization[beam]), [0] * reuses)
            reuse = ends.index(min(ends))
            if ends[reuse] > first_slot[beam]:
                raise InputError(
                    f"beams: beam {problem.member_ids[beam]} would be the {reuses + 1}th to use slot "
                    f"{first_slot[beam]} on {problem.satellite_names[serving[beam, step]]}. "
                    "Raise spectrum.reuses, or change its band"
                )
            ends[reuse] = first_slot[beam] + slots[beam]
            for column, value in zip(bands, (polarization[beam], reuse, first_slot[beam], slots[beam]), strict=True):
                column[beam, step] = value
    return Result(bands)
