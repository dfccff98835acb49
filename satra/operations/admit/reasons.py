"""Why a site gets a no.

The backing plan cannot tell, since it gives a site that harms others no band, whatever was scarce. So the sites
are tried once more with watts in plenty: one that fits then is short of power, and the reason for the others is what
holds them back in that plan.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from satra.arrays import Bools
from satra.evaluation.causes.shortfall import Shortfall
from satra.evaluation.service import is_missed
from satra.model.directions import FORWARD, RETURN
from satra.model.instance import Instance
from satra.model.search import Search
from satra.operations.admit.layout import carried_over
from satra.operations.admit.search import AS_LAID_OUT, Freedom, attempt
from satra.operations.admit.terms import Outcome, Terms
from satra.runs.tables import REASONS

_PLENTY = 100.0  # times the watts of the beams, the satellites and the sites


def _tried(terms: Terms, best: Outcome, search: Search[Any]) -> Iterator[Outcome]:
    return attempt(terms, best, AS_LAID_OUT if terms.layout else Freedom(False, "move"), search)


def _with_more_watts(terms: Terms) -> Instance:
    instance = terms.instance
    payloads = instance.forward.payloads
    instance = instance.changed(
        FORWARD, payloads=payloads.changed(beam_power_w=_PLENTY * payloads.loosest.beam_power_w)
    )
    if settings := instance.scenario.return_link:
        terminals = instance.directions[RETURN].terminals
        present_w, sites_w = np.split(terminals.transmit_w, [terms.present])
        transmit_w = np.append(present_w, _PLENTY * np.maximum(sites_w, settings.terminal_power_w))
        instance = instance.changed(RETURN, terminals=terminals._replace(transmit_w=transmit_w))
    return instance.supposing(power_w=_PLENTY * instance.power_w)


def _cause_of_return_harm(terms: Terms, outcome: Outcome) -> str:
    """Short of a full feeder link, a terminal whose band is as wide as it was can only lose to interference."""
    asks = terms.asks[1]
    had = carried_over(terms.before[0].plan, outcome.plan.placement, asks.slots(terms.before[0].plan))
    narrowed = (asks.slots(outcome.plan) < had).any(axis=1)
    harmed = outcome.harmed[1]
    return "interference" if harmed.any() and not narrowed[harmed].any() else "spectrum"


def _held_back_by(terms: Terms, outcome: Outcome, at: int) -> list[str]:
    """Each site's reason in one direction. A step with no satellite comes first, since nothing else makes up for it.

    On a forward carrier a site also takes from others. A site that sends all its due is held back by its harm.
    """
    asks = terms.asks[at]
    plan = outcome.plan
    shortfall = Shortfall(outcome.evaluations[at])
    sites = np.arange(terms.present, len(plan.placement.beam))
    weights = np.stack([shortfall.causes.weights(step, sites) for step in range(plan.axes.steps)], axis=1)
    is_placed = plan.placement.beam[sites] >= 0
    counted = is_missed(asks.site_mbps(shortfall.evaluation), asks.due_mbps) if at else asks.due_mbps > 0
    counted |= ~is_placed[:, None]
    stranded = counted & (asks.of_sites(plan, plan.schedule.satellite, -1) < 0)
    reasons = []
    for site, by_step in enumerate(shortfall.columns.by_reason(weights)):
        totals = by_step[stranded[site] if stranded[site].any() else counted[site]].sum(axis=0)
        if terms.in_sight[site] and is_placed[site]:  # its beam then lacks a satellite only if its fixed band is taken
            totals[REASONS.index("coverage")] = 0
        if at and not counted[site].any():
            lacks_room = by_step[:, REASONS.index("gateway")].any()
            reasons.append("gateway" if lacks_room else _cause_of_return_harm(terms, outcome))
        else:
            reasons.append(REASONS[totals.argmax()] if totals.any() else "spectrum")
    return reasons


def _fits(outcomes: list[Outcome]) -> Bools:
    """Whether each site fits in each direction, in some outcome."""
    return np.asarray(np.any([outcome.met_without_harm for outcome in outcomes], axis=0))


def _to_blame(terms: Terms, best: Outcome, search: Search[Any]) -> Bools:
    """Which directions are to blame for each site. One that fails in one direction is given no room in the other."""
    lacking = ~best.met & terms.concerned
    if (lacking.sum(axis=0) > 1).any():
        blamed = np.where(terms.hopeless, terms.out_of_reach, ~_fits(list(_tried(terms, best, search))))
        lacking &= blamed | ~(lacking & blamed).any(axis=0)
    return lacking


def refusal_reasons(terms: Terms, best: Outcome, search: Search[Any]) -> list[list[str | None]]:
    """The reasons by direction and site; None where that direction is no obstacle."""
    if best.admitted.all():
        return [[None] * len(best.admitted) for _ in terms.asks]
    ample = replace(terms, instance=_with_more_watts(terms))
    outcomes = list(_tried(ample, best, search))
    causes = [_held_back_by(ample, outcomes[0], at) for at in range(len(terms.asks))]
    fits = _fits(outcomes)
    reasons = np.where(fits, "power", causes).astype(object)
    reasons[best.rained_out | (outcomes[0].rained_out & ~fits)] = "weather"
    reasons[~_to_blame(terms, best, search)] = None
    return list(reasons.tolist())
