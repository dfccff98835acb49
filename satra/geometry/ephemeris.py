"""Satellites whose states are tabulated: from their own frame to SGP4's, and interpolated there."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import erfa
import numpy as np
from scipy.interpolate import CubicHermiteSpline, make_interp_spline

from satra.arrays import Floats
from satra.geometry.orbits import EARTH_RATE_RAD_S, UNIX_EPOCH_JD, earth_fixed_km, sidereal_rad

EARTH_FIXED = "ITRF"
FRAMES = ("EME2000", "GCRF", "MOD", "TOD", "TEME", EARTH_FIXED)
DEGREE = 7
_OVERRUN_S = 2.0  # speeds are taken from the position a second later, at a plan's end too


def _to_teme(frame: str, unix_s: Floats) -> Floats:
    """A rotation for each time. UTC stands for TT, which moves the equinox by under a millimetre in low orbit."""
    date = UNIX_EPOCH_JD, unix_s / 86400
    same = np.tile(np.eye(3), (len(unix_s), 1, 1))
    if frame in ("TEME", EARTH_FIXED):
        return np.asarray(erfa.rz(-sidereal_rad(unix_s), same) if frame == EARTH_FIXED else same)
    _, _, _, _, precession, _, nutation, from_gcrf = erfa.pn00b(*date)
    to_true = {"GCRF": from_gcrf, "EME2000": nutation @ precession, "MOD": nutation, "TOD": same}[frame]
    return np.asarray(erfa.rz(erfa.gst00b(*date) - sidereal_rad(unix_s), to_true))


def teme_states(frame: str, unix_s: Floats, states: Floats) -> tuple[Floats, Floats]:
    """Positions in km and velocities in km/s, from rows of both."""
    position_km, velocity_km_s = np.hsplit(states, 2)
    if frame == EARTH_FIXED:
        velocity_km_s = velocity_km_s + np.cross([0, 0, EARTH_RATE_RAD_S], position_km)
    rotation = _to_teme(frame, unix_s)
    return erfa.rxp(rotation, position_km), erfa.rxp(rotation, velocity_km_s)


def interpolated(frame: str, unix_s: Floats, states: Floats) -> Callable[[Floats], Floats]:
    """Positions in TEME by time. Velocities count only where the states are too few for the full degree."""
    position_km, velocity_km_s = teme_states(frame, unix_s, states)
    curve: Callable[[Floats], Floats]
    if len(unix_s) > DEGREE:
        curve = make_interp_spline(unix_s, position_km, DEGREE)
    else:
        curve = CubicHermiteSpline(unix_s, position_km, velocity_km_s)
    return curve


class Arc(NamedTuple):
    """A stretch of one satellite's orbit with no manoeuvre in it."""

    satellite: int
    start_s: float
    end_s: float
    teme_km: Callable[[Floats], Floats]


@dataclass(frozen=True)
class Tabulated:
    satellites: int
    arcs: tuple[Arc, ...]  # where two overlap, the later in this order holds

    def positions_km(self, unix_s: Floats) -> Floats:
        teme_km = np.full((len(unix_s), self.satellites, 3), np.nan)
        for arc in self.arcs:
            outside_s = np.maximum(arc.start_s - unix_s, unix_s - arc.end_s)
            unknown = np.isnan(teme_km[:, arc.satellite, 0])
            within = (outside_s <= 0) | (unknown & (outside_s <= _OVERRUN_S))
            if within.any():
                teme_km[within, arc.satellite] = arc.teme_km(unix_s[within])
        return earth_fixed_km(teme_km, unix_s)
