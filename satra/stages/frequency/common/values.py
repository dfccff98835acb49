"""What each width of band is worth to each node, at the price of power that the present widths give."""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints, as_offset
from satra.kernels import inner, kernel
from satra.model.beams import Beams
from satra.model.estimates import INTERFERENCE_ALLOWANCE
from satra.model.search import ParallelMap, index_chunks
from satra.model.system import System, carrier_mbps
from satra.model.worth import Want, best_carrier, carrier_worth_mbps, highest_level, marginal_worth, service_worth_mbps
from satra.rules.flux_memo import slot_limits_w
from satra.rules.links import beam_want, slot_noise_w
from satra.rules.prices import (
    GREATEST_PRICE,
    MBAUD,
    NOISE_INTERFERENCE_W,
    OFFER_COLUMNS,
    Guess,
    clearing_price,
    offer_want,
    write_offer,
)
from satra.stages.frequency.common.graph import Stays
from satra.stages.frequency.common.packing import Assignment
from satra.stages.frequency.problem import FrequencyProblem

_CHUNKS = 6
_PRICE_STRIDE = 1.12
_PRICE_PRECISION = 1.07
_ALIKE_DEMAND = 0.05  # in nepers
_ALIKE_NOISE = 0.45  # in nepers
_LEAST_PRICE_SHARE = 0.003  # of a satellite's spectrum a watt: spare power is never quite free, so spare slots get used


class Values(NamedTuple):
    """Row `start[node] + slots` is the node's net Mbps, summed over its steps, at the spectrum's low and high end."""

    start: Ints
    net_mbps: Floats
    row_mbps: Floats  # by node: what each row of the paper's grid of reuses and polarizations costs
    earlier_low: Ints  # by node: its earlier band
    earlier_high: Ints
    keep_mbps: Floats  # and what it is worth to keep it
    slots: int  # of the spectrum
    polarizations: int


class ValueInputs(NamedTuple):
    system: System
    beams: Beams
    stays: Stays
    noise_w: Floats  # by stay and end of the spectrum, for one slot
    slot_limit_w: Floats  # by stay and end of the spectrum: the most that one slot may radiate
    start: Ints


@inner
def value_line_mbps(values: Values, node: int, low: int, high: int, reuse: int) -> tuple[float, float]:
    """A band's value unless it is the earlier one, and what a place further up adds: rain takes more up there."""
    at = as_offset(values.start[node] + high - low)
    polarization = int(low >= values.slots)
    slope_mbps = (values.net_mbps[at, 1] - values.net_mbps[at, 0]) * (1 / values.slots)
    mbps = values.net_mbps[at, 0] + slope_mbps * ((low + high) / 2 - polarization * values.slots)
    return mbps - values.row_mbps[node] * (reuse * values.polarizations + polarization + 1), slope_mbps


@inner
def value_mbps(values: Values, node: int, low: int, high: int, reuse: int) -> float:
    if low == high:
        return 0.0
    unchanged = (low == values.earlier_low[node]) & (high == values.earlier_high[node])
    return value_line_mbps(values, node, low, high, reuse)[0] + values.keep_mbps[node] * unchanged


@kernel
def node_values(values: Values, assignment: Assignment) -> Floats:
    low, high, reuse = assignment
    return np.array([value_mbps(values, node, low[node], high[node], reuse[node]) for node in range(len(low))])


@inner
def stay_want(inputs: ValueInputs, stay: int, limit_w: float) -> Want:
    return beam_want(inputs.system, inputs.beams, inputs.stays.beam[stay], inputs.stays.step[stay], limit_w)


@inner
def band_noise_w(inputs: ValueInputs, stay: int, low: int, slots: int) -> float:
    """The noise and interference in a stay's band, interpolated between the ends of the spectrum."""
    up = (low % inputs.system.spectrum.slots + slots / 2) / inputs.system.spectrum.slots
    return slots * (inputs.noise_w[stay, 0] * (1 - up) + inputs.noise_w[stay, 1] * up)


def _noise_of(problem: FrequencyProblem, beams: Ints) -> Floats:
    """The noise in one slot of these beams, by beam, step and end of the spectrum."""
    spectrum = problem.system.spectrum
    serving = np.full_like(problem.schedule.satellite, -1)
    serving[beams] = problem.schedule.satellite[beams]
    ends_ghz = spectrum.start_ghz, spectrum.start_ghz + spectrum.slots * spectrum.slot_ghz
    ends = [slot_noise_w(problem.system, problem.beams, problem.climate, serving, ghz)[beams] for ghz in ends_ghz]
    return np.stack(ends, axis=-1)


