"""The power problem.

Given: each beam's demand, satellite and reserved band at every step.
Wanted: for each beam and step a carrier inside its band, its watts, and a MODCOD that closes for its worst
terminal at both ends of the step, against noise, fade and every other carrier. With adaptive coding, each terminal
has a MODCOD of its own. Beam and satellite power hold.
A good plan serves as much as it can, keeps every terminal on the air, and spends no more watts than that takes.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from satra.arrays import Ints
from satra.model.beams import Beams, by_terminal
from satra.model.boundary import Boundary, Claims
from satra.model.directions import FORWARD
from satra.model.instance import Instance
from satra.model.plan import Bands, Carriers, Plan, Prices, Schedule, as_stored
from satra.model.system import System
from satra.model.terminals import Terminals
from satra.physics.atmosphere import Climate
from satra.rules.backhaul import landing_beams, landing_schedule
from satra.rules.promises import with_promises
from satra.rules.rates import with_terminal_modcods
from satra.stages.flaws import array_flaws, band_flaws


@dataclass(frozen=True)
class PowerProblem:
    system: System
    beams: Beams
    climate: Climate  # by beam
    schedule: Schedule
    bands: Bands
    retune: str
    terminals: Terminals


class Allocation(NamedTuple):
    carriers: Carriers
    prices: Prices | None = None  # from methods that find them
    bands: Bands | None = None  # from methods that moved their edges, which `retune: each_step` allows
    terminal_modcod: Ints | None = None  # by terminal and step, or -1, with `link.acm`; without it, the carrier's


def power_problem(instance: Instance, plan: Plan) -> PowerProblem:
    link = instance.forward
    # The power stage knows nothing of restrictions, so it may not move the edges of bands that have them.
    retune = "at_handover" if link.restrictions and link.retune == "each_step" else link.retune
    return PowerProblem(
        instance.system(),
        landing_beams(plan, with_promises(instance, plan, FORWARD, plan.forward.bands)),
        plan.forward.climate,
        landing_schedule(plan),
        plan.forward.bands,
        retune,
        instance.terminals,
    )


def resume_power(problem: PowerProblem, boundary: Boundary) -> tuple[PowerProblem, None]:
    claims = boundary.claims.get(FORWARD, Claims())
    beams = problem.beams._replace(wants=claims.wants or problem.beams.wants)
    return replace(problem, beams=beams, terminals=claims.terminals or problem.terminals), None


def apply_allocation(instance: Instance, plan: Plan, allocation: Allocation) -> Plan:
    carriers, prices, moved, modcod = allocation
    before = plan.forward
    bands = as_stored(moved, before.bands, moved.slots > 0) if moved else before.bands
    carriers = as_stored(carriers, before.carriers, carriers.power_w > 0)
    plan = replace(plan, prices=prices).changed(FORWARD, bands=bands, carriers=carriers, is_powered=True)
    if not instance.forward.radio.adapts:
        return plan
    shared = by_terminal(plan.placement, np.where(carriers.power_w > 0, carriers.modcod, -1).astype(np.int8), -1)
    usable = (shared >= 0) & instance.terminals.tracks.active_by_step()
    modcod = np.where(usable, shared if modcod is None else modcod, -1).astype(np.int8)
    return with_terminal_modcods(instance, plan, modcod)


def allocation_flaws(problem: PowerProblem, allocation: Allocation) -> Iterator[str]:
    spectrum = problem.system.spectrum
    shape = problem.schedule.satellite.shape
    ranges: dict[str, tuple[float, float]] = dict.fromkeys(Carriers._fields, (0.0, math.inf))
    ranges |= {
        "first_slot": (0, spectrum.slots - 1),
        "slots": (0, spectrum.slots),
        "modcod": (0, int(problem.system.modcods.modcod.max())),
    }
    yield from array_flaws(allocation, Allocation, shape, {})
    yield from array_flaws(allocation.carriers, Carriers, shape, ranges)
    if ((allocation.carriers.power_w > 0) & (problem.schedule.satellite < 0)).any():
        yield "a beam has power while it has no satellite"
    if allocation.prices is not None:
        prices = {"power_mbps_per_w": (0.0, math.inf)}
        yield from array_flaws(allocation.prices, Prices, problem.system.power_w.shape, prices)
    if allocation.terminal_modcod is not None:
        by_terminal = len(problem.terminals.gain), shape[1]
        yield from array_flaws(allocation, Allocation, by_terminal, {"terminal_modcod": (-1, ranges["modcod"][1])})
    if allocation.bands is not None:
        yield from band_flaws(allocation.bands, problem.system, shape)
