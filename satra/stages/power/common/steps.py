"""What the power methods share: steps are solved apart, and each MODCOD is read from the exact link."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from satra.arrays import Floats, Ints
from satra.model.beams import USER
from satra.model.plan import Bands, Carriers, Prices, no_carriers
from satra.model.search import Result, Search, index_chunks
from satra.rules.adaptive import Adapted, adapt
from satra.rules.coupling import (
    Coupling,
    OnAir,
    carriers_at,
    closing_levels,
    couple,
    power_limits_w,
    retuned,
    whole_bands,
)
from satra.stages.power.common.floor import most_served_mbps
from satra.stages.power.problem import Allocation, PowerProblem

Options = TypeVar("Options")


class Settled(NamedTuple):
    """One step's answer."""

    beam: Ints
    carriers: Carriers  # by `beam`
    most_mbps: float  # that any powers could serve in these bands
    prices: Floats | None = None  # by satellite
    bands: Bands | None = None  # by `beam`, if they were moved
    adapted: Adapted | None = None  # with adaptive coding


SolveStep = Callable[[PowerProblem, Options, int], Settled]


def coupled(problem: PowerProblem, on_air: OnAir) -> Coupling:
    return couple(problem.system, problem.beams, problem.climate, on_air)


def recoupled(problem: PowerProblem, coupling: Coupling, first_slot: Ints, slots: Ints) -> Coupling:
    return retuned(problem.system, problem.beams, problem.climate, coupling, first_slot, slots)


def coupled_bands(problem: PowerProblem, step: int) -> Coupling:
    """The coupling of carriers that fill their bands."""
    return coupled(problem, whole_bands(problem.system, problem.schedule, problem.bands, step))


def equal_shares_w(problem: PowerProblem, on_air: OnAir) -> Floats:
    share_w = problem.system.power_w[on_air.step, on_air.satellite] / np.diff(on_air.satellite_start)[on_air.satellite]
    return np.minimum(share_w, power_limits_w(problem.system, problem.beams, on_air))


def settle(problem: PowerProblem, bands: Coupling, carriers: Coupling, power_w: Floats, levels: Ints) -> Settled:
    """One step's answer from the couplings of its whole bands and of its carriers."""
    adapted = adapt(problem.system, problem.beams, carriers, power_w) if problem.system.radio.adapts else None
    columns = adapted.carriers if adapted else carriers_at(problem.system, carriers, power_w, levels)
    most_mbps = most_served_mbps(problem.system, problem.beams, problem.climate, bands)
    return Settled(carriers.on_air.beam, columns, most_mbps, adapted=adapted)


def settle_bands(problem: PowerProblem, bands: Coupling, power_w: Floats) -> Settled:
    """One step's answer for carriers that fill their bands."""
    return settle(problem, bands, bands, power_w, closing_levels(problem.system.modcods, bands, power_w))


def _solve_steps(shared: tuple[SolveStep[Options], PowerProblem, Options], steps: Ints) -> list[Settled]:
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


def _terminal_modcods(problem: PowerProblem, answers: list[Settled]) -> Ints | None:
    if not problem.system.radio.adapts:
        return None
    modcod = np.full((len(problem.terminals.gain), len(answers)), -1, np.int8)
    for step, settled in enumerate(answers):
        if settled.adapted:
            modcod[settled.adapted.terminal, step] = settled.adapted.modcod
    return modcod


def _figures(problem: PowerProblem, carriers: Carriers, answers: list[Settled]) -> dict[str, Any]:
    """The figures are means over the steps, for the user beams."""
    users = problem.beams.kind == USER
    steps = len(answers)
    demand_mbps = problem.beams.wants.demand_mbps[users]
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
        carriers,
        Prices(np.stack(prices)) if prices else None,
        _moved_bands(problem.bands, answers),
        _terminal_modcods(problem, answers),
    )
    return Result(allocation, _figures(problem, carriers, answers))


def by_step(
    solve_step: SolveStep[Options], problem: PowerProblem, options: Options, search: Search[Allocation]
) -> Result[Allocation]:
    """Steps with nothing on the air are alike, so the first of them stands for the rest."""
    busy = ((problem.schedule.satellite >= 0) & (problem.bands.slots > 0)).any(axis=0)
    stand_in = np.where(busy, np.arange(problem.system.sky.steps), np.argmin(busy))
    steps, solved_as = np.unique(stand_in, return_inverse=True)
    chunks = search.map(_solve_steps, (solve_step, problem, options), [steps[at] for at in index_chunks(len(steps))])
    answers = [settled for chunk in chunks for settled in chunk]
    return gather(problem, [answers[at] for at in solved_as])


def _settle_powers(problem: PowerProblem, power_w: Floats, step: int) -> Settled:
    coupling = coupled_bands(problem, step)
    return settle_bands(problem, coupling, power_w[coupling.on_air.beam, step].astype(float))


def allocation_from(problem: PowerProblem, power_w: Floats, search: Search[Allocation]) -> Result[Allocation]:
    """Carriers that fill their bands with these watts, by beam and step, each at the best MODCOD that closes."""
    return by_step(_settle_powers, problem, power_w, search)
