"""What holds back the forward link. A terminal's causes are those of its beam."""

import numpy as np

from satra.arrays import Floats, Ints
from satra.evaluation.causes.crowding import spectrum_pressure
from satra.evaluation.causes.names import CAUSE_COLUMNS
from satra.evaluation.causes.power_limits import binding_limits, slots_would_not_help
from satra.evaluation.causes.unscheduled import unplaced_causes, unscheduled_causes
from satra.evaluation.evaluate import Evaluation
from satra.kernels import kernel
from satra.model.beams import Beams
from satra.model.directions import FORWARD
from satra.model.feeder import linked_gateways
from satra.model.plan import Carriers
from satra.model.system import System, carrier_mbps
from satra.rules.permits import most_power_w

_NEXT_LEVEL = 1.3  # no MODCOD needs more than this times the power of the one below


@kernel
def _flux_limits_w(
    system: System, beams: Beams, serving: Ints, first_slot: Ints, slots: Ints, carriers: Carriers
) -> Floats:
    """The flux limit on each carrier, or on one slot for a dark beam, where that is the lowest limit."""
    limit_w = np.full(serving.shape, np.inf)
    for beam in range(serving.shape[0]):
        for step in range(serving.shape[1]):
            if serving[beam, step] >= 0 and carriers.rate_mbps[beam, step] < beams.wants.demand_mbps[beam, step]:
                lit = carriers.power_w[beam, step] > 0
                reserved = first_slot[beam, step] if slots[beam, step] else system.spectrum.slots // 2
                first = carriers.first_slot[beam, step] if lit else reserved
                width = carriers.slots[beam, step] if lit else 1
                most_w = most_power_w(system, beams, beam, serving[beam, step], step, first, width)
                if most_w < system.payloads.strictest.beam_power_w:
                    limit_w[beam, step] = most_w
    return limit_w


def _radio_shares(evaluation: Evaluation, short: Floats) -> dict[str, Floats]:
    """The share `short` of each beam's demand, split by what holds back its carrier.

    What its band could not carry at the best MODCOD is short of spectrum, unless more slots would not help. The rest is
    short of power, unless a flux limit binds, other beams are most of what its worst terminal has to overcome, or
    there are watts to spare.
    """
    instance = evaluation.instance
    plan = evaluation.plan
    system = instance.system()
    bands = plan.forward.bands
    carriers = plan.forward.carriers
    lit = carriers.power_w > 0
    limits = binding_limits(instance, plan)
    capped = np.zeros_like(lit)
    if len(system.regulation.flux_limits):
        limit_w = _flux_limits_w(system, plan.beams, plan.schedule.satellite, bands.first_slot, bands.slots, carriers)
        capped = np.where(lit, carriers.power_w * _NEXT_LEVEL, limits.upgraded_w) > limit_w
    most_mbps = carrier_mbps(system, bands.slots, -1)
    narrow = np.minimum(1 - np.minimum(most_mbps / np.maximum(plan.beams.wants.demand_mbps, 1e-300), 1.0), short)
    narrow *= ~np.where(capped, ~lit, slots_would_not_help(instance, plan, limits))
    weak = short - narrow
    spare = ~limits.beam & ~limits.satellite & ~capped
    backhaul = evaluation.backhaul
    is_oversubscribed = backhaul.most_on_path(backhaul.room_mbps(plan.beams.wants.demand_mbps) < 0)
    planned_low = spare & is_oversubscribed  # its watts were sized for its part of the link
    drowned = ~capped & ~planned_low & (spare | (carriers.interference_share > 0.5))
    crowded = np.zeros_like(lit)
    for step in np.flatnonzero(narrow.any(axis=0)).tolist():
        crowded[:, step] = np.greater(*spectrum_pressure(instance, plan, step, narrow[:, step] > 0))
    power = weak * (~capped & ~planned_low & ~drowned)
    return {
        "spectrum_nearby": narrow * crowded,
        "satellite_spectrum": narrow * ~crowded,
        "power": power,
        "beam": power * ~limits.satellite,
        "satellite": power * ~limits.beam,
        "both": power * (limits.beam & limits.satellite),
        "interference": weak * drowned,
        "regulation": weak * capped,
        "feeder_capacity": weak * planned_low,
    }


def _feeder_shares(evaluation: Evaluation, short: Floats) -> dict[str, Floats]:
    """The part of the share `short` of a scheduled beam's demand that the feeder holds back.

    A full link is short of antennas if its satellite sees another gateway that the beam could use. But a beam has one
    route, so antennas help only where it shares its link, and only with as much as one link carries.
    """
    plan = evaluation.plan
    feeder = evaluation.instance.feeder
    if not (feeder and plan.feeder_links and plan.routes):
        return {}
    backhaul = evaluation.backhaul
    allowed = plan.beams.permits.gateways[:, None]
    at = np.arange(plan.axes.steps), plan.schedule.satellite
    linked = linked_gateways(feeder, plan.feeder_links)[at] & allowed
    sees_another = (feeder.in_sight[at] & allowed & ~linked).any(axis=-1)
    unlinked = short * ~linked.any(axis=-1)
    full = short * backhaul.most_on_path(backhaul.is_full(plan.routes.rate_mbps))
    beyond_a_link = 1 - np.minimum(feeder.link_mbps / np.maximum(plan.beams.wants.demand_mbps, 1e-300), 1.0)
    shares_its_link = backhaul.most_on_path(backhaul.loads(np.ones(1)) > 1)
    crowded_out = np.maximum(full - beyond_a_link, 0.0) * (sees_another & shares_its_link)
    return {
        "no_gateway": unlinked * ~sees_another,
        "feeder_antennas": unlinked * sees_another + crowded_out,
        "feeder_capacity": full - crowded_out,
    }


class ForwardCauses:
    def __init__(self, evaluation: Evaluation) -> None:
        plan = evaluation.plan
        keys = CAUSE_COLUMNS[FORWARD].keys
        short = 1 - np.minimum(evaluation.rate_mbps / np.maximum(plan.beams.wants.demand_mbps, 1e-300), 1.0)
        short *= (plan.schedule.satellite >= 0) & plan.beams.centre_tracks.active_by_step()
        unlanded = _feeder_shares(evaluation, short)
        radio = _radio_shares(evaluation, np.maximum(short - sum(unlanded.values()), 0.0))
        self.shares = np.zeros((len(keys), *short.shape))  # by column, beam and step: of its demand, what is unserved
        for part in (unscheduled_causes(evaluation.instance, plan), unlanded, radio):
            for key, share in part.items():
                if share.any():  # so that a cause which never occurs takes no memory
                    self.shares[keys.index(key)] += share
        self._beam = plan.placement.beam
        unplaced = unplaced_causes(evaluation.instance, plan)
        self._unplaced = np.select(list(unplaced.values()), [keys.index(key) for key in unplaced])

    def weights(self, step: int, terminals: Ints) -> Floats:
        """How to split what these terminals lack, by terminal and column."""
        beam = self._beam[terminals]
        weights = np.eye(len(self.shares))[self._unplaced[terminals]]
        weights[beam >= 0] = self.shares[:, :, step].T[beam[beam >= 0]]
        return weights
