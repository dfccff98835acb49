"""Whether a band is too narrow for its neighbours' sake or its satellite's: whichever needs more slots for each."""

import math

import numpy as np
from scipy.spatial import cKDTree

from satra.arrays import Bools, Floats, grouped, unit_rows
from satra.geometry.sky import satellites_km
from satra.model.beams import centres_km
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.model.system import carrier_mbps
from satra.physics.payloads import payload_of


def _densest_slots(directions: Floats, needs: Floats, asked: Bools, separation_rad: float) -> Floats:
    """The most slots needed by a group around each asked beam, in which no two beams may share one.

    A group is the beams within half the separation of one of them. Directions are from the satellite.
    """
    tree = cKDTree(directions)
    chord = 2 * math.sin(separation_rad / 4)
    a, b = tree.query_pairs(chord, output_type="ndarray").T
    one = np.concatenate([a, b])
    other = np.concatenate([b, a])
    group_slots = needs + np.bincount(one, needs[other], len(needs))
    densest_slots = group_slots.copy()
    np.maximum.at(densest_slots, one[asked[one]], group_slots[other[asked[one]]])
    return np.asarray(densest_slots)


def spectrum_pressure(instance: Instance, plan: Plan, step: int, asked: Bools) -> tuple[Floats, Floats]:
    """The slots needed at the best MODCOD over those there are, near each asked beam and on its satellite."""
    system = instance.system()
    serving = plan.schedule.satellite[:, step].astype(np.int64)
    spectrum = system.spectrum
    start, member = grouped(serving, len(plan.axes.satellites))
    needs = np.ceil(plan.beams.wants.demand_mbps[:, step] / carrier_mbps(system, 1, -1))
    centre_km = centres_km(plan.beams, step)
    nearby, aboard = np.zeros((2, len(serving)))
    for satellite in np.unique(serving[asked & (serving >= 0)]):
        payload = payload_of(system.payloads, satellite)
        beams = member[start[satellite] : start[satellite + 1]]
        directions = unit_rows(centre_km[beams] - satellites_km(instance.sky, step)[satellite])
        nearby[beams] = _densest_slots(directions, needs[beams], asked[beams], payload.separation_rad)
        aboard[beams] = needs[beams].sum() / payload.reuses
    return nearby / (spectrum.slots * spectrum.polarizations), aboard / (spectrum.slots * spectrum.polarizations)
