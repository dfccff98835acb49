"""Our allocation for the paper's payload: annealing over each beam's MODCOD and reserved bandwidth.

Those two decide the rest. A beam uses no more of its reserve than its demand needs or its watts can drive, and
takes exactly the power that closes its MODCOD, so the search never wastes a move on the stairs between MODCODs.
A move sets one beam's reserve and passes the change along its row; each beam touched picks a MODCOD at a
random price of power.
"""

import math

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import inner, kernel
from satra.kernels.randomness import below, new_stream, uniform
from satra.reproduce.payload.model import POINTS, Payload, Shares, links, noise_interference_w, room_mhz, unmet_mbps

_MOVES_A_BEAM = 5_000
_STARTS = 2
_OVERLAP_STARTS = 6  # overlap ties the rows together, and has many more traps
_FIRST_HEAT = 0.1  # of the mean demand
_COOLING = 0.002  # over the whole search
_SWEEPS = 14
_LAST_SWEEPS = 300
_EASING = 0.05  # of the mean demand: the most that a move is expected to gain through other beams
_PROBE_MHZ = 1e-3
_SECANTS = 8
_STALE = 3e-4  # of a beam's noise and interference: it is not worked out again for less
_THRIFT = 0.002  # of the mean demand, for a beam's full power: it prefers less power, which leaves others room
_LEVEL, _RESERVE, _WIDTH, _POWER, _NOISE_INTERFERENCE, _DRIFT, _DRIVEN, _ROWS = range(
    8
)  # the rows of a state, which is by beam


@inner
def _noise_interference_at(payload: Payload, state: Floats, beam: int, width_mhz: float, at_points_w: Floats) -> float:
    state[_WIDTH, beam] = width_mhz
    return noise_interference_w(payload, state[_POWER], state[_WIDTH], beam, at_points_w)


@inner
def _narrow(payload: Payload, state: Floats, beam: int, heard_w: float, most_w: float, at_points_w: Floats) -> float:
    """Narrow a beam until its watts can overcome its noise and interference, and return those."""
    width_mhz = state[_WIDTH, beam]
    noise = payload.noise_w_per_mhz[beam]
    if not payload.overlap:
        state[_WIDTH, beam] = max(width_mhz - (heard_w - most_w) / noise, 0.0)
        return heard_w - noise * (width_mhz - state[_WIDTH, beam])
    next_mhz = width_mhz - _PROBE_MHZ
    for _ in range(_SECANTS):
        next_w = _noise_interference_at(payload, state, beam, max(next_mhz, 0.0), at_points_w)
        slope = max((heard_w - next_w) / (width_mhz - next_mhz), noise)
        width_mhz = state[_WIDTH, beam]
        heard_w = next_w
        if abs(heard_w - most_w) < 1e-6 * most_w or not width_mhz:
            break
        next_mhz = width_mhz - (heard_w - most_w) / slope
    state[_DRIVEN, beam] = width_mhz  # for this move, or two beams that overlap could take turns for ever
    return heard_w


@inner
def _follow(payload: Payload, loudest: Floats, state: Floats, beam: int, at_points_w: Floats) -> None:
    """Fit a beam's width and power to its level, its reserve and what it hears."""
    level = int(state[_LEVEL, beam])
    before_w = state[_POWER, beam]
    before_mhz = state[_WIDTH, beam]
    wanted_mhz = min(
        state[_RESERVE, beam], state[_DRIVEN, beam], payload.demand_mbps[beam] / payload.modcods.efficiency[level]
    )
    cost = payload.modcods.cost[level]
    heard_w = _noise_interference_at(payload, state, beam, wanted_mhz, at_points_w)
    if cost * heard_w > payload.beam_power_w * (1 + 1e-6):
        heard_w = _narrow(payload, state, beam, heard_w, payload.beam_power_w / cost, at_points_w)
    width_mhz = state[_WIDTH, beam]
    state[_NOISE_INTERFERENCE, beam] = heard_w
    state[_DRIFT, beam] = 0.0
    state[_POWER, beam] = cost * heard_w if width_mhz else 0.0
    change_w = abs(state[_POWER, beam] - before_w)
    if payload.overlap:
        change_w += before_w * abs(width_mhz - before_mhz) / max(width_mhz, before_mhz, 1e-9)
    for entry in range(payload.source_start[beam], payload.source_start[beam + 1]):  # hearing is mutual
        state[_DRIFT, payload.source[entry]] += loudest[entry] * change_w


@inner
def _sweep(payload: Payload, loudest: Floats, state: Floats, stale: float, at_points_w: Floats) -> bool:
    """Let each beam follow whose noise and interference may have drifted by this share. False if there was none."""
    followed = False
    for beam in range(state.shape[1]):
        if state[_DRIFT, beam] > stale * (state[_NOISE_INTERFERENCE, beam] + 1e-9):
            _follow(payload, loudest, state, beam, at_points_w)
            followed = True
    return followed


