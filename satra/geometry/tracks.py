"""Places that move. Each is known at the steps' edges, and goes in a straight line between them."""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.geometry.vectors import Vector, distance_squared, minus, plus, row, scaled
from satra.kernels import inner

Course = tuple[Vector, Vector]  # a place as one step begins and as it ends


class Tracks(NamedTuple):
    """It goes with an array of places, in which each mover has its place halfway through its active steps."""

    row: Ints  # by place: its row of the other two, or -1 if it stands still and is always active
    km: Floats  # by row, edge and axis
    active: Bools  # by row and step

    def of(self, places: Ints | Bools | slice) -> "Tracks":
        return self._replace(row=np.ascontiguousarray(self.row[places]))

    @property
    def movers(self) -> Ints:
        return np.flatnonzero(self.row >= 0)

    def active_at(self, step: int) -> Bools:
        """By place."""
        return np.append(self.active[:, step], True)[self.row]

    def active_by_step(self) -> Bools:
        """By place and step."""
        return np.vstack([self.active, np.ones(self.active.shape[1], bool)])[self.row]

    def active_steps(self) -> Ints:
        """By place: how many."""
        return np.append(self.active.sum(axis=1), self.active.shape[1])[self.row]

    def places_km(self, still_km: Floats, step: int, fraction: float = 0.0) -> Floats:
        """All places, this far through a step."""
        movers = self.movers
        if not len(movers):
            return still_km
        rows = self.row[movers]
        places_km = still_km.copy()
        places_km[movers] = (1 - fraction) * self.km[rows, step] + fraction * self.km[rows, step + 1]
        return places_km


def no_tracks(places: int, steps: int) -> Tracks:
    return Tracks(np.full(places, -1), np.zeros((0, steps + 1, 3)), np.zeros((0, steps), bool))


def active_edges(active: Bools) -> Bools:
    """From steps to the edges that begin or end an active one, along the last axis."""
    padded = np.pad(active, [(0, 0)] * (active.ndim - 1) + [(1, 1)])
    return np.asarray(padded[..., 1:] | padded[..., :-1])


def middle_edge(active: Bools) -> Ints:
    """By row: where the middle one of its active steps begins."""
    return np.asarray((2 * active.cumsum(axis=1) >= active.sum(axis=1, keepdims=True)).argmax(axis=1))


@inner
def is_active(tracks: Tracks, place: int, step: int) -> bool:
    return tracks.row[place] < 0 or tracks.active[tracks.row[place], step]


@inner
def place_at(still_km: Floats, tracks: Tracks, place: int, edge: int) -> Vector:
    at = tracks.row[place]
    if at < 0:
        return row(still_km, place)
    return tracks.km[at, edge, 0], tracks.km[at, edge, 1], tracks.km[at, edge, 2]


@inner
def course_of(still_km: Floats, tracks: Tracks, place: int, step: int) -> Course:
    return place_at(still_km, tracks, place, step), place_at(still_km, tracks, place, step + 1)


@inner
def along(course: Course, fraction: float) -> Vector:
    return plus(course[0], scaled(minus(course[1], course[0]), fraction))


@inner
def length_km(course: Course) -> float:
    return math.sqrt(distance_squared(course[0], course[1]))
