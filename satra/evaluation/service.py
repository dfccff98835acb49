"""What a finished plan gives each terminal, and why some get less than they ask."""

from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints, grouped
from satra.geometry.visibility import covered_steps
from satra.kernels import inner, kernel
from satra.model.beams import Beams
from satra.model.permits import most_power_w
from satra.model.plan import Carriers
from satra.model.system import System
from satra.runs.stored import StoredPlan
from satra.runs.tables import REASONS

ROUNDING = 1e-9
_NEXT_RUNG = 1.3  # no MODCOD needs more than this times the power of the one below


class Service(NamedTuple):
    """By terminal."""

    mean_mbps: Floats
    least_mbps: Floats
    share: Floats  # of its demand over the horizon; for one that asks nothing, of the steps on the air
    committed: Ints  # the terminals with a commitment
    committed_served_mbps: Floats  # by those and step
    commitment_missed: Bools


@inner
def _share_beam(members: Ints, demand_mbps: Floats, priority: Floats, rate_mbps: float, served_mbps: Floats) -> None:
    """`served_mbps` comes with the commitments. The rest goes by priority times unmet demand, up to each demand."""
    committed_mbps = 0.0
    for member in members:
        committed_mbps += served_mbps[member]
    if committed_mbps > rate_mbps:
        for member in members:
            served_mbps[member] *= rate_mbps / committed_mbps
        return
    level = 0.0  # a member gets priority times this of what it lacks; each pass raises it, and fills some
    for _ in range(len(members)):
        left_mbps, claims_mbps = rate_mbps - committed_mbps, 0.0
        for member in members:
            lacks_mbps = demand_mbps[member] - served_mbps[member]
            left_mbps -= lacks_mbps if priority[member] * level >= 1 else 0.0
            claims_mbps += 0.0 if priority[member] * level >= 1 else priority[member] * lacks_mbps
        if claims_mbps <= 0 or left_mbps / claims_mbps <= level:
            break
        level = left_mbps / claims_mbps
    for member in members:
        served_mbps[member] += min(priority[member] * level, 1.0) * (demand_mbps[member] - served_mbps[member])


@kernel
def _share_out(
    start: Ints, member: Ints, demand_mbps: Floats, committed_mbps: Floats, priority: Floats, rate_mbps: Floats
) -> Floats:
    served_mbps = np.zeros(len(demand_mbps))
    served_mbps[member] = committed_mbps[member]
    for beam in range(len(rate_mbps)):
        _share_beam(member[start[beam] : start[beam + 1]], demand_mbps, priority, rate_mbps[beam], served_mbps)
    return served_mbps


def served_at_mbps(plan: StoredPlan, step: int, members: tuple[Ints, Ints] | None = None) -> Floats:
    """By terminal. Commitments come first, and the rest is shared by priority."""
    terminals, rate_mbps = plan.terminals, np.ascontiguousarray(plan.carriers.rate_mbps[:, step])
    start, member = members or grouped(plan.placement.beam, len(rate_mbps))
    demand_mbps = terminals.demand_at_mbps(step)
    committed_mbps = np.minimum(demand_mbps, terminals.committed_mbps)
    return _share_out(start, member, demand_mbps, committed_mbps, terminals.priority, rate_mbps)


def by_terminal(plan: StoredPlan, by_beam: Floats, without_beam: float) -> Floats:
    return np.append(by_beam, without_beam)[plan.placement.beam]


def terminal_service(plan: StoredPlan) -> Service:
    terminals, steps = plan.terminals, plan.scenario.steps
    members, committed = (
        grouped(plan.placement.beam, len(plan.placement.number)),
        np.flatnonzero(terminals.committed_mbps),
    )
    mean_mbps, least_mbps = np.zeros(len(terminals.gain)), np.full(len(terminals.gain), np.inf)
    got_mbps, owed_mbps = np.empty((2, len(committed), steps))
    for step in range(steps):
        served_mbps = served_at_mbps(plan, step, members)
        mean_mbps, least_mbps = mean_mbps + served_mbps, np.minimum(least_mbps, served_mbps)
        got_mbps[:, step] = served_mbps[committed]
        owed_mbps[:, step] = np.minimum(terminals.demand_at_mbps(step), terminals.committed_mbps)[committed]
    mean_mbps, demand_mbps = mean_mbps / steps, terminals.mean_demand_mbps
    on_air = by_terminal(plan, (plan.carriers.rate_mbps > 0).mean(axis=1), 0)
    share = np.divide(mean_mbps, demand_mbps, out=on_air, where=demand_mbps > 0)
    return Service(mean_mbps, least_mbps, share, committed, got_mbps, got_mbps < owed_mbps * (1 - ROUNDING))


