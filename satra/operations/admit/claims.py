"""What an admission wants of each beam. What the beam must keep counts as committed, so that it comes first."""

from typing import Literal, NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.evaluation.evaluate import Evaluation
from satra.evaluation.service import ROUNDING
from satra.model.beams import GATEWAY, Beams, Wants, by_terminal, terminal_counts
from satra.model.directions import FORWARD
from satra.model.estimates import MARGINAL_EFFICIENCY
from satra.model.plan import Bands, Plan
from satra.model.terminals import Terminals
from satra.model.worth import COMMITTED_WORTH
from satra.operations.admit.layout import carried_over
from satra.operations.admit.terms import Terms
from satra.rules.promises import with_promises

_USABLE_LOSS = 0.9  # of the loss allowed, since a beam's terminals do not all lose alike
_WEIGHT = 0.1  # a committed Mbps counts thirty times, and the annealer's heat and penalties suit a few
_GATEWAY_WEIGHT = 3.0  # as a factor on that
_PROMISED_WEIGHT = COMMITTED_WORTH  # likewise, for a beam whose rate cannot count as committed
_SITE_WEIGHTS = 0.3, 0.2  # likewise, for the first site in the file and the last
_DEARER = 2.5  # a factor on a beam's weight for each time that it was harmed
_WIDER = 1.15  # and on the rate that its band is sized for, and the rain, each time that it fell short
_LAST_PRIORITY = 1e-6  # against at least 1 of any present terminal


Retuning = Literal["given", "stay", "move", "afresh"]  # of the present bands; with `given`, the sites' are settled too


class Round(NamedTuple):
    """The state of one direction at one round of an attempt."""

    waiting: Bools  # by site; its own beam comes after all others
    withdrawn: Bools  # by site; its own beam asks for nothing
    times_harmed: Ints  # by beam, in the rounds before
    times_short: Ints  # by beam: its band turned out too narrow
    retuning: Retuning
    seed: int  # of the search for bands


class _Needs(NamedTuple):
    asking: Bools  # by beam
    wanted_mbps: Floats  # by beam and step; a present beam wants no more than it had
    floor_mbps: Floats  # the part of that which it must have


def _by_beam(terms: Terms, plan: Plan, by_site: Floats) -> Floats:
    """The sum over each beam's sites."""
    total = np.zeros((len(plan.placement.number) + 1, *by_site.shape[1:]))
    np.add.at(total, plan.placement.beam[terms.present :], by_site)
    return total[:-1]


def _had_mbps(terms: Terms, before: Evaluation, plan: Plan, now: Round) -> tuple[Floats, Floats]:
    """What each beam served before at each step, and the part of that which it must keep."""
    had_mbps = carried_over(before.plan, plan.placement, before.served_mbps)
    owed_mbps = carried_over(before.plan, plan.placement, before.own.beams.wants.committed_mbps)
    loss = _USABLE_LOSS * terms.most_loss / (1 + now.times_harmed[:, None]) ** 2
    return had_mbps, had_mbps - loss * np.maximum(had_mbps - owed_mbps, 0)


def _with_uncommitted_site(terms: Terms, plan: Plan) -> Bools:
    """In a shared beam a site with no commitment gets all its demand only if all terminals do."""
    return terms.beams_of(plan, terms.instance.terminals.demand.committed_mbps[terms.present :] == 0)


def _forward_needs(terms: Terms, plan: Plan, now: Round) -> _Needs:
    before = terms.before[0]
    asks = terms.asks[0]
    had_mbps, kept_mbps = _had_mbps(terms, before, plan, now)
    uncommitted = _with_uncommitted_site(terms, plan)[:, None]
    added_mbps = _by_beam(terms, plan, asks.demand_mbps)  # in a shared beam a site takes up to its demand
    wanted_mbps = np.where(uncommitted, plan.beams.wants.demand_mbps, had_mbps + added_mbps)
    floor_mbps = np.where(uncommitted, plan.beams.wants.demand_mbps, kept_mbps + added_mbps)
    due_mbps = _by_beam(terms, plan, asks.due_mbps)
    no_present_member = (plan.placement.number >= terms.next_beam)[:, None]
    only_due = no_present_member & (~uncommitted | (terminal_counts(plan.placement) == 1)[:, None])
    was_lit = carried_over(before.plan, plan.placement, (before.rate_mbps > 0).any(axis=1))
    asking = was_lit | terms.beams_of(plan, ~now.withdrawn)
    return _Needs(asking, wanted_mbps, np.where(only_due, due_mbps, floor_mbps))


