"""The return power problem.

Given: each terminal's return demand and most watts, and its beam's satellite, return band and gateway at every step.
Wanted: for each terminal and step a part of the band, a waveform, and watts with which that closes at both ends of
the step, against noise, fade and the terminals of other beams. The carriers fit the band, as `model/return_carriers.py`
lays them, and no feeder link carries more than it can.
A good plan serves as much as it can, commitments first, and sends no more watts than that takes.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from satra.arrays import Ints
from satra.model.instance import RETURN, Instance
from satra.model.plan import Bands, Bursts, Plan, no_bands, no_bursts
from satra.rules.promises import with_promises
from satra.rules.sending import ReturnSide, return_side
from satra.stages.flaws import array_flaws


@dataclass(frozen=True)
class ReturnPowerProblem:
    side: ReturnSide
    bands: Bands
    gateway: Ints | None  # by beam and step, if there is a feeder
    link_mbps: float

    def silence(self) -> Bursts:
        return no_bursts(len(self.side.senders.transmit_w), *self.bands.slots.shape)


def return_power_problem(instance: Instance, plan: Plan) -> ReturnPowerProblem:
    side = return_side(instance, plan)
    bands = plan.return_bands or no_bands(*plan.axes.shape)
    return ReturnPowerProblem(
        side=side._replace(beams=with_promises(instance, plan, side.beams, RETURN, bands)),
        bands=bands,
        gateway=plan.routes.gateway if plan.routes else None,
        link_mbps=instance.feeder.link_mbps if instance.feeder else math.inf,
    )


def apply_bursts(instance: Instance, plan: Plan, bursts: Bursts) -> Plan:
    """As a run's table gives them back."""
    sends = (bursts.waveform >= 0) & (bursts.mbaud > 0) & (plan.placement.beam >= 0)[:, None]
    heard = np.zeros(plan.axes.shape, bool)
    for step in range(plan.axes.steps):
        heard[plan.placement.beam[sends[:, step]], step] = True
    stored = Bursts(
        waveform=np.where(sends, bursts.waveform, -1).astype(np.int8, copy=False),
        mbaud=np.where(sends, bursts.mbaud, 0).astype(np.float32, copy=False),
        power_w=np.where(sends, bursts.power_w, 0).astype(np.float32, copy=False),
        attenuation_db=np.where(heard, bursts.attenuation_db, 0.0),
        interference_share=np.where(heard, bursts.interference_share, 0.0),
    )
    return replace(plan, bursts=stored)


def bursts_flaws(problem: ReturnPowerProblem, bursts: Bursts) -> Iterator[str]:
    beams, steps = problem.bands.slots.shape
    positive = (0.0, math.inf)
    own = {"waveform": (-1, int(problem.side.system.modcods.modcod.max())), "mbaud": positive, "power_w": positive}
    yield from array_flaws(bursts, Bursts, (len(problem.side.senders.transmit_w), steps), own)
    yield from array_flaws(bursts, Bursts, (beams, steps), {"attenuation_db": positive, "interference_share": positive})
