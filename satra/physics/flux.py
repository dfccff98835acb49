"""Limits on a carrier's power flux density at the ground."""

import math

from satra.arrays import Floats
from satra.geometry.arc import is_geostationary
from satra.geometry.vectors import Vector, cos_apart, dot
from satra.kernels import inner, kernel
from satra.physics.antenna import beam_gain
from satra.physics.payloads import Payload, Payloads, payload_of
from satra.physics.spectrum import Spectrum, carrier_ghz

# A table of limits has a row each: band, orbit, reference bandwidth, and the limit at low and at high arrival angles.
FROM_GHZ, TO_GHZ, ORBIT, REFERENCE_MHZ, LOW_DBW_M2, HIGH_DBW_M2 = range(6)
ANY_ORBIT = 0
GEOSTATIONARY = 1
MOVING = 2
Carrier = tuple[int, int, int]  # its satellite, first slot and slots
_POINTS_A_CONE = 16
_CONES = 3
_LOW_ARRIVAL_DEG = 5.0  # the limit's two corners
_HIGH_ARRIVAL_DEG = 25.0
_LOBES_POINTS = 4096  # of the pattern's table: no lobe is higher than the highest within this many points before it


@inner
def _view(satellite: Vector, centre: Vector) -> tuple[float, float, float]:
    """The radii of the orbit and of a sphere through the centre, in km, and the beam's angle from nadir."""
    aim_rad = math.acos(min(cos_apart(satellite, centre, (0.0, 0.0, 0.0)), 1.0))
    return math.sqrt(dot(satellite, satellite)), math.sqrt(dot(centre, centre)), aim_rad


@inner
def _from_nadir_rad(orbit_km: float, earth_km: float, arrival_deg: float) -> float:
    return math.asin(math.sin(math.asin(min(earth_km / orbit_km, 1.0))) * math.cos(math.radians(arrival_deg)))


@inner
def _eirp_toward_w(limit: Floats, orbit_km: float, earth_km: float, from_nadir_rad: float) -> float:
    """What reaches the limit in this direction, in the reference bandwidth."""
    arrival_rad = math.acos(min(abs(math.sin(from_nadir_rad)) * orbit_km / earth_km, 1.0))
    range_km = orbit_km * math.cos(from_nadir_rad) - earth_km * math.sin(arrival_rad)
    rise = min(max((math.degrees(arrival_rad) - _LOW_ARRIVAL_DEG) / (_HIGH_ARRIVAL_DEG - _LOW_ARRIVAL_DEG), 0.0), 1.0)
    allowed_w_m2 = 10 ** ((limit[LOW_DBW_M2] + rise * (limit[HIGH_DBW_M2] - limit[LOW_DBW_M2])) / 10)
    return allowed_w_m2 * 4e6 * math.pi * range_km**2


@inner
def _scan_gain(payload: Payload, aim_rad: float) -> float:
    return max(math.cos(aim_rad), 1e-3) ** payload.scan_exponent


@inner
def _most_eirp_w(payload: Payload, pattern: Floats, limit: Floats, satellite: Vector, centre: Vector) -> float:
    """The most EIRP at the beam's centre, in the reference bandwidth.

    The limit falls toward the horizon, so the worst place may lie off the centre. It lies in the plane of the
    beam and the nadir, which is scanned, on a sphere through the centre.
    """
    orbit_km, earth_km, aim_rad = _view(satellite, centre)
    limb_rad = math.asin(min(earth_km / orbit_km, 1.0))
    flat_rad = _from_nadir_rad(orbit_km, earth_km, _HIGH_ARRIVAL_DEG)  # nearer to nadir, the limit is the same

    def toward(from_nadir_rad: float) -> float:
        gain = beam_gain(pattern, payload.pattern_points_a_sine, math.cos(from_nadir_rad - aim_rad))
        return _eirp_toward_w(limit, orbit_km, earth_km, from_nadir_rad) / max(gain, 1e-12)

    most_w = toward(_from_nadir_rad(orbit_km, earth_km, _LOW_ARRIVAL_DEG))  # an even scan would miss the corner
    for point in range(1, _CONES * _POINTS_A_CONE + 1):
        from_nadir_rad = min(aim_rad + payload.half_cone_rad * point / _POINTS_A_CONE, limb_rad)
        if from_nadir_rad > flat_rad:  # else it is farther and fainter than the centre, under the same limit
            most_w = min(most_w, toward(from_nadir_rad))
    flat_w = math.inf
    for point in range(0, -_POINTS_A_CONE - 1, -1):
        from_nadir_rad = min(aim_rad + payload.half_cone_rad * point / _POINTS_A_CONE, limb_rad)
        here_w = toward(from_nadir_rad)
        if here_w > flat_w:  # under one limit the flux has one peak, which is now behind
            break
        most_w = min(most_w, here_w)
        if from_nadir_rad <= flat_rad and aim_rad - payload.half_cone_rad >= -flat_rad:
            flat_w = here_w
    return most_w / _scan_gain(payload, aim_rad)


