"""The payload, the spectrum and the terminals' receivers as numbers, and what reaches a site of a beam."""

from typing import NamedTuple

import numpy as np

from satra.arrays import Floats
from satra.geometry.earth import sin_elevation, zenith
from satra.geometry.vectors import Vector, cos_apart, distance_squared, dot, minus, row, unit
from satra.kernels import inner, kernel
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
def _satellite_scan_gain(radio: Radio, satellite: Vector, centre: Vector) -> float:
    if not radio.satellite_scan_exponent:
        return 1.0
    return max(cos_apart(satellite, centre, (0.0, 0.0, 0.0)), _LEAST_COSINE) ** radio.satellite_scan_exponent


@inner
def spread_per_km2(radio: Radio, satellite: Vector, centre: Vector, site: Vector) -> float:
    """What reaches `site` of a beam pointed at `centre`: the pattern over the square of the range."""
    gain = beam_gain(radio.pattern, radio.pattern_points_a_sine, cos_apart(satellite, centre, site))
    return gain * _satellite_scan_gain(radio, satellite, centre) / distance_squared(satellite, site)


@kernel
def beam_axes(radio: Radio, satellite_km: Floats, centre_km: Floats) -> Floats:
    """By beam: the unit vector from its satellite to its centre, and the share of its gain that it keeps there."""
    axes = np.empty((len(centre_km), 4))
    for beam in range(len(axes)):
        satellite = row(satellite_km, beam)
        centre = row(centre_km, beam)
        axes[beam, 0], axes[beam, 1], axes[beam, 2] = unit(minus(centre, satellite))
        axes[beam, 3] = _satellite_scan_gain(radio, satellite, centre)
    return axes


@inner
def gain_toward(radio: Radio, axes: Floats, beam: int, direction: Vector) -> float:
    """`spread_per_km2` less the range. It is quicker where one site hears many beams of one satellite."""
    return beam_gain(radio.pattern, radio.pattern_points_a_sine, dot(row(axes, beam), direction)) * axes[beam, 3]


@inner
def terminal_scan_gain(radio: Radio, satellite: Vector, site: Vector) -> float:
    """The share of its gain that a terminal keeps toward its satellite. It changes the noise, not the C/I."""
    if not radio.terminal_scan_exponent:
        return 1.0
    return max(sin_elevation(site, zenith(site), satellite), _LEAST_COSINE) ** radio.terminal_scan_exponent