def build_value_inputs(problem: FrequencyProblem, stays: Stays, start: Ints, parallel_map: ParallelMap) -> ValueInputs:
    by_beam = np.concatenate(parallel_map(_noise_of, problem, index_chunks(len(problem.beams.number), _CHUNKS)))
    noise_w = by_beam[stays.beam, stays.step].astype(float) * INTERFERENCE_ALLOWANCE
    links = stays.beam, stays.satellite, stays.step
    ends = 0, problem.system.spectrum.slots - 1
    limit_w = np.stack([slot_limits_w(problem.system, problem.beams, slot, *links) for slot in ends], axis=1)
    return ValueInputs(problem.system, problem.beams, stays, noise_w, limit_w, start)


@kernel
def _satellite_step_prices(
    inputs: ValueInputs, low: Ints, high: Ints, satellite_steps: Ints, guesses: Floats, least: float
) -> Floats:
    """Each satellite-step's row has its price of power, the worth served at that price, and that of all its demand."""
    system = inputs.system
    stays = inputs.stays
    spectrum = inputs.system.spectrum
    prices = np.zeros((len(satellite_steps), 3))
    offers = np.empty((len(inputs.beams.number), OFFER_COLUMNS))
    no_interference = np.zeros(len(offers))
    levels = np.empty(len(offers), np.int64)
    for at, satellite_step in enumerate(satellite_steps):
        count = 0
        first = stays.satellite_step_start[satellite_step]
        for stay in range(first, stays.satellite_step_start[satellite_step + 1]):
            node = stays.node[stay]
            slots = high[node] - low[node]
            nearer_end = int(2 * (low[node] % spectrum.slots) + slots > spectrum.slots)
            want = stay_want(inputs, stay, slots * inputs.slot_limit_w[stay, nearer_end])
            reserve = math.log(want.rain_ratio)
            prices[at, 2] += service_worth_mbps(want, want.demand_mbps, want.demand_mbps, reserve) + want.on_air_mbps
            if slots:
                noise_w = band_noise_w(inputs, stay, low[node], slots)
                write_offer(offers, count, want, slots * spectrum.slot_mbaud, noise_w)
                count += 1
        budget_w = system.power_w[stays.step[first], stays.satellite[first]]
        guess = Guess(guesses[at], least, _PRICE_STRIDE, _PRICE_PRECISION)
        price = clearing_price(system.modcods, offers[:count], no_interference, budget_w, guess, levels)
        prices[at, 0] = price = min(price, GREATEST_PRICE)
        for offer in range(count):
            want = offer_want(offers, offer)
            mbaud = offers[offer, MBAUD]
            level, cost, _ = best_carrier(system.modcods, want, mbaud, offers[offer, NOISE_INTERFERENCE_W], price)
            prices[at, 1] += carrier_worth_mbps(system.modcods, want, mbaud, level, cost)
    return prices


@inner
def _kind(inputs: ValueInputs, prices: Floats, stay: int) -> int:
    """A number that the stays of a node share if their demand, rain, noise and its price are nearly equal."""
    noise_w = min(inputs.noise_w[stay, 0], 1e30)
    want = stay_want(inputs, stay, math.inf)
    demand = math.log1p(want.demand_mbps) / _ALIKE_DEMAND
    rain = math.log(want.rain_ratio) / _ALIKE_NOISE
    noise = math.log(noise_w) / _ALIKE_NOISE
    cost = math.log(noise_w * prices[inputs.stays.satellite_step[stay]]) / _ALIKE_NOISE
    return (int(rain) << 48) + (int(demand) << 32) + (int(np.floor(noise)) << 16) + int(np.floor(cost))


@inner
def _add_stays(inputs: ValueInputs, prices: Floats, alike: Ints, net_mbps: Floats) -> None:
    """Add to a node's table what each width nets over some alike stays, valued at their mean."""
    system = inputs.system
    for end in range(2):
        noise_w = cost_mbps = limit_w = 0.0
        for stay in alike:
            limit_w += inputs.slot_limit_w[stay, end] / len(alike)
            noise_w += inputs.noise_w[stay, end]
            cost_mbps += inputs.noise_w[stay, end] * prices[inputs.stays.satellite_step[stay]]
        for slots in range(1, len(net_mbps)):
            mbaud = slots * system.spectrum.slot_mbaud
            want = stay_want(inputs, alike[0], slots * limit_w)
            best = best_carrier(system.modcods, want, mbaud, slots * noise_w / len(alike), cost_mbps / noise_w)
            net_mbps[slots, end] += len(alike) * best[2]


