"""Power control: each terminal sends just the watts that close its waveform.

A beam's terminals start at the fastest waveforms that their watts allow. While the band has room, those short of
watts step down to slower ones, which carry more with them; if room is still left, all step down and so send less.
A full band is shared as a forward carrier is, and then a full feeder link. A promise keeps the symbols that its
commitment needs in rain. The watts change the interference, so this is repeated, and in the later rounds the
interference that a terminal plans for may only rise. Last, each link that still falls short is mended where it lies.
"""

from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints, grouped
from satra.kernels import inner, kernel
from satra.model.plan import Bursts
from satra.model.search import OBLIGATIONS, MethodOptions, Result, Search, index_chunks
from satra.model.worth import count_below
from satra.physics.modcods import ModcodTable
from satra.rules.return_carriers import lay_carriers, time_share, used_mbaud
from satra.rules.sending import ReturnSide, Uplinks, interference_a_mbaud, noise_a_mbaud, spread_a_mbaud, uplinks_at
from satra.rules.sharing import share_out
from satra.stages.return_power.problem import ReturnPowerProblem, Transmissions

HONOURS = OBLIGATIONS
_FREE_ROUNDS = 3
_MOST_ROUNDS = 7
_MOST_MENDINGS = 5
_MOST_FITTINGS = 12
_LESS_RAIN = 0.7  # a factor on a promise's rain, for each time that it gives some up
_CUSHION = 1.01  # on the noise and interference, so that they need not rise again
_SINGLE = 1 + 3e-7  # more than the rounding to single precision, in which bursts are kept


class Options(MethodOptions):
    pass


class _Asks(NamedTuple):
    """What each listener asks for, and what its watts allow."""

    demand_mbps: Floats
    committed_mbps: Floats
    most_mbaud: Floats  # that its watts close at a cost of 1
    rain_ratio: Floats  # the fade that its commitment is promised through, over the plan's
    promised_mbaud: Floats  # what it holds for that; `_levels` works it out
    least_mbaud: float


class _Sending(NamedTuple):
    """What each listener sends."""

    level: Ints  # -1 while it is silent
    mbaud: Floats
    power_w: Floats


class _Sent(NamedTuple):
    """One step's answer."""

    terminal: Ints
    waveform: Ints
    mbaud: Floats
    power_w: Floats
    beam: Ints
    attenuation_db: Floats
    interference_share: Floats


@inner
def _fastest_level(modcods: ModcodTable, rate_mbps: float, most_mbaud: float, low: int, high: int) -> int:
    """The fastest level from `low` to `high` at which the watts carry this rate, or else that which carries most."""
    best = high
    for level in range(high, low - 1, -1):
        if modcods.efficiency[level] * most_mbaud >= rate_mbps * modcods.cost[level]:
            return level
        if modcods.efficiency[level] * modcods.cost[best] > modcods.efficiency[best] * modcods.cost[level]:
            best = level
    return best


@inner
def _committed_mbaud(modcods: ModcodTable, asks: _Asks, at: int, rain_ratio: float) -> float:
    """The symbols that carry a commitment through this rain, or through the deepest that the watts can."""
    most_mbaud = asks.most_mbaud[at] / rain_ratio
    high = max(count_below(modcods.cost, most_mbaud / asks.least_mbaud) - 1, 0)
    level = _fastest_level(modcods, asks.committed_mbps[at], most_mbaud, 0, high)
    return min(asks.committed_mbps[at] / modcods.efficiency[level], asks.most_mbaud[at] / modcods.cost[level])


@inner
def _reserve(modcods: ModcodTable, asks: _Asks, first: int, end: int, room_mbaud: float) -> None:
    """Write each promise's Mbaud. While they leave the band's commitments no room, the dearest gives up some rain."""
    for at in range(first, end):
        asks.promised_mbaud[at] = _committed_mbaud(modcods, asks, at, asks.rain_ratio[at])
    while True:
        total_mbaud = dearest_mbaud = 0.0
        dearest = -1
        for at in range(first, end):
            total_mbaud += asks.promised_mbaud[at]
            if asks.rain_ratio[at] > 1 and asks.promised_mbaud[at] > dearest_mbaud:
                dearest = at
                dearest_mbaud = asks.promised_mbaud[at]
        if total_mbaud <= room_mbaud or dearest < 0:
            break
        asks.rain_ratio[dearest] = max(asks.rain_ratio[dearest] * _LESS_RAIN, 1.0)
        asks.promised_mbaud[dearest] = _committed_mbaud(modcods, asks, dearest, asks.rain_ratio[dearest])
    for at in range(first, end):
        asks.promised_mbaud[at] *= asks.rain_ratio[at] > 1


