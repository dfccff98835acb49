"""Satellites and their Earth-fixed positions: circular orbits, element sets (SGP4) and fixed slots."""

import difflib
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple, Protocol

import numpy as np
from sgp4.api import WGS72, Satrec, SatrecArray

from satra.arrays import Floats, Ints
from satra.errors import InputError
from satra.geometry.earth import EQUATOR_KM

GRAVITY_KM3_S2 = 398600.4418
EARTH_RATE_RAD_S = 7.2921159e-5
GEOSTATIONARY_KM = 42164.17
UNIX_EPOCH_JD = 2440587.5
SGP4_EPOCH_JD = 2433281.5
_MOST_NAMES_SHOWN = 8


class OrbitSource(Protocol):
    """Satellites that move by one law."""

    def positions_km(self, unix_s: Floats) -> Floats:
        """The positions by time, satellite and axis; NaN where the law gives no position."""


@dataclass(frozen=True)
class Walker:
    satellites: int
    planes: int
    altitude_km: float
    inclination_deg: float
    phasing: float
    longitude_deg: float
    node_spread_deg: float
    epoch: datetime

    def positions_km(self, unix_s: Floats) -> Floats:
        elapsed_s = (unix_s - self.epoch.timestamp())[:, None]
        in_plane = self.satellites // self.planes
        number = np.arange(self.satellites)
        plane = number // in_plane
        radius_km = EQUATOR_KM + self.altitude_km
        turns = number % in_plane / in_plane + self.phasing * plane / self.satellites
        anomaly = 2 * np.pi * turns + elapsed_s * np.sqrt(GRAVITY_KM3_S2 / radius_km**3)
        node = np.radians(self.longitude_deg + plane * self.node_spread_deg / self.planes)
        tilt = np.radians(self.inclination_deg)
        equatorial = np.cos(anomaly) + 1j * np.sin(anomaly) * np.cos(tilt)
        equatorial *= np.exp(1j * (node - EARTH_RATE_RAD_S * elapsed_s))
        return radius_km * np.stack([equatorial.real, equatorial.imag, np.sin(anomaly) * np.sin(tilt)], -1)


@dataclass(frozen=True)
class Geostationary:
    longitudes_deg: tuple[float, ...]

    def positions_km(self, unix_s: Floats) -> Floats:
        lon = np.radians(self.longitudes_deg)
        return np.tile(GEOSTATIONARY_KM * np.stack([np.cos(lon), np.sin(lon), 0 * lon], -1), (len(unix_s), 1, 1))


class Elements(NamedTuple):
    """One satellite's mean elements, in the order and units of `Satrec.sgp4init`. A `Satrec` does not pickle."""

    epoch_days: float
    bstar: float
    ndot: float
    nddot: float
    eccentricity: float
    perigee_rad: float
    inclination_rad: float
    anomaly_rad: float
    motion_rad_min: float
    node_rad: float


def sidereal_rad(unix_s: Floats) -> Floats:
    """Greenwich mean sidereal time (IAU 1982). UTC stands for UT1: under half a km on the ground."""
    centuries = (unix_s / 86400 + (UNIX_EPOCH_JD - 2451545.0)) / 36525
    seconds = np.polyval([-6.2e-6, 0.093104, 876600 * 3600 + 8640184.812866, 67310.54841], centuries)
    return np.asarray(seconds % 86400 * (2 * np.pi / 86400))


def earth_fixed_km(teme_km: Floats, unix_s: Floats) -> Floats:
    """The Earth-fixed positions of some in SGP4's frame. Both are by time, satellite and axis."""
    x, y, z = np.moveaxis(teme_km, -1, 0)
    equatorial = (x + 1j * y) * np.exp(-1j * sidereal_rad(unix_s))[:, None]
    return np.stack([equatorial.real, equatorial.imag, z], -1)


