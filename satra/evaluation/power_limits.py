"""Which limit on watts holds a carrier back: the beam's, the satellite's, both or neither.

A limit binds if the carrier's cheapest way to carry more, the next MODCOD or one more slot of its band, would pass it.
"""

import numpy as np

from satra.arrays import Bools, Floats
from satra.model.instance import Instance
from satra.model.links import slot_noise_w
from satra.model.plan import Plan
from satra.physics.radio import carrier_ghz

_SLACK = 0.02  # of a limit: the power stage plans for a little more interference than there turns out to be


def _upgraded_w(instance: Instance, plan: Plan) -> Floats:
    """By beam and step: the watts of that cheapest way. For a dark beam it is one slot at the slowest MODCOD."""
    system = instance.system()
    modcods = system.modcods
    carriers = plan.carriers
    level = np.zeros(max(modcods.modcod.max(), carriers.modcod.max(initial=0)) + 1, np.int64)
    level[modcods.modcod] = np.arange(len(modcods.modcod))
    next_level = np.append(modcods.cost[1:] / modcods.cost[:-1], np.inf)[level[carriers.modcod]]
    next_slot = np.where(carriers.slots < plan.bands.slots, 1 + 1 / np.maximum(carriers.slots, 1), np.inf)
    lit = carriers.power_w > 0
    dark_on = np.where(lit, -1, plan.schedule.satellite).astype(np.int32)
    noise_w = slot_noise_w(system, plan.beams, plan.climate, dark_on, carrier_ghz(system.radio, 0, system.radio.slots))
    return np.where(lit, carriers.power_w, noise_w) * np.where(lit, np.minimum(next_level, next_slot), modcods.cost[0])


def binding_limits(instance: Instance, plan: Plan) -> dict[str, Bools]:
    """By limit, beam and step. It means something only where the beam is short of power."""
    power_w = plan.carriers.power_w
    at = np.arange(plan.axes.steps), plan.schedule.satellite
    used_w = np.zeros_like(instance.power_w)
    np.add.at(used_w, at, power_w)
    upgraded_w = _upgraded_w(instance, plan)
    beam = upgraded_w > (1 - _SLACK) * instance.scenario.payload.beam_power_w
    satellite = used_w[at] - power_w + upgraded_w > (1 - _SLACK) * instance.power_w[at]
    return {
        "beam": beam & ~satellite,
        "satellite": satellite & ~beam,
        "both": beam & satellite,
        "neither": ~beam & ~satellite,
    }
