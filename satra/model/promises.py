"""Commitments that are promised through worse weather than the plan is made for."""

import numpy as np

from satra.arrays import Bools, Floats
from satra.model.beams import Beams
from satra.model.instance import Instance, climate_at
from satra.model.links import slot_noise_w
from satra.model.plan import Plan, climate_sites_deg

# Of the outage that a promise allows. The rest is for the error of the rain model, which a year's weather may exceed.
OUTAGE_USED = 0.5
_OUTAGE_PLANNED = 0.4  # less again, since the expected availability errs on the safe side
_OUTAGE_PERCENTS = np.geomspace(0.001, 10**1.3, 44)  # ten to a decade; a promise takes the next rarer


def is_promised(instance: Instance) -> Bools:
    """By terminal."""
    terminals = instance.terminals
    planned_percent = instance.scenario.link.planned_percent or 100
    return (terminals.committed_mbps > 0) & (terminals.availability_percent > planned_percent)


def is_at_risk(availability_percent: Floats, expected_percent: Floats) -> Bools:
    return 100 - expected_percent > OUTAGE_USED * (100 - availability_percent)


def with_promises(instance: Instance, plan: Plan, beams: Beams) -> Beams:
    """These beams of a scheduled plan, each with the rain of its strictest promise."""
    promised = is_promised(instance) & (plan.placement.beam >= 0)
    if not promised.any():
        return beams
    outage_percent = _OUTAGE_PLANNED * (100 - instance.terminals.availability_percent[promised])
    rung = np.full(len(beams.number), len(_OUTAGE_PERCENTS))
    own = np.maximum(np.searchsorted(_OUTAGE_PERCENTS, outage_percent, "right") - 1, 0)
    np.minimum.at(rung, plan.placement.beam[promised], own)
    system = instance.system()
    ghz = instance.scenario.spectrum.end_ghz  # where rain takes most
    sites_deg = climate_sites_deg(plan.placement, beams)
    ratio = np.ones(plan.axes.shape)
    for one in np.unique(rung[rung < len(_OUTAGE_PERCENTS)]):
        serving = np.where(rung[:, None] == one, plan.schedule.satellite, -1).astype(np.int32)
        rain = climate_at(instance.scenario, *sites_deg, percent=100 - float(_OUTAGE_PERCENTS[one]))
        rain_w, planned_w = (
            slot_noise_w(system, beams, sky, serving, ghz)[serving >= 0] for sky in (rain, plan.climate)
        )
        ratio[serving >= 0] = np.fmax(rain_w / planned_w, 1.0)
    return beams._replace(rain_ratio=ratio)
