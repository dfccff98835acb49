"""What each width of band is worth to each node, at the price of power that the present widths give."""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints, as_offset
from satra.frequency.common.graph import Graph, Stays
from satra.frequency.common.packing import Held
from satra.frequency.problem import FrequencyProblem
from satra.kernels import inner, kernel
from satra.model.beams import Beams
from satra.model.links import INTERFERENCE_ALLOWANCE, beam_want, slot_noise_w
from satra.model.search import ParallelMap, index_chunks
from satra.model.system import System
from satra.model.worth import (
    BURDEN_W,
    MBAUD,
    OFFER_COLUMNS,
    best_rung,
    clearing_price,
    highest_rung,
    marginal_worth,
    offer_want,
    rung_worth_mbps,
    write_offer,
)
from satra.physics.radio import Radio

_AMPLE_MBAUD = 1e12
_ALIKE_DEMAND, _ALIKE_NOISE = 0.05, 0.45  # in nepers
_LEAST_PRICE_SHARE = 0.003  # of a satellite's spectrum a watt: spare power is never quite free, so spare slots get used


class Values(NamedTuple):
    """Row `start[node] + slots` is the node's net Mbps, summed over its steps, at the spectrum's low and high end."""

    start: Ints
    net_mbps: Floats
    row_mbps: Floats  # by node: what each row of the paper's grid of reuses and polarizations costs
    home_low: Ints  # by node: its earlier band
    home_high: Ints
    home_mbps: Floats  # and what it is worth to keep it


class Valuer(NamedTuple):
    system: System
    beams: Beams
    stays: Stays
    noise_w: Floats  # by stay and end of the spectrum, for one slot
    start: Ints


@inner
def value_line_mbps(values: Values, graph: Graph, node: int, low: int, high: int, reuse: int) -> tuple[float, float]:
    """A band's value unless it is the earlier one, and what a place further up adds: rain takes more up there."""
    at, polarization = as_offset(values.start[node] + high - low), int(low >= graph.slots)
    slope_mbps = (values.net_mbps[at, 1] - values.net_mbps[at, 0]) * (1 / graph.slots)
    mbps = values.net_mbps[at, 0] + slope_mbps * ((low + high) / 2 - polarization * graph.slots)
    return mbps - values.row_mbps[node] * (reuse * graph.polarizations + polarization + 1), slope_mbps


@inner
def value_mbps(values: Values, graph: Graph, node: int, low: int, high: int, reuse: int) -> float:
    if low == high:
        return 0.0
    at_home = (low == values.home_low[node]) & (high == values.home_high[node])
    return value_line_mbps(values, graph, node, low, high, reuse)[0] + values.home_mbps[node] * at_home


@kernel
def node_values(values: Values, graph: Graph, held: Held) -> Floats:
    mbps = np.empty(len(held.low))
    for node in range(len(mbps)):
        mbps[node] = value_mbps(values, graph, node, held.low[node], held.high[node], held.reuse[node])
    return mbps


def _noise_at(problem: FrequencyProblem, ghz: float) -> Floats:
    return slot_noise_w(problem.system, problem.beams, problem.climate, problem.schedule.satellite, ghz)


def build_valuer(problem: FrequencyProblem, stays: Stays, start: Ints, parallel_map: ParallelMap) -> Valuer:
    radio = problem.system.radio
    ends = parallel_map(_noise_at, problem, [radio.start_ghz, radio.start_ghz + radio.slots * radio.slot_ghz])
    noise_w = np.stack([end[stays.beam, stays.step] for end in ends], axis=1).astype(float) * INTERFERENCE_ALLOWANCE
    return Valuer(problem.system, problem.beams, stays, noise_w, start)


@kernel
def _cell_prices(valuer: Valuer, low: Ints, high: Ints, cells: Ints) -> Floats:
    """By cell: the price of power, the worth served at that price, and the worth of all its demand."""
    system, stays, radio = valuer.system, valuer.stays, valuer.system.radio
    prices, offers = np.zeros((len(cells), 3)), np.empty((len(valuer.beams.number), OFFER_COLUMNS))
    for at, cell in enumerate(cells):
        count, first = 0, stays.cell_start[cell]
        for stay in range(first, stays.cell_start[cell + 1]):
            slots = high[stays.node[stay]] - low[stays.node[stay]]
            want = beam_want(system, valuer.beams, stays.beam[stay], stays.step[stay])
            prices[at, 2] += rung_worth_mbps(system.ladder, want, _AMPLE_MBAUD, 0)
            if slots:
                up = (low[stays.node[stay]] % radio.slots + slots / 2) / radio.slots
                burden_w = slots * (valuer.noise_w[stay, 0] * (1 - up) + valuer.noise_w[stay, 1] * up)
                write_offer(offers, count, want, slots * radio.slot_mbaud, burden_w)
                count += 1
        budget_w = system.power_w[stays.step[first], stays.satellite[first]]
        prices[at, 0] = clearing_price(system.ladder, offers[:count], budget_w)
        for offer in range(count):
            want, mbaud = offer_want(offers, offer), offers[offer, MBAUD]
            rung, _ = best_rung(system.ladder, want, mbaud, offers[offer, BURDEN_W], prices[at, 0])
            prices[at, 1] += rung_worth_mbps(system.ladder, want, mbaud, rung)
    return prices


