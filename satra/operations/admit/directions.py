"""One round of an attempt: each direction's stages run as in any plan, from a boundary with that round's claims."""

from dataclasses import replace
from typing import Any

import numpy as np

from satra.arrays import Ints
from satra.model.beams import Wants
from satra.model.boundary import Boundary, Claims, HeldBands
from satra.model.directions import FORWARD, RETURN
from satra.model.estimates import MARGINAL_EFFICIENCY
from satra.model.plan import Plan
from satra.model.search import Search
from satra.operations.admit.claims import Round, claimed, listeners_claims, senders_claims, widened
from satra.operations.admit.landing import with_rates, without_unrouted_bursts
from satra.operations.admit.terms import Terms
from satra.pipeline.chain import solve_stage
from satra.pipeline.stage import Stage
from satra.pipeline.stages import FREQUENCY, POWER, RETURN_FREQUENCY, RETURN_POWER
from satra.rules.backhaul import landing_beams
from satra.rules.hands import EITHER

_CHANGE_COST_SLOTS = 0.05


def _solved(terms: Terms, plan: Plan, stage: Stage, search: Search[Any], claims: Claims) -> Plan:
    boundary = Boundary(claims={stage.direction or FORWARD: claims})
    return solve_stage(terms.instance, plan, stage.choose(), search, boundary).plan


def _band_claims(terms: Terms, plan: Plan, direction: str, wants: Wants, now: Round) -> Claims:
    cost_mbps = _CHANGE_COST_SLOTS * MARGINAL_EFFICIENCY * terms.instance.directions[direction].spectrum.slot_mbaud
    pinned = (wants.on_air_mbps == 0) | (~terms.beams_of(plan, now.waiting) & (now.retuning == "stay"))
    bands = None if now.retuning == "afresh" else plan.directions[direction].bands
    return Claims(bands, np.where(pinned, np.inf, cost_mbps), wants=widened(wants, now))


def with_forward_bands(
    terms: Terms, plan: Plan, now: Round, search: Search[Any], polarization: Ints | None, held: HeldBands | None = None
) -> Plan:
    """`polarization` is by site: the one that its own beam is to have, if nothing else decides that."""
    wants = claimed(terms, plan, FORWARD, now).wants
    plan = with_rates(terms.instance, plan, wants)
    if now.retuning == "given":
        return plan
    claims = replace(_band_claims(terms, plan, FORWARD, wants, now), held=held)
    if polarization is not None:
        own = terms.own_beams(plan, now.waiting)
        tried = np.full((len(own), 1), EITHER)
        tried[own, 0] = polarization[plan.placement.number[own] - terms.next_beam]
        claims = replace(claims, polarization=tried)
    return _solved(terms, plan, FREQUENCY, replace(search, seed=now.seed), claims)


def with_forward(terms: Terms, plan: Plan, now: Round, search: Search[Any], polarization: Ints | None) -> Plan:
    instance = terms.instance
    plan = with_forward_bands(terms, plan, now, search, polarization)
    beams = claimed(terms, plan, FORWARD, now, plan.forward.bands)
    terminals = listeners_claims(terms, plan, beams) if instance.forward.radio.adapts else None
    plan = _solved(terms, plan, POWER, search, Claims(wants=landing_beams(plan, beams).wants, terminals=terminals))
    return with_rates(instance, plan, beams.wants)


def with_return_bands(terms: Terms, plan: Plan, now: Round, search: Search[Any], held: HeldBands | None = None) -> Plan:
    if now.retuning == "given":
        return plan
    claims = _band_claims(terms, plan, RETURN, claimed(terms, plan, RETURN, now).wants, now)
    return _solved(terms, plan, RETURN_FREQUENCY, replace(search, seed=now.seed), replace(claims, held=held))


def with_return(terms: Terms, plan: Plan, now: Round, search: Search[Any], gives_way: bool) -> Plan:
    """If no waiting site asks to send, the return link stays as it is."""
    if not terms.concerned[1, now.waiting].any():
        return without_unrouted_bursts(terms.instance, plan)
    plan = with_return_bands(terms, plan, now, search)
    return _solved(terms, plan, RETURN_POWER, search, Claims(terminals=senders_claims(terms, now, gives_way)))
