"""The satellites' payloads, one for each fleet, and what reaches a site of one of their beams."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.geometry.vectors import Vector, cos_apart, distance_squared, minus, row, unit
from satra.kernels import inner, kernel
from satra.physics.antenna import beam_gain

_LEAST_COSINE = 1e-3


class Payload(NamedTuple):
    """The figures of one fleet's satellites in one direction."""

    half_cone_rad: float
    separation_rad: float
    reuses: int
    max_beams: int
    beam_power_w: float
    peak_gain: float
    relative_gain: float  # over the gain that `Radio.gain_km2` counts
    pattern_points_a_sine: float
    scan_exponent: float  # gain falls as this power of the cosine of the angle from nadir


_MORE_IS_STRICTER = np.isin(Payload._fields, ("separation_rad", "peak_gain", "pattern_points_a_sine", "scan_exponent"))


class Payloads(NamedTuple):
    """Code that knows the satellite asks `payload_of`. Code that does not takes one of the last two."""

    table: Floats  # by fleet and field of `Payload`
    fleet: Ints  # by satellite
    pattern: Floats  # one table serves all beam widths, each with its own points to a unit of sine
    strictest: Payload  # what is allowed under this one is allowed in every fleet
    loosest: Payload  # no fleet allows more, so bounds take this one

    def of(self, satellites: Ints) -> Any:
        """A `Payload` with an array in each field, by these satellites."""
        return Payload._make(np.moveaxis(self.table[self.fleet[satellites]], -1, 0))

    def changed(self, **figures: float) -> "Payloads":
        """These payloads with some figures set anew in every fleet."""
        return build_payloads([_unpacked(one)._replace(**figures) for one in self.table], self.fleet, self.pattern)  # type: ignore[arg-type]


@inner
def _unpacked(one: Floats) -> Payload:
    reuses = int(one[2])
    max_beams = int(one[3])
    return Payload(one[0], one[1], reuses, max_beams, one[4], one[5], one[6], one[7], one[8])


def build_payloads(by_fleet: Sequence[Payload], fleet: Ints, pattern: Floats) -> Payloads:
    table = np.array(by_fleet, float)
    extremes = table.max(axis=0), table.min(axis=0)
    strictest = _unpacked(np.where(_MORE_IS_STRICTER, *extremes).tolist())
    loosest = _unpacked(np.where(~_MORE_IS_STRICTER, *extremes).tolist())
    return Payloads(table, fleet, pattern, strictest, loosest)


@inner
def payload_of(payloads: Payloads, satellite: int) -> Payload:
    return _unpacked(payloads.table[payloads.fleet[satellite]])


@inner
def _scanned_gain(payload: Payload, position: Vector, centre: Vector) -> float:
    """The relative gain at the centre of a beam, less what it loses by pointing away from nadir."""
    if not payload.scan_exponent:
        return payload.relative_gain
    cosine = max(cos_apart(position, centre, (0.0, 0.0, 0.0)), _LEAST_COSINE)
    return payload.relative_gain * cosine**payload.scan_exponent


@inner
def spread_per_km2(payloads: Payloads, satellite: int, position: Vector, centre: Vector, site: Vector) -> float:
    """What reaches `site` of a beam pointed at `centre`: the pattern over the square of the range."""
    payload = payload_of(payloads, satellite)
    gain = beam_gain(payloads.pattern, payload.pattern_points_a_sine, cos_apart(position, centre, site))
    return gain * _scanned_gain(payload, position, centre) / distance_squared(position, site)


@kernel
def beam_axes(payloads: Payloads, satellite: Ints, satellite_km: Floats, centre_km: Floats) -> Floats:
    """By beam: the unit vector toward its centre, its gain there, its points to a unit of sine, and its satellite."""
    axes = np.empty((len(centre_km), 8))
    for beam in range(len(axes)):
        payload = payload_of(payloads, satellite[beam])
        position = row(satellite_km, beam)
        centre = row(centre_km, beam)
        axes[beam, 0], axes[beam, 1], axes[beam, 2] = unit(minus(centre, position))
        axes[beam, 3] = _scanned_gain(payload, position, centre)
        axes[beam, 4] = payload.pattern_points_a_sine
        axes[beam, 5], axes[beam, 6], axes[beam, 7] = position
    return axes
