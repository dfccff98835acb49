"""Which beams ever come within some reach of one, whether they stand still or move."""

from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints, grouped
from satra.geometry.grid import Grid, build_grid, find_near
from satra.geometry.tracks import Tracks
from satra.geometry.vectors import Vector, row
from satra.kernels import inner, kernel
from satra.model.beams import Beams, centres_km


class Neighbours(NamedTuple):
    grid: Grid
    reach_km: float
    moves: Bools  # by beam
    passing_start: Ints  # by beam: the others that come within reach, where one of the two moves
    passing: Ints
    middle_km: Floats  # by beam, axis and step; with no beams if none moves


@kernel
def _passing_pairs(middle_km: Floats, travel_km: Floats, tracks: Tracks, moves: Bools, reach_km: float) -> Ints:
    """The pairs of beams that ever come within reach, of which the first moves."""
    pairs = np.empty((2 * len(moves), 2), np.int64)
    count = 0
    for beam in np.flatnonzero(moves):
        if count + len(moves) > len(pairs):
            pairs = np.concatenate((pairs, pairs))
        steps = np.flatnonzero(tracks.activity[tracks.activity_row[beam]])
        for other in range(len(moves)):
            within_km = reach_km + (travel_km[beam] + travel_km[other]) / 2
            for step in steps[: 0 if moves[other] and other <= beam else len(steps)]:
                apart_km2 = 0.0
                for axis in range(3):
                    apart_km2 += (middle_km[beam, axis, step] - middle_km[other, axis, step]) ** 2
                if apart_km2 <= within_km**2:
                    pairs[count, 0] = beam
                    pairs[count, 1] = other
                    count += 1
                    break
    return pairs[:count].copy()


def build_neighbours(beams: Beams, reach_km: float) -> Neighbours:
    tracks = beams.centre_tracks
    travel_km = np.append(np.linalg.norm(np.diff(tracks.km, axis=1), axis=-1).max(axis=1), 0.0)[tracks.row]
    moves = travel_km > 0
    steps = tracks.activity.shape[1]
    middle_km = np.zeros((0, 3, steps), np.float32)
    pairs: Ints = np.zeros((0, 2), np.int64)
    if moves.any():
        middle_km = np.stack([centres_km(beams, step, 0.5) for step in range(steps)], 2, dtype=np.float32)
        pairs = _passing_pairs(middle_km, travel_km, tracks, moves, reach_km)
    start, order = grouped(pairs.ravel(), len(moves))
    grid = build_grid(beams.centre_km, reach_km)
    return Neighbours(grid, reach_km, moves, start, pairs.ravel()[order ^ 1], middle_km)


@inner
def find_neighbours(neighbours: Neighbours, beams: Beams, beam: int, found: Ints) -> int:
    """Write a beam's neighbours into `found`, and return how many there are."""
    count = 0
    if not neighbours.moves[beam]:
        for at in range(find_near(neighbours.grid, row(beams.centre_km, beam), neighbours.reach_km, found)):
            found[count] = found[at]
            count += not neighbours.moves[found[at]]
    for other in neighbours.passing[neighbours.passing_start[beam] : neighbours.passing_start[beam + 1]]:
        found[count] = other
        count += 1
    return count


@inner
def offset_at_km(neighbours: Neighbours, beam: int, other: int, step: int) -> Vector:
    """The vector from the other beam to this one at the middle of a step, if one of them moves."""
    km = neighbours.middle_km
    return (
        np.float64(km[beam, 0, step] - km[other, 0, step]),
        np.float64(km[beam, 1, step] - km[other, 1, step]),
        np.float64(km[beam, 2, step] - km[other, 2, step]),
    )
