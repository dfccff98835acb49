"""Why a site gets a no.

The backing plan cannot tell, since it gives a site that harms others no band, whatever was scarce. So the sites
are tried once more with watts in plenty: one that fits then is short of power, and the reason for the others is what
holds them back in that plan.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from satra.evaluation.reasons import reasons_without_beam, shortfall_shares
from satra.model.instance import Instance
from satra.model.search import Search
from satra.operations.admit.search import Freedom, attempt
from satra.operations.admit.terms import Outcome, Terms
from satra.runs.tables import REASONS

_PLENTY = 100.0  # times the watts of the beams and the satellites


def _with_more_watts(instance: Instance) -> Instance:
    links = {
        direction: replace(link, radio=link.radio._replace(beam_power_w=_PLENTY * link.radio.beam_power_w))
        for direction, link in instance.links.items()
    }
    return replace(instance, power_w=_PLENTY * instance.power_w, links=links)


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
        asks = terms.due_mbps[site] > 0
        stranded = asks & (plan.schedule.satellite[beam] < 0)
        totals = by_reason[:, beam, stranded if stranded.any() else asks].sum(axis=1)
        if terms.in_sight[site]:  # its beam then lacks a satellite only if its fixed band is taken
            totals[REASONS.index("coverage")] = 0
        reasons.append(REASONS[totals.argmax()] if totals.any() else "spectrum")
    return reasons


def refusal_reasons(terms: Terms, best: Outcome, search: Search[Any]) -> list[str | None]:
    """By site; None for one that is admitted."""
    if best.admitted.all():
        return [None] * len(best.admitted)
    ample = replace(terms, instance=_with_more_watts(terms.instance))
    outcomes = list(attempt(ample, best, Freedom(False, "move"), search))
    fits = np.any([outcome.admitted & ~outcome.harmed.any() for outcome in outcomes], axis=0)
    reasons = np.where(fits, "power", _held_back_by(ample, outcomes[0]))
    return [None if admitted else str(reason) for admitted, reason in zip(best.admitted, reasons, strict=True)]
