"""A terminal sends in the hand in which it does not receive, so a beam's two bands are in opposite polarizations.

The direction whose bands are chosen first decides the hands, within what the other may use, and the other follows.
"""

import numpy as np

from satra.arrays import Bools, Ints
from satra.errors import InputError
from satra.model.beams import beam_totals
from satra.model.estimates import USUAL_EFFICIENCY
from satra.model.instance import FORWARD, RETURN, Instance
from satra.model.plan import Plan
from satra.rules.restricted import beams_under, polarizations_left
from satra.scenario.fixed_beams import brings_bands
from satra.scenario.hands import are_tied

EITHER = -1
_SHORTER = 1.5  # the return link comes first if it wants so many times the forward link's share of its spectrum


def _allowed(instance: Instance, plan: Plan, direction: str) -> Bools:
    """By beam and hand: whether the spectrum has it, and the restrictions leave it."""
    link = instance.links[direction]
    allowed = np.tile(np.arange(2) < link.radio.polarizations, (len(plan.beams.number), 1))
    for one in link.restrictions:
        left = polarizations_left(one)
        if not left.all():
            servings = [plan.schedule.satellite]
            allowed[
                beams_under(one, plan.beams, plan.member_ids, instance.sky, link.radio.half_cone_rad, servings)
            ] &= left
    return allowed


def _spectrum_wanted(instance: Instance, plan: Plan, direction: str) -> float:
    """The rough widths of all the beams' bands together, over a satellite's spectrum."""
    link = instance.links[direction]
    demand_mbps = beam_totals(plan.placement, instance.terminals_in(direction).peak_mbps)
    slots = np.ceil(demand_mbps / link.radio.slot_mbaud / min(USUAL_EFFICIENCY, link.modcods.efficiency[-1]))
    return float(slots.sum() / (link.radio.slots * link.radio.polarizations * link.radio.reuses))


def return_comes_first(instance: Instance, plan: Plan) -> bool:
    """Whether the return link is much the shorter of spectrum, or keeps its bands while the forward ones retune."""
    if not are_tied(instance.scenario) or brings_bands(instance.scenario, instance.terminal_table):
        return False
    if instance.links[RETURN].retune == "never" != instance.links[FORWARD].retune:
        return True
    return _spectrum_wanted(instance, plan, RETURN) > _SHORTER * _spectrum_wanted(instance, plan, FORWARD)


def polarizations(instance: Instance, plan: Plan, direction: str) -> Ints | None:
    """By beam and step: the one that a band of this direction must have, or `EITHER`. None if any will do."""
    if not are_tied(instance.scenario):
        return None
    other, bands = (RETURN, plan.return_bands) if direction == FORWARD else (FORWARD, plan.bands)
    own = _allowed(instance, plan, direction)
    left = _allowed(instance, plan, other)[:, ::-1]
    for beam in np.flatnonzero(own.any(axis=1) & left.any(axis=1) & ~(own & left).any(axis=1)):
        raise InputError(
            f"return_link.polarization: the restrictions leave beam {plan.beams.number[beam]} no opposite hands for "
            "its two directions. Loosen them, or set this key to any"
        )
    polarization = np.where(left.sum(axis=1) == 1, left.argmax(axis=1), EITHER)[:, None].repeat(plan.axes.steps, axis=1)
    if bands:
        polarization = np.where(bands.slots > 0, 1 - bands.polarization, polarization)
    if instance.links[other].retune == "never":  # that band may come to be used at other steps too
        polarization[:] = polarization.max(axis=1, keepdims=True)
    return polarization.astype(np.int8)
