"""Each terminal's forward service over a year's weather, found without draws, with the watts as planned.

A beam's service then depends on its own fade alone. So the plan is put to a ladder of ever rarer fades, and each rung
stands for all the weather between it and the milder one. That errs a little on the safe side. A feeder link that is
down adds to the outage of the beams for which the satellite's other links have no room.
"""

from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.fading.counts import COMMITTED, MBPS, no_counts
from satra.fading.fades import fades_exceeded_db
from satra.fading.feeder import Landing, rerouted_mbps
from satra.fading.replay import FEEDER, Exposure, Setting, count_step, setting_of, step_replay
from satra.model.instance import FORWARD, Instance
from satra.model.plan import Plan
from satra.model.rates import by_terminal
from satra.model.search import ParallelMap, index_chunks, inline_map

_PERCENTS = np.r_[80, 65, 50, 40, 30, 20, 15, np.geomspace(10, 0.1, 21), np.geomspace(0.05, 1e-4, 10)]
_WEIGHTS = -np.diff(_PERCENTS, prepend=100) / 100


class Expected(NamedTuple):
    """By terminal. The percentages are of the time for which it is active."""

    mean_served_mbps: Floats
    on_air_percent: Floats
    full_rate_percent: Floats
    committed_percent: Floats  # 100 if it has no commitment
    promised_rain_mbps: Floats  # at its worst step, under the fade through which its commitment is promised


def _lost_to_gateways(plan: Plan, landing: Landing, exposure: Exposure, margin_db: float) -> Floats:
    """By terminal: the share of its rate, and of each kind of time, that it loses while its link is down."""
    down_chance = np.append((fades_exceeded_db(exposure.law, _PERCENTS)[1] > margin_db) @ _WEIGHTS, 0.0)[landing.link]
    antenna = np.arange(len(landing.satellite)) - np.searchsorted(landing.satellite, landing.satellite)
    one_down = np.arange(antenna.max(initial=0) + 1)[:, None] == antenna
    left_mbps = rerouted_mbps(landing, one_down)[0, np.append(antenna, 0)[landing.link], np.arange(len(landing.link))]
    route_mbps = np.maximum(landing.route_mbps[:, 0], 1e-300)
    lost = 1 - left_mbps / route_mbps, left_mbps <= 0, left_mbps < route_mbps, left_mbps < landing.committed_mbps
    return np.stack([by_terminal(plan, down_chance * one, 0) for one in lost], axis=1)


def _expected_counts(setting: Setting, steps: Ints) -> tuple[Floats, Floats]:
    """By terminal: its counts, and its least rate in the promised rain."""
    instance = setting.instance
    terminals = np.arange(len(instance.terminal_table))
    promised = np.minimum(
        np.searchsorted(-_PERCENTS, instance.terminals.availability_percent - 100), len(_PERCENTS) - 1
    )
    total = np.zeros((len(terminals), 4))
    least_mbps = np.full(len(terminals), np.inf)
    for step in steps.tolist():
        replay = step_replay(setting, step)
        counts = no_counts(len(_PERCENTS), len(terminals))
        fades_db = {FORWARD: fades_exceeded_db(replay.exposures[FORWARD].law, _PERCENTS)[1]}
        count_step({FORWARD: instance.system()}, replay, fades_db, None, {FORWARD: counts})
        expected = np.einsum("d,dtc->tc", _WEIGHTS, counts)
        feeder = instance.scenario.feeder
        if replay.landing and feeder and feeder.margin_db:
            expected *= 1 - _lost_to_gateways(setting.plan, replay.landing, replay.exposures[FEEDER], feeder.margin_db)
        total += expected
        np.minimum(
            least_mbps,
            counts[promised, terminals, MBPS],
            out=least_mbps,
            where=instance.terminals.tracks.active_at(step),
        )
    return total, least_mbps


def expected_service(instance: Instance, plan: Plan, parallel_map: ParallelMap = inline_map) -> Expected:
    terminals = instance.terminals
    total = np.zeros((len(terminals.gain), 4))
    least_mbps = np.zeros(len(total))
    if len(plan.beams.number):
        setting = setting_of(instance, plan, directions=(FORWARD,))
        totals, leasts_mbps = zip(*parallel_map(_expected_counts, setting, index_chunks(plan.axes.steps)), strict=True)
        total = np.sum(totals, axis=0)
        least_mbps = np.nan_to_num(np.min(leasts_mbps, axis=0), posinf=0.0)
    active_steps = np.maximum(terminals.tracks.active_steps(), 1)
    on_air, full_rate, committed = 100 * total[:, MBPS + 1 : COMMITTED + 1].T / active_steps
    committed[(terminals.committed_mbps == 0) | (terminals.tracks.active_steps() == 0)] = 100.0
    return Expected(total[:, MBPS] / plan.axes.steps, on_air, full_rate, committed, least_mbps)
