"""Each terminal's service over a year's weather, found without draws, with the watts as planned.

A beam's service then depends on its own fade alone. So the plan is put to a ladder of ever rarer fades, and each rung
stands for all the weather between it and the milder one. That errs a little on the safe side. A feeder link that is
down adds to the outage of the beams for which the satellite's other links have no room.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.fading.counts import COMMITTED, FULL_RATE, MBPS, ON_AIR, committed_percent, no_counts
from satra.fading.fades import fades_exceeded_db
from satra.fading.feeder import Landing, rerouted_mbps
from satra.fading.replay import FEEDER, Exposure, Setting, count_step, setting_of, step_replay
from satra.model.beams import by_terminal
from satra.model.directions import FORWARD, RETURN
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.model.search import ParallelMap, index_chunks, inline_map
from satra.model.sums import Sums, total
from satra.model.terminals import Terminals
from satra.rules.promises import OUTAGE_PERCENTS, OUTAGE_USED

_PERCENTS = np.r_[80, 65, 50, 40, 30, 20, 15, 10, OUTAGE_PERCENTS[::-1], 1e-4]
_WEIGHTS = -np.diff(_PERCENTS, prepend=100) / 100


class Expected(NamedTuple):
    """What each terminal can expect. The percentages are of the time for which it is active."""

    mean_served_mbps: Floats
    on_air_percent: Floats
    full_rate_percent: Floats
    committed_percent: Floats  # 100 if it has no commitment
    promised_rain_mbps: Floats  # at its worst step, under the fade through which its commitment is promised
    promisable_mbps: Floats  # likewise, under the rarer fade through which a promise must hold not to be at risk


@dataclass(frozen=True, eq=False)
class ExpectedSums(Sums):
    counts: Floats  # by terminal, as `counts.py` lays them out
    least_mbps: Floats = field(metadata={"merge": np.minimum})  # by terminal, in each of the two fades of `Expected`

    def of(self, terminals: Terminals) -> Expected:
        """What these terminals can expect. They have just the steps that were summed."""
        counts = self.counts
        on_air, full_rate = 100 * counts[:, [ON_AIR, FULL_RATE]].T / np.maximum(terminals.tracks.active_steps(), 1)
        committed = committed_percent(terminals, counts[:, COMMITTED])
        mean_mbps = counts[:, MBPS] / terminals.demand.profile.shape[1]
        return Expected(mean_mbps, on_air, full_rate, committed, *np.nan_to_num(self.least_mbps, posinf=0.0))


def _lost_to_gateways(plan: Plan, landing: Landing, exposure: Exposure, margin_db: float, direction: str) -> Floats:
    """The share of its rate, and of each kind of time, that each terminal loses while its link is down."""
    down_chance = np.append((fades_exceeded_db(exposure.law, _PERCENTS)[1] > margin_db) @ _WEIGHTS, 0.0)[landing.link]
    antenna = np.arange(len(landing.satellite)) - np.searchsorted(landing.satellite, landing.satellite)
    one_down = np.arange(antenna.max(initial=0) + 1)[:, None] == antenna
    way = (FORWARD, RETURN).index(direction)
    left_mbps = rerouted_mbps(landing, one_down)[way, np.append(antenna, 0)[landing.link], np.arange(len(landing.link))]
    route_mbps = np.maximum(landing.route_mbps[:, way], 1e-300)
    lost = (
        1 - left_mbps / route_mbps,
        left_mbps <= 0,
        left_mbps < route_mbps,
        left_mbps < landing.committed_mbps[:, way],
    )
    return np.stack([by_terminal(plan.placement, down_chance * one) for one in lost], axis=1)


def _expected_counts(shared: tuple[Setting, str], steps: Ints) -> ExpectedSums:
    setting, direction = shared
    instance = setting.instance
    terminals = np.arange(len(instance.terminal_table))
    outage_percent = np.outer([1, OUTAGE_USED], 100 - instance.terminals.availability_percent) + 1e-9
    promised = np.minimum(np.searchsorted(-_PERCENTS, -outage_percent), len(_PERCENTS) - 1)
    summed = np.zeros((len(terminals), 4))
    least_mbps = np.full(promised.shape, np.inf)
    for step in steps.tolist():
        replay = step_replay(setting, step)
        counts = no_counts(len(_PERCENTS), len(terminals))
        fades_db = {direction: fades_exceeded_db(replay.exposures[direction].law, _PERCENTS)[1]}
        count_step({direction: instance.system(direction)}, replay, fades_db, None, {direction: counts})
        expected = np.einsum("d,dtc->tc", _WEIGHTS, counts)
        feeder = instance.scenario.feeder
        if replay.landing and feeder and feeder.margin_db:
            exposure = replay.exposures[FEEDER]
            expected *= 1 - _lost_to_gateways(setting.plan, replay.landing, exposure, feeder.margin_db, direction)
        summed += expected
        np.minimum(
            least_mbps,
            counts[promised, terminals, MBPS],
            out=least_mbps,
            where=instance.terminals.tracks.active_at(step),
        )
    return ExpectedSums(summed, least_mbps)


def expected_sums(instance: Instance, plan: Plan, parallel_map: ParallelMap, direction: str) -> ExpectedSums:
    if not len(plan.beams.number):
        terminals = len(instance.terminal_table)
        return ExpectedSums(np.zeros((terminals, 4)), np.zeros((2, terminals)))
    shared = setting_of(instance, plan, directions=(direction,)), direction
    return total(parallel_map(_expected_counts, shared, index_chunks(plan.axes.steps)))


def expected_service(
    instance: Instance, plan: Plan, parallel_map: ParallelMap = inline_map, direction: str = FORWARD
) -> Expected:
    return expected_sums(instance, plan, parallel_map, direction).of(instance.directions[direction].terminals)
