"""The one rule by which a beam is shared among its terminals, and a feeder link among its beams."""

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import inner, kernel


@inner
def share_rate(members: Ints, demand_mbps: Floats, priority: Floats, rate_mbps: float, served_mbps: Floats) -> None:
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
def share_out(
    start: Ints, member: Ints, demand_mbps: Floats, committed_mbps: Floats, priority: Floats, rate_mbps: Floats
) -> Floats:
    """Each group's rate among its members. It shares symbols as well as bits."""
    served_mbps = np.zeros(len(demand_mbps))
    for one in member:  # an indexed assignment takes seconds to compile
        served_mbps[one] = committed_mbps[one]
    for group in range(len(rate_mbps)):
        share_rate(member[start[group] : start[group + 1]], demand_mbps, priority, rate_mbps[group], served_mbps)
    return served_mbps
