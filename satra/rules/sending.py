"""The return link: the plan's beams as the terminals send into them, and what the satellites hear.

A path has the same gain both ways. So the forward link's `Coupling` serves, in the return band, read backward.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from satra.arrays import Floats, Ints, grouped
from satra.errors import InputError
from satra.kernels import kernel
from satra.model.beams import Beams
from satra.model.directions import RETURN
from satra.model.instance import Instance
from satra.model.plan import Bands, Plan, Schedule
from satra.model.system import System
from satra.model.terminals import Terminals
from satra.physics.atmosphere import Climate
from satra.physics.noise import transmittance
from satra.physics.radio import slot_noise_w_per_km2
from satra.physics.spectrum import overlap
from satra.rules.adaptive import Listeners, listeners_of
from satra.rules.backhaul import landing_schedule
from satra.rules.coupling import Coupling, couple, whole_bands
from satra.rules.return_carriers import ReturnCarriers, lay_carriers


class ReturnSide(NamedTuple):
    system: System
    terminals: Terminals
    beams: Beams
    climate: Climate
    schedule: Schedule  # of the beams that have something to send, and a route for it
    least_mbaud: float
    hops: bool


def return_side(instance: Instance, plan: Plan) -> ReturnSide:
    if RETURN not in instance.directions:
        raise InputError("return_link: the scenario has none")
    given = instance.directions[RETURN]
    own = plan.directions[RETURN]
    sends = own.beams.wants.demand_mbps.any(axis=1, keepdims=True)
    schedule = Schedule(np.where(sends, landing_schedule(plan).satellite, -1).astype(np.int32))
    system = instance.system(RETURN)
    return ReturnSide(system, given.terminals, own.beams, own.climate, schedule, given.least_mbaud, given.hops)


class Uplinks(NamedTuple):
    """One step's return bands. Power is counted as it arrives: watts sent, less the fade, over the path loss."""

    coupling: Coupling
    listeners: Listeners
    path_loss_km2: Floats  # by listener, at its worst
    leak_start: Ints  # by listener
    leak_band: Ints  # the other bands that it reaches
    leak: Floats  # what a watt above the weather adds to each Mbaud there

    def loss_km2(self) -> Floats:
        """Each listener's loss, with the fade."""
        return np.asarray(self.path_loss_km2 / transmittance(self.coupling.attenuation_db)[self.listeners.carrier])


@kernel
def _leaks(coupling: Coupling, listeners: Listeners, slot_mbaud: float) -> tuple[Ints, Ints, Floats]:
    paths = coupling.paths
    start = np.zeros(len(listeners.carrier) + 1, np.int64)
    for listener, own in enumerate(listeners.carrier):
        start[listener + 1] = start[listener] + paths.source_start[own + 1] - paths.source_start[own]
    band = np.empty(start[-1], np.int32)
    leak = np.zeros(start[-1], np.float32)
    for listener, own in enumerate(listeners.carrier):
        first = paths.source_start[own]
        sources = paths.source_start[own + 1] - first
        for at in range(sources):
            band[start[listener] + at] = paths.source[first + at]
        for receiver in range(listeners.receiver_start[listener], listeners.receiver_start[listener + 1]):
            entry = paths.block_start[own] + (receiver - paths.receiver_start[own]) * sources
            spread_km2 = paths.path_loss_km2[receiver] * coupling.on_air.slots[own] * slot_mbaud
            for at in range(sources if spread_km2 else 0):
                arriving = paths.heard[entry + at] * coupling.share[first + at] / spread_km2
                leak[start[listener] + at] = max(leak[start[listener] + at], arriving)
    return start, band, leak


def uplinks_at(side: ReturnSide, bands: Bands, step: int) -> Uplinks:
    coupling = couple(side.system, side.beams, side.climate, whole_bands(side.system, side.schedule, bands, step))
    listeners = listeners_of(side.beams, coupling)
    path_loss_km2 = np.maximum.reduceat(coupling.paths.path_loss_km2, listeners.receiver_start[:-1])
    return Uplinks(coupling, listeners, path_loss_km2, *_leaks(coupling, listeners, side.system.spectrum.slot_mbaud))


