"""Adaptive coding: a carrier is shared in time, and each of its terminals takes the MODCOD that closes for it."""

from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints, counted_ranges, offsets
from satra.kernels import kernel
from satra.model.beams import Beams
from satra.model.plan import Carriers
from satra.model.system import System
from satra.rules.coupling import Coupling, Paths, carriers_at


class Listeners(NamedTuple):
    """The terminals of one step's carriers, carrier after carrier. One that is not active has no path loss."""

    start: Ints  # by carrier
    carrier: Ints
    terminal: Ints  # -1 for a gateway
    share: Floats  # of its beam's mean demand
    receiver_start: Ints  # its receivers in the paths: each end of the step, for each of its members


def listeners_of(beams: Beams, coupling: Coupling) -> Listeners:
    beam = coupling.on_air.beam
    members = beams.member_start[beam + 1] - beams.member_start[beam]
    member = counted_ranges(beams.member_start[beam], members)
    carrier = np.repeat(np.arange(len(beam)), members)
    terminal = beams.member_terminal[member]
    first = np.flatnonzero((np.diff(terminal, prepend=-2) != 0) | (terminal < 0))
    return Listeners(
        start=offsets(np.bincount(carrier[first], minlength=len(beam))),
        carrier=carrier[first],
        terminal=terminal[first],
        share=np.add.reduceat(beams.member_share[member], first),
        receiver_start=2 * np.append(first, len(member)),
    )


@kernel
def listener_links_w(coupling: Coupling, listeners: Listeners, radiated_w: Floats) -> Floats:
    """Each listener's noise and interference at its worst receiver, in watts of its own carrier."""
    paths = coupling.paths
    worst_w = np.zeros(len(listeners.terminal))
    source_w = np.empty(len(radiated_w))
    for carrier in range(len(radiated_w)):
        first = paths.source_start[carrier]
        sources = paths.source_start[carrier + 1] - first
        for at in range(sources):
            source_w[at] = radiated_w[paths.source[first + at]] * coupling.share[first + at]
        entry = paths.block_start[carrier]
        for listener in range(listeners.start[carrier], listeners.start[carrier + 1]):
            for receiver in range(listeners.receiver_start[listener], listeners.receiver_start[listener + 1]):
                total_w = coupling.noise_w_per_km2[carrier] * paths.path_loss_km2[receiver]
                for at in range(sources):
                    total_w += paths.heard[entry + at] * source_w[at]
                worst_w[listener] = max(worst_w[listener], total_w)
                entry += sources
    return worst_w


@kernel
def mean_paths(paths: Paths, beams: Beams, beam: Ints) -> Paths:
    """With one receiver for each carrier and end of the step: the mean that `link_gain_per_km2` takes."""
    count = len(beam)
    path_loss_km2 = np.zeros(2 * count)
    heard = np.zeros(2 * len(paths.source), np.float32)
    for carrier in range(count):
        first = paths.receiver_start[carrier]
        sources = paths.source_start[carrier + 1] - paths.source_start[carrier]
        for end in range(2):
            mean = 2 * paths.source_start[carrier] + end * sources
            roots = shares = 0.0
            for nth in range(end, paths.receiver_start[carrier + 1] - first, 2):
                share = beams.member_share[beams.member_start[beam[carrier]] + nth // 2]
                root = share * np.sqrt(paths.path_loss_km2[first + nth])
                roots += root
                shares += share * (root > 0)
                for at in range(sources):
                    heard[mean + at] += root * paths.heard[paths.block_start[carrier] + nth * sources + at]
            path_loss_km2[2 * carrier + end] = (roots / shares) ** 2
            for at in range(sources):
                heard[mean + at] /= roots
    return Paths(
        2 * np.arange(count + 1), path_loss_km2, paths.source_start, paths.source, 2 * paths.source_start, heard
    )


class Adapted(NamedTuple):
    """One step's carriers, and the terminals on the air."""

    carriers: Carriers  # their rates are for the mean mix of demand, until the time is shared out
    terminal: Ints
    modcod: Ints


def adapt(system: System, beams: Beams, coupling: Coupling, power_w: Floats) -> Adapted:
    """A carrier that closes for none of its terminals is switched off."""
    modcods = system.modcods
    listeners = listeners_of(beams, coupling)
    links_w = listener_links_w(coupling, listeners, power_w)
    afforded = np.divide(power_w[listeners.carrier], links_w, out=np.zeros(len(links_w)), where=links_w > 0)
    level = np.searchsorted(modcods.cost, afforded * (1 + 1e-9), "right") - 1
    closes = level >= 0
    worst = np.minimum.reduceat(np.where(closes, level, len(modcods.cost)), listeners.start[:-1])
    carriers = carriers_at(system, coupling, power_w, np.where(worst < len(modcods.cost), worst, -1))
    shares = np.add.reduceat(listeners.share * closes, listeners.start[:-1])
    symbols = np.add.reduceat(listeners.share * closes / modcods.efficiency[level], listeners.start[:-1])
    rate_mbps = carriers.slots * system.spectrum.slot_mbaud * shares / np.maximum(symbols, 1e-300)
    heard = closes & (listeners.terminal >= 0)
    return Adapted(
        carriers._replace(rate_mbps=rate_mbps),
        listeners.terminal[heard].astype(np.int32),
        modcods.modcod[level[heard]].astype(np.int8),
    )
