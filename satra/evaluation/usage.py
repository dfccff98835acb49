"""What a plan uses of its satellites and feeder links, as sums over steps."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from satra.arrays import Ints
from satra.evaluation.evaluate import Evaluation
from satra.model.beams import GATEWAY
from satra.model.sums import Sums, same
from satra.rules.backhaul import route_mbps


class InUse(NamedTuple):
    """What is in use at one step."""

    satellite: Ints  # by beam, or -1
    links: frozenset[tuple[int, int]]  # the satellite and gateway of each that carries a route


@dataclass(frozen=True, eq=False)
class Usage(Sums):
    passes: Ints  # by beam: its stays on a satellite
    lit_steps: Ints  # by beam
    power_w_steps: float
    gateway_demand_mbps_steps: float  # of the gateways' own beams
    gateway_served_mbps_steps: float
    link_steps: int  # of the feeder links that carry a route
    full_link_steps: int
    link_handovers: int
    first: InUse = field(metadata={"merge": same})
    last: InUse = field(metadata={"merge": lambda earlier, later: later})

    def __add__(self, later: Self) -> Self:
        both = super().__add__(later)
        goes_on = (self.last.satellite >= 0) & (self.last.satellite == later.first.satellite)
        new_links = len(later.first.links - self.last.links)
        return replace(both, passes=both.passes - goes_on, link_handovers=both.link_handovers + new_links)


def usage_of(forward: Evaluation) -> Usage:
    plan = forward.plan
    carriers = plan.forward.carriers
    serving = plan.schedule.satellite
    begins = (serving >= 0) & (np.diff(serving, axis=1, prepend=-1) != 0)
    of_gateways = plan.beams.kind == GATEWAY
    backhaul = forward.backhaul
    rate_mbps = route_mbps(forward.instance, plan)
    busy = backhaul.loads(rate_mbps) > 0
    link = pd.MultiIndex.from_arrays([backhaul.step, backhaul.satellite, backhaul.gateway])
    goes_on = pd.MultiIndex.from_arrays([backhaul.step - 1, backhaul.satellite, backhaul.gateway]).isin(link[busy])

    def in_use(step: int) -> InUse:
        now = busy & (backhaul.step == step)
        links = zip(backhaul.satellite[now].tolist(), backhaul.gateway[now].tolist(), strict=True)
        return InUse(serving[:, step].copy(), frozenset(links))

    return Usage(
        passes=begins.sum(axis=1),
        lit_steps=(carriers.rate_mbps > 0).sum(axis=1),
        power_w_steps=float(carriers.power_w.sum()),
        gateway_demand_mbps_steps=float(plan.beams.wants.demand_mbps[of_gateways].sum()),
        gateway_served_mbps_steps=float(forward.served_mbps[of_gateways].sum()),
        link_steps=int(busy.sum()),
        full_link_steps=int(backhaul.is_full(rate_mbps).sum()),
        link_handovers=int((busy & ~goes_on & (backhaul.step > 0)).sum()),
        first=in_use(0),
        last=in_use(plan.axes.steps - 1),
    )
