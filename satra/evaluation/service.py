"""How each beam's rate is shared among its terminals."""

from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints, grouped
from satra.kernels import kernel
from satra.model.instance import Instance
from satra.model.landing import carried_mbps
from satra.model.plan import Plan
from satra.model.sharing import share_rate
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


@kernel
def _share_out(
    start: Ints, member: Ints, demand_mbps: Floats, committed_mbps: Floats, priority: Floats, rate_mbps: Floats
) -> Floats:
    served_mbps = np.zeros(len(demand_mbps))
    served_mbps[member] = committed_mbps[member]
    for beam in range(len(rate_mbps)):
        share_rate(member[start[beam] : start[beam + 1]], demand_mbps, priority, rate_mbps[beam], served_mbps)
    return served_mbps


def served_at_mbps(instance: Instance, plan: Plan, step: int) -> Floats:
    """By terminal. Commitments come first, and the rest is shared by priority."""
    members = grouped(plan.placement.beam, len(plan.placement.number))
    return _served_mbps(instance.terminals, members, carried_mbps(instance, plan, step), step)


def _served_mbps(terminals: Terminals, members: tuple[Ints, Ints], rate_mbps: Floats, step: int) -> Floats:
    demand_mbps = terminals.demand_at_mbps(step)
    committed_mbps = np.minimum(demand_mbps, terminals.committed_mbps)
    return _share_out(*members, demand_mbps, committed_mbps, terminals.priority, np.ascontiguousarray(rate_mbps))


def by_terminal(plan: Plan, by_beam: Floats, without_beam: float) -> Floats:
    return np.append(by_beam, without_beam)[plan.placement.beam]


def terminal_service(instance: Instance, plan: Plan) -> Service:
    terminals = instance.terminals
    steps = instance.scenario.steps
    rate_mbps = carried_mbps(instance, plan)
    members = grouped(plan.placement.beam, len(plan.placement.number))
    committed = np.flatnonzero(terminals.committed_mbps)
    mean_mbps = np.zeros(len(terminals.gain))
    least_mbps = np.full(len(terminals.gain), np.inf)
    dark_steps = np.zeros(len(terminals.gain), np.int64)
    got_mbps, owed_mbps = np.empty((2, len(committed), steps))
    for step in range(steps):
        served_mbps = _served_mbps(terminals, members, rate_mbps[:, step], step)
        mean_mbps = mean_mbps + served_mbps
        active = terminals.tracks.active_at(step)
        least_mbps = np.minimum(least_mbps, np.where(active, served_mbps, np.inf))
        dark_steps += active & (by_terminal(plan, rate_mbps[:, step], 0) == 0)
        got_mbps[:, step] = served_mbps[committed]
        owed_mbps[:, step] = np.minimum(terminals.demand_at_mbps(step), terminals.committed_mbps)[committed]
    mean_mbps = mean_mbps / steps
    demand_mbps = terminals.mean_demand_mbps
    active_steps = terminals.tracks.active_steps()
    least_mbps[active_steps == 0] = 0.0
    on_air = np.divide(active_steps - dark_steps, active_steps, out=np.ones(len(dark_steps)), where=active_steps > 0)
    share = np.divide(mean_mbps, demand_mbps, out=on_air, where=demand_mbps > 0)
    return Service(mean_mbps, least_mbps, dark_steps, share, committed, got_mbps, got_mbps < owed_mbps * (1 - ROUNDING))
