"""Power control: each terminal sends just the watts that close its waveform.

A beam's terminals start at the fastest waveforms that their watts allow. While the band has room, those short of
watts step down to slower ones, which carry more with them; if room is still left, all step down and so send less.
A full band is shared as a forward carrier is. The watts change the interference, so this is repeated, and in the
later rounds the interference that a band plans for may only rise. Last, a full feeder link is shared out.
"""

from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints, grouped
from satra.kernels import inner, kernel
from satra.model.plan import Bursts
from satra.model.search import OBLIGATIONS, MethodOptions, Result, Search, index_chunks
from satra.model.sending import Uplinks, interference_a_mbaud, noise_a_mbaud, uplinks_at
from satra.model.sharing import share_out
from satra.model.worth import count_below
from satra.physics.modcods import ModcodTable
from satra.return_power.problem import ReturnPowerProblem

HONOURS = OBLIGATIONS
_FREE_ROUNDS = 3
_MOST_ROUNDS = 10
_CUSHION = 1.01  # on the noise and interference, so that they need not rise again
_SINGLE = 1 + 3e-7  # more than the rounding to single precision, in which bursts are kept


class Options(MethodOptions):
    pass


class _Asks(NamedTuple):
    """By listener."""

    demand_mbps: Floats
    committed_mbps: Floats
    most_mbaud: Floats  # that its watts close at a cost of 1
    least_mbaud: float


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
    """From `low` to `high`, the fastest at which the watts carry this rate, or else that at which they carry most."""
    best = high
    for level in range(high, low - 1, -1):
        if modcods.efficiency[level] * most_mbaud >= rate_mbps * modcods.cost[level]:
            return level
        if modcods.efficiency[level] * modcods.cost[best] > modcods.efficiency[best] * modcods.cost[level]:
            best = level
    return best


@inner
def _ask(
    modcods: ModcodTable, asks: _Asks, first: int, end: int, span: tuple[int, int], level: Ints, mbaud: Floats
) -> float:
    """Write each listener's level, within the span if it can, and its Mbaud. Returns those together."""
    total_mbaud = 0.0
    for at in range(first, end):
        most_mbaud = asks.most_mbaud[at]
        high = min(span[1], count_below(modcods.cost, most_mbaud / asks.least_mbaud) - 1)
        if high >= 0 and asks.demand_mbps[at] > 0:
            low = min(span[0], _fastest_level(modcods, asks.committed_mbps[at], most_mbaud, 0, high))
            level[at] = own = _fastest_level(modcods, asks.demand_mbps[at], most_mbaud, low, high)
            mbaud[at] = min(asks.demand_mbps[at] / modcods.efficiency[own], most_mbaud / modcods.cost[own])
            total_mbaud += mbaud[at]
    return total_mbaud


@kernel
def _levels(modcods: ModcodTable, start: Ints, asks: _Asks, band_mbaud: Floats) -> tuple[Ints, Floats]:
    """By listener: its level, or -1, and the Mbaud that it could use."""
    level = np.full(len(asks.demand_mbps), -1)
    mbaud = np.zeros(len(level))
    top = len(modcods.cost) - 1
    for band, room_mbaud in enumerate(band_mbaud):
        first = start[band]
        end = start[band + 1]
        if _ask(modcods, asks, first, end, (0, top), level, mbaud) > room_mbaud:
            low = top
            while _ask(modcods, asks, first, end, (low, top), level, mbaud) < room_mbaud:
                low -= 1
        else:
            high = top
            while high and _ask(modcods, asks, first, end, (0, high - 1), level, mbaud) <= room_mbaud:
                high -= 1
            _ask(modcods, asks, first, end, (0, high), level, mbaud)
    return level, mbaud


def _divided(problem: ReturnPowerProblem, uplinks: Uplinks, a_mbaud: Floats) -> tuple[Ints, Floats, Floats]:
    """By listener: level, Mbaud and watts, against this noise and interference in each band."""
    system, senders = problem.side[:2]
    modcods = system.modcods
    on_air = uplinks.coupling.on_air
    listeners = uplinks.listeners
    terminal = listeners.terminal
    w_a_mbaud = uplinks.loss_km2() * a_mbaud[listeners.carrier]
    asks = _Asks(
        demand_mbps=senders.terminals.demand_at_mbps(on_air.step)[terminal] * _SINGLE,
        committed_mbps=senders.terminals.committed_at_mbps(on_air.step)[terminal] * _SINGLE,
        most_mbaud=senders.transmit_w[terminal] / _SINGLE / np.maximum(w_a_mbaud, 1e-200),
        least_mbaud=senders.least_mbaud,
    )
    band_mbaud = on_air.slots * system.radio.slot_mbaud / _SINGLE
    level, wanted_mbaud = _levels(modcods, listeners.start, asks, band_mbaud)
    committed_mbaud = np.minimum(asks.committed_mbps / modcods.efficiency[level], wanted_mbaud)
    priority = senders.terminals.priority[terminal]
    mbaud = share_out(listeners.start, np.arange(len(level)), wanted_mbaud, committed_mbaud, priority, band_mbaud)
    return level, mbaud, mbaud * modcods.cost[level] * w_a_mbaud