@inner
def _highest_gain(payload: Payload, pattern: Floats, near_rad: float, far_rad: float) -> float:
    """The highest gain between two angles off axis."""
    points_a_sine = payload.pattern_points_a_sine
    gain = max(
        beam_gain(pattern, points_a_sine, math.cos(near_rad)), beam_gain(pattern, points_a_sine, math.cos(far_rad))
    )
    first = math.ceil(math.sin(near_rad) * points_a_sine)
    last = int(math.sin(min(far_rad, math.pi / 2)) * points_a_sine)
    for point in range(first, min(last + 1, first + _LOBES_POINTS, len(pattern))):
        gain = max(gain, pattern[point])
    return max(gain, 1e-12)


@inner
def _swept_eirp_w(
    payload: Payload, pattern: Floats, limit: Floats, before: Vector, after: Vector, centre: Vector
) -> float:
    """The most EIRP for the highest lobe that crosses the limit's stricter corner on the way."""
    arrival_deg = _LOW_ARRIVAL_DEG if limit[LOW_DBW_M2] <= limit[HIGH_DBW_M2] else _HIGH_ARRIVAL_DEG
    most_w = math.inf
    least_off_rad = math.inf
    most_off_rad = -math.inf
    for satellite in (before, after):
        orbit_km, earth_km, aim_rad = _view(satellite, centre)
        corner_rad = _from_nadir_rad(orbit_km, earth_km, arrival_deg)
        most_w = min(most_w, _eirp_toward_w(limit, orbit_km, earth_km, corner_rad) / _scan_gain(payload, aim_rad))
        least_off_rad = min(least_off_rad, corner_rad - aim_rad)
        most_off_rad = max(most_off_rad, corner_rad - aim_rad)
    turned_rad = math.acos(min(cos_apart(centre, before, after), 1.0))  # the beam may pass nearer to nadir in between
    near_rad = max(least_off_rad, -most_off_rad, 0.0)
    return most_w / _highest_gain(payload, pattern, near_rad, max(most_off_rad + turned_rad / 2, -least_off_rad))


@inner
def _references(spectrum: Spectrum, limit: Floats, satellite: Vector, carrier: Carrier) -> float:
    """Over how many of the limit's reference bandwidths the carrier is spread; 0 if the limit does not apply."""
    _, first_slot, slots = carrier
    orbit = GEOSTATIONARY if is_geostationary(satellite) else MOVING
    low_ghz = carrier_ghz(spectrum, first_slot, 0)
    high_ghz = carrier_ghz(spectrum, first_slot + slots, 0)
    overlaps = low_ghz < limit[TO_GHZ] - 1e-9 and limit[FROM_GHZ] + 1e-9 < high_ghz
    if overlaps and (limit[ORBIT] == ANY_ORBIT or limit[ORBIT] == orbit):
        return max(slots * spectrum.slot_mbaud / limit[REFERENCE_MHZ], 1.0)
    return 0.0


@kernel
def flux_limited_power_w(
    spectrum: Spectrum, payloads: Payloads, limits: Floats, carrier: Carrier, satellite: Vector, centre: Vector
) -> float:
    """The most that a carrier, flat over its symbol rate, may radiate from here. Infinite if no limit applies."""
    payload = payload_of(payloads, carrier[0])
    most_w = math.inf
    for limit in limits:
        references = _references(spectrum, limit, satellite, carrier)
        if references > 0:
            eirp_w = _most_eirp_w(payload, payloads.pattern, limit, satellite, centre)
            most_w = min(most_w, eirp_w * references / payload.peak_gain)
    return most_w


@kernel
def sweep_limited_power_w(
    spectrum: Spectrum,
    payloads: Payloads,
    limits: Floats,
    carrier: Carrier,
    before: Vector,
    after: Vector,
    centre: Vector,
) -> float:
    """What `flux_limited_power_w` can dip to between two near positions, though it is higher at both.

    Where a limit is steep, a side lobe binds as it crosses the limit's corner, and that takes only seconds.
    """
    payload = payload_of(payloads, carrier[0])
    most_w = math.inf
    for limit in limits:
        references = _references(spectrum, limit, after, carrier)
        if references > 0:
            eirp_w = _swept_eirp_w(payload, payloads.pattern, limit, before, after, centre)
            most_w = min(most_w, eirp_w * references / payload.peak_gain)
    return most_w
