"""The stays of beams on satellites and the handovers between them, as sums over slices."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from satra.arrays import Ints
from satra.model.plan import spans
from satra.model.sums import Sums, same

_MOST_LENGTH_BINS = 60


def _later(earlier: Ints, later: Ints) -> Ints:
    return later


@dataclass(frozen=True, eq=False)
class Stays(Sums):
    """A stay that runs across a seam counts once, at its full length. The last four fields are by beam."""

    by_length: Ints  # the count of stays with each number of steps, up to the horizon's
    handovers: list[int]  # by step: from one satellite to another, as it begins
    first_satellite: Ints = field(metadata={"merge": same})
    first_stay_steps: Ints = field(metadata={"merge": same})
    last_satellite: Ints = field(metadata={"merge": _later})
    last_stay_steps: Ints = field(metadata={"merge": _later})

    def __add__(self, later: Self) -> Self:
        both = super().__add__(later)
        is_held = (self.last_satellite >= 0) & (later.first_satellite >= 0)
        goes_on = is_held & (self.last_satellite == later.first_satellite)
        before = self.last_stay_steps * goes_on
        after = later.first_stay_steps * goes_on
        for lengths, change in ((before, -1), (after, -1), (before + after, 1)):
            np.add.at(both.by_length, lengths[goes_on], change)
        both.handovers[len(self.handovers)] = int((is_held & ~goes_on).sum())
        return replace(
            both,
            first_stay_steps=self.first_stay_steps + after * (before == len(self.handovers)),
            last_stay_steps=later.last_stay_steps + before * (after == len(later.handovers)),
        )


def stays_of(serving: Ints, horizon_steps: int) -> Stays:
    """`serving` has one slice's satellites, by beam and step."""
    beams, steps = serving.shape
    beam, first, end = spans(serving >= 0, serving)
    handed = (serving[:, 1:] != serving[:, :-1]) & (serving[:, 1:] >= 0) & (serving[:, :-1] >= 0)
    return Stays(
        by_length=np.bincount(end - first, minlength=horizon_steps + 1),
        handovers=[0, *handed.sum(axis=0).tolist()],
        first_satellite=serving[:, 0].copy(),
        first_stay_steps=np.bincount(beam, (end - first) * (first == 0), beams).astype(np.int64),
        last_satellite=serving[:, -1].copy(),
        last_stay_steps=np.bincount(beam, (end - first) * (end == steps), beams).astype(np.int64),
    )


def stay_data(stays: Stays, step_s: float, bin_steps: int) -> dict[str, Any]:
    """The handovers in each bin of steps, and the stays in bins of their length."""
    counts = np.trim_zeros(stays.by_length[1:], "b")
    width = math.ceil(max(len(counts), 1) / _MOST_LENGTH_BINS)
    shortest = np.arange(0, len(counts), width)
    return {
        "handovers": np.add.reduceat(stays.handovers, range(0, len(stays.handovers), bin_steps)).tolist(),
        "passes": np.add.reduceat(counts, shortest).tolist(),
        "pass_minutes": ((shortest + (width + 1) / 2) * step_s / 60).tolist(),
    }