@inner
def _ask(
    modcods: ModcodTable, asks: _Asks, first: int, end: int, span: tuple[int, int], level: Ints, mbaud: Floats
) -> float:
    """Write each listener's level, within the span if it can, and its Mbaud. Return their sum."""
    total_mbaud = 0.0
    for at in range(first, end):
        most_mbaud = asks.most_mbaud[at]
        high = min(span[1], count_below(modcods.cost, most_mbaud / asks.least_mbaud) - 1)
        if high >= 0 and asks.demand_mbps[at] > 0:
            if asks.promised_mbaud[at] > 0:  # no faster than its demand needs on the symbols that it holds anyway
                high = min(high, count_below(modcods.efficiency, asks.demand_mbps[at] / asks.promised_mbaud[at]))
            low = min(span[0], _fastest_level(modcods, asks.committed_mbps[at], most_mbaud, 0, high))
            own = _fastest_level(modcods, asks.demand_mbps[at], most_mbaud, low, high)
            closing = count_below(modcods.cost, most_mbaud / asks.promised_mbaud[at] * (1 + 1e-9)) - 1
            level[at] = own = min(own, closing)
            wanted_mbaud = max(asks.demand_mbps[at] / modcods.efficiency[own], asks.promised_mbaud[at])
            mbaud[at] = min(wanted_mbaud, most_mbaud / modcods.cost[own])
            total_mbaud += mbaud[at]
    return total_mbaud


@kernel
def _levels(modcods: ModcodTable, start: Ints, asks: _Asks, band_mbaud: Floats) -> tuple[Ints, Floats, Floats]:
    """Each listener's level, or -1, the Mbaud that it could use, and the part of those that it is owed."""
    level = np.full(len(asks.demand_mbps), -1)
    mbaud = np.zeros(len(level))
    top = len(modcods.cost) - 1
    for band, room_mbaud in enumerate(band_mbaud):
        first = start[band]
        end = start[band + 1]
        _reserve(modcods, asks, first, end, room_mbaud)
        if _ask(modcods, asks, first, end, (0, top), level, mbaud) > room_mbaud:
            low = top
            while _ask(modcods, asks, first, end, (low, top), level, mbaud) < room_mbaud:
                low -= 1
        else:
            high = top
            while high and _ask(modcods, asks, first, end, (0, high - 1), level, mbaud) <= room_mbaud:
                high -= 1
            _ask(modcods, asks, first, end, (0, high), level, mbaud)
    owed_mbaud = np.zeros(len(level))
    for at in np.flatnonzero(mbaud):
        committed_mbaud = asks.committed_mbps[at] / modcods.efficiency[level[at]]
        owed_mbaud[at] = min(max(committed_mbaud, asks.promised_mbaud[at]), mbaud[at])
    return level, mbaud, owed_mbaud


def _landing_share(problem: ReturnPowerProblem, uplinks: Uplinks, rate_mbps: Floats, owed_mbps: Floats) -> Floats:
    """The share of each listener's rate for which its path has room. Commitments come before reserves."""
    on_air = uplinks.coupling.on_air
    backhaul = problem.backhaul.at(on_air.step)
    terminals = problem.side.terminals
    terminal = uplinks.listeners.terminal
    room_mbps = backhaul.capacity_mbps / _SINGLE
    owed_mbps = np.minimum(owed_mbps, rate_mbps)
    committed_mbps = np.minimum(terminals.demand.committed_mbps[terminal] * _SINGLE, owed_mbps)
    share = np.ones(len(rate_mbps))
    for arc in backhaul.path[:, on_air.beam[uplinks.listeners.carrier]]:
        is_oversold = (np.bincount(arc, owed_mbps, len(room_mbps)) > room_mbps)[arc]
        first_mbps = np.where(is_oversold, committed_mbps, owed_mbps)
        members = grouped(arc, len(room_mbps))
        landed_mbps = share_out(*members, rate_mbps, first_mbps, terminals.priority[terminal], room_mbps)
        share = np.minimum(share, landed_mbps / np.maximum(rate_mbps, 1e-300))
    return share


def _as_stored(values: Floats) -> Floats:
    """The carriers follow from the symbol rates, so they are laid from the very figures that a plan keeps."""
    return values.astype(np.float32).astype(float)