@kernel
def _tabulate(inputs: ValueInputs, prices: Floats, nodes: Ints) -> Floats:
    stays = inputs.stays
    first = inputs.start[nodes[0]]
    net_mbps = np.zeros((inputs.start[nodes[-1] + 1] - first, 2), np.float32)
    for node in nodes:
        own = stays.by_node[stays.node_start[node] : stays.node_start[node + 1]]
        kinds = np.array([_kind(inputs, prices, stay) for stay in own])
        order = np.argsort(kinds, kind="mergesort")
        begun = 0
        own = own[order]
        table = net_mbps[inputs.start[node] - first : inputs.start[node + 1] - first]
        for at in range(1, len(own) + 1):
            if at == len(own) or kinds[order[at]] != kinds[order[begun]]:
                _add_stays(inputs, prices, own[begun:at], table)
                begun = at
    return net_mbps


@kernel
def _power_table(inputs: ValueInputs, nodes: Ints) -> Floats:
    system = inputs.system
    stays = inputs.stays
    first = inputs.start[nodes[0]]
    power_w = np.zeros((inputs.start[nodes[-1] + 1] - first, 2))
    for node in nodes:
        for stay in stays.by_node[stays.node_start[node] : stays.node_start[node + 1]]:
            want = stay_want(inputs, stay, math.inf)
            for end in range(2):
                for slots in range(1, inputs.start[node + 1] - inputs.start[node]):
                    mbaud = slots * system.spectrum.slot_mbaud
                    noise_interference_w = slots * inputs.noise_w[stay, end]
                    level = highest_level(system.modcods, want, mbaud, noise_interference_w)
                    rate_mbps = carrier_mbps(system, slots, level) if level >= 0 else 0.0
                    if level >= 0 and rate_mbps >= want.demand_mbps:
                        needed_w = noise_interference_w * system.modcods.cost[level]
                    else:  # the paper's "sufficiently large" number, sloped so that a search can climb out of it
                        needed_w = want.most_power_w * (2 - rate_mbps / max(want.demand_mbps, 1e-9))
                    power_w[inputs.start[node] - first + slots, end] += needed_w
    return power_w


def _power_table_of(inputs: ValueInputs, nodes: Ints) -> Floats:
    return _power_table(inputs, nodes)


def power_table_w(inputs: ValueInputs, parallel_map: ParallelMap) -> Floats:
    """The watts of the slowest MODCOD that meets the demand, laid out as `Values.net_mbps` is."""
    return np.concatenate(parallel_map(_power_table_of, inputs, index_chunks(len(inputs.start) - 1, _CHUNKS)))


def _prices_of(inputs: ValueInputs, chunk: tuple[Ints, Ints, Ints, Floats, float]) -> Floats:
    return _satellite_step_prices(inputs, *chunk)


def _values_of(inputs: ValueInputs, chunk: tuple[Floats, Ints]) -> Floats:
    return _tabulate(inputs, *chunk)


def _least_price(system: System) -> float:
    spectrum = system.spectrum
    band_mbaud = _LEAST_PRICE_SHARE * spectrum.slot_mbaud * spectrum.slots * spectrum.polarizations
    return float(band_mbaud * system.payloads.strictest.reuses / system.power_w.max())


def power_prices(
    inputs: ValueInputs, low: Ints, high: Ints, parallel_map: ParallelMap, guesses: Floats | None = None
) -> tuple[Floats, float]:
    """Each satellite-step's price of power in Mbps a watt, and the share of all worth that goes unserved."""
    count = len(inputs.stays.satellite_step_start) - 1
    least = _least_price(inputs.system) * marginal_worth(inputs.beams.wants.fairness)
    guesses = np.zeros(count) if guesses is None else guesses
    chunks = [(low, high, some, guesses[some], least) for some in index_chunks(count, _CHUNKS)]
    prices, served_mbps, asked_mbps = np.concatenate(parallel_map(_prices_of, inputs, chunks)).T
    return prices.copy(), max(float(1 - served_mbps.sum() / max(asked_mbps.sum(), 1e-300)), 0.0)


def tabulate(inputs: ValueInputs, prices: Floats, parallel_map: ParallelMap) -> Floats:
    chunks = [(prices, nodes) for nodes in index_chunks(len(inputs.start) - 1, _CHUNKS)]
    return np.concatenate(parallel_map(_values_of, inputs, chunks))