@inner
def _loss_mbps(payload: Payload, state: Floats, thrift: float) -> float:
    """Unmet demand, once every carrier is narrowed enough to stay within the satellite's watts."""
    asked_mbps = 0.0
    served_mbps = 0.0
    total_w = 1e-30
    for beam, demand_mbps in enumerate(payload.demand_mbps):
        asked_mbps = asked_mbps + demand_mbps
        total_w = total_w + state[_POWER, beam]
        served_mbps += state[_WIDTH, beam] * payload.modcods.efficiency[int(state[_LEVEL, beam])]
    return asked_mbps - served_mbps * min(payload.power_w / total_w, 1.0) + thrift * total_w


@inner
def _reserve(payload: Payload, state: Floats, beam: int, reserve_mhz: float, price: float) -> None:
    """Set a beam's reserve, and take the level that is best in it at this price."""
    modcods = payload.modcods
    noise = payload.noise_w_per_mhz[beam]
    best_mbps = -math.inf
    interference_w = max(state[_NOISE_INTERFERENCE, beam] - noise * state[_WIDTH, beam], 0.0)
    state[_RESERVE, beam] = reserve_mhz
    state[_DRIFT, beam] = math.inf
    for level in range(len(modcods.cost)):
        driven_mhz = (payload.beam_power_w / modcods.cost[level] - interference_w) / noise
        width_mhz = min(reserve_mhz, payload.demand_mbps[beam] / modcods.efficiency[level], driven_mhz)
        net_mbps = width_mhz * modcods.efficiency[level] - price * modcods.cost[level] * (
            noise * width_mhz + interference_w
        )
        if net_mbps > best_mbps and (width_mhz > 0 or not level):
            state[_LEVEL, beam] = level
            best_mbps = net_mbps


@inner
def _pass_along(payload: Payload, state: Floats, beam: int, side: int, price: float, stream: Ints) -> None:
    """Each next beam takes the rest of the band, until one only gives way or takes what lies unused."""
    while payload.neighbour[beam, side] >= 0:
        rest_mhz = payload.band_mhz - state[_RESERVE, beam]
        beam = payload.neighbour[beam, side]
        beyond = payload.neighbour[beam, side]
        last = beyond < 0 or uniform(stream) < 0.5
        if last and beyond >= 0:
            rest_mhz = min(rest_mhz, payload.band_mhz - state[_WIDTH, beyond])
            state[_RESERVE, beyond] = min(state[_RESERVE, beyond], payload.band_mhz - rest_mhz)
        if rest_mhz != state[_WIDTH, beam]:
            _reserve(payload, state, beam, rest_mhz, price)
        state[_RESERVE, beam] = rest_mhz
        if last:
            return


@inner
def _move(payload: Payload, state: Floats, mbps_a_watt: float, stream: Ints) -> None:
    beam = below(stream, state.shape[1])
    kind = uniform(stream)
    price = mbps_a_watt * uniform(stream) ** 3
    level = min(max(int(state[_LEVEL, beam]) + below(stream, 7) - 3, 0), len(payload.modcods.cost) - 1)
    first = payload.source_start[beam]
    last = payload.source_start[beam + 1]
    if kind < 0.2:  # another level, in the room that there is
        reserve_mhz = room_mhz(payload, state[_WIDTH], beam)
    elif kind < 0.5:  # just the width that meets the demand at that level
        reserve_mhz = payload.demand_mbps[beam] / payload.modcods.efficiency[level]
    elif kind < 0.65 and payload.overlap and last > first:  # just clear of a beam that it hears, or level with it
        other = payload.source[first + below(stream, last - first)]
        alike = payload.colour[other] == payload.colour[beam]
        reserve_mhz = state[_WIDTH, other] if alike else payload.band_mhz - state[_WIDTH, other]
    else:
        reserve_mhz = state[_WIDTH, beam] + payload.band_mhz * (uniform(stream) - 0.5) * 0.003 ** uniform(stream)
    _reserve(payload, state, beam, min(max(reserve_mhz, 0.0), payload.band_mhz), price)
    if kind < 0.5:
        state[_LEVEL, beam] = level
    for side in range(2):
        beside = payload.neighbour[beam, side]
        if kind >= 0.2:
            _pass_along(payload, state, beam, side, price, stream)
        elif beside >= 0:
            state[_RESERVE, beside] = min(state[_RESERVE, beside], payload.band_mhz - reserve_mhz)


@inner
def _copy(source: Floats, target: Floats) -> None:
    for line in range(len(source)):
        for beam in range(source.shape[1]):
            target[line, beam] = source[line, beam]


