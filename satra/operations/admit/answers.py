"""From the terms of an admission to the best plan for them, and a row for each site."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Floats
from satra.model.beams import terminal_counts
from satra.model.directions import FORWARD, RETURN
from satra.model.instance import spectrum_of
from satra.model.plan import Plan
from satra.model.search import Search
from satra.operations.admit.availability import availability_columns
from satra.operations.admit.dry_gateways import through_dry_gateways
from satra.operations.admit.in_full import terms_in_full
from satra.operations.admit.reasons import refusal_reasons
from satra.operations.admit.search import best_outcome
from satra.operations.admit.terms import Outcome, Terms


def _rates(terms: Terms, outcome: Outcome, at: int) -> dict[str, Floats]:
    """The sites' columns of rates in one direction."""
    asks = terms.asks[at]
    part_mbps = np.floor(outcome.promised_mbps[at] * 1e3) / 1e3
    slot_mhz = spectrum_of(terms.instance.scenario, asks.direction).slot_mhz
    return {
        "asked_mbps": asks.asked_mbps,
        "promised_mbps": np.where(outcome.met[at], asks.asked_mbps, part_mbps),
        "spectrum_mhz": asks.of_sites(outcome.plan, asks.slots(outcome.plan)).max(axis=1) * slot_mhz,
    }


def _availabilities(terms: Terms, plan: Plan, direction: str) -> dict[str, Floats]:
    """The sites' columns of availability in one direction, if the run has an atmosphere."""
    if terms.instance.scenario.link.availability_percent is None:
        return {}
    columns = availability_columns(terms.instance, plan, terms.parallel_map, direction)
    return {name: column[terms.present :] for name, column in columns.items()}


def _answers(terms: Terms, outcome: Outcome, reasons: list[list[str | None]]) -> pd.DataFrame:
    plan = outcome.plan
    beam = plan.placement.beam[terms.present :]
    columns = {
        "id": terms.instance.terminal_table.id[terms.present :].to_numpy(),
        "admitted": outcome.admitted,
        **_rates(terms, outcome, 0),
        "peak_power_w": np.append(plan.forward.carriers.power_w.max(axis=1), 0)[beam].round(4),
        "shares_beam": np.append(terminal_counts(plan.placement), 0)[beam] > 1,
        "gain_dbi": (10 * np.log10(terms.instance.terminals.gain[terms.present :])).round(2),
        "reason": [next(filter(None, each_way), None) for each_way in zip(*reasons, strict=True)],
    }
    columns |= _availabilities(terms, plan, FORWARD)
    if sent := plan.directions.get(RETURN):
        back = _rates(terms, outcome, 1) | _availabilities(terms, plan, RETURN)
        columns |= {f"return_{name}": column for name, column in back.items()}
        columns["return_peak_power_w"] = sent.bursts.power_w[terms.present :].max(axis=1).astype(float).round(4)
        columns |= {"forward_reason": reasons[0], "return_reason": reasons[1]}
    start, end = plan.axes.times(np.array([0, plan.axes.steps]))
    return pd.DataFrame(columns).assign(start=start, end=end)


def _judged(terms: Terms, search: Search[Any]) -> tuple[Outcome, pd.DataFrame]:
    outcome = best_outcome(terms, search)
    if drier := through_dry_gateways(terms, outcome):
        other = best_outcome(drier, search)
        if other.admitted.sum() > outcome.admitted.sum():
            terms, outcome = drier, other
    return outcome, _answers(terms, outcome, refusal_reasons(terms, outcome, search))


def judged_sites(terms: Terms, search: Search[Any]) -> tuple[Outcome, pd.DataFrame]:
    """A site that does not fit beside the commitments in full has the reasons and availabilities of that plan."""
    if not (full := terms_in_full(terms, search)):
        return _judged(terms, search)
    in_full, full_answers = _judged(full, search)
    outcome, answers = _judged(replace(terms, in_full=in_full), search)
    for name in answers.filter(regex="reason|expected"):
        answers[name] = np.where(in_full.admitted, answers[name], full_answers[name])
    return outcome, answers
