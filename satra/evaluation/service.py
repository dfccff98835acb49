"""What each terminal of one direction gets, as sums over steps. Those of two spans of time add up to their whole."""

from dataclasses import dataclass, field

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.model.sums import Sums, total
from satra.rules.rates import Rates

ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Service(Sums):
    """Every array is by terminal."""

    steps: int
    demand_mbps_steps: Floats
    served_mbps_steps: Floats
    active_steps: Ints
    dark_steps: Ints  # while it is active
    missed_steps: Ints  # at which it gets less than its commitment
    worst_mbps: Floats = field(metadata={"merge": np.minimum})  # infinite if it is never active

    @property
    def mean_mbps(self) -> Floats:
        return self.served_mbps_steps / self.steps

    @property
    def least_mbps(self) -> Floats:
        return np.where(self.active_steps > 0, self.worst_mbps, 0.0)

    @property
    def share(self) -> Floats:
        """The share of its demand that it gets or, if it asks nothing, of its steps that it is on the air."""
        on_air = 1 - self.dark_steps / np.maximum(self.active_steps, 1)
        return np.divide(self.served_mbps_steps, self.demand_mbps_steps, out=on_air, where=self.demand_mbps_steps > 0)

    @property
    def is_short(self) -> Bools:
        return self.share < 1 - ROUNDING

    def served_percent(self, terminals: Ints | slice = slice(None)) -> float:
        """The share of their demand that some terminals get, or all, whether they are covered or not."""
        demand = self.demand_mbps_steps[terminals].sum()
        return float(100 * self.served_mbps_steps[terminals].sum() / demand) if demand else 100.0


def is_missed(served_mbps: Floats, owed_mbps: Floats) -> Bools:
    return served_mbps < owed_mbps * (1 - ROUNDING)


def _service_at(rates: Rates, step: int) -> Service:
    terminals = rates.direction.terminals
    served_mbps = rates.served_mbps(step)
    active = terminals.tracks.active_at(step)
    return Service(
        steps=1,
        demand_mbps_steps=terminals.demand.at_mbps(step),
        served_mbps_steps=served_mbps,
        active_steps=active.astype(np.int64),
        dark_steps=(active & ~rates.is_on_air(step)).astype(np.int64),
        missed_steps=is_missed(served_mbps, terminals.demand.committed_at_mbps(step)).astype(np.int64),
        worst_mbps=np.where(active, served_mbps, np.inf),
    )


def service_of(rates: Rates) -> Service:
    return total(_service_at(rates, step) for step in range(rates.plan.axes.steps))
