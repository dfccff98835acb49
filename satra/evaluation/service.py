"""How each beam's rate is shared among its terminals."""

from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints, grouped
from satra.kernels import inner, kernel
from satra.model.instance import Instance
from satra.model.plan import Plan

ROUNDING = 1e-9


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
    fill = 0.0  # a member gets priority times this of what it lacks; each pass raises it, and fills some
    for _ in range(len(members)):
        left_mbps = rate_mbps - committed_mbps
        claims_mbps = 0.0
        for member in members:
            lacks_mbps = demand_mbps[member] - served_mbps[member]
            left_mbps -= lacks_mbps if priority[member] * fill >= 1 else 0.0
            claims_mbps += 0.0 if priority[member] * fill >= 1 else priority[member] * lacks_mbps
        if claims_mbps <= 0 or left_mbps / claims_mbps <= fill:
            break
        fill = left_mbps / claims_mbps
    for member in members:
        served_mbps[member] += min(priority[member] * fill, 1.0) * (demand_mbps[member] - served_mbps[member])


@kernel
def _share_out(
    start: Ints, member: Ints, demand_mbps: Floats, committed_mbps: Floats, priority: Floats, rate_mbps: Floats
) -> Floats:
    served_mbps = np.zeros(len(demand_mbps))
    served_mbps[member] = committed_mbps[member]
    for beam in range(len(rate_mbps)):
        _share_beam(member[start[beam] : start[beam + 1]], demand_mbps, priority, rate_mbps[beam], served_mbps)
    return served_mbps


def served_at_mbps(instance: Instance, plan: Plan, step: int, members: tuple[Ints, Ints] | None = None) -> Floats:
    """By terminal. Commitments come first, and the rest is shared by priority."""
    terminals = instance.terminals
    rate_mbps = np.ascontiguousarray(plan.carriers.rate_mbps[:, step])
    start, member = members or grouped(plan.placement.beam, len(rate_mbps))
    demand_mbps = terminals.demand_at_mbps(step)
    committed_mbps = np.minimum(demand_mbps, terminals.committed_mbps)
    return _share_out(start, member, demand_mbps, committed_mbps, terminals.priority, rate_mbps)


def by_terminal(plan: Plan, by_beam: Floats, without_beam: float) -> Floats:
    return np.append(by_beam, without_beam)[plan.placement.beam]


def terminal_service(instance: Instance, plan: Plan) -> Service:
    terminals = instance.terminals
    steps = instance.scenario.steps
    members = grouped(plan.placement.beam, len(plan.placement.number))
    committed = np.flatnonzero(terminals.committed_mbps)
    mean_mbps = np.zeros(len(terminals.gain))
    least_mbps = np.full(len(terminals.gain), np.inf)
    got_mbps, owed_mbps = np.empty((2, len(committed), steps))
    for step in range(steps):
        served_mbps = served_at_mbps(instance, plan, step, members)
        mean_mbps = mean_mbps + served_mbps
        least_mbps = np.minimum(least_mbps, served_mbps)
        got_mbps[:, step] = served_mbps[committed]
        owed_mbps[:, step] = np.minimum(terminals.demand_at_mbps(step), terminals.committed_mbps)[committed]
    mean_mbps = mean_mbps / steps
    demand_mbps = terminals.mean_demand_mbps
    on_air = by_terminal(plan, (plan.carriers.rate_mbps > 0).mean(axis=1), 0)
    share = np.divide(mean_mbps, demand_mbps, out=on_air, where=demand_mbps > 0)
    return Service(mean_mbps, least_mbps, share, committed, got_mbps, got_mbps < owed_mbps * (1 - ROUNDING))
