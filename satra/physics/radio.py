"""The terms of one direction's link budget that are the same in every fleet."""

from typing import Any, NamedTuple

from satra.geometry.earth import sin_elevation, zenith
from satra.geometry.vectors import Vector
from satra.kernels import inner
from satra.physics.noise import noise_w, sky_noise_k, transmittance

LIGHT_KM_GHZ = 299_792.458e-9
_LEAST_COSINE = 1e-3


class Radio(NamedTuple):
    receiver_k: float
    hears_sky: bool  # a terminal does; a satellite faces the warm Earth, which is in its G/T
    noise_mbaud: float  # noise is counted over this bandwidth, which is a slot's
    gain_km2: float  # a satellite's gain, less losses, times (wavelength / 4 pi) squared
    terminal_scan_exponent: float  # a terminal's gain falls as this power of the sine of the elevation
    adapts: bool  # each terminal of a beam takes the MODCOD that closes for it


@inner
def terminal_scan_gain(radio: Radio, satellite: Vector, site: Vector) -> float:
    """The share of its gain that a terminal keeps toward its satellite. It changes the noise, not the C/I."""
    if not radio.terminal_scan_exponent:
        return 1.0
    return max(sin_elevation(site, zenith(site), satellite), _LEAST_COSINE) ** radio.terminal_scan_exponent


@inner
def slot_noise_w_per_km2(radio: Radio, attenuation_db: Any) -> Any:
    """The watts that make a one-slot carrier as strong as its noise, times a terminal's gain and spread."""
    noise_k = radio.receiver_k + radio.hears_sky * sky_noise_k(attenuation_db)
    return noise_w(noise_k, radio.noise_mbaud) / (radio.gain_km2 * transmittance(attenuation_db))
