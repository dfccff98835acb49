"""The names behind the indices of a plan's arrays."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints


@dataclass(frozen=True)
class Axes:
    """The names behind the indices of beams, satellites, steps and MODCODs."""

    beams: Ints
    satellites: tuple[str, ...]
    start: pd.Timestamp
    step: pd.Timedelta
    steps: int
    modcods: tuple[str, ...]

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
        """-1 for a number that is no beam's."""
        return np.asarray(pd.Index(self.beams).get_indexer(pd.Index(numbers)))

    def satellite_index(self, names: pd.Series) -> Ints:
        codes, seen = pd.factorize(names)
        return np.asarray(pd.Index(self.satellites).get_indexer(seen)[codes])
