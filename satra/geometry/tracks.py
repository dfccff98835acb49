"""Where places are, and when they are active. A mover goes in a straight line from one edge of a step to the next."""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.geometry.vectors import Vector, distance_squared, minus, plus, row, scaled
from satra.kernels import inner

Course = tuple[Vector, Vector]  # a place as one step begins and as it ends


class Tracks(NamedTuple):
    """Tracks go with an array of places, in which each mover has its place halfway through its active steps.

    Activity has rows of its own, so a place need not move in order to be idle at some steps.
    """

    row: Ints  # by place: its row of `km`, or -1 if it stands still
    km: Floats  # by row, edge and axis
    activity_row: Ints  # by place: its row of `activity`, or -1 if it is always active
    activity: Bools  # by row and step

    def of(self, places: Ints | Bools | slice) -> "Tracks":
        return Tracks(self.row[places].copy(), self.km, self.activity_row[places].copy(), self.activity)

    def during(self, steps: Ints) -> "Tracks":
        return self._replace(km=self.km.take(edges_of(steps), axis=1), activity=self.activity.take(steps, axis=1))

    def with_standing(self, more: int) -> "Tracks":
        """These tracks, followed by some places that stand still and are always active."""
        none = np.full(more, -1)
        return self._replace(row=np.append(self.row, none), activity_row=np.append(self.activity_row, none))

    @property
    def movers(self) -> Ints:
        return np.flatnonzero(self.row >= 0)

    @property
    def movers_active(self) -> Bools:
        """Whether each mover is active at each step."""
        return self.of(self.movers).active_by_step()

    def active_at(self, step: int) -> Bools:
        """Whether each place is active at this step."""
        return np.append(self.activity[:, step], True)[self.activity_row]

    def active_by_step(self) -> Bools:
        """Whether each place is active at each step."""
        return np.vstack([self.activity, np.ones(self.activity.shape[1], bool)])[self.activity_row]

    def active_steps(self) -> Ints:
        """The number of steps at which each place is active."""
        return np.append(self.activity.sum(axis=1), self.activity.shape[1])[self.activity_row]

    def places_km(self, still_km: Floats, step: int, fraction: float = 0.0) -> Floats:
        """All places, this far through a step."""
        movers = self.movers
        if not len(movers):
            return still_km
        rows = self.row[movers]
        places_km = still_km.copy()
        places_km[movers] = (1 - fraction) * self.km[rows, step] + fraction * self.km[rows, step + 1]
        return places_km


def edges_of(steps: Ints) -> Ints:
    """The edge at which each of these steps begins, and that at which the last ends."""
    return np.append(steps, steps[-1] + 1)


def no_tracks(places: int, steps: int) -> Tracks:
    return Tracks(np.full(places, -1), np.zeros((0, steps + 1, 3)), np.full(places, -1), np.zeros((0, steps), bool))


def active_edges(active: Bools) -> Bools:
    """The edges that begin or end an active step, along the last axis."""
    padded = np.pad(active, [(0, 0)] * (active.ndim - 1) + [(1, 1)])
    return np.asarray(padded[..., 1:] | padded[..., :-1])


def middle_edge(active: Bools) -> Ints:
    """The edge at which the middle one of each row's active steps begins."""
    return np.asarray((2 * active.cumsum(axis=1) >= active.sum(axis=1, keepdims=True)).argmax(axis=1))


@inner
def is_active(tracks: Tracks, place: int, step: int) -> bool:
    return tracks.activity_row[place] < 0 or tracks.activity[tracks.activity_row[place], step]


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
