"""Gives each gateway beams of its own, sized by the traffic of the user beams nearest to it."""

import numpy as np

from satra.geometry.earth import ground_km
from satra.model.beams import Placement, build_beams, gateway_traffic_mbps
from satra.model.estimates import USUAL_EFFICIENCY
from satra.model.instance import Instance

_PARTS_A_POLARIZATION = 2  # a beam is at most this share of the spectrum, so that it can be packed
_MOST_SATELLITES = 2  # more beams than two satellites' spectrum would only stay dark


def with_gateway_beams(instance: Instance, users: Placement) -> Placement:
    """The new beams have no number yet. A placement that has such beams stays as it is."""
    if instance.gateways is None or users.gateways:
        return users
    radio = instance.system().radio
    beams = build_beams(instance.system(), instance.terminals, users)
    lat_deg = instance.gateways.lat.to_numpy()
    lon_deg = instance.gateways.lon.to_numpy()
    peak_mbps = gateway_traffic_mbps(beams.centre_km, beams.demand_mbps, ground_km(lat_deg, lon_deg)).max(axis=1)
    beam_mbps = max(radio.slots // _PARTS_A_POLARIZATION, 1) * radio.slot_mbaud * USUAL_EFFICIENCY
    most_beams = _MOST_SATELLITES * _PARTS_A_POLARIZATION * radio.polarizations
    gateway = np.repeat(np.arange(len(lat_deg)), np.minimum(np.ceil(peak_mbps / beam_mbps), most_beams).astype(int))
    return Placement(
        lat_deg=np.concatenate([users.lat_deg, lat_deg[gateway]]),
        lon_deg=np.concatenate([users.lon_deg, lon_deg[gateway]]),
        number=np.concatenate([users.number, np.full(len(gateway), -1)]),
        beam=users.beam,
        gateways=tuple(instance.gateways.id.to_numpy()[gateway]),
        gateway_gain=instance.gateway_gain,
    )