def _band_mbaud(side: ReturnSide, uplinks: Uplinks) -> Floats:
    return np.asarray(uplinks.coupling.on_air.slots * side.system.spectrum.slot_mbaud)


def _overflow_mbaud(side: ReturnSide, uplinks: Uplinks, mbaud: Floats) -> Floats:
    """How far each band's carriers reach beyond it. Those of bursts need more room than their mean rates."""
    band_mbaud = _band_mbaud(side, uplinks)
    if side.hops:
        return np.zeros(len(band_mbaud))
    return np.maximum(used_mbaud(lay_carriers(uplinks.listeners.start, mbaud, side.least_mbaud)) - band_mbaud, 0)


def _fastest_within(modcods: ModcodTable, asks: _Asks, mbaud: Floats) -> Ints:
    """Each listener's fastest level that closes over these Mbaud, and carries no more than its demand.

    A commitment takes the slow waveform that gets most from its watts, which is no use in too narrow a band.
    """
    closing = np.searchsorted(modcods.cost, asks.most_mbaud / np.maximum(mbaud, asks.least_mbaud))
    needed = np.searchsorted(modcods.efficiency, asks.demand_mbps / np.maximum(mbaud, 1e-30))
    return np.minimum(closing, needed) - 1


def _divided(problem: ReturnPowerProblem, uplinks: Uplinks, a_mbaud: Floats, room_mbaud: Floats) -> _Sending:
    """Divide the bands, given each listener's noise and interference. A band's room is cut until its carriers fit.

    The cut is written into `room_mbaud`, so it lasts for the later rounds.
    """
    side = problem.side
    system, terminals, beams = side[:3]
    modcods = system.modcods
    on_air = uplinks.coupling.on_air
    listeners = uplinks.listeners
    terminal = listeners.terminal
    beam = on_air.beam[listeners.carrier]
    w_a_mbaud = uplinks.loss_km2() * a_mbaud
    rain_ratio = beams.wants.rain_ratio
    asks = _Asks(
        demand_mbps=terminals.demand.at_mbps(on_air.step)[terminal] * _SINGLE,
        committed_mbps=terminals.demand.committed_at_mbps(on_air.step)[terminal] * _SINGLE,
        most_mbaud=terminals.transmit_w[terminal] / _SINGLE**2 / np.maximum(w_a_mbaud, 1e-200),
        rain_ratio=rain_ratio[beam, on_air.step] if rain_ratio.size else np.ones(len(terminal)),
        promised_mbaud=np.zeros(len(terminal)),
        least_mbaud=side.least_mbaud,
    )
    priority = terminals.priority[terminal]
    for attempt in range(_MOST_FITTINGS):
        level, wanted_mbaud, owed_mbaud = _levels(modcods, listeners.start, asks, room_mbaud)
        mbaud = share_out(listeners.start, np.arange(len(level)), wanted_mbaud, owed_mbaud, priority, room_mbaud)
        level = np.where(mbaud < owed_mbaud, np.maximum(level, _fastest_within(modcods, asks, mbaud)), level)
        efficiency = modcods.efficiency[level]
        mbaud = _as_stored(mbaud * _landing_share(problem, uplinks, mbaud * efficiency, owed_mbaud * efficiency))
        over_mbaud = _overflow_mbaud(side, uplinks, mbaud)
        if not over_mbaud.any():
            break
        used = np.minimum(np.add.reduceat(mbaud, listeners.start[:-1]), room_mbaud)
        cut_mbaud = np.minimum(over_mbaud + attempt * side.least_mbaud / 8, used / 2)
        room_mbaud[over_mbaud > 0] = (used - cut_mbaud)[over_mbaud > 0]
    return _Sending(np.where(mbaud > 0, level, -1), mbaud, mbaud * modcods.cost[level] * w_a_mbaud)


def _w_a_mbaud(side: ReturnSide, uplinks: Uplinks, mbaud: Floats, power_w: Floats) -> Floats:
    """The watts that make one Mbaud of each listener arrive as strong as its noise and interference."""
    unwanted = interference_a_mbaud(side, uplinks, mbaud, power_w)
    return np.asarray(uplinks.loss_km2() * (noise_a_mbaud(side.system) + unwanted))


