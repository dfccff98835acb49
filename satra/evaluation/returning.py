"""The return link's shortfall by cause, the terminals too weak for any waveform, and its figures."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from satra.arrays import Bools, Floats, Ints
from satra.bound.sent import return_bound_percent
from satra.evaluation.evaluate import Evaluation
from satra.evaluation.reasons import reasons_without_beam, shortfall_shares
from satra.evaluation.service import ROUNDING, Service
from satra.evaluation.shortfall import totals_mbps
from satra.model.beams import beam_totals
from satra.model.feeder import FULL
from satra.model.instance import RETURN, Instance, Senders
from satra.model.plan import Bands, Bursts, Plan, no_bands
from satra.model.search import ParallelMap
from satra.physics.antenna import dish_diameter_m
from satra.rules.rates import by_terminal
from satra.rules.sending import ReturnSide, noise_a_mbaud, return_side, uplinks_at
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


def _on_full_links(evaluation: Evaluation, step: int) -> Bools:
    """By beam: whether it has no route, or one whose link has no room in the return direction."""
    plan = evaluation.plan
    feeder = evaluation.instance.feeder
    if feeder is None or plan.routes is None:
        return np.zeros(len(plan.beams.number), bool)
    gateway = plan.routes.gateway[:, step]
    _, link = np.unique(plan.schedule.satellite[:, step].astype(np.int64) << 32 | gateway + 1, return_inverse=True)
    load_mbps = np.bincount(link, beam_totals(plan.placement, evaluation.rates.sent_mbps(step)))
    return np.asarray((gateway < 0) | (load_mbps[link] >= FULL * feeder.link_mbps))


def _slowest_w(side: ReturnSide, plan: Plan, bands: Bands, bursts: Bursts, step: int) -> Floats:
    """By terminal: if it has something to send and no waveform, the watts that would close the slowest; else 0."""
    slowest_w = np.zeros(len(plan.placement.beam))
    silent = (bursts.waveform[:, step] < 0) & (side.senders.terminals.demand_at_mbps(step) > 0)
    slots = np.maximum(bands.slots[:, step], 1) * (beam_totals(plan.placement, 1.0 * silent) > 0)
    if slots.any():
        uplinks = uplinks_at(side, bands._replace(slots=np.broadcast_to(slots[:, None], bands.slots.shape)), step)
        share = bursts.interference_share[uplinks.coupling.on_air.beam, step][uplinks.listeners.carrier]
        w_a_mbaud = uplinks.loss_km2() * noise_a_mbaud(side.system) / (1 - share)
        slowest_w[uplinks.listeners.terminal] = (
            _TO_SPARE * side.system.modcods.cost[0] * side.senders.least_mbaud * w_a_mbaud
        )
    return np.asarray(slowest_w * silent)


def _mostly_beyond_its_watts(evaluation: Evaluation, senders: Senders, bursts: Bursts, step: int) -> Bools:
    """By terminal: whether no band would cure most of what it lacks, and there is a faster waveform."""
    modcods = evaluation.instance.links[RETURN].modcods
    level = np.argmax(bursts.waveform[:, step, None] == modcods.modcod, axis=1)
    bits_a_watt = modcods.efficiency / modcods.cost
    sent_mbps = evaluation.return_mbps(step)
    power_w = np.maximum(bursts.power_w[:, step].astype(float), 1e-30)
    most_mbps = sent_mbps * senders.transmit_w / power_w * bits_a_watt.max() / bits_a_watt[level]
    beyond = 2 * most_mbps < senders.terminals.demand_at_mbps(step) + sent_mbps
    return np.asarray(beyond & (sent_mbps > 0) & (level < len(bits_a_watt) - 1))


def _reasons_at(
    evaluation: Evaluation, senders: Senders, bands: Bands, bursts: Bursts, step: int, is_weak: Bools
) -> Ints:
    """By terminal, if its beam has a satellite: what would hold it back."""
    plan = evaluation.plan
    unlanded = by_terminal(plan, _on_full_links(evaluation, step), 0) > 0
    unheard = (by_terminal(plan, bands.slots[:, step], 0) > 0) & (bursts.waveform[:, step] < 0) & ~is_weak
    at_limit = is_weak | (bursts.power_w[:, step] > _AT_ITS_LIMIT * senders.transmit_w)
    at_limit |= _mostly_beyond_its_watts(evaluation, senders, bursts, step) & ~unlanded
    drowned = by_terminal(plan, bursts.interference_share[:, step], 0) > 0.5
    return np.select(
        [at_limit & drowned, at_limit, unlanded, unheard], [_INTERFERENCE, _POWER, _GATEWAY, _INTERFERENCE], _SPECTRUM
    )


def _weak_terminals(instance: Instance, transmit_w: Floats, needed_w: Floats, silent_steps: Ints) -> pd.DataFrame:
    weak = np.flatnonzero(silent_steps)
    factor = needed_w[weak] / np.where(transmit_w[weak], transmit_w[weak], np.nan)
    gain_dbi = 10 * np.log10(instance.terminals.gain[weak] * factor)
    return pd.DataFrame(
        {
            "id": instance.terminal_table.id.to_numpy()[weak],
            "silent_s": silent_steps[weak] * instance.scenario.step.total_seconds(),
            "transmit_w": transmit_w[weak],
            "needed_w": needed_w[weak],
            "needed_gain_dbi": gain_dbi,
            "needed_dish_m": dish_diameter_m(gain_dbi, instance.scenario.spectrum.middle_ghz),
        }
    )


def return_reasons(evaluation: Evaluation, senders: Senders, bursts: Bursts) -> Iterator[Ints]:
    """Step after step and by terminal: the index of the reason for any shortfall."""
    return (reason for reason, _ in _held_back(evaluation, senders, bursts))


def _held_back(evaluation: Evaluation, senders: Senders, bursts: Bursts) -> Iterator[tuple[Ints, Floats]]:
    """With the watts that each terminal too weak for any waveform needs; 0 for the others."""
    plan = evaluation.plan
    side = return_side(evaluation.instance, plan)
    bands = plan.return_bands or no_bands(*plan.axes.shape)
    shares = shortfall_shares(evaluation.instance, plan)
    without_beam = reasons_without_beam(evaluation.instance, plan)
    for step in range(plan.axes.steps):
        slowest_w = _slowest_w(side, plan, bands, bursts, step)
        is_weak = slowest_w > senders.transmit_w
        forward = by_terminal(plan, np.stack([shares[name][:, step] for name in REASONS]).argmax(axis=0), 0)
        unscheduled = by_terminal(plan, plan.schedule.satellite[:, step], -1) < 0
        reason = np.where(unscheduled, forward, _reasons_at(evaluation, senders, bands, bursts, step, is_weak))
        yield np.where(plan.placement.beam >= 0, reason, without_beam), slowest_w * is_weak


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
    most_needed_w = np.zeros(len(terminal))
    silent_steps = np.zeros_like(terminal)
    for step, (reason, needed_w) in enumerate(_held_back(evaluation, senders, bursts)):
        committed_reason[:, step] = reason[service.committed]
        unmet_mbps[terminal, reason] += senders.terminals.demand_at_mbps(step) - evaluation.return_mbps(step)
        np.maximum(most_needed_w, needed_w, out=most_needed_w)
        silent_steps += needed_w > 0
    unmet_mbps *= (service.share < 1 - ROUNDING)[:, None] / evaluation.plan.axes.steps
    weak = _weak_terminals(evaluation.instance, senders.transmit_w, most_needed_w, silent_steps)
    return Returned(senders, service, unmet_mbps, committed_reason, weak)


def return_columns(sent: Returned) -> dict[str, Any]:
    """For the table `users`."""
    reason = np.where(sent.unmet_mbps.any(axis=1), sent.unmet_mbps.argmax(axis=1), -1)
    return {
        "return_served_mbps": sent.service.mean_mbps,
        "return_min_served_mbps": sent.service.least_mbps,
        "return_reason": pd.Categorical.from_codes(reason, pd.Index(REASONS)),
    }


def return_figures(instance: Instance, sent: Returned, parallel_map: ParallelMap) -> dict[str, Any]:
    """For the summary."""
    service = sent.service
    demand_mbps = float(sent.senders.terminals.mean_demand_mbps.sum())
    served_mbps = float(service.mean_mbps.sum())
    served_percent = 100 * served_mbps / demand_mbps if demand_mbps else 100.0
    bound_percent = return_bound_percent(instance, sent.senders, parallel_map, served_percent)
    figures = {
        "return_demand_mbps": round(demand_mbps, 3),
        "return_served_mbps": round(served_mbps, 3),
        "return_served_percent": round(served_percent, 3),
        "return_upper_bound_percent": round(bound_percent, 3),
        "return_unmet_mbps_by_cause": totals_mbps(pd.DataFrame(sent.unmet_mbps, columns=list(REASONS))),
        "weak_terminals": len(sent.weak),
    }
    if len(service.committed):
        figures["return_commitments_met_percent"] = round(100 * float(1 - service.commitment_missed.mean()), 3)
        figures["return_commitments_missed_terminals"] = int(service.commitment_missed.any(axis=1).sum())
    return figures
