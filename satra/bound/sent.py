"""A ceiling on the return demand that any plan could serve. docs/bound.md says what it counts.

It is the forward link's relaxation with other budgets of watts: the terminals' own, instead of the satellites'.
A terminal counts as one of 1 W, whose dish has so much more gain.
"""

import numpy as np
from scipy.spatial import KDTree

from satra.arrays import Floats, Ints
from satra.bound.prices import Relaxation
from satra.bound.relaxation import build_relaxation, hull_costs
from satra.bound.served import StepInputs, bound_percent, relaxed_mbps
from satra.model.directions import RETURN
from satra.model.instance import Instance
from satra.model.search import ParallelMap, inline_map
from satra.model.system import System, carrier_mbps
from satra.physics.radio import slot_noise_w_per_km2

_LEAST_W = 1e-12
_UNLIMITED_W = 1e30


def _own_limit_mbps(system: System, slot_noise_w: Floats) -> Floats:
    """The most that 1 W of each terminal carries in one band, over a link on which a slot has this noise."""
    spectrum = system.spectrum
    most_mbps = np.zeros(len(slot_noise_w))
    for level, cost in enumerate(system.modcods.cost):
        slots = np.minimum(1 / (cost * slot_noise_w), spectrum.slots)
        most_mbps = np.maximum(most_mbps, carrier_mbps(system, slots, level))
    return most_mbps


def _movers_mbps(inputs: StepInputs, demand_mbps: Floats, step: int) -> float:
    """Each mover has a clear sky and the nearest satellite, with a whole band that it takes from no one."""
    system, terminals = inputs[:2]
    movers = terminals.tracks.movers[demand_mbps[terminals.tracks.movers] > 0]
    if not len(movers):
        return 0.0
    range_km = np.zeros(len(movers))
    for edge in (step, step + 1):
        satellites = KDTree(system.sky.knots_km[edge * system.sky.knots_a_step, system.available[step]])
        range_km = np.maximum(range_km, satellites.query(terminals.tracks.km[terminals.tracks.row[movers], edge])[0])
    slot_noise_w = slot_noise_w_per_km2(system.radio, 0.0) * range_km**2 / terminals.gain[movers]
    return float(np.minimum(demand_mbps[movers], _own_limit_mbps(system, slot_noise_w)).sum())


def _with_own_watts(inputs: StepInputs, relaxation: Relaxation, demand_mbps: Floats) -> Relaxation:
    """A cluster pools its terminals' watts, but none gives more than it could use itself."""
    clusters = inputs.cluster_links.clusters
    count = len(clusters.gain)
    cluster = np.repeat(np.arange(count), np.diff(relaxation.link_start))
    least_w = np.full(count, _UNLIMITED_W)
    most_w = np.zeros(count)
    np.minimum.at(least_w, cluster, relaxation.noise_w)
    np.maximum.at(most_w, cluster, relaxation.noise_w)
    own = clusters.of_terminal
    own_w = inputs.terminals.gain / clusters.gain[own]  # through the cluster's best dish
    wanted_mbps = np.minimum(demand_mbps, _own_limit_mbps(inputs.system, least_w[own] / own_w))
    useful_w = wanted_mbps * most_w[own] * hull_costs(inputs.system).noises.max()
    binds = np.bincount(own, useful_w > own_w) > 0
    budget_w = np.where(binds, np.bincount(own, np.minimum(own_w, useful_w)), np.inf)
    watts, slots, district = relaxation.draws_on.T
    budget = relaxation.budget.copy()
    budget[watts] = np.inf
    return relaxation._replace(
        demand_mbps=np.bincount(own, wanted_mbps).astype(float),
        draws_on=np.stack([len(budget) + cluster, slots, district], 1),
        budget=np.append(budget, budget_w),
    )


def _ceilings_mbps(inputs: StepInputs, steps: Ints) -> float:
    system = inputs.system._replace(payloads=inputs.system.payloads.changed(beam_power_w=_UNLIMITED_W))
    total_mbps = 0.0
    for step in steps.tolist():
        demand_mbps = inputs.terminals.demand.at_mbps(step) * inputs.covered[:, step]
        still_mbps = demand_mbps * (inputs.terminals.tracks.row < 0)
        relaxation, satellite = build_relaxation(system, inputs.cluster_links, still_mbps, step)
        total_mbps += relaxed_mbps(inputs, _with_own_watts(inputs, relaxation, still_mbps), satellite, step)
        total_mbps += _movers_mbps(inputs, demand_mbps, step)
    return total_mbps


def return_bound_percent(
    instance: Instance, parallel_map: ParallelMap = inline_map, served_percent: float = 0.0
) -> float:
    """The most of the return demand that any plan could serve. `served_percent`, that of a valid plan, saves work."""
    terminals = instance.directions[RETURN].terminals
    a_watt = terminals._replace(gain=terminals.gain * np.maximum(terminals.transmit_w, _LEAST_W))
    return bound_percent(
        instance.changed(RETURN, terminals=a_watt), RETURN, _ceilings_mbps, parallel_map, served_percent
    )
