"""Limits on a carrier's power flux density at the ground."""

import math

import numpy as np

from satra.arrays import Floats
from satra.geometry.arc import is_geostationary
from satra.geometry.vectors import Vector, cos_apart, dot
from satra.kernels import inner, kernel
from satra.physics.antenna import beam_gain
from satra.physics.radio import Radio, carrier_ghz

# A table of limits has a row each: band, orbit, reference bandwidth, and the limit at low and at high arrival angles.
FROM_GHZ, TO_GHZ, ORBIT, REFERENCE_MHZ, LOW_DBW_M2, HIGH_DBW_M2 = range(6)
ANY_ORBIT = 0
GEOSTATIONARY = 1
MOVING = 2
_POINTS_A_CONE = 16
_CONES = 3


def article_21_limits(moving_satellites: int) -> Floats:
    """The fixed-satellite rows of table 21-4 that could be confirmed. Region 1's row is applied everywhere."""
    count = moving_satellites
    crowding_db = 0 if count <= 50 else 5 * (count - 50) / 119 if count <= 288 else (count + 402) / 69
    return np.array(
        [
            (10.7, 11.7, GEOSTATIONARY, 0.004, -150, -140),
            (10.7, 11.7, MOVING, 1, -126, -116),
            (11.7, 12.5, MOVING, 1, -124, -114),
            (17.7, 19.3, GEOSTATIONARY, 1, -115, -105),
            (17.7, 19.3, MOVING, 1, -115 - crowding_db, -105),
            (19.3, 19.7, ANY_ORBIT, 1, -115, -105),
        ]
    )


@inner
def _most_eirp_w(radio: Radio, limit: Floats, satellite: Vector, centre: Vector) -> float:
    """At the beam's centre, in the reference bandwidth.

    The limit falls toward the horizon, so the worst place may lie off the centre. It lies in the plane of the
    beam and the nadir, which is scanned, on a sphere through the centre.
    """
    orbit_km = math.sqrt(dot(satellite, satellite))
    earth_km = math.sqrt(dot(centre, centre))
    aim_rad = math.acos(min(cos_apart(satellite, centre, (0.0, 0.0, 0.0)), 1.0))
    limb_rad = math.asin(min(earth_km / orbit_km, 1.0))
    most_w = math.inf
    for point in range(-_POINTS_A_CONE, _CONES * _POINTS_A_CONE + 2):
        from_nadir_rad = min(aim_rad + radio.half_cone_rad * point / _POINTS_A_CONE, limb_rad)
        if point > _CONES * _POINTS_A_CONE:  # the limit has a corner at 5°, which an even scan would miss
            from_nadir_rad = math.asin(math.sin(limb_rad) * math.cos(math.radians(5)))
        arrival_rad = math.acos(min(abs(math.sin(from_nadir_rad)) * orbit_km / earth_km, 1.0))
        range_km = orbit_km * math.cos(from_nadir_rad) - earth_km * math.sin(arrival_rad)
        rise = min(max((math.degrees(arrival_rad) - 5) / 20, 0.0), 1.0)
        allowed_w_m2 = 10 ** ((limit[LOW_DBW_M2] + rise * (limit[HIGH_DBW_M2] - limit[LOW_DBW_M2])) / 10)
        gain = beam_gain(radio.pattern, radio.pattern_points_a_sine, math.cos(from_nadir_rad - aim_rad))
        most_w = min(most_w, allowed_w_m2 * 4e6 * math.pi * range_km**2 / max(gain, 1e-12))
    return most_w / max(math.cos(aim_rad), 1e-3) ** radio.satellite_scan_exponent


@kernel
def flux_limited_power_w(
    radio: Radio, limits: Floats, satellite: Vector, centre: Vector, first_slot: int, slots: int
) -> float:
    """The most that a carrier, flat over its symbol rate, may radiate from here. Infinite if no limit applies."""
    most_w = math.inf
    orbit = GEOSTATIONARY if is_geostationary(satellite) else MOVING
    low_ghz = carrier_ghz(radio, first_slot, 0)
    high_ghz = carrier_ghz(radio, first_slot + slots, 0)
    for limit in limits:
        overlaps = low_ghz < limit[TO_GHZ] - 1e-9 and limit[FROM_GHZ] + 1e-9 < high_ghz
        if overlaps and (limit[ORBIT] == ANY_ORBIT or limit[ORBIT] == orbit):
            references = max(slots * radio.slot_mbaud / limit[REFERENCE_MHZ], 1.0)
            most_w = min(most_w, _most_eirp_w(radio, limit, satellite, centre) * references / radio.peak_gain)
    return most_w
