"""Once the routes are final, no carrier is stronger than its route needs."""

import numpy as np

from satra.arrays import Bools, Floats
from satra.model.beams import beam_totals, by_terminal
from satra.model.directions import FORWARD
from satra.model.instance import Instance
from satra.model.plan import Carriers, Plan, as_stored
from satra.model.system import System, carrier_mbps
from satra.physics.modcods import levels_of
from satra.rules.backhaul import route_mbps
from satra.rules.promises import is_promised


def _slowed(system: System, carriers: Carriers, rate_mbps: Floats, promised: Bools) -> Carriers:
    """Each carrier at the slowest MODCOD that carries its rate, with its watts less what that MODCOD saves.

    None radiates more than before, so every link still closes. A beam that is `promised` keeps its watts for the rain.
    """
    modcods = system.modcods
    was = levels_of(modcods, carriers.modcod)
    slots = np.maximum(carriers.slots, 1)
    efficiency = rate_mbps / (slots * system.spectrum.slot_mbaud)
    level = np.minimum(np.searchsorted(modcods.efficiency, efficiency * (1 + 1e-12)), was)
    radiated = modcods.cost * modcods.radiated
    lower = (level < was) & (radiated[level] <= radiated[was]) & ~promised[:, None]
    return carriers._replace(
        power_w=np.where(lower, carriers.power_w * modcods.cost[level] / modcods.cost[was], carriers.power_w),
        modcod=np.where(lower, modcods.modcod[level], carriers.modcod),
        rate_mbps=np.where(lower, carrier_mbps(system, slots, level), carriers.rate_mbps),
    )


def turned_down(instance: Instance, plan: Plan) -> Plan:
    """The plan with its carriers fitted to its routes. A beam without a route is dark."""
    if not plan.forward.is_powered:
        return plan
    carriers = plan.forward.carriers
    rate_mbps = route_mbps(instance, plan)
    lit = (rate_mbps > 0) & (carriers.power_w > 0)
    if instance.forward.radio.adapts:  # the terminals keep their MODCODs, and take less of its time
        slowed = carriers._replace(rate_mbps=np.minimum(carriers.rate_mbps, rate_mbps))
        plan = plan.changed(FORWARD, modcod=np.where(by_terminal(plan.placement, lit), plan.forward.modcod, -1))
    else:
        promised = beam_totals(plan.placement, 1.0 * is_promised(instance)) > 0
        slowed = _slowed(instance.system(), carriers, rate_mbps, promised)
    return plan.changed(FORWARD, carriers=as_stored(slowed, carriers, lit))
