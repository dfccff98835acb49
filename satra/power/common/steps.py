"""What the power methods share: steps are solved apart, and each MODCOD is read from the exact link."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from satra.arrays import Floats, Ints
from satra.model.beams import USER
from satra.model.coupling import Coupling, hear
from satra.model.plan import Bands, Carriers, Prices, no_carriers
from satra.model.search import Result, Search, index_chunks
from satra.physics.modcods import Ladder
from satra.power.common.floor import most_served_mbps
from satra.power.problem import Allocation, PowerProblem

Options = TypeVar("Options")
_READINGS = 3


class Settled(NamedTuple):
    """One step's answer."""

    beam: Ints
    carriers: Carriers  # by `beam`
    most_mbps: float  # that any powers could serve in these bands
    prices: Floats | None = None  # by satellite
    bands: Bands | None = None  # by `beam`, if they were moved


def radiated_w(ladder: Ladder, power_w: Floats, rungs: Ints) -> Floats:
    return np.where(rungs >= 0, power_w * ladder.radiated[rungs], 0.0)


def closing_rungs(ladder: Ladder, coupling: Coupling, power_w: Floats) -> Ints:
    """The highest rung that each carrier closes with these powers, or -1.

    Back-off and dark carriers ease the interference, which may let others climb. A carrier climbs only if it
    then radiates no more, so every reading is safe.
    """

    def closing(sources_w: Floats) -> Ints:
        return np.searchsorted(ladder.cost, power_w / hear(coupling, sources_w).burden_w * (1 + 1e-9), "right") - 1

    rungs = closing(power_w)
    for _ in range(_READINGS):
        higher = closing(radiated_w(ladder, power_w, rungs))
        rungs = np.where((rungs >= 0) & (ladder.radiated[higher] <= ladder.radiated[rungs]), higher, rungs)
    return rungs


def settle(problem: PowerProblem, bands: Coupling, carriers: Coupling, power_w: Floats, rungs: Ints) -> Settled:
    """One step's answer from the couplings of its whole bands and of its carriers. Rung -1 is switched off."""
    ladder, air = problem.system.ladder, carriers.air
    hearing = hear(carriers, radiated_w(ladder, power_w, rungs))
    columns = Carriers(
        first_slot=air.first_slot,
        slots=air.slots,
        power_w=np.where(rungs >= 0, power_w, 0.0),
        modcod=ladder.modcod[rungs],
        attenuation_db=carriers.attenuation_db,
        rate_mbps=np.where(rungs >= 0, air.slots * problem.system.radio.slot_mbaud * ladder.efficiency[rungs], 0.0),
        interference_share=hearing.interference_w / hearing.burden_w,
    )
    return Settled(air.beam, columns, most_served_mbps(problem, bands))


def _solve_steps(
    shared: tuple[Callable[[PowerProblem, Options, int], Settled], PowerProblem, Options], steps: Ints
) -> list[Settled]:
    solve_step, problem, options = shared
    return [solve_step(problem, options, int(step)) for step in steps]


def _moved_bands(bands: Bands, answers: list[Settled]) -> Bands | None:
    if not any(settled.bands for settled in answers):
        return None
    moved = Bands._make(column.copy() for column in bands)
    for step, settled in enumerate(answers):
        for column, values in zip(moved, settled.bands or (), strict=False):
            column[settled.beam, step] = values
    return moved


def _figures(problem: PowerProblem, carriers: Carriers, answers: list[Settled]) -> dict[str, Any]:
    """Means over the steps, for the user beams."""
    users, steps = problem.beams.kind == USER, len(answers)
    demand_mbps = problem.beams.demand_mbps[users]
    asked_mbps = float(demand_mbps.sum()) / steps
    unmet_mbps = float(np.maximum(demand_mbps - carriers.rate_mbps[users], 0).sum()) / steps
    bound_mbps = max(asked_mbps - sum(settled.most_mbps for settled in answers) / steps, 0.0)
    gap_mbps = round(unmet_mbps - bound_mbps, 3) + 0.0
    return {
        "unmet_mbps": round(unmet_mbps, 3),
        "unmet_bound_mbps": round(bound_mbps, 3),
        "gap_mbps": gap_mbps,
        "gap_percent": round(100 * gap_mbps / asked_mbps, 3) if asked_mbps else 0.0,
    }


def gather(problem: PowerProblem, answers: list[Settled]) -> Result[Allocation]:
    carriers = no_carriers(*problem.schedule.satellite.shape)
    for step, settled in enumerate(answers):
        lit = settled.carriers.power_w > 0
        for column, values in zip(carriers, settled.carriers, strict=True):
            column[settled.beam[lit], step] = values[lit]
    prices = [settled.prices for settled in answers if settled.prices is not None]
    allocation = Allocation(
        carriers, Prices(np.stack(prices)) if prices else None, _moved_bands(problem.bands, answers)
    )
    return Result(allocation, _figures(problem, carriers, answers))


def by_step(
    solve_step: Callable[[PowerProblem, Options, int], Settled],
    problem: PowerProblem,
    options: Options,
    search: Search[Allocation],
) -> Result[Allocation]:
    chunks = search.map(_solve_steps, (solve_step, problem, options), index_chunks(problem.system.sky.steps))
    return gather(problem, [settled for chunk in chunks for settled in chunk])