def _landing_share(problem: ReturnPowerProblem, uplinks: Uplinks, rate_mbps: Floats) -> Floats | float:
    """By listener: the share of its rate for which its feeder link has room."""
    if problem.gateway is None:
        return 1.0
    on_air = uplinks.coupling.on_air
    terminals = problem.side.senders.terminals
    terminal = uplinks.listeners.terminal
    links, link = np.unique(on_air.satellite << 32 | problem.gateway[on_air.beam, on_air.step], return_inverse=True)
    members = grouped(link[uplinks.listeners.carrier], len(links))
    committed_mbps = np.minimum(terminals.committed_mbps[terminal] * _SINGLE, rate_mbps)
    room_mbps = np.full(len(links), problem.link_mbps / _SINGLE)
    landed_mbps = share_out(*members, rate_mbps, committed_mbps, terminals.priority[terminal], room_mbps)
    return landed_mbps / np.maximum(rate_mbps, 1e-300)


def _solve_step(problem: ReturnPowerProblem, step: int) -> _Sent:
    modcods = problem.side.system.modcods
    uplinks = uplinks_at(problem.side, problem.bands, step)
    coupling = uplinks.coupling
    noise = noise_a_mbaud(problem.side.system)
    planned = np.full(len(coupling.on_air.beam), noise)
    for attempt in range(_MOST_ROUNDS):
        level, mbaud, power_w = _divided(problem, uplinks, planned)
        met = noise + interference_a_mbaud(uplinks, power_w)
        short = met > planned
        if not short.any() or attempt == _MOST_ROUNDS - 1:
            break
        planned = np.where(short | (attempt < _FREE_ROUNDS), met * _CUSHION, planned)
    # Where the rounds have not settled, the same watts close over fewer symbols.
    mbaud = mbaud * np.minimum(planned / met, 1.0)[uplinks.listeners.carrier]
    senders = problem.side.senders
    slowest_w = senders.least_mbaud * modcods.cost[level] * uplinks.loss_km2() * met[uplinks.listeners.carrier]
    level[slowest_w > senders.transmit_w[uplinks.listeners.terminal]] = -1  # too few for its modem
    share = _landing_share(problem, uplinks, mbaud * modcods.efficiency[level])
    return _Sent(
        terminal=uplinks.listeners.terminal.astype(np.int32),
        waveform=np.where(level >= 0, modcods.modcod[level], -1).astype(np.int8),
        mbaud=(mbaud * share).astype(np.float32),
        power_w=(power_w * share).astype(np.float32),
        beam=coupling.on_air.beam,
        attenuation_db=coupling.attenuation_db,
        interference_share=1 - noise / met,
    )


def _solve_steps(problem: ReturnPowerProblem, steps: Ints) -> list[_Sent]:
    return [_solve_step(problem, step) for step in steps.tolist()]


def solve(problem: ReturnPowerProblem, options: Options, search: Search[Bursts]) -> Result[Bursts]:
    bursts = problem.silence()
    busy = np.flatnonzero(((problem.side.schedule.satellite >= 0) & (problem.bands.slots > 0)).any(axis=0))
    chunks = search.map(_solve_steps, problem, [busy[at] for at in index_chunks(len(busy))])
    for step, sent in zip(busy, (sent for chunk in chunks for sent in chunk), strict=True):
        bursts.waveform[sent.terminal, step] = sent.waveform
        bursts.mbaud[sent.terminal, step] = sent.mbaud
        bursts.power_w[sent.terminal, step] = sent.power_w
        bursts.attenuation_db[sent.beam, step] = sent.attenuation_db
        bursts.interference_share[sent.beam, step] = sent.interference_share
    return Result(bursts, {"mean_power_w": round(float(bursts.power_w.sum(dtype=float)) / bursts.power_w.shape[1], 1)})
