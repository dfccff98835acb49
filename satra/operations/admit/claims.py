"""The beams as the frequency and power stages are to see them: what each must keep is its commitment."""

from typing import Literal, NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.evaluation.service import ROUNDING
from satra.model.beams import GATEWAY, Beams, beam_demand_mbps, beam_totals, terminal_counts
from satra.model.estimates import MARGINAL_EFFICIENCY
from satra.model.instance import FORWARD
from satra.model.plan import Plan
from satra.model.system import Terminals
from satra.model.worth import COMMITTED_WORTH
from satra.operations.admit.layout import carried_over
from satra.operations.admit.terms import Terms
from satra.rules.rates import by_terminal

Leeway = Literal["stay", "move", "afresh"]  # of the present bands
_USABLE_LOSS = 0.9  # of the loss allowed, since a beam's terminals do not all lose alike
_WEIGHT = 0.1  # a committed Mbps counts thirty times, and the annealer's heat and penalties suit a few
_GATEWAY_WEIGHT = 3.0  # as a factor on that
_PROMISED_WEIGHT = COMMITTED_WORTH  # likewise, for a beam whose rate cannot count as committed
_SITE_WEIGHTS = 0.3, 0.2  # likewise, for the first site in the file and the last
_DEARER = 2.5  # a factor on a beam's weight for each time that it was harmed
_WIDER = 1.15  # and on the rate that its band is sized for, and the rain, each time that it fell short
_LAST_PRIORITY = 1e-6  # against at least 1 of any present terminal


class Lessons(NamedTuple):
    """By beam: in how many rounds it was harmed, and in how many its band turned out too narrow."""

    harmed: Ints
    short: Ints


class Standing(NamedTuple):
    """Of one direction, at one round of an attempt."""

    waiting: Bools  # by site; its own beam comes after all others
    withdrawn: Bools  # by site; its own beam asks for nothing
    lessons: Lessons
    leeway: Leeway
    seed: int  # of the search for bands


class Claims(NamedTuple):
    for_power: Beams
    for_frequency: Beams  # with higher rates for those that fell short: it knows of no interference or flux limit


class _Needs(NamedTuple):
    asking: Bools  # by beam
    wanted_mbps: Floats  # by beam and step; a present beam wants no more than it had
    floor_mbps: Floats  # the part of that which it must have


def _by_beam(terms: Terms, plan: Plan, by_site: Floats) -> Floats:
    """The sum over each beam's sites."""
    total = np.zeros((len(plan.placement.number) + 1, *by_site.shape[1:]))
    np.add.at(total, plan.placement.beam[terms.present :], by_site)
    return total[:-1]


def _kept_mbps(terms: Terms, had_mbps: Floats, owed_mbps: Floats, lessons: Lessons) -> Floats:
    loss = _USABLE_LOSS * terms.most_loss / (1 + lessons.harmed[:, None]) ** 2
    return np.asarray(had_mbps - loss * np.maximum(had_mbps - owed_mbps, 0))


def _with_uncommitted_site(terms: Terms, plan: Plan) -> Bools:
    """By beam. In a shared beam a site with no commitment gets all its demand only if all terminals do."""
    return terms.beams_of(plan, terms.instance.terminals.committed_mbps[terms.present :] == 0)


def _forward_needs(terms: Terms, plan: Plan, standing: Standing) -> _Needs:
    before = terms.before
    asks = terms.asks[0]
    had_mbps = carried_over(before.plan, plan.placement, before.served_mbps)
    owed_mbps = carried_over(before.plan, plan.placement, before.plan.beams.committed_mbps)
    kept_mbps = _kept_mbps(terms, had_mbps, owed_mbps, standing.lessons)
    uncommitted = _with_uncommitted_site(terms, plan)[:, None]
    added_mbps = _by_beam(terms, plan, asks.demand_mbps)  # in a shared beam a site takes up to its demand
    wanted_mbps = np.where(uncommitted, plan.beams.demand_mbps, had_mbps + added_mbps)
    floor_mbps = np.where(uncommitted, plan.beams.demand_mbps, kept_mbps + added_mbps)
    due_mbps = _by_beam(terms, plan, asks.due_mbps)
    no_present_member = (plan.placement.number >= terms.next_beam)[:, None]
    only_due = no_present_member & (~uncommitted | (terminal_counts(plan.placement) == 1)[:, None])
    was_lit = carried_over(before.plan, plan.placement, (before.rate_mbps > 0).any(axis=1))
    asking = was_lit | terms.beams_of(plan, ~standing.withdrawn)
    return _Needs(asking, wanted_mbps, np.where(only_due, due_mbps, floor_mbps))


