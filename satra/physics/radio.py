"""The payload, the spectrum and the terminals' receivers as numbers, and what reaches a site of a beam."""

from typing import NamedTuple

from satra.arrays import Floats
from satra.geometry.earth import sin_elevation, zenith
from satra.geometry.vectors import Vector, cos_apart, distance_squared
from satra.kernels import inner
from satra.physics.antenna import beam_gain

LIGHT_KM_GHZ = 299_792.458e-9
_LEAST_COSINE = 1e-3


class Radio(NamedTuple):
    start_ghz: float
    slot_ghz: float
    slots: int
    reuses: int
    polarizations: int
    slot_mbaud: float  # the symbol rate of one slot
    half_cone_rad: float
    separation_rad: float
    beam_power_w: float
    max_beams: int
    receiver_k: float
    hears_sky: bool  # a terminal does; a satellite faces the warm Earth, which is in its G/T
    adapts: bool  # each terminal of a beam takes the MODCOD that closes for it
    peak_gain: float
    gain_km2: float  # the satellite's gain, less losses, times (wavelength / 4 pi) squared
    pattern: Floats
    pattern_points_a_sine: float
    satellite_scan_exponent: float  # gain falls as this power of the cosine of the angle from nadir
    terminal_scan_exponent: float  # the same, from the zenith


@inner
def carrier_ghz(radio: Radio, first_slot: float, slots: float) -> float:
    return radio.start_ghz + (first_slot + slots / 2) * radio.slot_ghz


@inner
def spread_per_km2(radio: Radio, satellite: Vector, centre: Vector, site: Vector) -> float:
    """What reaches `site` of a beam pointed at `centre`: the pattern over the square of the range."""
    gain = beam_gain(radio.pattern, radio.pattern_points_a_sine, cos_apart(satellite, centre, site))
    if radio.satellite_scan_exponent:
        gain *= max(cos_apart(satellite, centre, (0.0, 0.0, 0.0)), _LEAST_COSINE) ** radio.satellite_scan_exponent
    return gain / distance_squared(satellite, site)


@inner
def terminal_scan_gain(radio: Radio, satellite: Vector, site: Vector) -> float:
    """The share of its gain that a terminal keeps toward its satellite. It changes the noise, not the C/I."""
    if not radio.terminal_scan_exponent:
        return 1.0
    return max(sin_elevation(site, zenith(site), satellite), _LEAST_COSINE) ** radio.terminal_scan_exponent