def served_share(plan: StoredPlan) -> Floats:
    """By beam and step. A beam that asks for nothing is served in full while it has a carrier."""
    return np.minimum(plan.carriers.rate_mbps / np.maximum(plan.beams.demand_mbps, 1e-300), 1.0)


@kernel
def _flux_bound(
    system: System, beams: Beams, serving: Ints, first_slot: Ints, slots: Ints, carriers: Carriers
) -> Bools:
    """By beam and step: whether a flux limit stands between the carrier and its next MODCOD."""
    bound = np.zeros(serving.shape, np.bool_)
    for beam in range(serving.shape[0]):
        for step in range(serving.shape[1]):
            if serving[beam, step] >= 0 and carriers.rate_mbps[beam, step] < beams.demand_mbps[beam, step]:
                lit = carriers.power_w[beam, step] > 0
                first = carriers.first_slot[beam, step] if lit else first_slot[beam, step]
                width = carriers.slots[beam, step] if lit else slots[beam, step]
                most_w = most_power_w(system, beams, beam, serving[beam, step], step, first, width)
                near = not lit or carriers.power_w[beam, step] * _NEXT_RUNG > most_w
                bound[beam, step] = near and most_w < system.radio.beam_power_w
    return bound


def _all_members_see(plan: StoredPlan, arc_rad: float) -> Bools:
    seen = covered_steps(plan.system.sky, plan.system.power_w > 0, plan.beams.member_km, arc_rad)
    return np.asarray(np.logical_and.reduceat(seen, plan.beams.member_start[:-1]))


def shortfall_shares(plan: StoredPlan) -> dict[str, Floats]:
    """By reason, beam and step: the share of its demand that goes unserved.

    What its band could not carry at the best MODCOD is short of spectrum. The rest is short of power,
    unless a flux limit binds, or other beams are most of what its worst terminal has to overcome.
    """
    system, beams, bands, short = plan.system, plan.beams, plan.bands, 1 - served_share(plan)
    unscheduled = plan.schedule.satellite < 0
    shut_out = crowded_out = capped = np.zeros_like(unscheduled)
    if unscheduled.any() and (beams.avoids_arc.any() or system.radio.max_beams < len(short)):
        seen = _all_members_see(plan, 0.0)
        if beams.avoids_arc.any():
            shut_out = (
                unscheduled & seen & beams.avoids_arc[:, None] & ~_all_members_see(plan, system.regulation.arc_rad)
            )
        crowded_out = unscheduled & seen & ~shut_out & (system.radio.max_beams < len(short))
    if len(system.regulation.flux_limits):
        capped = _flux_bound(system, beams, plan.schedule.satellite, bands.first_slot, bands.slots, plan.carriers)
    most_mbps = bands.slots * system.radio.slot_mbaud * system.ladder.efficiency[-1]
    beyond_band = 1 - np.minimum(most_mbps / np.maximum(beams.demand_mbps, 1e-300), 1.0)
    within_band = np.where(unscheduled, 0.0, np.maximum(short - beyond_band, 0))
    drowned = plan.carriers.interference_share > 0.5
    return {
        "coverage": 1.0 * (unscheduled & ~shut_out & ~crowded_out),
        "beam_limit": 1.0 * crowded_out,
        "spectrum": beyond_band * ~unscheduled,
        "power": within_band * (~capped & ~drowned),
        "interference": within_band * (~capped & drowned),
        "regulation": shut_out + within_band * capped,
    }


def shortfall_by_reason(plan: StoredPlan) -> Floats:
    """By beam and reason: the mean of `shortfall_shares`."""
    shares = shortfall_shares(plan)
    return np.stack([shares[name].mean(axis=1) for name in REASONS], axis=1)


def reasons_without_beam(plan: StoredPlan) -> Ints:
    """By terminal, as indices of `REASONS`: regulation for one that has no beam though satellites see it."""
    reason, unplaced = np.full(len(plan.placement.beam), REASONS.index("coverage")), plan.placement.beam < 0
    if plan.system.regulation.arc_slots.all() and unplaced.any():
        seen = covered_steps(plan.system.sky, plan.system.power_w > 0, plan.terminals.site_km[unplaced], 0.0)
        reason[unplaced] = np.where(seen.any(axis=1), REASONS.index("regulation"), reason[unplaced])
    return reason
