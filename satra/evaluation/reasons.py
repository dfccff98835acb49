"""Why a beam gets less than it asks. Every table, figure and explanation takes its causes from here."""

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.evaluation.evaluate import Evaluation
from satra.evaluation.feeder import FEEDER_CAUSES, feeder_shares, on_oversubscribed_links
from satra.evaluation.power_limits import binding_limits, slots_would_not_help
from satra.evaluation.unscheduled import unplaced_causes, unscheduled_causes
from satra.kernels import kernel
from satra.model.beams import Beams
from satra.model.instance import Instance
from satra.model.plan import Carriers, Plan
from satra.model.system import System
from satra.rules.landing import carried_mbps
from satra.rules.permits import most_power_w
from satra.runs.tables import REASONS

_NEXT_LEVEL = 1.3  # no MODCOD needs more than this times the power of the one below


@kernel
def _flux_limits_w(
    system: System, beams: Beams, serving: Ints, first_slot: Ints, slots: Ints, carriers: Carriers
) -> Floats:
    """By beam and step: the flux limit on its carrier, or on one slot if it is dark, if that is the lowest limit."""
    limit_w = np.full(serving.shape, np.inf)
    for beam in range(serving.shape[0]):
        for step in range(serving.shape[1]):
            if serving[beam, step] >= 0 and carriers.rate_mbps[beam, step] < beams.demand_mbps[beam, step]:
                lit = carriers.power_w[beam, step] > 0
                reserved = first_slot[beam, step] if slots[beam, step] else system.radio.slots // 2
                first = carriers.first_slot[beam, step] if lit else reserved
                width = carriers.slots[beam, step] if lit else 1
                most_w = most_power_w(system, beams, beam, serving[beam, step], step, first, width)
                if most_w < system.radio.beam_power_w:
                    limit_w[beam, step] = most_w
    return limit_w


def _radio_shares(instance: Instance, plan: Plan, short: Floats) -> dict[str, Floats]:
    """The share `short` of each beam's demand, split by what holds back its carrier.

    What its band could not carry at the best MODCOD is short of spectrum, unless more slots would not help. The rest is
    short of power, unless a flux limit binds, other beams are most of what its worst terminal has to overcome, or
    there are watts to spare.
    """
    system = instance.system()
    bands = plan.bands
    carriers = plan.carriers
    lit = carriers.power_w > 0
    limits = binding_limits(instance, plan)
    capped = np.zeros_like(lit)
    if len(system.regulation.flux_limits):
        limit_w = _flux_limits_w(system, plan.beams, plan.schedule.satellite, bands.first_slot, bands.slots, carriers)
        capped = np.where(lit, carriers.power_w * _NEXT_LEVEL, limits.upgraded_w) > limit_w
    most_mbps = bands.slots * system.radio.slot_mbaud * system.modcods.efficiency[-1]
    narrow = np.minimum(1 - np.minimum(most_mbps / np.maximum(plan.beams.demand_mbps, 1e-300), 1.0), short)
    narrow *= ~np.where(capped, ~lit, slots_would_not_help(instance, plan, limits))
    weak = short - narrow
    spare = ~limits.beam & ~limits.satellite & ~capped
    planned_low = spare & on_oversubscribed_links(instance, plan)  # its watts were sized for its part of the link
    drowned = ~capped & ~planned_low & (spare | (carriers.interference_share > 0.5))
    return {
        "spectrum": narrow,
        "power": weak * (~capped & ~planned_low & ~drowned),
        "interference": weak * drowned,
        "regulation": weak * capped,
        "feeder_capacity": weak * planned_low,
    }


def cause_shares(instance: Instance, plan: Plan) -> dict[str, Floats]:
    """By cause, beam and step: the share of its demand that goes unserved. The reason `gateway` is in its three."""
    beams = plan.beams
    short = 1 - np.minimum(carried_mbps(instance, plan) / np.maximum(beams.demand_mbps, 1e-300), 1.0)
    short *= (plan.schedule.satellite >= 0) & beams.centre_tracks.active_by_step()
    unlanded = feeder_shares(instance, plan, short)
    left = np.maximum(short - sum(unlanded.values()), 0.0)
    causes = [cause for cause in (*REASONS, *FEEDER_CAUSES) if cause != "gateway"]
    shares: dict[str, Floats] = {cause: np.zeros(short.shape) for cause in causes}
    for part in (unscheduled_causes(instance, plan), unlanded, _radio_shares(instance, plan, left)):
        for cause, share in part.items():
            shares[cause] += share
    return shares


def _reason_of(cause: str) -> str:
    return "gateway" if cause in FEEDER_CAUSES else cause


def shortfall_shares(instance: Instance, plan: Plan) -> dict[str, Floats]:
    """As `cause_shares`, by the reasons of the table `users`."""
    shares = cause_shares(instance, plan)
    shares["gateway"] = np.sum([shares[cause] for cause in FEEDER_CAUSES], axis=0)
    return {reason: shares[reason] for reason in REASONS}


def reasons_without_beam(instance: Instance, plan: Plan) -> Ints:
    """By terminal, as indices of `REASONS`: why one has no beam. Satellites may see it all the same."""
    causes = unplaced_causes(instance, plan)
    return np.select(list(causes.values()), [REASONS.index(_reason_of(cause)) for cause in causes])


def split_by_terminal(evaluation: Evaluation, by_beam: dict[str, Floats], dark: bool = False) -> Floats:
    """By terminal and key: its mean unmet Mbps, or its share of `dark` steps, split at each step as its beam's are."""
    terminals = evaluation.instance.terminals
    plan = evaluation.plan
    split = np.zeros((len(plan.placement.beam), len(by_beam)))
    for step in range(plan.axes.steps):
        parts = np.stack([values[:, step] for values in by_beam.values()], axis=1)
        if dark:  # a dish may be too weak for a carrier that serves all that is asked of it
            parts[:, list(by_beam).index("power")] += ~parts.any(axis=1)
            lacks: Floats | Bools = terminals.tracks.active_at(step) & ~evaluation.rates.is_on_air(step)
        elif parts.any():
            lacks = terminals.demand_at_mbps(step) - evaluation.terminal_mbps(step)
        else:
            continue
        short = np.flatnonzero((lacks > 0) & (plan.placement.beam >= 0))
        own = parts[plan.placement.beam[short]]
        split[short] += own * (lacks[short] / np.maximum(own.sum(axis=1), 1e-300))[:, None]
    return split / plan.axes.steps


def terminal_reasons(evaluation: Evaluation, dark: bool = False) -> Ints:
    """By terminal, as indices of `REASONS`: the main one for what it lacks, or for the steps at which it is `dark`."""
    instance = evaluation.instance
    plan = evaluation.plan
    shares = shortfall_shares(instance, plan)
    split = split_by_terminal(evaluation, shares, dark)
    asks_nothing = (instance.terminals.mean_demand_mbps == 0) & (evaluation.service.dark_steps > 0)
    if not dark and asks_nothing.any():
        split[asks_nothing] = split_by_terminal(evaluation, shares, dark=True)[asks_nothing]
    return np.where(plan.placement.beam >= 0, split.argmax(axis=1), reasons_without_beam(instance, plan))
