"""The payload, the spectrum and the terminals' receivers as numbers, and the noise of a link."""

from typing import NamedTuple

from satra.arrays import Floats
from satra.geometry.earth import sin_elevation, zenith
from satra.geometry.vectors import Vector, cos_apart, distance_squared
from satra.kernels import inner
from satra.physics.antenna import beam_gain

BOLTZMANN_J_K = 1.380649e-23
SKY_K = 275.0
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


@inner
def slot_noise_w_per_km2(radio: Radio, attenuation_db: float) -> float:
    """Divided by a terminal's gain and spread, the watts that make a one-slot carrier as strong as its noise."""
    passed = 10 ** (-attenuation_db / 10)
    noise_k = radio.receiver_k + SKY_K * (1 - passed)
    return BOLTZMANN_J_K * noise_k * radio.slot_mbaud * 1e6 / (radio.gain_km2 * passed)
