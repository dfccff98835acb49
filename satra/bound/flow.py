"""A ceiling from the feeder links alone: the maximum flow from demand through satellites to gateways, step by step.

A terminal may split its traffic between satellites, and a link may take a part of an antenna.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from satra.arrays import Bools, Floats, Ints
from satra.geometry.sky import Sky
from satra.kernels.bitsets import as_bits
from satra.model.directions import FORWARD
from satra.model.feeder import Feeder
from satra.model.instance import Instance
from satra.model.link_choices import find_choices
from satra.model.search import ParallelMap, index_chunks, inline_map
from satra.model.terminals import Terminals
from satra.model.traffic import Origins, Traffic, traffic_in_sight

_UNITS = 2**29  # of the demand at one step; the solver counts in 32 bits
SOURCE = 0
SINK = 1
Arcs = tuple[Ints | int, Ints | int, Floats | float]  # from, to, and capacity


class _Inputs(NamedTuple):
    sky: Sky
    feeder: Feeder
    in_use: Bools
    terminals: Terminals
    origins: Origins


def most_flow(ceiling: float, *arcs: Arcs) -> float:
    """Never less than the true flow, which must not exceed `ceiling`."""
    tails, heads, capacities = (
        np.concatenate(column) for column in zip(*(np.broadcast_arrays(*one) for one in arcs), strict=True)
    )
    units = np.ceil(np.minimum(capacities, ceiling) / ceiling * _UNITS).astype(np.int32)
    nodes = max(tails.max(), heads.max()) + 1
    graph = csr_array((units, (tails.astype(np.int32), heads.astype(np.int32))), (nodes, nodes))
    return min(float(maximum_flow(graph, SOURCE, SINK).flow_value) / _UNITS, 1.0) * ceiling


def landable_mbps(feeder: Feeder, traffic: Traffic, step: int) -> float:
    """One flow minds the satellites' antennas, and another the gateways that traffic is bound to. The lesser counts."""
    choices = find_choices(feeder, traffic, step)
    if not len(choices.line):
        return 0.0
    asked_mbps = float(traffic.mbps.sum())
    sizes = len(traffic.mbps), len(feeder.ids), len(choices.gateway), *[feeder.in_sight.shape[1]] * 2
    group, gateway, line, intake, outlet = np.split(2 + np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    ends = (SOURCE, group, traffic.mbps), (gateway, SINK, feeder.link_mbps * feeder.antennas[step])
    taker = np.repeat(group, np.diff(choices.start))
    satellite = choices.satellite[choices.line]
    first = (np.diff(taker, prepend=-1) != 0) | (np.diff(satellite, prepend=-1) != 0)
    most_mbps = most_flow(
        asked_mbps,
        *ends,
        (taker[first], intake[satellite[first]], math.inf),
        (intake, outlet, feeder.link_mbps * feeder.satellite_antennas),
        (outlet[choices.satellite], gateway[choices.gateway], feeder.link_mbps),
    )
    if len(choices.line) == np.diff(choices.satellite_start)[traffic.satellite].sum():
        return most_mbps
    through_links = (taker, line[choices.line], math.inf), (line, gateway[choices.gateway], feeder.link_mbps)
    return min(most_mbps, most_flow(asked_mbps, *ends, *through_links))


def _only(feeder: Feeder, step: int, in_use: Bools) -> Feeder:
    """The feeder of this one step, with these gateways."""
    return feeder._replace(
        antennas=feeder.antennas[step : step + 1] * in_use, in_sight=feeder.in_sight[step : step + 1] & as_bits(in_use)
    )


def _landable_at(inputs: _Inputs, steps: Ints) -> Floats:
    totals_mbps = np.zeros(len(inputs.in_use))
    for step in steps.tolist():
        demand_mbps = inputs.terminals.demand.at_mbps(step)
        fed = inputs.feeder.in_sight[step].any(axis=-1)
        traffic = traffic_in_sight(inputs.sky, fed, inputs.origins, step, demand_mbps, np.ones(len(demand_mbps)))
        totals_mbps += [landable_mbps(_only(inputs.feeder, step, in_use), traffic, 0) for in_use in inputs.in_use]
    return totals_mbps


def flow_bounds_percent(
    instance: Instance,
    steps: Ints,
    parallel_map: ParallelMap = inline_map,
    in_use: Bools | None = None,
    direction: str = FORWARD,
) -> Floats:
    """The most that can land at these steps, for each row of `in_use`, which is by gateway and by default has all."""
    terminals = instance.directions[direction].terminals
    assert instance.feeder is not None
    in_use = np.ones((1, len(instance.feeder.ids)), bool) if in_use is None else in_use
    asked_mbps = sum(float(terminals.demand.at_mbps(step).sum()) for step in steps)
    origins = Origins(terminals.site_km, terminals.tracks, terminals.gateways)
    inputs = _Inputs(instance.sky, instance.feeder, in_use, terminals, origins)
    landed_mbps = np.sum(parallel_map(_landable_at, inputs, [steps[rows] for rows in index_chunks(len(steps))]), axis=0)
    return np.asarray(100 * landed_mbps / asked_mbps) if asked_mbps else np.full(len(in_use), 100.0)
