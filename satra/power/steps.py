"""What the power methods share: steps are solved apart, and each MODCOD is read from the exact link."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from satra.arrays import Floats, Ints
from satra.model.plan import Carriers, Prices, no_carriers
from satra.model.search import Search, index_chunks
from satra.power.coupling import Air, Coupling, burdens
from satra.power.problem import Allocation, PowerProblem

Options = TypeVar("Options")


class Settled(NamedTuple):
    """One step's answer."""

    beam: Ints
    carriers: Carriers  # by `beam`
    prices: Floats | None = None  # by satellite


def closing_rungs(problem: PowerProblem, power_w: Floats, burden_w: Floats) -> Ints:
    """The highest rung that each carrier closes, or -1."""
    return np.searchsorted(problem.system.ladder.cost, power_w / burden_w * (1 + 1e-9), side="right") - 1


def settle(problem: PowerProblem, air: Air, coupling: Coupling, power_w: Floats) -> Settled:
    """The carriers that these powers give. One that closes no MODCOD is switched off."""
    ladder, (burden_w, interference_share) = problem.system.ladder, burdens(coupling, power_w)
    rung = closing_rungs(problem, power_w, burden_w)
    rate_mbps = air.slots * problem.system.radio.slot_mbaud * ladder.efficiency[rung]
    carriers = Carriers(
        first_slot=air.first_slot,
        slots=air.slots,
        power_w=np.where(rung >= 0, power_w, 0.0),
        modcod=ladder.modcod[rung],
        attenuation_db=coupling.attenuation_db,
        rate_mbps=np.where(rung >= 0, rate_mbps, 0.0),
        interference_share=interference_share,
    )
    return Settled(air.beam, carriers)


def _solve_steps(
    shared: tuple[Callable[[PowerProblem, Options, int], Settled], PowerProblem, Options], steps: Ints
) -> list[Settled]:
    solve_step, problem, options = shared
    return [solve_step(problem, options, int(step)) for step in steps]


def by_step(
    solve_step: Callable[[PowerProblem, Options, int], Settled],
    problem: PowerProblem,
    options: Options,
    search: Search[Allocation],
) -> Allocation:
    beams, steps = problem.schedule.satellite.shape
    chunks = search.map(_solve_steps, (solve_step, problem, options), index_chunks(steps))
    answers, carriers = [settled for chunk in chunks for settled in chunk], no_carriers(beams, steps)
    for step, settled in enumerate(answers):
        lit = settled.carriers.power_w > 0
        for column, values in zip(carriers, settled.carriers, strict=True):
            column[settled.beam[lit], step] = values[lit]
    prices = [settled.prices for settled in answers if settled.prices is not None]
    return Allocation(carriers, Prices(np.stack(prices)) if prices else None)
