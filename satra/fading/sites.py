"""Where the rain is drawn: at the gateways, at the beams' centres, and along the tracks of the beams that move.

The sites are those of the whole horizon, so the rain does not depend on how that is cut into slices.
"""

from typing import NamedTuple

import numpy as np

from satra.arrays import Ints, grouped
from satra.fading.field import RainField, build_field
from satra.geometry.earth import ground_km, lat_lon_deg
from satra.geometry.tracks import active_edges
from satra.model.beams import Placement
from satra.model.following import centre_tracks, members_of
from satra.model.instance import Instance

_TRACK_CELL_KM = 10.0  # the places along tracks within such a cube have the same rain


class RainSites(NamedTuple):
    """The field, and which of its sites each place is. The gateways of a feeder are the first."""

    field: RainField
    of_beam: Ints
    of_track: Ints  # by beam that holds a mover, and edge


def rain_sites(instance: Instance, placement: Placement) -> RainSites:
    beams = len(placement.number)
    centre_km = ground_km(placement.lat_deg, placement.lon_deg)
    members = members_of(instance.terminals, *grouped(placement.beam, beams - len(placement.gateways)))
    centres = centre_tracks(centre_km, placement.tracks, members)
    is_active = active_edges(centres.movers_active)
    standing_km, passed_km = (ground_km(*lat_lon_deg(km)) for km in (centre_km, centres.km[is_active]))
    _, example, cell = np.unique(passed_km // _TRACK_CELL_KM, axis=0, return_index=True, return_inverse=True)
    feeder = instance.during(range(1)).feeder
    gateways_km = feeder.site_km if feeder else np.zeros((0, 3))
    of_track = np.zeros(is_active.shape, np.int64)
    of_track[is_active] = len(gateways_km) + beams + cell.ravel()
    field = build_field(np.concatenate([gateways_km, standing_km, passed_km[example]]))
    return RainSites(field, len(gateways_km) + np.arange(beams), of_track)