@inner
def _settled_loss_mbps(
    payload: Payload, loudest: Floats, state: Floats, thrift: float, hopeless_mbps: float, at_points_w: Floats
) -> float:
    """The loss once the state rests. It is infinite if it never does, or is soon too large for easing to make up."""
    for sweep in range(_SWEEPS):  # the beams that were moved go first
        followed = _sweep(payload, loudest, state, _STALE if sweep else 1e100, at_points_w)
        loss_mbps = _loss_mbps(payload, state, thrift)
        if not followed:
            return loss_mbps
        if loss_mbps > hopeless_mbps:
            break
    return math.inf


@kernel
def _anneal(payload: Payload, loudest: Floats, moves: int, stream: Ints) -> Floats:
    state = np.zeros((_ROWS, len(payload.colour)))
    at_points_w = np.empty(POINTS)
    mean_mbps = payload.demand_mbps.mean()
    most_w = payload.beam_power_w
    heat_mbps = _FIRST_HEAT * mean_mbps
    cooling = _COOLING ** (1 / moves)
    thrift = _THRIFT * mean_mbps / most_w
    state[_DRIVEN] = payload.band_mhz
    for beam in range(state.shape[1]):
        _reserve(payload, state, beam, payload.band_mhz / 2, mean_mbps / most_w)
    for _ in range(_LAST_SWEEPS):
        _sweep(payload, loudest, state, _STALE, at_points_w)
    trial = state.copy()
    best = state.copy()
    loss_mbps = _loss_mbps(payload, state, thrift)
    best_mbps = loss_mbps
    for _ in range(moves):
        _copy(state, trial)
        for beam in range(state.shape[1]):
            trial[_DRIVEN, beam] = payload.band_mhz
        _move(payload, trial, mean_mbps / most_w, stream)
        heat_mbps *= cooling
        allowed_mbps = loss_mbps - heat_mbps * math.log(1 - uniform(stream))
        trial_mbps = _settled_loss_mbps(
            payload, loudest, trial, thrift, allowed_mbps + _EASING * mean_mbps, at_points_w
        )
        if trial_mbps < allowed_mbps:
            state, trial = trial, state
            loss_mbps = trial_mbps
            if loss_mbps < best_mbps:
                _copy(state, best)
                best_mbps = loss_mbps
    for _ in range(_LAST_SWEEPS):
        _sweep(payload, loudest, best, -1.0, at_points_w)
    return best


@kernel
def _closing_powers_w(payload: Payload, levels: Ints, width_mhz: Floats) -> Floats:
    power_w = np.zeros(len(levels))
    at_points_w = np.empty(POINTS)
    for _ in range(_LAST_SWEEPS):
        for beam, level in enumerate(levels):
            needed_w = payload.modcods.cost[level] * noise_interference_w(
                payload, power_w, width_mhz, beam, at_points_w
            )
            power_w[beam] = min(needed_w * (1 + 1e-9), 2 * payload.beam_power_w) if width_mhz[beam] > 0 else 0.0
    return power_w


def _exact(payload: Payload, state: Floats) -> Shares:
    """The search's powers are a little stale, so narrow whatever the exact ones put over a limit."""
    width_mhz = state[_WIDTH].copy()
    while True:
        power_w = _closing_powers_w(payload, state[_LEVEL].astype(np.int64), width_mhz)
        excess = np.maximum(power_w / payload.beam_power_w, power_w.sum() / payload.power_w)
        if excess.max() <= 1:
            return Shares(power_w, width_mhz)
        width_mhz = np.where(excess > 1, width_mhz / (excess + 1e-6), width_mhz)


def _best_parts(payload: Payload, tries: list[Shares]) -> Shares:
    """The polarizations share only the satellite's watts, so each may come from the try that served it best."""
    rates_mbps = np.array([np.minimum(links(payload, *shares)[0], payload.demand_mbps) for shares in tries])
    power_w, width_mhz = np.empty((2, len(payload.colour)))
    for polarization in np.unique(payload.polarization):
        beams = payload.polarization == polarization
        best = tries[int(rates_mbps[:, beams].sum(axis=1).argmax())]
        power_w[beams] = best.power_w[beams]
        width_mhz[beams] = best.width_mhz[beams]
    return Shares(power_w, width_mhz)


def allocate(payload: Payload, seed: int, effort: float = 1.0) -> Shares:
    moves = max(int(_MOVES_A_BEAM * len(payload.colour) * effort), 1)
    loudest = payload.heard.max(axis=1, initial=0)
    starts = range(_OVERLAP_STARTS if payload.overlap else _STARTS)
    tries = [_exact(payload, _anneal(payload, loudest, moves, new_stream(seed, start))) for start in starts]
    if (mixed := _best_parts(payload, tries)).power_w.sum() <= payload.power_w:
        return mixed
    return min(tries, key=lambda shares: unmet_mbps(payload, shares))
