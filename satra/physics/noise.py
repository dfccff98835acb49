"""Thermal noise: the receiver's own, and what a fading sky adds."""

from typing import Any

from satra.kernels import inner
from satra.physics.radio import Radio

BOLTZMANN_J_K = 1.380649e-23
_SKY_K = 275.0


@inner
def transmittance(attenuation_db: Any) -> Any:
    """The share of a signal that a fade lets through. Python may pass an array."""
    return 10 ** (-attenuation_db / 10)


@inner
def sky_noise_k(attenuation_db: Any) -> Any:
    """The atmosphere radiates as much as it absorbs."""
    return _SKY_K * (1 - transmittance(attenuation_db))


@inner
def noise_w(noise_k: float, mbaud: float) -> float:
    return BOLTZMANN_J_K * noise_k * mbaud * 1e6


@inner
def slot_noise_w_per_km2(radio: Radio, attenuation_db: Any) -> Any:
    """Divided by a terminal's gain and spread, the watts that make a one-slot carrier as strong as its noise."""
    noise_k = radio.receiver_k + radio.hears_sky * sky_noise_k(attenuation_db)
    return noise_w(noise_k, radio.slot_mbaud) / (radio.gain_km2 * transmittance(attenuation_db))
