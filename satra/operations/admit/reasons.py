"""Why a site gets a no.

The backing plan cannot tell, since it gives a site that harms others no band, whatever was scarce. So the sites
are tried once more with watts in plenty: one that fits then is short of power, and the reason for the others is what
holds them back in that plan.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from satra.arrays import Bools
from satra.evaluation.reasons import reasons_without_beam, shortfall_shares
from satra.evaluation.returning import return_reasons
from satra.model.instance import FORWARD, Instance
from satra.model.search import Search
from satra.operations.admit.layout import carried_over
from satra.operations.admit.search import Freedom, attempt
from satra.operations.admit.terms import Outcome, Terms
from satra.runs.tables import REASONS

_PLENTY = 100.0  # times the watts of the beams, the satellites and the sites
_FREEDOM = Freedom(False, "move")


def _with_more_watts(terms: Terms) -> Instance:
    instance = terms.instance
    link = instance.links[FORWARD]
    link = replace(link, radio=link.radio._replace(beam_power_w=_PLENTY * link.radio.beam_power_w))
    senders = instance.senders
    if senders and (settings := instance.scenario.return_link):
        present_w, sites_w = np.split(senders.transmit_w, [terms.present])
        sites_w = _PLENTY * np.maximum(sites_w, settings.terminal_power_w)
        senders = senders._replace(transmit_w=np.append(present_w, sites_w))
    links = {**instance.links, FORWARD: link}
    return replace(instance, power_w=_PLENTY * instance.power_w, links=links, senders=senders)


def _held_back_by(terms: Terms, outcome: Outcome) -> list[str]:
    """By site. A step with no satellite comes first, since nothing else makes up for it."""
    plan = outcome.plan
    shares = shortfall_shares(terms.instance, plan)
    by_reason = np.stack([shares[name] for name in REASONS])
    unplaced = reasons_without_beam(terms.instance, plan)[terms.present :]
    reasons = []
    for site, beam in enumerate(plan.placement.beam[terms.present :]):
        if beam < 0:
            reasons.append(REASONS[unplaced[site]])
            continue
        asks = terms.asks[0].due_mbps[site] > 0
        stranded = asks & (plan.schedule.satellite[beam] < 0)
        totals = by_reason[:, beam, stranded if stranded.any() else asks].sum(axis=1)
        if terms.in_sight[site]:  # its beam then lacks a satellite only if its fixed band is taken
            totals[REASONS.index("coverage")] = 0
        reasons.append(REASONS[totals.argmax()] if totals.any() else "spectrum")
    return reasons


def _cause_of_return_harm(terms: Terms, outcome: Outcome) -> str:
    """Short of a full feeder link, a terminal whose band is as wide as it was can only lose to interference."""
    asks = terms.asks[1]
    had = carried_over(terms.before.plan, outcome.plan.placement, asks.slots(terms.before.plan))
    narrowed = (asks.slots(outcome.plan) < had).any(axis=1)
    harmed = outcome.harmed[1]
    return "interference" if harmed.any() and not narrowed[harmed].any() else "spectrum"


def _held_back_from_sending_by(terms: Terms, outcome: Outcome) -> list[str]:
    """By site, likewise. One that gets its rate is held back by the harm that it does."""
    asks = terms.asks[1]
    plan = outcome.plan
    assert terms.instance.senders is not None
    assert plan.bursts is not None
    by_step = return_reasons(outcome.evaluation, terms.instance.senders, plan.bursts)
    by_site = np.array(REASONS)[np.stack([reason[terms.present :] for reason in by_step], axis=1)]
    short = asks.falls_short(asks.site_mbps(outcome.evaluation))
    serving = np.vstack([plan.schedule.satellite, np.full(plan.axes.steps, -1)])[plan.placement.beam[terms.present :]]
    reasons = []
    for site, own in enumerate(by_site):
        stranded = short[site] & (serving[site] < 0)
        names, steps = np.unique(own[stranded if stranded.any() else short[site]], return_counts=True)
        if not len(names):
            reasons.append("gateway" if "gateway" in own else _cause_of_return_harm(terms, outcome))
        elif (name := str(names[steps.argmax()])) == "coverage" and terms.in_sight[site]:
            reasons.append("spectrum")
        else:
            reasons.append(name)
    return reasons


def _fits(outcomes: list[Outcome]) -> Bools:
    """By direction and site."""
    return np.asarray(np.any([outcome.met_without_harm for outcome in outcomes], axis=0))


def _to_blame(terms: Terms, best: Outcome, search: Search[Any]) -> Bools:
    """By direction and site. The backing plan makes no room in one direction for a site that fails in the other."""
    lacking = ~best.met & terms.concerned
    if (lacking.sum(axis=0) > 1).any():
        blamed = np.where(terms.hopeless, terms.out_of_reach, ~_fits(list(attempt(terms, best, _FREEDOM, search))))
        lacking &= blamed | ~(lacking & blamed).any(axis=0)
    return lacking


def refusal_reasons(terms: Terms, best: Outcome, search: Search[Any]) -> list[list[str | None]]:
    """By direction and site; None where that direction is no obstacle."""
    if best.admitted.all():
        return [[None] * len(best.admitted) for _ in terms.asks]
    ample = replace(terms, instance=_with_more_watts(terms))
    outcomes = list(attempt(ample, best, _FREEDOM, search))
    causes = [cause(ample, outcomes[0]) for cause in (_held_back_by, _held_back_from_sending_by)[: len(terms.asks)]]
    fits = _fits(outcomes)
    reasons = np.where(fits, "power", causes).astype(object)
    reasons[best.rained_out | (outcomes[0].rained_out & ~fits)] = "weather"
    reasons[~_to_blame(terms, best, search)] = None
    return list(reasons.tolist())