def _mended(side: ReturnSide, uplinks: Uplinks, sending: _Sending) -> _Sending:
    """A link that falls short takes more watts, or else fewer symbols. That hardly moves the other carriers."""
    level, mbaud, power_w = sending
    cost = side.system.modcods.cost[level]
    most_w = side.terminals.transmit_w[uplinks.listeners.terminal] / _SINGLE
    for _ in range(_MOST_MENDINGS):
        w_a_mbaud = cost * _w_a_mbaud(side, uplinks, mbaud, power_w)
        short = mbaud * w_a_mbaud > power_w
        if not short.any():
            break
        closing_mbaud = np.maximum(most_w / np.maximum(_CUSHION * w_a_mbaud, 1e-200), side.least_mbaud * _SINGLE)
        mbaud = np.where(short, _as_stored(np.minimum(mbaud, closing_mbaud)), mbaud)
        most_mean_w = most_w * time_share(mbaud, side.least_mbaud)
        power_w = np.where(short, np.minimum(_CUSHION * mbaud * w_a_mbaud, most_mean_w), power_w)
    return _Sending(level, mbaud, power_w)


def _closed(side: ReturnSide, uplinks: Uplinks, sending: _Sending) -> _Sending:
    """Each link at a waveform that closes, inside its band. One that has none falls silent, which moves the others."""
    cost = side.system.modcods.cost
    level, mbaud, power_w = sending
    band = uplinks.listeners.carrier
    while True:
        needed_w = mbaud * _w_a_mbaud(side, uplinks, mbaud, power_w)
        afforded = np.divide(power_w, needed_w, out=np.zeros(len(level)), where=needed_w > 0)
        level = np.minimum(level, np.searchsorted(cost, afforded * (1 + 1e-9), "right") - 1)
        for full in np.flatnonzero(_overflow_mbaud(side, uplinks, mbaud)):
            level[np.flatnonzero((band == full) & (mbaud > 0))[-1]] = -1
        if not mbaud[level < 0].any():
            return _Sending(level, mbaud, power_w)
        mbaud = mbaud * (level >= 0)
        power_w = power_w * (level >= 0)


def _solve_step(problem: ReturnPowerProblem, step: int) -> _Sent:
    side = problem.side
    uplinks = uplinks_at(side, problem.bands, step)
    noise = noise_a_mbaud(side.system)
    planned = np.full(len(uplinks.listeners.terminal), noise)
    room_mbaud = _band_mbaud(side, uplinks) / _SINGLE
    for attempt in range(_MOST_ROUNDS):
        sending = _divided(problem, uplinks, planned, room_mbaud)
        met = noise + interference_a_mbaud(side, uplinks, sending.mbaud, sending.power_w)
        short = met > planned
        if not short.any():
            break
        planned = np.where(short | (attempt < _FREE_ROUNDS), met * _CUSHION, planned)
    level, mbaud, power_w = _closed(side, uplinks, _mended(side, uplinks, sending))
    return _Sent(
        terminal=uplinks.listeners.terminal.astype(np.int32),
        waveform=np.where(level >= 0, side.system.modcods.modcod[level], -1).astype(np.int8),
        mbaud=mbaud.astype(np.float32),
        power_w=power_w.astype(np.float32),
        beam=uplinks.coupling.on_air.beam,
        attenuation_db=uplinks.coupling.attenuation_db,
        interference_share=1 - noise / (noise + spread_a_mbaud(uplinks, power_w)),
    )


def _solve_steps(problem: ReturnPowerProblem, steps: Ints) -> list[_Sent]:
    return [_solve_step(problem, step) for step in steps.tolist()]


def solve(problem: ReturnPowerProblem, options: Options, search: Search[Transmissions]) -> Result[Transmissions]:
    shape = len(problem.side.terminals.gain), problem.side.system.sky.steps
    bursts = Bursts(*np.zeros((2, *shape), np.float32))
    whole = Transmissions(np.full(shape, -1, np.int8), bursts, *np.zeros((2, *problem.bands.slots.shape)))
    busy = np.flatnonzero(((problem.side.schedule.satellite >= 0) & (problem.bands.slots > 0)).any(axis=0))
    chunks = search.map(_solve_steps, problem, [busy[at] for at in index_chunks(len(busy))])
    for step, sent in zip(busy, (sent for chunk in chunks for sent in chunk), strict=True):
        whole.waveform[sent.terminal, step] = sent.waveform
        bursts.mbaud[sent.terminal, step] = sent.mbaud
        bursts.power_w[sent.terminal, step] = sent.power_w
        whole.attenuation_db[sent.beam, step] = sent.attenuation_db
        whole.interference_share[sent.beam, step] = sent.interference_share
    return Result(whole, {"mean_power_w": round(float(bursts.power_w.sum(dtype=float)) / bursts.power_w.shape[1], 1)})
