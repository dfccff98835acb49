"""What placement decides, and the beams that the later stages take."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satra.arrays import Bools, Floats, Ints, as_index
from satra.geometry.tracks import Course, Tracks, course_of, edges_of, place_at
from satra.geometry.vectors import Vector
from satra.kernels import inner

USER = 0
GATEWAY = 1
KINDS = ("user", "gateway")


class Placement(NamedTuple):
    lat_deg: Floats  # by beam
    lon_deg: Floats
    number: Ints  # lasts from plan to plan; everywhere else a beam is known by its index
    beam: Ints  # by terminal: its beam's index, or -1
    gateways: tuple[str, ...] = ()  # the last beams hold no terminals, and are those of the gateways with these ids
    gateway_gain: float = 1.0
    tracks: Mapping[int, Floats] = {}  # by a moving beam's index: its latitude, longitude and altitude_m at each edge

    def during(self, steps: Ints) -> "Placement":
        return self._replace(tracks={beam: fixes[edges_of(steps)] for beam, fixes in self.tracks.items()})


class Wants(NamedTuple):
    """What a stage is to give the beams. The first three are by beam and step, and the others by beam."""

    demand_mbps: Floats
    committed_mbps: Floats  # the part of that which comes first
    rain_ratio: Floats  # the noise in the rain that it is promised through, over the plan's; no steps if never above 1
    weight: Floats  # what one Mbps served is worth
    on_air_mbps: Floats  # what it is worth to have any carrier
    fairness: float


class Permits(NamedTuple):
    """What the beams are allowed."""

    gateways: Ints  # by beam: the set of those that all its terminals allow
    avoids_arc: Bools  # by beam: no satellite near the geostationary arc may serve it
    slot_set: Ints  # by beam: its row of `slots_allowed`
    slots_allowed: Bools  # by set, polarization and slot


class Beams(NamedTuple):
    """Where the beams and their members are. Only the last four fields differ between directions."""

    number: Ints
    kind: Ints
    centre_km: Floats
    centre_tracks: Tracks  # of the beams that hold a mover
    climate_area: Ints  # by row of those and edge; any other beam's is its index
    radius_km: Floats  # to the farthest member, ever
    member_start: Ints
    member_km: Floats  # the points that the link must close for, beam after beam
    member_tracks: Tracks
    member_terminal: Ints  # -1 for a gateway
    member_gain: Floats
    member_share: Floats  # of its beam's mean demand
    wants: Wants
    permits: Permits

    def wanting(self, **parts: Any) -> "Beams":
        """These beams with other parts of `wants`."""
        return self._replace(wants=self.wants._replace(**parts))

    def within(self, most_mbps: Floats | float) -> "Beams":
        """These beams, wanting no more than can reach them."""
        if np.all(most_mbps >= self.wants.demand_mbps):
            return self
        demand_mbps = np.minimum(self.wants.demand_mbps, most_mbps)
        return self.wanting(demand_mbps=demand_mbps, committed_mbps=np.minimum(self.wants.committed_mbps, demand_mbps))


@inner
def centre_at(beams: Beams, beam: int, edge: int) -> Vector:
    return place_at(beams.centre_km, beams.centre_tracks, beam, edge)


@inner
def member_at(beams: Beams, member: int, edge: int) -> Vector:
    return place_at(beams.member_km, beams.member_tracks, member, edge)


@inner
def centre_course(beams: Beams, beam: int, step: int) -> Course:
    return course_of(beams.centre_km, beams.centre_tracks, beam, step)


@inner
def member_course(beams: Beams, member: int, step: int) -> Course:
    return course_of(beams.member_km, beams.member_tracks, member, step)


@inner
def climate_area(beams: Beams, beam: int, edge: int) -> int:
    """A beam's area in the plan's climate, or `NO_FADE`."""
    row = beams.centre_tracks.row[beam]
    return int(as_index(beam) if row < 0 else beams.climate_area[row, edge])


def centres_km(beams: Beams, step: int, fraction: float = 0.0) -> Floats:
    """The centres of all beams, this far through a step."""
    return beams.centre_tracks.places_km(beams.centre_km, step, fraction)


def terminal_counts(placement: Placement) -> Ints:
    """The number of terminals in each beam. A gateway's beam counts as one."""
    return np.maximum(np.bincount(placement.beam[placement.beam >= 0], minlength=len(placement.number)), 1)


def numbered(placement: Placement, next_number: int) -> Placement:
    """Beams without a number get the next unused ones."""
    new = placement.number < 0
    return placement._replace(number=np.where(new, next_number + np.cumsum(new) - 1, placement.number))


def beam_totals(placement: Placement, by_terminal: Floats) -> Floats:
    return np.bincount(placement.beam + 1, by_terminal, len(placement.number) + 1)[1:].astype(float)


def by_terminal(placement: Placement, by_beam: NDArray[Any], without_beam: float = 0) -> NDArray[Any]:
    """Each terminal's row of an array by beam."""
    return np.concatenate([by_beam, np.full((1, *by_beam.shape[1:]), without_beam, by_beam.dtype)])[placement.beam]


def beam_series(placement: Placement, by_terminal_at: Callable[[int], Floats], steps: int) -> Floats:
    """The sums over each beam's terminals, by beam and step."""
    return np.stack([beam_totals(placement, by_terminal_at(step)) for step in range(steps)], axis=1)
