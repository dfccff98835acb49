"""What holds back the return link. Each terminal has one cause at a step, and may be too weak for any waveform."""

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.evaluation.causes.names import CAUSES
from satra.evaluation.causes.unscheduled import unplaced_causes, unscheduled_causes
from satra.evaluation.evaluate import Evaluation
from satra.model.beams import beam_totals, by_terminal
from satra.physics.modcods import levels_of
from satra.rules.backhaul import route_mbps
from satra.rules.sending import ReturnSide, noise_a_mbaud, return_side, uplinks_at
from satra.runs.tables import REASONS

_TO_SPARE = 1.02  # power control plans for a little more interference than there is
_AT_ITS_LIMIT = 0.98  # of a terminal's watts
_SPECTRUM, _POWER, _INTERFERENCE, _GATEWAY = map(REASONS.index, ("spectrum", "power", "interference", "gateway"))


def _slowest_w(evaluation: Evaluation, side: ReturnSide, step: int) -> Floats:
    """The watts that would close the slowest waveform, for each terminal with something to send and no waveform."""
    own = evaluation.own
    bands = own.bands
    slowest_w = np.zeros(len(side.terminals.gain))
    silent = (own.modcod[:, step] < 0) & (side.terminals.demand.at_mbps(step) > 0)
    slots = np.maximum(bands.slots[:, step], 1) * (beam_totals(evaluation.plan.placement, 1.0 * silent) > 0)
    if slots.any():
        uplinks = uplinks_at(side, bands._replace(slots=np.broadcast_to(slots[:, None], bands.slots.shape)), step)
        share = own.carriers.interference_share[uplinks.coupling.on_air.beam, step][uplinks.listeners.carrier]
        w_a_mbaud = uplinks.loss_km2() * noise_a_mbaud(side.system) / (1 - share)
        slowest_w[uplinks.listeners.terminal] = _TO_SPARE * side.system.modcods.cost[0] * side.least_mbaud * w_a_mbaud
    return np.asarray(slowest_w * silent)


def _mostly_beyond_its_watts(evaluation: Evaluation, step: int) -> Bools:
    """Whether no band would cure most of what each terminal lacks, and there is a faster waveform."""
    terminals = evaluation.direction.terminals
    modcods = evaluation.direction.modcods
    level = levels_of(modcods, evaluation.own.modcod[:, step])
    bits_a_watt = modcods.efficiency / modcods.cost
    sent_mbps = evaluation.terminal_mbps(step)
    power_w = np.maximum(evaluation.own.bursts.power_w[:, step].astype(float), 1e-30)
    most_mbps = sent_mbps * terminals.transmit_w / power_w * bits_a_watt.max() / bits_a_watt[level]
    beyond = 2 * most_mbps < terminals.demand.at_mbps(step) + sent_mbps
    return np.asarray(beyond & (sent_mbps > 0) & (level < len(bits_a_watt) - 1))


def _radio_reasons(evaluation: Evaluation, step: int, is_weak: Bools, unlanded: Bools) -> Ints:
    """What would hold back each terminal whose beam has a satellite."""
    own = evaluation.own
    placement = evaluation.plan.placement
    unheard = (by_terminal(placement, own.bands.slots[:, step]) > 0) & (own.modcod[:, step] < 0) & ~is_weak
    at_limit = is_weak | (own.bursts.power_w[:, step] > _AT_ITS_LIMIT * evaluation.direction.terminals.transmit_w)
    at_limit |= _mostly_beyond_its_watts(evaluation, step) & ~unlanded
    drowned = by_terminal(placement, own.carriers.interference_share[:, step]) > 0.5
    return np.select(
        [at_limit & drowned, at_limit, unlanded, unheard], [_INTERFERENCE, _POWER, _GATEWAY, _INTERFERENCE], _SPECTRUM
    )


def _as_reasons(causes: dict[str, Bools]) -> Ints:
    return np.select(list(causes.values()), [REASONS.index(CAUSES[cause].reason) for cause in causes])


class SendingCauses:
    def __init__(self, evaluation: Evaluation) -> None:
        instance = evaluation.instance
        plan = evaluation.plan
        placement = plan.placement
        side = return_side(instance, plan)
        backhaul = evaluation.backhaul
        unlanded = backhaul.most_on_path(backhaul.is_full(evaluation.rate_mbps)) | (route_mbps(instance, plan) == 0)
        unscheduled = _as_reasons(unscheduled_causes(instance, plan))
        unplaced = _as_reasons(unplaced_causes(instance, plan))
        self._reason = np.empty(evaluation.own.modcod.shape, np.int8)
        self.needed_w = np.zeros(len(unplaced))  # by terminal that is too weak, at its worst step
        self.silent_steps = np.zeros(len(unplaced), np.int64)  # for that reason
        for step in range(plan.axes.steps):
            slowest_w = _slowest_w(evaluation, side, step)
            is_weak = slowest_w > side.terminals.transmit_w
            self.needed_w = np.maximum(self.needed_w, slowest_w * is_weak)
            self.silent_steps += is_weak
            self._reason[:, step] = np.select(
                [placement.beam < 0, by_terminal(placement, plan.schedule.satellite[:, step]) < 0],
                [unplaced, by_terminal(placement, unscheduled[:, step])],
                _radio_reasons(evaluation, step, is_weak, by_terminal(placement, unlanded[:, step])),
            )

    def weights(self, step: int, terminals: Ints) -> Floats:
        """How to split what these terminals lack, by terminal and column."""
        return np.eye(len(REASONS))[self._reason[terminals, step]]
