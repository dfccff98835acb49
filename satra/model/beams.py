"""What placement decides, and the beams that the later stages take."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from satra.arrays import Bools, Floats, Ints, grouped
from satra.geometry.earth import ground_km
from satra.model.system import System, Terminals

USER, GATEWAY = 0, 1
KINDS = ("user", "gateway")
ON_AIR_WORTH = 0.6  # of the mean terminal's demand, for each terminal that has any carrier at all


class Placement(NamedTuple):
    lat_deg: Floats  # by beam
    lon_deg: Floats
    number: Ints  # lasts from plan to plan; everywhere else a beam is known by its index
    beam: Ints  # by terminal: its beam's index, or -1


class Beams(NamedTuple):
    number: Ints
    kind: Ints
    centre_km: Floats
    radius_km: Floats  # to the farthest member
    demand_mbps: Floats  # by beam and step
    weight: Floats  # what one Mbps served is worth
    on_air_mbps: Floats  # what it is worth to have any carrier
    member_start: Ints
    member_km: Floats  # the points that the link must close for, beam after beam
    member_gain: Floats
    satellite_set: Ints  # by beam: its row of `satellites_allowed`
    satellites_allowed: Bools  # by set and satellite
    slot_set: Ints  # by beam: its row of `slots_allowed`
    slots_allowed: Bools  # by set, polarization and slot


def on_air_worth_mbps(terminals: Terminals) -> float:
    return ON_AIR_WORTH * max(float(terminals.demand_mbps.mean()), 1e-3)


def build_beams(system: System, terminals: Terminals, placement: Placement) -> Beams:
    count = len(placement.number)
    start, member = grouped(placement.beam, count)
    owner, centre_km = placement.beam[member], ground_km(placement.lat_deg, placement.lon_deg)
    radius_km = np.zeros(count)
    np.maximum.at(radius_km, owner, np.linalg.norm(terminals.site_km[member] - centre_km[owner], axis=1))
    holds = csr_array((np.ones(len(member)), member, start), shape=(count, len(placement.beam)))
    return Beams(
        number=placement.number,
        kind=np.full(count, USER),
        centre_km=centre_km,
        radius_km=radius_km,
        demand_mbps=np.repeat((holds @ terminals.demand_mbps)[:, None], system.sky.steps, axis=1),
        weight=np.ones(count),
        on_air_mbps=on_air_worth_mbps(terminals) * np.diff(start),
        member_start=start,
        member_km=terminals.site_km[member],
        member_gain=terminals.gain[member],
        satellite_set=np.zeros(count, np.int64),
        satellites_allowed=np.ones((1, len(system.sky.sin_mask)), bool),
        slot_set=np.zeros(count, np.int64),
        slots_allowed=np.ones((1, system.radio.polarizations, system.radio.slots), bool),
    )
