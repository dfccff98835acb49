"""One round of an attempt: the bands and watts of each direction, for the claims of that round."""

from dataclasses import replace
from typing import Any

import numpy as np

from satra.arrays import Ints
from satra.model.estimates import MARGINAL_EFFICIENCY
from satra.model.instance import FORWARD, RETURN
from satra.model.plan import Bands, Plan
from satra.model.search import Search
from satra.operations.admit.claims import Claims, Standing, claims_of, listeners_claims, senders_claims
from satra.operations.admit.landing import with_rates, without_unrouted_bursts
from satra.operations.admit.terms import Terms
from satra.pipeline.stages import FREQUENCY, POWER, RETURN_FREQUENCY, RETURN_POWER
from satra.rules.hands import EITHER
from satra.rules.landing import landing_beams
from satra.rules.promises import with_promises
from satra.stages.frequency.problem import FrequencyProblem

_CHANGE_COST_SLOTS = 0.05


def _bands(
    terms: Terms, plan: Plan, problem: FrequencyProblem, claims: Claims, standing: Standing, search: Search[Bands]
) -> Bands:
    cost_mbps = _CHANGE_COST_SLOTS * MARGINAL_EFFICIENCY * problem.system.radio.slot_mbaud
    pinned = (claims.for_power.on_air_mbps == 0) | (
        ~terms.beams_of(plan, standing.waiting) & (standing.leeway == "stay")
    )
    problem = replace(problem, beams=claims.for_frequency, change_cost_mbps=np.where(pinned, np.inf, cost_mbps))
    earlier = plan.bands if problem.direction == FORWARD else plan.return_bands
    search = replace(search, seed=standing.seed, earlier=None if standing.leeway == "afresh" else earlier)
    bands: Bands = FREQUENCY.choose().solve(problem, search).solution
    return bands


def with_forward(terms: Terms, plan: Plan, standing: Standing, search: Search[Any], polarization: Ints | None) -> Plan:
    """`polarization` is by site: the one that its own beam is to have, if nothing else decides that."""
    instance = terms.instance
    claims = claims_of(terms, plan, FORWARD, with_promises(instance, plan, plan.beams), standing)
    plan = with_rates(instance, plan, claims.for_power)
    problem = FREQUENCY.problem(instance, plan)
    if polarization is not None:
        own = terms.own_beams(plan, standing.waiting)
        tried = np.full((len(own), 1), EITHER)
        tried[own, 0] = polarization[plan.placement.number[own] - terms.next_beam]
        problem = replace(problem, polarization=np.where(problem.polarization == EITHER, tried, problem.polarization))
    bands = _bands(terms, plan, problem, claims, standing, search)
    plan = FREQUENCY.apply(instance, plan, bands)
    claims = claims_of(terms, plan, FORWARD, with_promises(instance, plan, plan.beams, bands=plan.bands), standing)
    problem = replace(POWER.problem(instance, plan), beams=landing_beams(replace(plan, beams=claims.for_power)))
    if instance.scenario.link.acm:
        problem = replace(problem, terminals=listeners_claims(terms, plan, claims.for_power))
    plan = POWER.apply(instance, plan, POWER.choose().solve(problem, search).solution)
    return with_rates(instance, plan, claims.for_power)


def with_return(terms: Terms, plan: Plan, standing: Standing, search: Search[Any], gives_way: bool) -> Plan:
    """If no waiting site asks to send, the return link stays as it is."""
    instance = terms.instance
    if not terms.concerned[1, standing.waiting].any():
        return without_unrouted_bursts(instance, plan)
    problem = RETURN_FREQUENCY.problem(instance, plan)
    claims = claims_of(terms, plan, RETURN, problem.beams, standing)
    bands = _bands(terms, plan, problem, claims, standing, search)
    plan = RETURN_FREQUENCY.apply(instance, plan, bands)
    problem = RETURN_POWER.problem(instance, plan)
    senders = problem.side.senders._replace(terminals=senders_claims(terms, standing, gives_way))
    problem = replace(problem, side=problem.side._replace(senders=senders))
    return RETURN_POWER.apply(instance, plan, RETURN_POWER.choose().solve(problem, search).solution)
