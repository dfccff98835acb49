"""Commitments as promises: each holds for its share of the time, so the plan keeps a reserve for rain."""

import numpy as np

from satra.arrays import Bools, Floats, Ints, as_index
from satra.kernels import kernel
from satra.model.beams import Beams
from satra.model.directions import FORWARD
from satra.model.instance import Instance
from satra.model.plan import Bands, Plan
from satra.model.system import System
from satra.model.weather import climate_of, weather_areas
from satra.physics.atmosphere import Climate
from satra.physics.radio import slot_noise_w_per_km2
from satra.physics.spectrum import carrier_ghz
from satra.rules.links import worse_fade_db

# Of the outage that a promise allows. The rest is for the error of the rain model, which a year's weather may exceed.
OUTAGE_USED = 0.5
_OUTAGE_PLANNED = 0.8  # of that again, since the rain model's fades are interpolated, and gateways fade too
_ROUND_FIGURES = np.array([1, 1.25, 1.6, 2, 2.5, 3.15, 4, 5, 6.3, 8])
# The shares of the time at which fades are read, rising. ITU-R P.618 knows none that is rarer than the first.
OUTAGE_PERCENTS = np.outer([1e-3, 1e-2, 0.1, 1], _ROUND_FIGURES).ravel()
_ROUNDING_PERCENT = 1e-9
_DEEPEST_RATIO = 1e12


def is_promised(instance: Instance, direction: str = FORWARD) -> Bools:
    """Whether each terminal has a commitment, is active at some step, and has weather to promise it through."""
    terminals = instance.directions[direction].terminals
    return (
        (terminals.demand.committed_mbps > 0)
        & (terminals.availability_percent > 0)
        & (terminals.tracks.active_steps() > 0)
    )


def is_at_risk(availability_percent: Floats, expected_percent: Floats) -> Bools:
    return 100 - expected_percent > OUTAGE_USED * (100 - availability_percent) + _ROUNDING_PERCENT


@kernel
def _noise_w_per_km2(system: System, beams: Beams, climate: Climate, beam: Ints, serving: Ints, ghz: Floats) -> Floats:
    """The noise in a slot for each of these beams and each step, under the climate's fade; 1 without a satellite."""
    noise = np.ones((len(beam), serving.shape[1]))
    for at in range(len(beam)):
        for step in range(serving.shape[1]):
            satellite = as_index(serving[beam[at], step])
            if satellite >= 0:
                fade_db = worse_fade_db(system, beams, climate, beam[at], satellite, step, ghz[beam[at], step])
                noise[at, step] = slot_noise_w_per_km2(system.radio, fade_db)
    return noise


def with_promises(instance: Instance, plan: Plan, direction: str, bands: Bands | None = None) -> Beams:
    """The beams of a scheduled plan, each with the rain of its strictest promise.

    That is taken in the middle of its band or, while it has none, at the top of the spectrum, where rain takes most.
    """
    beams = plan.directions[direction].beams
    promised = is_promised(instance, direction) & (plan.placement.beam >= 0)
    if not promised.any():
        return beams
    outage_percent = OUTAGE_USED * (100 - instance.terminals.availability_percent[promised]) + _ROUNDING_PERCENT
    rung = np.full(len(beams.number), len(OUTAGE_PERCENTS))
    own = np.maximum(np.searchsorted(OUTAGE_PERCENTS, outage_percent, "right") - 1, 0)
    np.minimum.at(rung, plan.placement.beam[promised], own)
    scenario = instance.scenario
    system = instance.system(direction)
    ghz = np.full(plan.axes.shape, carrier_ghz(system.spectrum, system.spectrum.slots, 0))
    if bands:
        ghz = np.where(bands.slots > 0, carrier_ghz(system.spectrum, bands.first_slot, bands.slots), ghz)
    areas = weather_areas(scenario, beams)
    planned = plan.directions[direction].climate
    ratio = np.ones(plan.axes.shape)
    for one in np.unique(rung[rung < len(OUTAGE_PERCENTS)]):
        beam = np.flatnonzero(rung == one)
        rain = climate_of(scenario, areas, direction, 100 - _OUTAGE_PLANNED * float(OUTAGE_PERCENTS[one]))
        rain_w, planned_w = (
            _noise_w_per_km2(system, beams, climate, beam, plan.schedule.satellite, ghz) for climate in (rain, planned)
        )
        ratio[beam] = np.clip(np.nan_to_num(rain_w / planned_w), 1.0, _DEEPEST_RATIO)
    return beams.wanting(rain_ratio=ratio)