def _return_needs(terms: Terms, plan: Plan, standing: Standing) -> _Needs:
    """The plan sets each terminal's return rate, so a site adds only its due."""
    before = terms.before
    placement = before.plan.placement
    sent_mbps = np.stack([beam_totals(placement, before.return_mbps(step)) for step in range(plan.axes.steps)], axis=1)
    assert before.instance.senders is not None
    _, committed_mbps = beam_demand_mbps(before.instance.senders.terminals, placement)
    had_mbps = carried_over(before.plan, plan.placement, sent_mbps)
    owed_mbps = carried_over(before.plan, plan.placement, committed_mbps)
    due_mbps = _by_beam(terms, plan, terms.asks[1].due_mbps * ~standing.withdrawn[:, None])
    wanted_mbps = had_mbps + due_mbps
    floor_mbps = _kept_mbps(terms, had_mbps, owed_mbps, standing.lessons) + due_mbps
    return _Needs(np.asarray(wanted_mbps.any(axis=1)), wanted_mbps, floor_mbps)


def _holds_promise(terms: Terms, beams: Beams) -> Bools:
    """By beam, of the present ones. Its whole commitment must hold in rain, so that stays the true one."""
    return np.asarray((beams.rain_ratio > 1).any(axis=1) & (beams.number < terms.next_beam))


def claims_of(terms: Terms, plan: Plan, direction: str, beams: Beams, standing: Standing) -> Claims:
    """`beams` are the plan's, as this direction's stages take them."""
    asking, wanted_mbps, floor_mbps = (_forward_needs if direction == FORWARD else _return_needs)(terms, plan, standing)
    promised = _holds_promise(terms, beams)
    floor_mbps = np.where(promised[:, None], np.minimum(beams.committed_mbps, wanted_mbps), floor_mbps)
    last = terms.own_beams(plan, standing.waiting)
    site_weight = _by_beam(terms, plan, np.linspace(*_SITE_WEIGHTS, len(standing.waiting)))
    weight = _WEIGHT * np.select(
        [last, beams.kind == GATEWAY, promised], [site_weight, _GATEWAY_WEIGHT, _PROMISED_WEIGHT], 1.0
    )
    # Each beam is worth at least a slot, or a large site would push out a small terminal.
    slot_mbps = MARGINAL_EFFICIENCY * terms.instance.links[direction].radio.slot_mbaud
    dearer = _DEARER**standing.lessons.harmed
    # Just under the rates, so that rounding does not ask for the next MODCOD.
    asked = asking[:, None] * (1 - ROUNDING / 2)
    wider = _WIDER ** standing.lessons.short[:, None]
    for_power = beams._replace(
        demand_mbps=wanted_mbps * asked,
        committed_mbps=floor_mbps * asked,
        rain_ratio=np.where(beams.rain_ratio > 1, beams.rain_ratio * wider, 1.0),
        weight=weight * dearer,
        on_air_mbps=slot_mbps * asking * np.where(last, weight, dearer),
        fairness=0.0,
    )
    for_frequency = for_power._replace(
        demand_mbps=for_power.demand_mbps * wider, committed_mbps=for_power.committed_mbps * wider
    )
    return Claims(for_power, for_frequency)


def _asking_for(terminals: Terminals, which: Ints, rate_mbps: Floats) -> Terminals:
    """These terminals are owed these rates, by step, and ask for no more."""
    chosen = np.isin(np.arange(len(terminals.gain)), which)
    profile_row = terminals.profile_row.copy()
    profile_row[which] = len(terminals.profile) + np.arange(len(which))
    return terminals._replace(
        demand_mbps=np.where(chosen, 1.0, terminals.demand_mbps),
        committed_mbps=np.where(chosen, np.inf, terminals.committed_mbps),
        profile_row=profile_row,
        profile=np.vstack([terminals.profile, rate_mbps]),
    )


def listeners_claims(terms: Terms, plan: Plan, claims: Beams) -> Terminals:
    """With adaptive coding, power splits a beam's claim among its terminals in these proportions."""
    terminals = terms.instance.terminals
    in_full = by_terminal(plan, _with_uncommitted_site(terms, plan), False)[: terms.present]
    held = np.flatnonzero(~in_full)
    had_mbps = np.stack([terms.before.terminal_mbps(step)[held] for step in range(plan.axes.steps)], axis=1)
    promised = by_terminal(plan, _holds_promise(terms, claims), False)
    committed_mbps = np.where(promised, terminals.committed_mbps, np.inf)
    return _asking_for(terminals, held, had_mbps)._replace(committed_mbps=committed_mbps)


def senders_claims(terms: Terms, standing: Standing, gives_way: bool) -> Terminals:
    """Each site's due is a commitment. If the waiting sites are to give way, they get only what no one else wants."""
    asks = terms.asks[1]
    sites = terms.present + np.arange(len(standing.waiting))
    terminals = _asking_for(asks.terminals, sites, asks.due_mbps * ~standing.withdrawn[:, None])
    last = np.append(np.zeros(terms.present, bool), standing.waiting & gives_way)
    return terminals._replace(
        committed_mbps=np.where(last, 0.0, terminals.committed_mbps),
        priority=np.where(last, _LAST_PRIORITY, terminals.priority),
    )