def _return_needs(terms: Terms, plan: Plan, now: Round) -> _Needs:
    """The plan sets each terminal's return rate, so a site adds only its due."""
    had_mbps, kept_mbps = _had_mbps(terms, terms.before[1], plan, now)
    due_mbps = _by_beam(terms, plan, terms.asks[1].due_mbps * ~now.withdrawn[:, None])
    return _Needs(np.asarray((had_mbps + due_mbps).any(axis=1)), had_mbps + due_mbps, kept_mbps + due_mbps)


def _holds_promise(terms: Terms, beams: Beams) -> Bools:
    """The present beams that hold a promise. Their whole commitment must hold in rain, so it stays as it is."""
    return np.asarray((beams.wants.rain_ratio > 1).any(axis=1) & (beams.number < terms.next_beam))


def claimed(terms: Terms, plan: Plan, direction: str, now: Round, bands: Bands | None = None) -> Beams:
    """The plan's beams with what the admission wants of them, under the rain of their promises in these bands."""
    beams = with_promises(terms.instance, plan, direction, bands)
    asking, wanted_mbps, floor_mbps = (_forward_needs if direction == FORWARD else _return_needs)(terms, plan, now)
    promised = _holds_promise(terms, beams)
    floor_mbps = np.where(promised[:, None], np.minimum(beams.wants.committed_mbps, wanted_mbps), floor_mbps)
    last = terms.own_beams(plan, now.waiting)
    site_weight = _by_beam(terms, plan, np.linspace(*_SITE_WEIGHTS, len(now.waiting)))
    weight = _WEIGHT * np.select(
        [last, beams.kind == GATEWAY, promised], [site_weight, _GATEWAY_WEIGHT, _PROMISED_WEIGHT], 1.0
    )
    # Each beam is worth at least a slot, or a large site would push out a small terminal.
    slot_mbps = MARGINAL_EFFICIENCY * terms.instance.directions[direction].spectrum.slot_mbaud
    dearer = _DEARER**now.times_harmed
    # Just under the rates, so that rounding does not ask for the next MODCOD.
    asked = asking[:, None] * (1 - ROUNDING / 2)
    wider = _WIDER ** now.times_short[:, None]
    return beams.wanting(
        demand_mbps=wanted_mbps * asked,
        committed_mbps=floor_mbps * asked,
        rain_ratio=np.where(beams.wants.rain_ratio > 1, beams.wants.rain_ratio * wider, 1.0),
        weight=weight * dearer,
        on_air_mbps=slot_mbps * asking * np.where(last, weight, dearer),
        fairness=0.0,
    )


def widened(wants: Wants, now: Round) -> Wants:
    """Higher rates for the beams that fell short, since frequency knows of no interference or flux limit."""
    wider = _WIDER ** now.times_short[:, None]
    return wants._replace(demand_mbps=wants.demand_mbps * wider, committed_mbps=wants.committed_mbps * wider)


def listeners_claims(terms: Terms, plan: Plan, beams: Beams) -> Terminals:
    """With adaptive coding, power splits a beam's claim among its terminals by what each had, or else asks."""
    terminals = terms.instance.terminals
    held = np.flatnonzero(~by_terminal(plan.placement, _with_uncommitted_site(terms, plan))[: terms.present])
    demand = terminals.demand.with_series(held, terms.before[0].series_mbps(held))
    return terminals._replace(demand=demand.owed_in_full(~by_terminal(plan.placement, _holds_promise(terms, beams))))


def senders_claims(terms: Terms, now: Round, gives_way: bool) -> Terminals:
    """Each site is owed its due. If the waiting sites are to give way, they get only what no one else wants."""
    asks = terms.asks[1]
    terminals = asks.terminals
    is_site = np.arange(len(terminals.gain)) >= terms.present
    last = np.append(np.zeros(terms.present, bool), now.waiting & gives_way)
    demand = terminals.demand.with_series(np.flatnonzero(is_site), asks.due_mbps * ~now.withdrawn[:, None])
    demand = demand._replace(committed_mbps=demand.committed_mbps * ~is_site).owed_in_full(is_site & ~last)
    return terminals._replace(demand=demand, priority=np.where(last, _LAST_PRIORITY, terminals.priority))
