"""What a receiver hears whatever the plan: its own noise, a fading sky's, and the fixed interference."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from satra.kernels import inner

BOLTZMANN_J_K = 1.380649e-23
_SKY_K = 275.0
_NEPERS_A_DB = math.log(10) / 10


@inner
def transmittance(attenuation_db: Any) -> Any:
    """The share of a signal that a fade lets through. Python may pass an array."""
    return np.exp(-_NEPERS_A_DB * attenuation_db)


@inner
def sky_noise_k(attenuation_db: Any) -> Any:
    """The atmosphere radiates as much as it absorbs."""
    return _SKY_K * (1 - transmittance(attenuation_db))


@inner
def noise_w(noise_k: float, mbaud: float) -> float:
    return BOLTZMANN_J_K * noise_k * mbaud * 1e6


def fixed_share(c_over_i_db: Iterable[float]) -> float:
    """The fixed C/I terms together, as a share of the carrier."""
    return float(sum(10 ** (-term_db / 10) for term_db in c_over_i_db))
