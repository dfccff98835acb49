"""Which limit on watts holds a carrier back: the beam's, the satellite's, both or neither.

A limit binds if the carrier's cheapest way to carry more, the next MODCOD or one more slot of its band, would pass it.
"""

from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats
from satra.model.estimates import is_thrifty
from satra.model.instance import Instance
from satra.model.plan import Plan, aboard
from satra.physics.modcods import levels_of
from satra.physics.spectrum import middle_ghz
from satra.rules.links import slot_noise_w

_SLACK = 0.02  # of a limit: the power stage plans for a little more interference than there turns out to be


class BindingLimits(NamedTuple):
    """The arrays are by beam and step. They mean something only where the beam is short."""

    upgraded_w: Floats  # the watts of that cheapest way; for a dark beam, of one slot at the slowest MODCOD
    beam: Bools
    satellite: Bools


def _upgraded_w(instance: Instance, plan: Plan) -> Floats:
    system = instance.system()
    modcods = system.modcods
    carriers = plan.forward.carriers
    next_level = np.append(modcods.cost[1:] / modcods.cost[:-1], np.inf)[
        levels_of(modcods, plan.forward.carriers.modcod)
    ]
    next_slot = np.where(carriers.slots < plan.forward.bands.slots, 1 + 1 / np.maximum(carriers.slots, 1), np.inf)
    lit = carriers.power_w > 0
    dark_on = np.where(lit, -1, plan.schedule.satellite).astype(np.int32)
    noise_w = slot_noise_w(system, plan.beams, plan.forward.climate, dark_on, middle_ghz(system.spectrum))
    upgraded_w = np.where(lit, carriers.power_w * np.minimum(next_level, next_slot), noise_w * modcods.cost[0])
    if system.radio.adapts:  # a dish that closes no MODCOD on a lit carrier lacks more than one step
        terminal, step = np.nonzero((plan.forward.modcod < 0) & instance.terminals.tracks.active_by_step())
        placed = plan.placement.beam[terminal] >= 0
        at = plan.placement.beam[terminal[placed]], step[placed]
        upgraded_w[at] = np.maximum(upgraded_w[at], lit[at] * system.payloads.strictest.beam_power_w)
    return upgraded_w


def _beside(plan: Plan, values: Floats) -> Floats:
    """The sum over the beams of each beam's satellite, by beam and step."""
    return np.asarray(aboard(plan, values)[np.arange(plan.axes.steps), plan.schedule.satellite])


def binding_limits(instance: Instance, plan: Plan) -> BindingLimits:
    power_w = plan.forward.carriers.power_w
    upgraded_w = _upgraded_w(instance, plan)
    satellite_w = instance.power_w[np.arange(plan.axes.steps), plan.schedule.satellite]
    return BindingLimits(
        upgraded_w,
        beam=upgraded_w > (1 - _SLACK) * instance.scenario.payload.beam_power_w,
        satellite=_beside(plan, power_w) - power_w + upgraded_w > (1 - _SLACK) * satellite_w,
    )


def slots_would_not_help(instance: Instance, plan: Plan, limits: BindingLimits) -> Bools:
    """Whether each beam's watts are spent at each step, and would carry no more over a wider band.

    That is so at the MODCODs that get most from a watt. A dark beam is judged by the carriers of its satellite.
    """
    modcods = instance.system().modcods
    power_w = plan.forward.carriers.power_w
    level = levels_of(modcods, plan.forward.carriers.modcod)
    thrifty = is_thrifty(modcods)[level] & (level < len(modcods.cost) - 1)
    mostly_thrifty = _beside(plan, power_w * thrifty) >= _beside(plan, power_w) / 2
    if_dark = limits.beam | (limits.satellite & mostly_thrifty)
    return np.where(power_w > 0, thrifty & (limits.beam | limits.satellite), if_dark)
