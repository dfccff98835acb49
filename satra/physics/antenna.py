"""Antenna patterns, as power relative to the boresight."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import jv

from satra.arrays import Floats, as_offset
from satra.kernels import inner

_U_AT_HALF_POWER = 2.07123
_POINTS_A_UNIT = 256
_MOST_U = 400.0  # beyond it the pattern is under -80 dB
_APERTURE_EFFICIENCY = 0.65
_FAINT_DB = 100.0


@lru_cache(maxsize=16)
def beam_pattern_table(half_cone_deg: float) -> tuple[Floats, float]:
    """The tapered-aperture pattern, evenly spaced in the sine of the angle, and the points to a unit of sine."""
    u_at_horizon = _U_AT_HALF_POWER / math.sin(math.radians(half_cone_deg))
    u = np.arange(int(min(u_at_horizon, _MOST_U) * _POINTS_A_UNIT) + 3) / _POINTS_A_UNIT
    u[0] = 1e-6
    return (jv(1, u) / (2 * u) + 36 * jv(3, u) / u**3) ** 2, u_at_horizon * _POINTS_A_UNIT


def beam_gains(half_cone_deg: float, off_axis_deg: Floats | float) -> Floats:
    """`beam_gain` for callers outside kernels."""
    table, points_a_sine = beam_pattern_table(half_cone_deg)
    return np.asarray(np.interp(np.sin(np.radians(off_axis_deg)) * points_a_sine, np.arange(len(table)), table))


@inner
def pattern_place(table: Floats, points_a_sine: float, cos_off_axis: float) -> float:
    """Where in the pattern's table an angle lies."""
    sine = math.sqrt(max(1.0 - max(cos_off_axis, 0.0) ** 2, 0.0))
    return min(sine * points_a_sine, len(table) - 2.0)


@inner
def pattern_at(table: Floats, place: float) -> float:
    index = int(place)
    below = table[as_offset(index)]
    return float(below + (place - index) * (table[as_offset(index + 1)] - below))


@inner
def beam_gain(table: Floats, points_a_sine: float, cos_off_axis: float) -> float:
    return pattern_at(table, pattern_place(table, points_a_sine, cos_off_axis))


@inner
def _acos(cosine: float) -> float:
    """Abramowitz and Stegun's 4.4.46. It is within 2e-8, and the library's would be a third of all interference."""
    x = min(abs(cosine), 1.0)
    high = ((-0.0012624911 * x + 0.0066700901) * x - 0.0170881256) * x + 0.0308918810
    angle_rad = math.sqrt(1 - x) * (
        (((high * x - 0.0501743046) * x + 0.0889789874) * x - 0.2145988016) * x + 1.5707963050
    )
    return angle_rad if cosine >= 0 else math.pi - angle_rad


@inner
def terminal_lobes(peak_gain: float, cos_off_axis: float) -> tuple[float, float]:
    """The envelope 32 - 25 log(angle) dBi with its floor of -10 dBi, and how far down the parabolic main lobe is."""
    angle_deg = math.degrees(_acos(cos_off_axis))
    beyond_deg = max(angle_deg, 1.0)
    envelope = max(10**3.2 / (beyond_deg**2 * math.sqrt(beyond_deg)), 0.1) * (1 / peak_gain)
    return envelope, 12 / 31000 * angle_deg**2 * peak_gain


@inner
def higher_lobe(envelope: float, lobe_db: float) -> float:
    return min(max(math.exp(-math.log(10) / 10 * lobe_db) if lobe_db < _FAINT_DB else 0.0, envelope), 1.0)


@inner
def terminal_gain(peak_gain: float, cos_off_axis: float) -> float:
    envelope, lobe_db = terminal_lobes(peak_gain, cos_off_axis)
    return higher_lobe(envelope, lobe_db)


def dish_diameter_m(gain_dbi: Any, frequency_ghz: float) -> Any:
    return 0.299792458 / frequency_ghz / math.pi * np.sqrt(10 ** (gain_dbi / 10) / _APERTURE_EFFICIENCY)


def dish_gain_dbi(dish_m: Any, frequency_ghz: float) -> Any:
    return 20 * np.log10(dish_m / dish_diameter_m(0.0, frequency_ghz))
