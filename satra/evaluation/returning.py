"""The return link's shortfall by cause, the terminals too weak for any waveform, and its figures."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from satra.arrays import Bools, Floats, Ints
from satra.evaluation.evaluate import Evaluation
from satra.evaluation.reasons import reasons_without_beam, shortfall_shares
from satra.evaluation.service import ROUNDING, Service
from satra.evaluation.shortfall import totals_mbps
from satra.model.beams import beam_totals
from satra.model.feeder import FULL
from satra.model.instance import Senders
from satra.model.plan import Bursts, Plan
from satra.model.rates import by_terminal
from satra.model.sending import interference_a_mbaud, noise_a_mbaud, return_side, uplinks_at
from satra.physics.antenna import dish_diameter_m
from satra.runs.tables import REASONS

_TO_SPARE = 1.02  # power control plans for a little more interference than there is
_AT_ITS_LIMIT = 0.98  # of a terminal's watts
_SPECTRUM, _POWER, _INTERFERENCE, _GATEWAY = map(REASONS.index, ("spectrum", "power", "interference", "gateway"))


class Returned(NamedTuple):
    """What a plan's terminals send."""

    senders: Senders
    service: Service
    unmet_mbps: Floats  # by terminal and reason, the mean over the steps
    committed_reason: Ints  # by committed terminal and step
    weak: pd.DataFrame  # the table `weak_terminals`


def _on_full_links(evaluation: Evaluation, step: int) -> Floats:
    """By beam: whether it has no route, or one whose link has no room in the return direction."""
    plan = evaluation.plan
    feeder = evaluation.instance.feeder
    if feeder is None or plan.routes is None:
        return np.zeros(len(plan.beams.number), bool)
    gateway = plan.routes.gateway[:, step]
    _, link = np.unique(plan.schedule.satellite[:, step].astype(np.int64) << 32 | gateway + 1, return_inverse=True)
    load_mbps = np.bincount(link, beam_totals(plan.placement, evaluation.rates.sent_mbps(step)))
    return np.asarray((gateway < 0) | (load_mbps[link] >= FULL * feeder.link_mbps))


def _has_band(plan: Plan, step: int) -> Bools:
    """By terminal."""
    slots = plan.return_bands.slots[:, step] if plan.return_bands else 0
    served = (plan.routes.gateway if plan.routes else plan.schedule.satellite)[:, step] >= 0
    return by_terminal(plan, slots * served, 0) > 0


def _reasons_at(evaluation: Evaluation, senders: Senders, bursts: Bursts, step: int) -> Ints:
    """By terminal, if its beam has a satellite: what would hold it back."""
    plan = evaluation.plan
    is_weak = _has_band(plan, step) & (bursts.waveform[:, step] < 0)
    at_limit = is_weak | (bursts.power_w[:, step] >= _AT_ITS_LIMIT * senders.transmit_w)
    drowned = by_terminal(plan, bursts.interference_share[:, step], 0) > 0.5
    reason = np.where(at_limit, np.where(drowned, _INTERFERENCE, _POWER), _SPECTRUM)
    return np.where((by_terminal(plan, _on_full_links(evaluation, step), 0) > 0) & ~at_limit, _GATEWAY, reason)


def return_reasons(evaluation: Evaluation, senders: Senders, bursts: Bursts) -> Iterator[Ints]:
    """Step after step and by terminal: the index of the reason for any shortfall."""
    plan = evaluation.plan
    shares = shortfall_shares(evaluation.instance, plan)
    without_beam = reasons_without_beam(evaluation.instance, plan)
    for step in range(plan.axes.steps):
        forward = np.stack([shares[name][:, step] for name in REASONS]).argmax(axis=0)
        unscheduled = by_terminal(plan, plan.schedule.satellite[:, step], -1) < 0
        reason = np.where(unscheduled, by_terminal(plan, forward, 0), _reasons_at(evaluation, senders, bursts, step))
        yield np.where(plan.placement.beam >= 0, reason, without_beam)


