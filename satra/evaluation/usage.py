"""What a plan uses of its satellites and feeder links, as sums over steps."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from satra.arrays import Ints
from satra.evaluation.evaluate import Evaluation
from satra.evaluation.service import Sums
from satra.model.beams import GATEWAY
from satra.rules.backhaul import route_mbps


@dataclass(frozen=True, eq=False)
class Usage(Sums):
    passes: Ints  # by beam: the stays on a satellite that begin in these steps
    lit_steps: Ints  # by beam
    power_w_steps: float
    gateway_demand_mbps_steps: float  # of the gateways' own beams
    gateway_served_mbps_steps: float
    link_steps: int  # of the feeder links that carry a route
    full_link_steps: int
    link_handovers: int


def usage_over(forward: Evaluation, steps: range) -> Usage:
    plan = forward.plan
    carriers = plan.forward.carriers
    span = slice(steps.start, steps.stop)
    serving = plan.schedule.satellite
    begins = (serving >= 0) & (np.diff(serving, axis=1, prepend=-1) != 0)
    of_gateways = plan.beams.kind == GATEWAY, span
    backhaul = forward.backhaul
    rate_mbps = route_mbps(forward.instance, plan)
    busy = backhaul.loads(rate_mbps) > 0
    within = np.isin(backhaul.step, steps)
    link = pd.MultiIndex.from_arrays([backhaul.step, backhaul.satellite, backhaul.gateway])
    goes_on = pd.MultiIndex.from_arrays([backhaul.step - 1, backhaul.satellite, backhaul.gateway]).isin(link[busy])
    return Usage(
        passes=begins[:, span].sum(axis=1),
        lit_steps=(carriers.rate_mbps[:, span] > 0).sum(axis=1),
        power_w_steps=float(carriers.power_w[:, span].sum()),
        gateway_demand_mbps_steps=float(plan.beams.wants.demand_mbps[of_gateways].sum()),
        gateway_served_mbps_steps=float(forward.served_mbps[of_gateways].sum()),
        link_steps=int((busy & within).sum()),
        full_link_steps=int((backhaul.is_full(rate_mbps) & within).sum()),
        link_handovers=int((busy & within & ~goes_on & (backhaul.step > 0)).sum()),
    )
