"""A terminal sends in the hand in which it does not receive, so a beam's two bands are in opposite polarizations.

The direction whose bands are chosen first decides the hands, within what the other may use, and the other follows.
"""

import numpy as np

from satra.arrays import Bools, Ints
from satra.errors import InputError
from satra.model.beams import beam_totals
from satra.model.directions import FORWARD, RETURN
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.rules.both_ways import usual_efficiency
from satra.rules.restricted import polarizations_left, restricted_beams
from satra.scenario.fixed_beams import brings_bands
from satra.scenario.hands import are_tied

EITHER = -1
_SHORTER = 1.5  # the return link comes first if it wants so many times the forward link's share of its spectrum


def _allowed(instance: Instance, plan: Plan, direction: str) -> Bools:
    """Whether the spectrum and the restrictions leave each beam each hand."""
    link = instance.directions[direction]
    allowed = np.tile(np.arange(2) < link.spectrum.polarizations, (len(plan.beams.number), 1))
    for one in link.restrictions:
        left = polarizations_left(one)
        if not left.all():
            allowed[restricted_beams(instance, plan, one)] &= left
    return allowed


def _spectrum_wanted(instance: Instance, plan: Plan, direction: str) -> float:
    """The rough widths of all the beams' bands together, over a satellite's spectrum."""
    system = instance.system(direction)
    demand_mbps = beam_totals(plan.placement, instance.directions[direction].terminals.demand.peak_mbps)
    return float(
        np.ceil(demand_mbps / system.spectrum.slot_mbaud / usual_efficiency(system)).sum() / system.satellite_slots
    )


def return_comes_first(instance: Instance, plan: Plan) -> bool:
    """Whether the return link is much the shorter of spectrum, or keeps its bands while the forward ones retune."""
    if not are_tied(instance.scenario) or brings_bands(instance.scenario, instance.terminal_table):
        return False
    if instance.directions[RETURN].retune == "never" != instance.forward.retune:
        return True
    return _spectrum_wanted(instance, plan, RETURN) > _SHORTER * _spectrum_wanted(instance, plan, FORWARD)


def polarizations(instance: Instance, plan: Plan, direction: str) -> Ints | None:
    """The polarization that each beam's band must have at each step, or `EITHER`. None if any will do."""
    if not are_tied(instance.scenario):
        return None
    (other,) = set(plan.directions) - {direction}
    bands = plan.directions[other].bands
    own = _allowed(instance, plan, direction)
    left = _allowed(instance, plan, other)[:, ::-1]
    for beam in np.flatnonzero(own.any(axis=1) & left.any(axis=1) & ~(own & left).any(axis=1)):
        raise InputError(
            f"return_link.polarization: the restrictions leave beam {plan.beams.number[beam]} no opposite hands for "
            "its two directions. Loosen them, or set this key to any"
        )
    polarization = np.where(left.sum(axis=1) == 1, left.argmax(axis=1), EITHER)[:, None].repeat(plan.axes.steps, axis=1)
    polarization = np.where(bands.slots > 0, 1 - bands.polarization, polarization)
    if instance.directions[other].retune == "never":  # that band may come to be used at other steps too
        polarization[:] = polarization.max(axis=1, keepdims=True)
    return polarization.astype(np.int8)
