"""`frequency.method: given`: the bands are those of the scenario's `beams` file, and only the reuses are chosen."""

import numpy as np

from satra.errors import InputError
from satra.model.plan import Bands, no_bands
from satra.model.search import MethodOptions, Result, Search
from satra.runs.stored import StoredPlan
from satra.scenario.fixed_beams import given_bands
from satra.scenario.settings import Scenario


class Options(MethodOptions):
    pass


def check_scenario(scenario: Scenario, options: Options) -> None:
    if not scenario.beams or scenario.placement.method not in (None, "single") or scenario.gateways:
        raise InputError("frequency.method: given needs the key beams, with no placement method and no gateways")


def solve(plan: StoredPlan, options: Options, search: Search[Bands]) -> Result[Bands]:
    serving, reuses = plan.schedule.satellite, plan.scenario.spectrum.reuses
    polarization, first_slot, slots = given_bands(plan.scenario, plan.asked)
    bands, free_from = no_bands(*serving.shape), dict[tuple[int, int, int], list[int]]()
    for row in np.argsort(first_slot, kind="stable"):  # from left to right, a free reuse is found if there is one
        beam = plan.placement.beam[row]
        for step in np.flatnonzero(serving[beam] >= 0).tolist() if beam >= 0 else []:
            ends = free_from.setdefault((step, serving[beam, step], polarization[row]), [0] * reuses)
            reuse = ends.index(min(ends))
            if ends[reuse] > first_slot[row]:
                raise InputError(
                    f"beams: beam {plan.asked.id[row]} would be the {reuses + 1}th to use slot {first_slot[row]} on "
                    f"{plan.axes.satellites[serving[beam, step]]}. Raise spectrum.reuses, or change its band"
                )
            ends[reuse] = first_slot[row] + slots[row]
            for column, value in zip(bands, (polarization[row], reuse, first_slot[row], slots[row]), strict=True):
                column[beam, step] = value
    return Result(bands)
