"""The flux limits of Radio Regulations Article 21, which tighten near the horizon as a system grows."""

import math

import numpy as np

from satra.arrays import Floats
from satra.geometry.earth import MEAN_RADIUS_KM
from satra.kernels import kernel
from satra.physics.flux import ANY_ORBIT, GEOSTATIONARY, MOVING

_PLACES = 4000
INSTANTS = 8  # of the horizon, at which the satellites in view are counted


def _even_zeniths(count: int) -> Floats:
    """A golden spiral from pole to pole. The poles are in it, since polar shells crowd there."""
    z = np.linspace(-1, 1, count)
    equatorial = np.sqrt(1 - z**2) * np.exp(1j * np.pi * (3 - math.sqrt(5)) * np.arange(count))
    return np.stack([equatorial.real, equatorial.imag, z], -1)


@kernel
def _most_above(zeniths: Floats, x_km: Floats, y_km: Floats, z_km: Floats) -> int:
    most = 0
    for up in zeniths:
        count = 0
        for at in range(len(x_km)):
            count += up[0] * x_km[at] + up[1] * y_km[at] + up[2] * z_km[at] > MEAN_RADIUS_KM
        most = max(most, count)
    return most


def most_in_view(positions_km: Floats) -> int:
    """The most satellites above one place's horizon at once. Positions are by time, satellite and axis."""
    zeniths = _even_zeniths(_PLACES)
    return max(_most_above(zeniths, *now_km.T.copy()) for now_km in positions_km)


def crowding_db(moving_km: Floats) -> float:
    """Table 21-4's X, from the positions of the non-geostationary satellites by time, satellite and axis."""
    count = moving_km.shape[1]
    if count <= 288:
        return 5 * max(count - 50, 0) / 119
    if count < 1000:
        return (count + 402) / 69
    in_view_db = 10 * math.log10(max(most_in_view(moving_km), 1))
    return max(20.3, in_view_db) if count <= 6000 else in_view_db + 1


def article_21_limits(moving_km: Floats) -> Floats:
    """The fixed-satellite rows of table 21-4 that could be confirmed. Region 1's row is applied everywhere."""
    return np.array(
        [
            (10.7, 11.7, GEOSTATIONARY, 0.004, -150, -140),
            (10.7, 11.7, MOVING, 1, -126, -116),
            (11.7, 12.5, MOVING, 1, -124, -114),
            (17.7, 19.3, GEOSTATIONARY, 1, -115, -105),
            (17.7, 19.3, MOVING, 1, -115 - crowding_db(moving_km), -105),
            (19.3, 19.7, ANY_ORBIT, 1, -115, -105),
        ]
    )
