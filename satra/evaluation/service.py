"""What each terminal gets over the horizon, in one direction."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.model.system import Terminals

ROUNDING = 1e-9


class Service(NamedTuple):
    """By terminal."""

    mean_mbps: Floats
    least_mbps: Floats  # while it is active
    dark_steps: Ints  # likewise
    share: Floats  # of its demand over the horizon; for one that asks nothing, of the steps on the air
    committed: Ints  # the terminals with a commitment
    committed_served_mbps: Floats  # by those and step
    commitment_missed: Bools


def terminal_service(
    terminals: Terminals, rate_at: Callable[[int], Floats], on_air_at: Callable[[int], Bools]
) -> Service:
    steps = terminals.profile.shape[1]
    committed = np.flatnonzero(terminals.committed_mbps)
    mean_mbps = np.zeros(len(terminals.gain))
    least_mbps = np.full(len(terminals.gain), np.inf)
    dark_steps = np.zeros(len(terminals.gain), np.int64)
    got_mbps, owed_mbps = np.empty((2, len(committed), steps))
    for step in range(steps):
        served_mbps = rate_at(step)
        mean_mbps = mean_mbps + served_mbps
        active = terminals.tracks.active_at(step)
        least_mbps = np.minimum(least_mbps, np.where(active, served_mbps, np.inf))
        dark_steps += active & ~on_air_at(step)
        got_mbps[:, step] = served_mbps[committed]
        owed_mbps[:, step] = terminals.committed_at_mbps(step)[committed]
    mean_mbps = mean_mbps / steps
    demand_mbps = terminals.mean_demand_mbps
    active_steps = terminals.tracks.active_steps()
    least_mbps[active_steps == 0] = 0.0
    on_air = np.divide(active_steps - dark_steps, active_steps, out=np.ones(len(dark_steps)), where=active_steps > 0)
    share = np.divide(mean_mbps, demand_mbps, out=on_air, where=demand_mbps > 0)
    return Service(mean_mbps, least_mbps, dark_steps, share, committed, got_mbps, got_mbps < owed_mbps * (1 - ROUNDING))
