"""Frequency by simulated annealing: the default method.

Each node has a table of what every width is worth to it, net of the price of power. From first-fit,
nodes move, widen and trim their neighbours, while the temperature falls and the penalty for using a slot
more often than there are reuses rises. In each epoch the spectrum is cut in two at random, and the halves
are annealed side by side. The prices of power are refreshed as the widths change.
"""

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints
from satra.chance import new_stream
from satra.frequency.first_fit import first_fit
from satra.frequency.graph import Graph, build_graph, find_stays
from satra.frequency.moves import Heat, Share, wander
from satra.frequency.packing import Licence, build_licence, pack, shed_overflow, to_bands
from satra.frequency.problem import FrequencyProblem
from satra.frequency.values import Values, build_valuer, power_prices, tabulate
from satra.model.plan import Bands, no_bands
from satra.model.search import MethodOptions, ParallelMap, Result, Search

_VISITS = 3_000_000  # at effort 1, within the two limits below
_LEAST_SWEEPS, _MOST_SWEEPS = 40, 1200
_MOST_EPOCHS = 60
_PRICINGS = 8
_HOT, _COLD = 0.25, 0.004  # in slots' worth over a node's steps
_LENIENT, _STRICT = 0.5, 1.0  # the overflow penalty, in a slot's worth at one step and over a node's steps
_SPLIT_FROM_NODES = 200
_FORBIDDING_MBPS = 1e15

Job = tuple[Values, Ints, Ints, Share, Heat, int, Ints]


class Options(MethodOptions):
    pass


def _anneal_share(shared: tuple[Graph, Licence], job: Job) -> tuple[Ints, Ints]:
    (graph, licence), (values, low, high, share, heat, sweeps, stream) = shared, job
    packing = pack(graph, low, high)
    wander(graph, licence, values, packing, share, heat, sweeps, stream.copy())
    return packing.low, packing.high


def _whole(graph: Graph) -> Share:
    return Share(np.ones(graph.slots * graph.polarizations, bool), np.ones(len(graph.beam), bool))


def _halves(graph: Graph, low: Ints, high: Ints, rng: np.random.Generator) -> list[Share]:
    """Two shares with no place or node in common. A node that straddles them rests for the epoch."""
    places = graph.slots * graph.polarizations
    first_half = np.roll(np.arange(places) < places // 2, rng.integers(places))
    before = np.concatenate([[0], np.cumsum(first_half)])
    inside, coin = before[high] - before[low], rng.random(len(low)) < 0.5
    return [
        Share(first_half, np.where(low == high, coin, inside == high - low)),
        Share(~first_half, np.where(low == high, ~coin, inside == 0)),
    ]


def _epoch(
    shared: tuple[Graph, Licence], values: Values, low: Ints, high: Ints, heat: Heat, sweeps: int,
    rng: np.random.Generator, parallel_map: ParallelMap,
) -> tuple[Ints, Ints]:  # fmt: skip
    graph = shared[0]
    split = len(low) >= _SPLIT_FROM_NODES and graph.slots * graph.polarizations >= 4
    shares = _halves(graph, low, high, rng) if split else [_whole(graph)]
    jobs = [(values, low, high, share, heat, sweeps, new_stream(int(rng.integers(2**62)))) for share in shares]
    for share, (new_low, new_high) in zip(shares, parallel_map(_anneal_share, shared, jobs), strict=True):
        low, high = np.where(share.nodes, new_low, low), np.where(share.nodes, new_high, high)
    return low, high


def _net_mbps(values: Values, low: Ints, high: Ints) -> Floats:
    return np.asarray(values.net_mbps[values.start[:-1] + high - low].mean(axis=1, dtype=float))


def solve(problem: FrequencyProblem, options: Options, search: Search[Bands]) -> Result[Bands]:
    stays = find_stays(problem)
    if not len(stays.node):
        return Result(no_bands(*problem.schedule.satellite.shape))
    graph = build_graph(problem, stays, search.map)
    licence, valuer = build_licence(problem, graph), build_valuer(problem, graph, stays, search.map)
    shared, nodes, rng = (graph, licence), len(graph.beam), np.random.default_rng(search.seed)
    low, high = first_fit(problem, graph, efficiency=4.0)[:2]

    worth_mbps = problem.beams.demand_mbps.mean(axis=1) * problem.beams.weight + problem.beams.on_air_mbps
    slot_mbps, steps = min(3 * problem.system.radio.slot_mbaud, float(np.median(worth_mbps))), len(stays.node) / nodes
    sweeps = search.effort * np.clip(_VISITS / nodes, _LEAST_SWEEPS, _MOST_SWEEPS)
    epochs = int(np.clip(sweeps / 4, 2, _MOST_EPOCHS))
    temperatures_mbps = np.geomspace(_HOT, _COLD, epochs) * slot_mbps * steps
    penalties_mbps = np.geomspace(_LENIENT, _STRICT * steps + 2, epochs) * slot_mbps
    prices, history = power_prices(valuer, low, high, search.map), []
    for epoch in range(epochs):
        if epoch % max(epochs // _PRICINGS, 3) == 0:
            if epoch:  # halfway to the new prices, or widths and prices chase each other
                prices = np.sqrt(prices * power_prices(valuer, low, high, search.map))
            values = tabulate(valuer, prices, search.map)
        heat = Heat(float(temperatures_mbps[epoch]), float(penalties_mbps[epoch]))
        low, high = _epoch(shared, values, low, high, heat, max(round(sweeps / epochs), 1), rng, search.map)
        history.append((epoch, _net_mbps(values, low, high).sum() / problem.system.sky.steps, np.mean(low == high)))
        search.progress((epoch + 1) / epochs)

    packing = pack(graph, low, high)
    shed_overflow(graph, packing, np.argsort(_net_mbps(values, low, high) / np.maximum(high - low, 1), kind="stable"))
    quench = Heat(0.0, _FORBIDDING_MBPS)
    wander(graph, licence, values, packing, _whole(graph), quench, max(int(sweeps / 50), 3), new_stream(search.seed))
    figures = {"nodes": nodes, "conflicts": len(graph.neighbour) // 2, "sweeps": round(float(sweeps))}
    convergence = pd.DataFrame(history, columns=["epoch", "net_mbps", "share_without_band"])
    return Result(to_bands(problem, graph, stays, packing), figures, {"convergence": convergence})