def _weak_terminals(evaluation: Evaluation, senders: Senders, bursts: Bursts) -> pd.DataFrame:
    instance = evaluation.instance
    plan = evaluation.plan
    side = return_side(instance, plan)
    needed_w, silent_steps = np.zeros((2, len(senders.transmit_w)))
    slowest_mbaud = side.system.modcods.cost[0] * senders.least_mbaud
    for step in range(plan.axes.steps):
        silent = _has_band(plan, step) & (bursts.waveform[:, step] < 0) & (senders.terminals.demand_at_mbps(step) > 0)
        if plan.return_bands and silent.any():
            uplinks = uplinks_at(side, plan.return_bands, step)
            terminal = uplinks.listeners.terminal
            met = noise_a_mbaud(side.system) + interference_a_mbaud(uplinks, bursts.power_w[terminal, step])
            slowest_w = slowest_mbaud * uplinks.loss_km2() * met[uplinks.listeners.carrier] * _TO_SPARE
            is_weak = silent[terminal] & (slowest_w > senders.transmit_w[terminal])
            needed_w[terminal] = np.maximum(needed_w[terminal], slowest_w * is_weak)
            silent_steps[terminal] += is_weak
    weak = np.flatnonzero(silent_steps)
    transmit_w = senders.transmit_w[weak]
    gain_dbi = 10 * np.log10(instance.terminals.gain[weak] * needed_w[weak] / np.where(transmit_w, transmit_w, np.nan))
    return pd.DataFrame(
        {
            "id": instance.terminal_table.id.to_numpy()[weak],
            "silent_s": silent_steps[weak] * side.system.step_s,
            "transmit_w": transmit_w,
            "needed_w": needed_w[weak],
            "needed_gain_dbi": gain_dbi,
            "needed_dish_m": dish_diameter_m(gain_dbi, instance.scenario.spectrum.middle_ghz),
        }
    )


def returned(evaluation: Evaluation) -> Returned | None:
    """None without a return link."""
    senders = evaluation.instance.senders
    bursts = evaluation.plan.bursts
    service = evaluation.return_service
    if senders is None or bursts is None or service is None:
        return None
    terminal = np.arange(len(senders.transmit_w))
    unmet_mbps = np.zeros((len(terminal), len(REASONS)))
    committed_reason = np.zeros(service.commitment_missed.shape, np.int8)
    for step, reason in enumerate(return_reasons(evaluation, senders, bursts)):
        committed_reason[:, step] = reason[service.committed]
        unmet_mbps[terminal, reason] += senders.terminals.demand_at_mbps(step) - evaluation.return_mbps(step)
    unmet_mbps *= (service.share < 1 - ROUNDING)[:, None] / evaluation.plan.axes.steps
    return Returned(senders, service, unmet_mbps, committed_reason, _weak_terminals(evaluation, senders, bursts))


def return_columns(sent: Returned) -> dict[str, Any]:
    """For the table `users`."""
    reason = np.where(sent.unmet_mbps.any(axis=1), sent.unmet_mbps.argmax(axis=1), -1)
    return {
        "return_served_mbps": sent.service.mean_mbps,
        "return_min_served_mbps": sent.service.least_mbps,
        "return_reason": pd.Categorical.from_codes(reason, pd.Index(REASONS)),
    }


def return_figures(sent: Returned) -> dict[str, Any]:
    """For the summary."""
    service = sent.service
    demand_mbps = float(sent.senders.terminals.mean_demand_mbps.sum())
    served_mbps = float(service.mean_mbps.sum())
    figures = {
        "return_demand_mbps": round(demand_mbps, 3),
        "return_served_mbps": round(served_mbps, 3),
        "return_served_percent": round(100 * served_mbps / demand_mbps, 3) if demand_mbps else 100.0,
        "return_unmet_mbps_by_cause": totals_mbps(pd.DataFrame(sent.unmet_mbps, columns=list(REASONS))),
        "weak_terminals": len(sent.weak),
    }
    if len(service.committed):
        figures["return_commitments_met_percent"] = round(100 * float(1 - service.commitment_missed.mean()), 3)
        figures["return_commitments_missed_terminals"] = int(service.commitment_missed.any(axis=1).sum())
    return figures
