"""Why a beam or a terminal gets less than it asks."""

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.evaluation.feeder import feeder_cause, feeder_cause_without_beam
from satra.geometry.visibility import covered_steps
from satra.kernels import kernel
from satra.model.beams import Beams
from satra.model.instance import Instance
from satra.model.landing import carried_mbps
from satra.model.permits import most_power_w
from satra.model.plan import Carriers, Plan
from satra.model.system import System
from satra.runs.tables import REASONS
from satra.scheduling.common.candidates import held_somewhere
from satra.scheduling.problem import scheduling_problem

_NEXT_LEVEL = 1.3  # no MODCOD needs more than this times the power of the one below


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
                near = not lit or carriers.power_w[beam, step] * _NEXT_LEVEL > most_w
                bound[beam, step] = near and most_w < system.radio.beam_power_w
    return bound


def _all_members_see(instance: Instance, plan: Plan, arc_rad: float) -> Bools:
    seen = covered_steps(
        instance.sky, instance.power_w > 0, plan.beams.member_km, arc_rad, None, plan.beams.member_tracks
    )
    return np.asarray(np.logical_and.reduceat(seen, plan.beams.member_start[:-1]))


def shortfall_shares(instance: Instance, plan: Plan) -> dict[str, Floats]:
    """By reason, beam and step: the share of its demand that goes unserved.

    What its band could not carry at the best MODCOD is short of spectrum. The rest is short of power,
    unless a flux limit binds, or other beams are most of what its worst terminal has to overcome. Where the
    feeder links could land no more, all of it is short of a gateway.
    """
    system = instance.system()
    beams = plan.beams
    bands = plan.bands
    short = 1 - np.minimum(carried_mbps(instance, plan) / np.maximum(beams.demand_mbps, 1e-300), 1.0)
    unscheduled = plan.schedule.satellite < 0
    shut_out = crowded_out = capped = np.zeros_like(unscheduled)
    if unscheduled.any() and (beams.avoids_arc.any() or system.radio.max_beams < len(short)):
        seen = _all_members_see(instance, plan, 0.0)
        if beams.avoids_arc.any():
            shut_out = (
                unscheduled
                & seen
                & beams.avoids_arc[:, None]
                & ~_all_members_see(instance, plan, system.regulation.arc_rad)
            )
        crowded_out = unscheduled & seen & ~shut_out & (system.radio.max_beams < len(short))
    muted = held_somewhere(scheduling_problem(instance, plan), unscheduled & ~shut_out & ~crowded_out)
    if len(system.regulation.flux_limits):
        capped = _flux_bound(system, beams, plan.schedule.satellite, bands.first_slot, bands.slots, plan.carriers)
    most_mbps = bands.slots * system.radio.slot_mbaud * system.modcods.efficiency[-1]
    beyond_band = 1 - np.minimum(most_mbps / np.maximum(beams.demand_mbps, 1e-300), 1.0)
    within_band = np.where(unscheduled, 0.0, np.maximum(short - beyond_band, 0))
    drowned = plan.carriers.interference_share > 0.5
    shares = {
        "coverage": 1.0 * (unscheduled & ~shut_out & ~crowded_out & ~muted),
        "beam_limit": 1.0 * crowded_out,
        "spectrum": beyond_band * ~unscheduled + muted,
        "power": within_band * (~capped & ~drowned),
        "interference": within_band * (~capped & drowned),
        "regulation": shut_out + within_band * capped,
    }
    idle = ~beams.centre_tracks.active_by_step()
    unlanded = (feeder_cause(instance, plan) >= 0) & ~idle
    for share in shares.values():
        share[unlanded | idle] = 0.0
    return shares | {"gateway": short * unlanded}


def shortfall_by_reason(instance: Instance, plan: Plan) -> Floats:
    """By beam and reason: the mean of `shortfall_shares`."""
    shares = shortfall_shares(instance, plan)
    return np.stack([shares[name].mean(axis=1) for name in REASONS], axis=1)


def reasons_without_beam(instance: Instance, plan: Plan) -> Ints:
    """By terminal, as indices of `REASONS`: why one has no beam. Satellites may see it all the same."""
    reason = np.full(len(plan.placement.beam), REASONS.index("coverage"))
    unplaced = plan.placement.beam < 0
    if instance.system().regulation.arc_slots.all() and unplaced.any():
        tracks = instance.terminals.tracks.of(unplaced)
        seen = covered_steps(instance.sky, instance.power_w > 0, instance.terminals.site_km[unplaced], tracks=tracks)
        seen &= tracks.active_by_step()
        reason[unplaced] = np.where(seen.any(axis=1), REASONS.index("regulation"), reason[unplaced])
    return np.where(feeder_cause_without_beam(instance, plan) >= 0, REASONS.index("gateway"), reason)