@dataclass(frozen=True)
class Tracked:
    elements: tuple[Elements, ...]

    def positions_km(self, unix_s: Floats) -> Floats:
        records = [Satrec() for _ in self.elements]
        for record, elements in zip(records, self.elements, strict=True):
            record.sgp4init(WGS72, "i", 0, *elements)
        days, rest_s = np.divmod(unix_s, 86400)
        error, inertial_km, _ = SatrecArray(records).sgp4(days + UNIX_EPOCH_JD, rest_s / 86400)
        inertial_km[error != 0] = np.nan
        return earth_fixed_km(inertial_km.swapaxes(0, 1), unix_s)


class Update(NamedTuple):
    """The next element set of some satellites."""

    satellites: Ints
    from_s: Floats  # by those: the first edge of a step at which it applies
    orbits: Tracked


@dataclass(frozen=True)
class Updated:
    """Satellites that pass from one element set to the next.

    Two sets never quite meet, and rules that hold throughout a step cannot be proved across a jump. So a satellite
    drifts from the one to the other over the step in which the newer begins to apply.
    """

    first: Tracked
    updates: tuple[Update, ...]  # in order of time, for each satellite
    step_s: float

    def positions_km(self, unix_s: Floats) -> Floats:
        positions_km = self.first.positions_km(unix_s)
        for satellites, from_s, orbits in self.updates:
            share = 1 + (unix_s[:, None, None] - from_s[:, None]) / self.step_s
            old_km = positions_km[:, satellites]
            new_km = orbits.positions_km(unix_s)
            between_km = old_km + share * (new_km - old_km)
            positions_km[:, satellites] = np.select([share <= 0, share >= 1], [old_km, new_km], between_km)
        return positions_km


def _folded(name: str) -> str:
    """Without what people vary in typing a name: case, punctuation and leading zeros."""
    words = re.findall(r"\d+|[^\W\d_]+", unicodedata.normalize("NFKC", name).casefold())
    return " ".join(word.lstrip("0") or "0" for word in words) or name


@dataclass(frozen=True)
class Constellation:
    """Every satellite of a scenario. A satellite's index is its place in `names`."""

    names: tuple[str, ...]
    mask_deg: Floats
    sources: tuple[OrbitSource, ...]
    aliases: tuple[tuple[str, int], ...] = ()  # the other names that users know satellites by, each with its index

    def positions_km(self, unix_s: Floats) -> Floats:
        """The positions by time, satellite and axis."""
        times_s = np.asarray(unix_s, float)
        return np.ascontiguousarray(np.concatenate([source.positions_km(times_s) for source in self.sources], axis=1))

    def index_of(self, text: str, source: str) -> int:
        """The satellite that a user means by a name or a number. `source` is the key or flag that gave the text."""
        if text in self.names:
            return self.names.index(text)
        known = [*self.aliases, *((name, index) for index, name in enumerate(self.names))]
        wanted = _folded(text)
        meant = {index for name, index in known if name == text}
        meant = meant or {index for name, index in known if _folded(name) == wanted}
        if len(meant) == 1:
            return meant.pop()
        if meant:
            raise InputError(f"{source}: {text!r} names {len(meant):,} satellites; give one of {self._listed(meant)}")
        by_folded = {_folded(name): index for name, index in known}
        near = {index for name, index in by_folded.items() if f" {wanted} " in f" {name} "}
        near = near or {by_folded[name] for name in difflib.get_close_matches(wanted, by_folded, n=1)}
        hint = f"did you mean {self._listed(near)}?" if near else f"choose from {self._listed(range(len(self.names)))}"
        raise InputError(f"{source}: no satellite {text!r}; {hint}")

    def _listed(self, indices: Collection[int]) -> str:
        alias = {index: f" ({name})" for name, index in reversed(self.aliases)}
        shown = [self.names[index] + alias.get(index, "") for index in sorted(indices)[:_MOST_NAMES_SHOWN]]
        return ", ".join(shown) + (f" or {len(indices) - len(shown):,} more" if len(indices) > len(shown) else "")
