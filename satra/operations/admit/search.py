"""The attempts to fit the sites, from the one that disturbs the present plan least."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from satra.arrays import Bools
from satra.model.beams import Beams
from satra.model.estimates import MARGINAL_EFFICIENCY
from satra.model.instance import Instance
from satra.model.plan import Bands, Plan
from satra.model.search import Search
from satra.operations.admit.claims import Lessons, claims_of
from satra.operations.admit.landing import with_rates
from satra.operations.admit.layout import carried_over, hosts, laid_out, without_bands
from satra.operations.admit.terms import Outcome, Terms
from satra.pipeline.chain import solve_stages
from satra.pipeline.stages import FREQUENCY, POWER

_ROUNDS = 5
_PATIENT_ROUNDS = 2  # after these, sites give way to the beams that are still harmed
_CHANGE_COST_SLOTS = 0.05


class Freedom(NamedTuple):
    joins: bool  # a site joins a beam that holds it, where there is one
    bands: Literal["stay", "move", "afresh"]


_ATTEMPTS = (
    Freedom(False, "stay"),
    Freedom(True, "move"),
    Freedom(False, "move"),
    Freedom(True, "afresh"),
    Freedom(False, "afresh"),
)


def _with_bands(instance: Instance, plan: Plan, claims: Beams, pinned: Bools, search: Search[Bands]) -> Plan:
    cost_mbps = _CHANGE_COST_SLOTS * MARGINAL_EFFICIENCY * instance.system().radio.slot_mbaud
    problem = FREQUENCY.problem(instance, plan)
    problem = replace(problem, beams=claims, change_cost_mbps=np.where(pinned, np.inf, cost_mbps))
    return FREQUENCY.apply(instance, plan, FREQUENCY.choose().solve(problem, search).solution)


def _with_carriers(instance: Instance, plan: Plan, claims: Beams, search: Search[Any]) -> Plan:
    powered = solve_stages(instance, replace(plan, beams=claims), [POWER.choose()], search)
    return with_rates(instance, replace(powered, beams=plan.beams), claims)


def _misjudged(terms: Terms, plan: Plan) -> Bools:
    """By site: its band is wide enough at the best MODCOD, so if it falls short the link was worse than was thought."""
    slots = np.vstack([plan.bands.slots, np.zeros(plan.axes.steps, np.int32)])[plan.placement.beam[terms.present :]]
    return terms.band_suffices(slots)


def _in_the_way(terms: Terms, outcome: Outcome, harmed: Bools, sites: Bools) -> Bools:
    """Of these sites: for each harmed beam, the one that it most likely suffers from."""
    plan = outcome.plan
    serving = plan.schedule.satellite
    blamed = np.zeros_like(sites)
    site = np.flatnonzero(sites & (plan.placement.beam[terms.present :] >= 0))
    beam = plan.placement.beam[terms.present + site]
    for victim in np.flatnonzero(harmed) if len(site) else ():
        together = ((serving[beam] == serving[victim]) & (plan.bands.slots[beam] > 0)).any(axis=1)
        apart_km = np.linalg.norm(plan.beams.centre_km[beam] - plan.beams.centre_km[victim], axis=1)
        blamed[site[np.lexsort((apart_km, ~together))[0]]] = True
    return blamed


def attempt(terms: Terms, start: Outcome, freedom: Freedom, search: Search[Any]) -> Iterator[Outcome]:
    """The outcome of each round. A round gives more to the beams that fell short in those before."""
    instance = terms.instance
    waiting = ~start.admitted
    withdrawn = waiting & terms.hopeless & (freedom.bands != "stay")
    host = np.where(withdrawn, -1, hosts(terms, start.plan, waiting)) if freedom.joins else np.full(len(waiting), -1)
    if freedom.joins and (host < 0).all():
        return
    plan = laid_out(terms, start.plan, waiting, host, search)
    lessons = Lessons(*np.zeros((2, len(plan.placement.number)), np.int64))
    for turn in range(1, _ROUNDS + 1):
        claims = claims_of(terms, plan, waiting, withdrawn, lessons)
        pinned = (claims.for_power.on_air_mbps == 0) | (~terms.own_beams(plan, waiting) & (freedom.bands == "stay"))
        banding = replace(search, seed=search.seed + turn, earlier=None if freedom.bands == "afresh" else plan.bands)
        routed = with_rates(instance, plan, claims.for_power)
        banded = _with_bands(instance, routed, claims.for_frequency, pinned, banding)
        outcome = terms.judged(_with_carriers(instance, banded, claims.for_power, search))
        yield outcome
        harmed = outcome.harmed | terms.beams_of(plan, start.admitted & ~outcome.admitted)
        refused = waiting & ~withdrawn & ~outcome.admitted
        short = harmed | terms.beams_of(plan, refused & _misjudged(terms, outcome.plan))
        if not harmed.any() and (turn > _PATIENT_ROUNDS or not short.any()):
            return
        lessons = Lessons(lessons.harmed + harmed, lessons.short + short)
        if turn >= _PATIENT_ROUNDS and harmed.any():
            withdrawn |= refused if refused.any() else _in_the_way(terms, outcome, harmed, waiting & ~withdrawn)
            if (withdrawn == waiting).all():
                return
        if (host[withdrawn] >= 0).any():
            host[withdrawn] = -1
            plan = laid_out(terms, start.plan, waiting, host, search)
            lessons = Lessons._make(carried_over(outcome.plan, plan.placement, counts) for counts in lessons)


def best_outcome(terms: Terms, search: Search[Any]) -> Outcome:
    """The harmless plan that admits most sites. At worst it is the present one, with the sites' beams dark."""
    everyone = np.ones(len(terms.asked_mbps), bool)
    plan = laid_out(terms, terms.before.plan, everyone, np.full(len(everyone), -1), search)
    best = terms.judged(without_bands(terms, plan, everyone))
    for freedom in _ATTEMPTS:
        start = best
        for outcome in attempt(terms, start, freedom, search):
            harmless = not outcome.harmed.any() and outcome.admitted[start.admitted].all()
            # Present bands are not moved for a part of what a site asks.
            worthwhile = freedom.bands == "stay" or outcome.admitted.sum() > start.admitted.sum()
            if harmless and worthwhile and outcome.merit > best.merit:
                best = outcome
        if (best.admitted | terms.hopeless).all():
            break
    return best
