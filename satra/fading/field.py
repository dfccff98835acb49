"""The Gaussian field behind the rain, after ITU-R P.1853-2. Where it is high, it rains.

In time, each site has one white noise through two low-pass filters. In space it is the sum of two fields, of rain
cells and of weather systems. In each, the places come from coarse to fine, and each is drawn from a few near ones that
came before it (Vecchia's approximation). So the work and memory grow only with the sites.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from satra.arrays import Floats, Ints
from satra.geometry.earth import EQUATOR_KM
from satra.kernels import kernel

_RATES_A_S = np.array([9.0186e-4, 5.0990e-5])
_WEIGHTS = np.array([0.3746, 0.7738])
_STEADY = (
    2 * np.sqrt(np.outer(_RATES_A_S, _RATES_A_S)) / np.add.outer(_RATES_A_S, _RATES_A_S)
)  # the filters' covariance
_SCALES_KM = ((0.59, 31.0), (0.41, 800.0))  # each part's share of the variance, and the distance in which it fades
_SAME_PLACE = 0.03  # of that distance: the sites in such a cube are one place
_NEIGHBOURS = 12
_NUGGET = 1e-6  # for places that all but meet
_SITES_AT_ONCE = 2048
_CUBE_KEY = np.array([1 << 40, 1 << 20, 1])


class RainField(NamedTuple):
    """The places of both parts, in the order in which they are drawn."""

    place: Ints  # by part and site
    neighbour: Ints  # by place, and as many as there are; the rest have no weight
    weight: Floats
    own: Floats  # the weight of its own noise


def correlation(apart_km: Floats) -> Floats:
    return np.asarray(sum(share * np.exp(-apart_km / scale_km) for share, scale_km in _SCALES_KM))


def _earlier_neighbours(sites_km: Floats) -> Ints:
    """The nearest of the sites before each one, and then -1."""
    neighbour = np.full((len(sites_km), _NEIGHBOURS), -1)
    first = 1
    while first < len(sites_km):
        end = min(first + max(first // 4, 1), len(sites_km))
        _, near = cKDTree(sites_km[:end]).query(sites_km[first:end], k=list(range(1, min(2 * _NEIGHBOURS, end) + 1)))
        is_later = near >= np.arange(first, end)[:, None]
        nearest = np.argsort(is_later, axis=1, kind="stable")[:, :_NEIGHBOURS]
        neighbour[first:end, : nearest.shape[1]] = np.take_along_axis(np.where(is_later, -1, near), nearest, axis=1)
        first = end
    return neighbour


def _cubes(sites_km: Floats, side_km: float) -> tuple[Ints, Ints]:
    """The first site in each cube, and each site's cube."""
    _, first, cube = np.unique(
        (sites_km // side_km).astype(np.int64) @ _CUBE_KEY, return_index=True, return_inverse=True
    )
    return first, cube


def _coarse_to_fine(places_km: Floats, side_km: float) -> Ints:
    """An order in which the first places lie far apart."""
    coarseness = np.random.default_rng(0).random(len(places_km))
    kept = np.argsort(coarseness)
    while side_km < EQUATOR_KM:
        side_km *= 2
        kept = kept[np.sort(_cubes(places_km[kept], side_km)[0])]
        coarseness[kept] += 1
    return np.argsort(-coarseness)


def _part(sites_km: Floats, share: float, scale_km: float) -> RainField:
    first, cube = _cubes(sites_km, _SAME_PLACE * scale_km)
    order = _coarse_to_fine(sites_km[first], _SAME_PLACE * scale_km)
    places_km = sites_km[first[order]]
    neighbour = _earlier_neighbours(places_km)
    weight = np.zeros(neighbour.shape)
    own = np.zeros(len(order))
    for begin in range(0, len(order), _SITES_AT_ONCE):
        some = slice(begin, begin + _SITES_AT_ONCE)
        there = neighbour[some] >= 0
        near_km = places_km[neighbour[some]]
        among = np.exp(-np.linalg.norm(near_km[:, None] - near_km[:, :, None], axis=-1) / scale_km)
        among = among * there[:, None] * there[:, :, None] + np.eye(_NEIGHBOURS) * (_NUGGET + ~there[:, None])
        toward = np.exp(-np.linalg.norm(near_km - places_km[some, None], axis=-1) / scale_km) * there
        weight[some] = np.linalg.solve(among, toward[..., None])[..., 0]
        own[some] = np.sqrt(share * np.maximum(1 - (weight[some] * toward).sum(axis=1), 0))
    return RainField(
        np.argsort(order)[cube], np.maximum(neighbour, 0), weight.astype(np.float32), own.astype(np.float32)
    )


def build_field(sites_km: Floats) -> RainField:
    cells, systems = (_part(sites_km, *scale) for scale in _SCALES_KM)
    return RainField(
        place=np.stack([cells.place, len(cells.own) + systems.place]),
        neighbour=np.concatenate([cells.neighbour, len(cells.own) + systems.neighbour]),
        weight=np.concatenate([cells.weight, systems.weight]),
        own=np.concatenate([cells.own, systems.own]),
    )


@kernel
def correlate(field: RainField, noise: Floats) -> None:
    """Turn independent noises, by place and draw, into the field."""
    for place in range(len(noise)):
        values = noise[place]
        values *= field.own[place]
        for at in range(field.neighbour.shape[1]):
            weight = field.weight[place, at]
            other = noise[field.neighbour[place, at]]
            for draw in range(len(values)):
                values[draw] += weight * other[draw]


@dataclass
class Rain:
    """Some draws of a field as they go through time. A copy goes on just as the original would."""

    random: np.random.Generator
    draws: int
    step_s: float
    filters: Floats | None = None  # by filter, place and draw, at the last step

    def _noise(self, covariance: Floats, field: RainField) -> Floats:
        white = self.random.standard_normal((2, len(field.own), self.draws), np.float32)
        return np.asarray(np.einsum("ij,jsd->isd", np.linalg.cholesky(covariance).astype(np.float32), white))

    def next_values(self, field: RainField) -> Floats:
        """The field at the next step, by site and draw. The first comes from the long-run distribution."""
        if self.filters is None:
            self.filters = self._noise(_STEADY, field)
        else:
            kept = np.exp(-_RATES_A_S * self.step_s)
            self.filters *= kept.astype(np.float32)[:, None, None]
            self.filters += self._noise(_STEADY * (1 - np.outer(kept, kept)) + 1e-15 * np.eye(2), field)
        weights = (_WEIGHTS / np.sqrt(_WEIGHTS @ _STEADY @ _WEIGHTS)).astype(np.float32)
        values = np.einsum("i,isd->sd", weights, self.filters)
        correlate(field, values)
        return np.asarray(values[field.place[0]] + values[field.place[1]])