@inner
def _kind(valuer: Valuer, prices: Floats, stay: int) -> int:
    """A number that the stays of a node share if their demand, their noise and what it costs are nearly equal."""
    stays, noise_w = valuer.stays, min(valuer.noise_w[stay, 0], 1e30)
    demand = math.log1p(valuer.beams.demand_mbps[stays.beam[stay], stays.step[stay]]) / _ALIKE_DEMAND
    noise, cost = math.log(noise_w) / _ALIKE_NOISE, math.log(noise_w * prices[stays.cell[stay]]) / _ALIKE_NOISE
    return (int(demand) << 32) + (int(np.floor(noise)) << 16) + int(np.floor(cost))


@inner
def _add_stays(valuer: Valuer, prices: Floats, alike: Ints, net_mbps: Floats) -> None:
    """Add to a node's table what each width nets over some alike stays, valued at their mean."""
    system, stays = valuer.system, valuer.stays
    want = beam_want(system, valuer.beams, stays.beam[alike[0]], stays.step[alike[0]])
    for end in range(2):
        noise_w = cost_mbps = 0.0
        for stay in alike:
            noise_w += valuer.noise_w[stay, end]
            cost_mbps += valuer.noise_w[stay, end] * prices[stays.cell[stay]]
        for slots in range(1, len(net_mbps)):
            mbaud, burden_w = slots * system.radio.slot_mbaud, slots * noise_w / len(alike)
            net_mbps[slots, end] += len(alike) * best_rung(system.ladder, want, mbaud, burden_w, cost_mbps / noise_w)[1]


@kernel
def _tabulate(valuer: Valuer, prices: Floats, nodes: Ints) -> Floats:
    stays, first = valuer.stays, valuer.start[nodes[0]]
    net_mbps = np.zeros((valuer.start[nodes[-1] + 1] - first, 2), np.float32)
    for node in nodes:
        own = stays.by_node[stays.node_start[node] : stays.node_start[node + 1]]
        kinds = np.array([_kind(valuer, prices, stay) for stay in own])
        order, begun = np.argsort(kinds, kind="mergesort"), 0
        own, table = own[order], net_mbps[valuer.start[node] - first : valuer.start[node + 1] - first]
        for at in range(1, len(own) + 1):
            if at == len(own) or kinds[order[at]] != kinds[order[begun]]:
                _add_stays(valuer, prices, own[begun:at], table)
                begun = at
    return net_mbps


@kernel
def _power_table(valuer: Valuer, nodes: Ints) -> Floats:
    system, stays, first = valuer.system, valuer.stays, valuer.start[nodes[0]]
    power_w = np.zeros((valuer.start[nodes[-1] + 1] - first, 2))
    for node in nodes:
        for stay in stays.by_node[stays.node_start[node] : stays.node_start[node + 1]]:
            want = beam_want(system, valuer.beams, stays.beam[stay], stays.step[stay])
            for end in range(2):
                for slots in range(1, valuer.start[node + 1] - valuer.start[node]):
                    mbaud, burden_w = slots * system.radio.slot_mbaud, slots * valuer.noise_w[stay, end]
                    rung = highest_rung(system.ladder, want, mbaud, burden_w)
                    rate_mbps = mbaud * system.ladder.efficiency[rung] if rung >= 0 else 0.0
                    if rung >= 0 and rate_mbps >= want.demand_mbps:
                        needed_w = burden_w * system.ladder.cost[rung]
                    else:  # the paper's "sufficiently large" number, sloped so that a search can climb out of it
                        needed_w = system.radio.beam_power_w * (2 - rate_mbps / max(want.demand_mbps, 1e-9))
                    power_w[valuer.start[node] - first + slots, end] += needed_w
    return power_w


def _power_table_of(valuer: Valuer, nodes: Ints) -> Floats:
    return _power_table(valuer, nodes)


def power_table_w(valuer: Valuer, parallel_map: ParallelMap) -> Floats:
    """Laid out as `Values.net_mbps`: the watts of the slowest MODCOD that meets the demand."""
    return np.concatenate(parallel_map(_power_table_of, valuer, index_chunks(len(valuer.start) - 1, 4)))


def _prices_of(valuer: Valuer, chunk: tuple[Ints, Ints, Ints]) -> Floats:
    return _cell_prices(valuer, *chunk)


def _values_of(valuer: Valuer, chunk: tuple[Floats, Ints]) -> Floats:
    return _tabulate(valuer, *chunk)


def _least_price(radio: Radio, power_w: Floats) -> float:
    return float(
        _LEAST_PRICE_SHARE * radio.slot_mbaud * radio.slots * radio.polarizations * radio.reuses / power_w.max()
    )


def power_prices(valuer: Valuer, low: Ints, high: Ints, parallel_map: ParallelMap) -> tuple[Floats, float]:
    """By cell, in Mbps a watt; and the share of all worth that goes unserved."""
    chunks = [(low, high, cells) for cells in index_chunks(len(valuer.stays.cell_start) - 1, 2)]
    prices, served_mbps, asked_mbps = np.concatenate(parallel_map(_prices_of, valuer, chunks)).T
    shortfall = float(1 - served_mbps.sum() / max(asked_mbps.sum(), 1e-300))
    least = _least_price(valuer.system.radio, valuer.system.power_w) * marginal_worth(valuer.beams.fairness)
    return np.maximum(prices, least), shortfall


def tabulate(valuer: Valuer, prices: Floats, parallel_map: ParallelMap) -> Floats:
    chunks = [(prices, nodes) for nodes in index_chunks(len(valuer.start) - 1, 4)]
    return np.concatenate(parallel_map(_values_of, valuer, chunks))
