"""The return power problem.

Given: each terminal's return demand and most watts, and its beam's satellite, return band and gateway at every step.
Wanted: for each terminal and step a part of the band, a waveform, and watts with which that closes at both ends of
the step, against noise, fade and the terminals of other beams. The carriers fit the band, as `rules/return_carriers.py`
lays them, and no feeder link carries more than it can.
A good plan serves as much as it can, commitments first, and sends no more watts than that takes.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.model.beams import beam_series
from satra.model.boundary import Boundary, Claims
from satra.model.directions import RETURN
from satra.model.instance import Instance
from satra.model.plan import Bands, Bursts, Plan
from satra.rules.backhaul import Backhaul, backhaul_of
from satra.rules.promises import with_promises
from satra.rules.sending import ReturnSide, return_side
from satra.stages.flaws import array_flaws


@dataclass(frozen=True)
class ReturnPowerProblem:
    side: ReturnSide
    bands: Bands
    backhaul: Backhaul


class Transmissions(NamedTuple):
    waveform: Ints  # by terminal and step: its row of the modem's table, or -1 while it is silent
    bursts: Bursts
    attenuation_db: Floats  # by beam and step
    interference_share: Floats


def return_power_problem(instance: Instance, plan: Plan) -> ReturnPowerProblem:
    side = return_side(instance, plan)
    bands = plan.directions[RETURN].bands
    beams = with_promises(instance, plan, RETURN, bands)
    return ReturnPowerProblem(side._replace(beams=beams), bands, backhaul_of(instance, plan))


def resume_return_power(problem: ReturnPowerProblem, boundary: Boundary) -> tuple[ReturnPowerProblem, None]:
    terminals = boundary.claims.get(RETURN, Claims()).terminals or problem.side.terminals
    return replace(problem, side=problem.side._replace(terminals=terminals)), None


def apply_transmissions(instance: Instance, plan: Plan, sent: Transmissions) -> Plan:
    """The plan with these transmissions, as a run's table gives them back."""
    sends = (sent.waveform >= 0) & (sent.bursts.mbaud > 0) & (plan.placement.beam >= 0)[:, None]
    heard = beam_series(plan.placement, lambda step: 1.0 * sends[:, step], plan.axes.steps) > 0
    carriers = plan.directions[RETURN].carriers._replace(
        attenuation_db=np.where(heard, sent.attenuation_db, 0.0),
        interference_share=np.where(heard, sent.interference_share, 0.0),
    )
    modcod = np.where(sends, sent.waveform, -1).astype(np.int8, copy=False)
    bursts = Bursts._make(np.where(sends, column, 0).astype(np.float32, copy=False) for column in sent.bursts)
    return plan.changed(RETURN, carriers=carriers, modcod=modcod, bursts=bursts, is_powered=True)


def transmissions_flaws(problem: ReturnPowerProblem, sent: Transmissions) -> Iterator[str]:
    by_beam = problem.bands.slots.shape
    by_terminal = len(problem.side.terminals.gain), by_beam[1]
    positive = (0.0, math.inf)
    waveforms = (-1, int(problem.side.system.modcods.modcod.max()))
    yield from array_flaws(sent, Transmissions, by_terminal, {"waveform": waveforms})
    yield from array_flaws(sent.bursts, Bursts, by_terminal, dict.fromkeys(Bursts._fields, positive))
    yield from array_flaws(sent, Transmissions, by_beam, {"attenuation_db": positive, "interference_share": positive})
