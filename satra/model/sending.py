"""The return link: the plan's beams as the terminals send into them, and what the satellites hear.

A path has the same gain both ways. So the forward link's `Coupling` serves, in the return band, read backward.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from satra.arrays import Floats, Ints
from satra.errors import InputError
from satra.kernels import kernel
from satra.model.adaptive import Listeners, listeners_of
from satra.model.beams import Beams, beam_demand_mbps, beam_totals, member_shares, on_air_worth_mbps
from satra.model.coupling import Coupling, couple, whole_bands
from satra.model.instance import RETURN, Instance, Senders, climate_at
from satra.model.landing import landing_schedule
from satra.model.plan import Bands, Plan, Schedule, climate_sites_deg
from satra.model.system import System
from satra.model.worth import marginal_worth
from satra.physics.atmosphere import Climate
from satra.physics.noise import slot_noise_w_per_km2, transmittance


class ReturnSide(NamedTuple):
    system: System
    senders: Senders
    beams: Beams  # with the return demand, and the dishes' gains in the return band
    climate: Climate
    schedule: Schedule  # of the beams that have something to send, and a route for it


def return_side(instance: Instance, plan: Plan) -> ReturnSide:
    senders = instance.senders
    if senders is None:
        raise InputError("return_link: the scenario has none")
    system = instance.system(RETURN)
    terminals = senders.terminals
    placement = plan.placement
    terminal = plan.beams.member_terminal
    demand_mbps, committed_mbps = beam_demand_mbps(terminals, placement)
    on_air_mbps = on_air_worth_mbps(terminals) * marginal_worth(terminals.fairness)
    arc_slots = system.regulation.arc_slots
    allowed = np.stack([np.ones_like(arc_slots), ~arc_slots])
    beams = plan.beams._replace(
        demand_mbps=demand_mbps,
        committed_mbps=committed_mbps,
        on_air_mbps=on_air_mbps * beam_totals(placement, terminals.priority * (terminals.demand_mbps > 0)),
        member_gain=np.append(terminals.gain, 1.0)[terminal],
        member_share=member_shares(terminals, placement, terminal),
        slot_set=(~plan.beams.avoids_arc & arc_slots.any()).astype(np.int64),
        slots_allowed=np.repeat(allowed[:, None], system.radio.polarizations, axis=1),
    )
    climate = climate_at(instance.scenario, *climate_sites_deg(placement, beams), RETURN)
    serving = np.where(demand_mbps.any(axis=1, keepdims=True), landing_schedule(plan).satellite, -1).astype(np.int32)
    return ReturnSide(system, senders, beams, climate, Schedule(serving))


class Uplinks(NamedTuple):
    """One step's return bands. Power is counted as it arrives: watts sent, less the fade, over the path loss."""

    coupling: Coupling
    listeners: Listeners
    path_loss_km2: Floats  # by listener, at its worst
    leak_start: Ints  # by listener
    leak_band: Ints  # the other bands that it reaches
    leak: Floats  # what a watt above the weather adds to each Mbaud there

    def loss_km2(self) -> Floats:
        """By listener, with the fade."""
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
    return Uplinks(coupling, listeners, path_loss_km2, *_leaks(coupling, listeners, side.system.radio.slot_mbaud))


def noise_a_mbaud(system: System) -> float:
    """At the satellite, as arriving power."""
    return float(slot_noise_w_per_km2(system.radio, 0.0) / system.radio.slot_mbaud)


def interference_a_mbaud(uplinks: Uplinks, power_w: Floats) -> Floats:
    """By band, as arriving power, when the listeners send these watts."""
    bands = len(uplinks.coupling.on_air.beam)
    above_w = power_w * transmittance(uplinks.coupling.attenuation_db)[uplinks.listeners.carrier]
    leaks = csr_array((uplinks.leak, uplinks.leak_band, uplinks.leak_start), shape=(len(power_w), bands))
    return np.asarray(above_w @ leaks)
