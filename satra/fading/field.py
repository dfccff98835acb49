"""The Gaussian field behind the rain, after ITU-R P.1853-2. Where it is high, it rains.

In time, each site has one white noise through two low-pass filters. In space, each site is drawn from a few near ones
that came before it in a random order (Vecchia's approximation), so the work and memory grow only with the sites.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from satra.arrays import Floats, Ints
from satra.kernels import kernel

_RATES_A_S = np.array([9.0186e-4, 5.0990e-5])
_WEIGHTS = np.array([0.3746, 0.7738])
_NEIGHBOURS = 16
_NUGGET = 1e-6  # for sites at the very same place
_SITES_AT_ONCE = 2048


class RainField(NamedTuple):
    """Sites in the order in which they are drawn."""

    place: Ints  # by site as given: its place in that order
    neighbour: Ints  # by place, and as many as there are; the rest have no weight
    weight: Floats
    own: Floats  # the weight of its own noise


def correlation(apart_km: Floats) -> Floats:
    return np.asarray(0.59 * np.exp(-apart_km / 31) + 0.41 * np.exp(-apart_km / 800))


def _earlier_neighbours(sites_km: Floats) -> Ints:
    """By site: the nearest of those before it, and then -1."""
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


def build_field(sites_km: Floats) -> RainField:
    order = np.random.default_rng(0).permutation(len(sites_km))
    sites_km = sites_km[order]
    neighbour = _earlier_neighbours(sites_km)
    weight = np.zeros(neighbour.shape)
    own = np.zeros(len(order))
    for first in range(0, len(order), _SITES_AT_ONCE):
        some = slice(first, first + _SITES_AT_ONCE)
        there = neighbour[some] >= 0
        near_km = sites_km[neighbour[some]]
        among = correlation(np.linalg.norm(near_km[:, None] - near_km[:, :, None], axis=-1))
        among = among * there[:, None] * there[:, :, None] + np.eye(_NEIGHBOURS) * (_NUGGET + ~there[:, None])
        toward = correlation(np.linalg.norm(near_km - sites_km[some, None], axis=-1)) * there
        weight[some] = np.linalg.solve(among, toward[..., None])[..., 0]
        own[some] = np.sqrt(np.maximum(1 - (weight[some] * toward).sum(axis=1), 0))
    return RainField(np.argsort(order), np.maximum(neighbour, 0), weight.astype(np.float32), own.astype(np.float32))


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


def draw_field(field: RainField, random: np.random.Generator, draws: int, step_s: float) -> Iterator[Floats]:
    """Step after step without end: the field by site and draw. It starts from the long-run distribution."""
    steady = 2 * np.sqrt(np.outer(_RATES_A_S, _RATES_A_S)) / np.add.outer(_RATES_A_S, _RATES_A_S)
    kept = np.exp(-_RATES_A_S * step_s)
    fresh = np.linalg.cholesky(steady * (1 - np.outer(kept, kept)) + 1e-15 * np.eye(2)).astype(np.float32)
    weights = (_WEIGHTS / np.sqrt(_WEIGHTS @ steady @ _WEIGHTS)).astype(np.float32)
    shape = 2, len(field.own), draws
    filters = np.einsum(
        "ij,jsd->isd", np.linalg.cholesky(steady).astype(np.float32), random.standard_normal(shape, np.float32)
    )
    while True:
        values = np.einsum("i,isd->sd", weights, filters)
        correlate(field, values)
        yield values[field.place]
        filters *= kept.astype(np.float32)[:, None, None]
        filters += np.einsum("ij,jsd->isd", fresh, random.standard_normal(shape, np.float32))
