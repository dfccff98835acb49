"""The names behind the indices of a plan's arrays."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints


def index_among(known: Iterable[Any], names: pd.Series) -> Ints:
    """The place of each name among the known ones, or -1 if it is missing or not known."""
    codes, seen = pd.factorize(names, use_na_sentinel=False)
    return np.asarray(pd.Index(known).get_indexer(seen)[codes])


@dataclass(frozen=True)
class Axes:
    beams: Ints
    satellites: tuple[str, ...]
    start: pd.Timestamp
    step: pd.Timedelta
    steps: int
    modcods: tuple[str, ...]  # of the forward link

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.beams), self.steps

    @property
    def middles_unix_s(self) -> Floats:
        return self.start.timestamp() + (np.arange(self.steps) + 0.5) * self.step.total_seconds()

    def times(self, steps: Ints) -> pd.DatetimeIndex:
        return pd.to_datetime(self.start.value + steps.astype(np.int64) * self.step.value, unit="ns", utc=True)

    def names(self, satellites: Ints) -> pd.Categorical:
        return pd.Categorical.from_codes(satellites, pd.Index(self.satellites))

    def step_index(self, times: pd.Series) -> Ints:
        return np.asarray((times - self.start) // self.step, np.int64)

    def beam_index(self, numbers: pd.Series) -> Ints:
        """The index of each beam's number, or -1 for one that is no beam's."""
        return np.asarray(pd.Index(self.beams).get_indexer(pd.Index(numbers)))

    def satellite_index(self, names: pd.Series) -> Ints:
        return index_among(self.satellites, names)
