"""Beams that are added after a method has placed its own have the number -1 until the plan numbers them."""

import numpy as np

from satra.arrays import Floats
from satra.model.beams import Placement


def with_new_beams(placement: Placement, lat_deg: Floats, lon_deg: Floats) -> Placement:
    return placement._replace(
        lat_deg=np.append(placement.lat_deg, lat_deg),
        lon_deg=np.append(placement.lon_deg, lon_deg),
        number=np.append(placement.number, np.full(len(lat_deg), -1)),
    )
