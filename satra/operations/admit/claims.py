"""The beams as the frequency and power stages are to see them: what each must keep is its commitment."""

from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.evaluation.service import ROUNDING
from satra.model.beams import GATEWAY, Beams, terminal_counts
from satra.model.estimates import MARGINAL_EFFICIENCY
from satra.model.plan import Plan
from satra.operations.admit.layout import carried_over
from satra.operations.admit.terms import Terms

_USABLE_LOSS = 0.9  # of the loss allowed, since a beam's terminals do not all lose alike
_WEIGHT = 0.1  # a committed Mbps counts thirty times, and the annealer's heat and penalties suit a few
_GATEWAY_WEIGHT = 3.0  # as a factor on that
_SITE_WEIGHTS = 0.3, 0.2  # likewise, for the first site in the file and the last
_DEARER = 2.5  # a factor on a beam's weight for each time that it was harmed
_WIDER = 1.15  # and on the rate that its band is sized for, each time that it fell short


class Lessons(NamedTuple):
    """By beam: in how many rounds it was harmed, and in how many its band turned out too narrow."""

    harmed: Ints
    short: Ints


class Claims(NamedTuple):
    for_power: Beams
    for_frequency: Beams  # with higher rates for those that fell short: it knows of no interference or flux limit


def _by_beam(terms: Terms, plan: Plan, by_site: Floats) -> Floats:
    """The sum over each beam's sites."""
    total = np.zeros((len(plan.placement.number) + 1, *by_site.shape[1:]))
    np.add.at(total, plan.placement.beam[terms.present :], by_site)
    return total[:-1]


def _rates_mbps(terms: Terms, plan: Plan, lessons: Lessons) -> tuple[Floats, Floats]:
    """By beam and step: what it wants and what it must have. A present beam wants no more than it had."""
    before = terms.before
    had_mbps = carried_over(before.plan, plan.placement, before.served_mbps)
    owed_mbps = carried_over(before.plan, plan.placement, before.plan.beams.committed_mbps)
    loss = _USABLE_LOSS * terms.most_loss / (1 + lessons.harmed[:, None]) ** 2
    kept_mbps = had_mbps - loss * np.maximum(had_mbps - owed_mbps, 0)
    # In a shared beam a site takes up to its demand, and one with no commitment gets all of it only if all do.
    uncommitted = terms.beams_of(plan, terms.instance.terminals.committed_mbps[terms.present :] == 0)[:, None]
    added_mbps = _by_beam(terms, plan, terms.demand_mbps)
    wanted_mbps = np.where(uncommitted, plan.beams.demand_mbps, had_mbps + added_mbps)
    floor_mbps = np.where(uncommitted, plan.beams.demand_mbps, kept_mbps + added_mbps)
    due_mbps = _by_beam(terms, plan, terms.due_mbps)
    no_present_member = (plan.placement.number >= terms.next_beam)[:, None]
    only_due = no_present_member & (~uncommitted | (terminal_counts(plan.placement) == 1)[:, None])
    return wanted_mbps, np.where(only_due, due_mbps, floor_mbps)


def claims_of(terms: Terms, plan: Plan, waiting: Bools, withdrawn: Bools, lessons: Lessons) -> Claims:
    """The own beams of the `waiting` sites come after all others, and those of the `withdrawn` ask for nothing."""
    before = terms.before
    last = terms.own_beams(plan, waiting)
    was_lit = carried_over(before.plan, plan.placement, (before.rate_mbps > 0).any(axis=1))
    asking = was_lit | terms.beams_of(plan, ~withdrawn)
    wanted_mbps, floor_mbps = _rates_mbps(terms, plan, lessons)
    site_weight = _by_beam(terms, plan, np.linspace(*_SITE_WEIGHTS, len(waiting)))
    weight = _WEIGHT * np.select([last, plan.beams.kind == GATEWAY], [site_weight, _GATEWAY_WEIGHT], 1.0)
    # Each beam is worth at least a slot, or a large site would push out a small terminal.
    slot_mbps = MARGINAL_EFFICIENCY * terms.instance.system().radio.slot_mbaud
    dearer = _DEARER**lessons.harmed
    # Just under the rates, so that rounding does not ask for the next MODCOD.
    asked = asking[:, None] * (1 - ROUNDING / 2)
    for_power = plan.beams._replace(
        demand_mbps=wanted_mbps * asked,
        committed_mbps=floor_mbps * asked,
        weight=weight * dearer,
        on_air_mbps=slot_mbps * asking * np.where(last, weight, dearer),
        fairness=0.0,
    )
    wider = _WIDER ** lessons.short[:, None]
    for_frequency = for_power._replace(
        demand_mbps=for_power.demand_mbps * wider, committed_mbps=for_power.committed_mbps * wider
    )
    return Claims(for_power, for_frequency)