def noise_a_mbaud(system: System) -> float:
    """The noise in one Mbaud at the satellite, as arriving power."""
    return float(slot_noise_w_per_km2(system.radio, 0.0) / system.spectrum.slot_mbaud)


def _above_w(uplinks: Uplinks, power_w: Floats) -> Floats:
    """What is left of each listener's watts above the weather."""
    return np.asarray(power_w * transmittance(uplinks.coupling.attenuation_db)[uplinks.listeners.carrier])


def spread_a_mbaud(uplinks: Uplinks, power_w: Floats) -> Floats:
    """The interference in each band, as arriving power, if each listener's watts were spread evenly over its own."""
    bands = len(uplinks.coupling.on_air.beam)
    leaks = csr_array((uplinks.leak, uplinks.leak_band, uplinks.leak_start), shape=(len(power_w), bands))
    return np.asarray(_above_w(uplinks, power_w) @ leaks)


@kernel
def _between_carriers(
    uplinks: Uplinks, carriers: ReturnCarriers, start: Ints, sender: Ints, w_a_mbaud: Floats, slot_mbaud: float
) -> Floats:
    """The interference on each carrier, as arriving power. `sender` lists its listeners from its `start`.

    Bursts are not in step from beam to beam, so a shared carrier counts as always sent by its loudest terminal.
    """
    on_air = uplinks.coupling.on_air
    paths = uplinks.coupling.paths
    unwanted = np.zeros(len(carriers.low_mbaud))
    for own in range(len(on_air.beam)):
        for at in range(paths.source_start[own + 1] - paths.source_start[own]):
            entry = paths.source_start[own] + at
            other = paths.source[entry]
            unspread = on_air.slots[own] * slot_mbaud / uplinks.coupling.share[entry]
            shift_mbaud = (on_air.first_slot[own] - on_air.first_slot[other]) * slot_mbaud
            first = carriers.start[other]
            end = carriers.start[other + 1]
            for carrier in range(carriers.start[own], carriers.start[own + 1]):
                low_mbaud = carriers.low_mbaud[carrier] + shift_mbaud
                high_mbaud = carriers.high_mbaud[carrier] + shift_mbaud
                loudest = 0.0
                for nth in range(start[carrier], start[carrier + 1]):
                    listener = sender[nth]
                    loudest = max(loudest, w_a_mbaud[listener] * uplinks.leak[uplinks.leak_start[listener] + at])
                while first < end and carriers.high_mbaud[first] <= low_mbaud:
                    first += 1
                victim = first
                while victim < end and carriers.low_mbaud[victim] < high_mbaud:
                    shared = overlap(low_mbaud, high_mbaud, carriers.low_mbaud[victim], carriers.high_mbaud[victim])
                    unwanted[victim] += loudest * unspread * shared
                    victim += 1
    return unwanted


def on_carriers_a_mbaud(side: ReturnSide, uplinks: Uplinks, mbaud: Floats, power_w: Floats) -> Floats:
    """Each listener's interference, as arriving power, from the carriers that overlap its own; 0 if they hop."""
    if side.hops:
        return np.zeros(len(mbaud))
    mbaud = mbaud.astype(float)
    carriers = lay_carriers(uplinks.listeners.start, mbaud, side.least_mbaud)
    senders = grouped(carriers.of_sender, len(carriers.low_mbaud))
    w_a_mbaud = _above_w(uplinks, power_w) / np.maximum(mbaud, 1e-300)
    unwanted = _between_carriers(uplinks, carriers, *senders, w_a_mbaud, side.system.spectrum.slot_mbaud)
    return np.asarray(np.append(unwanted / (carriers.high_mbaud - carriers.low_mbaud), 0.0)[carriers.of_sender])


def interference_a_mbaud(side: ReturnSide, uplinks: Uplinks, mbaud: Floats, power_w: Floats) -> Floats:
    """Each listener's interference: a link must close where its carrier lies, and also against its band's mean."""
    spread = spread_a_mbaud(uplinks, power_w)[uplinks.listeners.carrier]
    return np.asarray(np.maximum(spread, on_carriers_a_mbaud(side, uplinks, mbaud, power_w)))
