"""What one dish picks up of many beams.

The beams are copied side by side once, for all the dishes that hear them. Then the geometry has no branch and no
look-up, so the processor works out several beams at a time, and only the patterns' tables are read one by one.
"""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints, as_offset
from satra.geometry.vectors import Vector, dot, minus, scaled
from satra.kernels import inner, kernel
from satra.physics.antenna import higher_lobe, pattern_at, pattern_place, terminal_lobes


class Heard(NamedTuple):
    """Scratch space. Every array ends in an axis of beams."""

    axes: Floats  # the columns of `beam_axes`
    place: Floats  # in the beams' pattern
    envelope: Floats
    lobe_db: Floats
    per_km2: Floats  # the answer: the beam's spread at the dish, times the dish's gain that way over its peak


@kernel
def new_heard(most_beams: int) -> Heard:
    rest = np.empty((4, most_beams))
    return Heard(np.empty((8, most_beams)), rest[0], rest[1], rest[2], rest[3])


@inner
def take_beams(heard: Heard, axes: Floats, beams: Ints, satellite: Ints, own: int) -> int:
    """Copy these beams, of which those of the dishes' `own` satellite come last. Returns how many come before."""
    strays = 0
    for at in range(len(beams)):
        beam = as_offset(beams[at])
        strays += satellite[beam] != own
        for column in range(8):
            heard.axes[column, at] = axes[beam, column]
    return strays


@inner
def _vector(heard: Heard, first: int, at: int) -> Vector:
    return heard.axes[first, at], heard.axes[first + 1, at], heard.axes[first + 2, at]


@inner
def pick_up(
    heard: Heard, pattern: Floats, strays: int, count: int, site: Vector, satellite: Vector, gain: float
) -> None:
    """Fill `heard.per_km2` for a dish of this peak gain that points at its satellite."""
    wanted = minus(site, satellite)
    own_per_km = 1 / math.sqrt(dot(wanted, wanted))
    wanted = scaled(wanted, own_per_km)
    for at in range(as_offset(strays)):
        ray = minus(site, _vector(heard, 5, at))
        per_km = 1 / math.sqrt(dot(ray, ray))
        heard.place[at] = pattern_place(pattern, heard.axes[4, at], dot(_vector(heard, 0, at), ray) * per_km)
        heard.per_km2[at] = heard.axes[3, at] * per_km**2
        heard.envelope[at], heard.lobe_db[at] = terminal_lobes(gain, dot(ray, wanted) * per_km)
    for at in range(as_offset(strays), as_offset(count)):
        heard.place[at] = pattern_place(pattern, heard.axes[4, at], dot(_vector(heard, 0, at), wanted))
    for at in range(as_offset(strays)):
        heard.per_km2[at] *= pattern_at(pattern, heard.place[at]) * higher_lobe(heard.envelope[at], heard.lobe_db[at])
    for at in range(as_offset(strays), as_offset(count)):
        heard.per_km2[at] = pattern_at(pattern, heard.place[at]) * heard.axes[3, at] * own_per_km**2
