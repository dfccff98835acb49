"""What gateways add to any placement: beams of their own, or with feeder links a gateway in common for each beam."""

import numpy as np
import pandas as pd

from satra.arrays import Ints, grouped
from satra.geometry.earth import ground_km
from satra.model.aiming import build_beams, gateway_traffic_mbps
from satra.model.beams import Placement
from satra.model.estimates import USUAL_EFFICIENCY
from satra.model.instance import Instance
from satra.stages.placement.common.new_beams import with_new_beams

_PARTS_A_POLARIZATION = 2  # a beam is at most this share of the spectrum, so that it can be packed
_MOST_SATELLITES = 2  # more beams than two satellites' spectrum would only stay dark


def _with_gateway_beams(instance: Instance, table: pd.DataFrame, users: Placement) -> Placement:
    """Each gateway gets beams in the users' band, sized by the traffic of the user beams nearest to it."""
    spectrum = instance.system().spectrum
    beams = build_beams(instance.system(), instance.terminals, users)
    lat_deg = table.lat.to_numpy()
    lon_deg = table.lon.to_numpy()
    peak_mbps = gateway_traffic_mbps(beams.centre_km, beams.wants.demand_mbps, ground_km(lat_deg, lon_deg)).max(axis=1)
    beam_mbps = max(spectrum.slots // _PARTS_A_POLARIZATION, 1) * spectrum.slot_mbaud * USUAL_EFFICIENCY
    most_beams = _MOST_SATELLITES * _PARTS_A_POLARIZATION * spectrum.polarizations
    gateway = np.repeat(np.arange(len(lat_deg)), np.minimum(np.ceil(peak_mbps / beam_mbps), most_beams).astype(int))
    placement = with_new_beams(users, lat_deg[gateway], lon_deg[gateway])
    return placement._replace(gateways=tuple(table.id.to_numpy()[gateway]), gateway_gain=instance.gateway_gain)


def _split_by_gateways(allowed: Ints, placement: Placement) -> Placement:
    """Terminals that have no gateway in common with the rest of their beam get another, on the same centre."""
    start, member = grouped(placement.beam, len(placement.number))
    common = np.bitwise_and.reduceat(allowed[member], start[:-1]) if len(member) else allowed[:0]
    beam = placement.beam.copy()
    copied: list[int] = []
    for one in np.flatnonzero(~common.any(axis=1)).tolist():
        left = {one: allowed[member[start[one]]]}  # by part: the gateways that its terminals still share
        for terminal in member[start[one] : start[one + 1]]:
            new = len(placement.number) + len(copied)
            part = next((part for part, shared in left.items() if (shared & allowed[terminal]).any()), new)
            if part == new:
                copied.append(one)
            left[part] = left.get(part, allowed[terminal]) & allowed[terminal]
            beam[terminal] = part
    return with_new_beams(placement, placement.lat_deg[copied], placement.lon_deg[copied])._replace(beam=beam)


def for_gateways(instance: Instance, placement: Placement) -> Placement:
    """The placement with the beams that the gateways need. One that has them stays as it is."""
    if instance.feeder:
        return _split_by_gateways(instance.terminals.gateways, placement)
    if instance.gateways is None or placement.gateways:
        return placement
    return _with_gateway_beams(instance, instance.gateways, placement)
