"""The attempts to fit the sites, from the one that disturbs the present plan least."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from satra.arrays import Bools, Ints
from satra.model.plan import Plan
from satra.model.search import Search
from satra.operations.admit.asks import Asks
from satra.operations.admit.claims import Retuning, Round
from satra.operations.admit.directions import with_forward, with_return
from satra.operations.admit.layout import carried_over, hosts, laid_out, without_bands
from satra.operations.admit.terms import Outcome, Terms
from satra.rules.hands import EITHER
from satra.scenario.hands import are_tied

_ROUNDS = 5
_PATIENT_ROUNDS = 2  # after these, sites give way to the beams that are still harmed
_LESS_FREE: dict[Retuning, Retuning] = {"afresh": "move", "move": "stay", "stay": "stay", "given": "given"}


class Freedom(NamedTuple):
    joins: bool  # a site joins a beam that holds it, where there is one
    bands: Retuning
    roomy: frozenset[str] = frozenset()  # the directions in which every site fits with the bands as they are
    polarization: Ints | None = None  # by site: the one that its own beam's forward band is to try, or `EITHER`

    def retuning(self, direction: str) -> Retuning:
        return _LESS_FREE[self.bands] if direction in self.roomy else self.bands

    @property
    def moves_bands(self) -> bool:
        return self.bands in ("move", "afresh")


AS_LAID_OUT = Freedom(False, "given")
_ATTEMPTS = (
    Freedom(False, "stay"),
    Freedom(True, "move"),
    Freedom(False, "move"),
    Freedom(True, "afresh"),
    Freedom(False, "afresh"),
)


def _misjudged(terms: Terms, plan: Plan) -> Bools:
    """The sites whose band is wide enough at best, by direction. If one falls short, its link was misjudged."""
    return np.stack([asks.band_suffices(asks.of_sites(plan, asks.slots(plan))) for asks in terms.asks])


def _in_the_way(terms: Terms, asks: Asks, plan: Plan, harmed: Bools, sites: Bools) -> Bools:
    """For each harmed beam, the one of these sites that it most likely suffers from."""
    serving = plan.schedule.satellite
    blamed = np.zeros_like(sites)
    site = np.flatnonzero(sites & (plan.placement.beam[terms.present :] >= 0))
    beam = plan.placement.beam[terms.present + site]
    for victim in np.flatnonzero(harmed) if len(site) else ():
        together = ((serving[beam] == serving[victim]) & (asks.slots(plan)[beam] > 0)).any(axis=1)
        apart_km = np.linalg.norm(plan.beams.centre_km[beam] - plan.beams.centre_km[victim], axis=1)
        blamed[site[np.lexsort((apart_km, ~together))[0]]] = True
    return blamed


def _to_withdraw(terms: Terms, outcome: Outcome, harmed: Bools, trying: Bools) -> Bools:
    """The sites to withdraw, by direction. Where there is harm, those that get a no anyway go first."""
    leaving = np.zeros_like(trying)
    for at in np.flatnonzero(harmed.any(axis=1)):
        refused = trying[at] & ~outcome.admitted
        leaving[at] = (
            refused if refused.any() else _in_the_way(terms, terms.asks[at], outcome.plan, harmed[at], trying[at])
        )
    return leaving


def _holding_in_vain(outcome: Outcome, trying: Bools, withdrawn: Bools) -> Bools:
    """The sites that get one direction but not the other, while some site may lack only what they hold."""
    refused = ~outcome.admitted
    halfway = refused & (trying & outcome.met).any(axis=0)
    in_vain = halfway & (outcome.met == outcome.met[:, [halfway.argmax()]]).all(axis=0)
    return np.asarray(in_vain & (refused & ~withdrawn.any(axis=0) & ~in_vain).any())


def _beams_of(terms: Terms, plan: Plan, sites: Bools) -> Bools:
    """The beams of these sites, by direction."""
    return np.stack([terms.beams_of(plan, one_way) for one_way in sites])


def attempt(terms: Terms, start: Outcome, freedom: Freedom, search: Search[Any]) -> Iterator[Outcome]:
    """The outcome of each round. A round gives more to the beams that fell short in those before."""
    waiting = ~start.admitted
    given_up = waiting & terms.hopeless & freedom.moves_bands
    host = np.where(given_up, -1, hosts(terms, start.plan, waiting)) if freedom.joins else np.full(len(waiting), -1)
    if freedom.joins and (host < 0).all():
        return
    withdrawn = np.tile(given_up, (len(terms.asks), 1))
    plan = laid_out(terms, start.plan, waiting, host, search)
    counts = np.zeros((len(plan.placement.number), len(terms.asks), 2), np.int64)
    for turn in range(1, _ROUNDS + 1):
        forward, *back = (
            Round(
                waiting,
                withdrawn[at],
                counts[:, at, 0],
                counts[:, at, 1],
                freedom.retuning(asks.direction),
                search.seed + turn,
            )
            for at, asks in enumerate(terms.asks)
        )
        tried = with_forward(terms, plan, forward, search, freedom.polarization)
        outcome = terms.judged(with_return(terms, tried, back[0], search, not freedom.moves_bands) if back else tried)
        yield outcome
        trying = waiting & terms.concerned & ~withdrawn
        harmed = outcome.harmed | _beams_of(terms, plan, start.admitted & ~outcome.met)
        short = harmed | _beams_of(terms, plan, trying & ~outcome.met & _misjudged(terms, outcome.plan))
        if not harmed.any() and (turn > _PATIENT_ROUNDS or not short.any()):
            if not (in_vain := _holding_in_vain(outcome, trying, withdrawn)).any():
                return
            withdrawn |= in_vain
        counts = counts + np.stack([harmed.T, short.T], axis=-1)
        if turn >= _PATIENT_ROUNDS and harmed.any():
            withdrawn |= _to_withdraw(terms, outcome, harmed, trying)
            if not (trying & ~withdrawn).any():
                return
        if (leaving := withdrawn.any(axis=0) & (host >= 0)).any():
            host[leaving] = -1
            plan = laid_out(terms, start.plan, waiting, host, search)
            counts = carried_over(outcome.plan, plan.placement, counts)


def _other_hands(terms: Terms, outcome: Outcome, waiting: Bools) -> Ints | None:
    """Each site's other forward polarization, where the return link was an obstacle. None if no site has one to try.

    A site's forward band is chosen first, and leaves its return band only one hand.
    """
    links = terms.instance.directions.values()
    if not are_tied(terms.instance.scenario) or any(link.spectrum.polarizations == 1 for link in links):
        return None
    bands = outcome.plan.forward.bands
    held = np.append(np.where(bands.slots > 0, bands.polarization, EITHER).max(axis=1), EITHER)
    held = held[outcome.plan.placement.beam[terms.present :]]
    blocked = waiting & ~terms.hopeless & terms.concerned[1] & ~outcome.met_without_harm[1] & (held != EITHER)
    return np.where(blocked, 1 - held, EITHER) if blocked.any() else None


def _in_either_hand(terms: Terms, start: Outcome, freedom: Freedom, search: Search[Any]) -> Iterator[Outcome]:
    """The rounds of an attempt and then, if some site could not send, those of another in the other hand."""
    outcomes = attempt(terms, start, freedom, search)
    if (first := next(outcomes, None)) is None:
        return
    yield first
    yield from outcomes
    if freedom.bands != "given" and (polarization := _other_hands(terms, first, ~start.admitted)) is not None:
        yield from attempt(terms, start, freedom._replace(polarization=polarization), search)


def best_outcome(terms: Terms, search: Search[Any]) -> Outcome:
    """The harmless plan that admits most sites. At worst it is the present one, with the sites' beams dark."""
    everyone = np.ones(len(terms.asking), bool)
    plan = laid_out(terms, terms.before[0].plan, everyone, np.full(len(everyone), -1), search)
    best = terms.judged(without_bands(terms, plan, everyone))
    roomy = set[str]()
    for freedom in (AS_LAID_OUT,) if terms.layout else _ATTEMPTS:
        start = best
        for outcome in _in_either_hand(terms, start, freedom._replace(roomy=frozenset(roomy)), search):
            harmless = not outcome.harmed.any() and outcome.admitted[start.admitted].all()
            # Present bands are not moved for a part of what a site asks.
            worthwhile = not freedom.moves_bands or outcome.admitted.sum() > start.admitted.sum()
            if harmless and worthwhile and outcome.merit > best.merit:
                best = outcome
            if freedom.bands == "stay":
                all_fit = map(all, outcome.met_without_harm | terms.hopeless)
                roomy.update(asks.direction for asks, fits in zip(terms.asks, all_fit, strict=True) if fits)
        if (best.admitted | terms.hopeless).all():
            break
    return best
