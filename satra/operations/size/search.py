"""Which values to try. It follows from the answers alone, so any number of workers tries the same ones."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from satra.operations.size.question import Span, as_number

_LEAST_FIRST_POINTS = 4  # between the ends: enough to show a figure that rises and falls
_PRECISION = 0.01
_FARTHEST = 200  # multiples of the resolution, in the search for a value that the scenario takes


class Boundary(NamedTuple):
    meets: float | None  # the answer so far
    misses: float | None  # the nearest value beyond it that was tried
    is_greatest: bool  # more of this key does harm, as with demand, so the answer is the most that meets


def boundary(met: Mapping[float, bool]) -> Boundary:
    """Where the values begin to meet the targets. `met` says of each value that has a plan whether it does."""
    values = sorted(met)
    is_greatest = bool(values) and met[values[0]] and not met[values[-1]]
    if is_greatest:
        values.reverse()
    for at, value in enumerate(values):
        if met[value]:
            return Boundary(value, values[at - 1] if at else None, is_greatest)
    return Boundary(None, None, is_greatest)


@dataclass(frozen=True)
class Narrowing:
    span: Span
    points: int  # values a round
    resolution: float | None  # inside the range only its multiples are tried; without it, round numbers 1% apart
    is_taken: Callable[[float], bool]  # satellites, say, must divide into their planes

    def _resolution_at(self, value: float) -> float:
        if self.resolution:
            return self.resolution
        width = self.span.high - self.span.low
        most = _PRECISION * (min(value, width) if self.span.low > 0 else width)
        decade = 10.0 ** math.floor(math.log10(most))
        return max(factor * decade for factor in (0.5, 1, 2, 5) if factor * decade <= most)

    def _nearest(self, aim: float, low: float, high: float) -> float | None:
        """The value nearest to `aim` of those that may be tried strictly between `low` and `high`."""
        resolution = self._resolution_at(aim)
        multiples = round(aim / resolution) + np.arange(-_FARTHEST, _FARTHEST + 1.0)
        rounded = (as_number(f"{value:.12g}") for value in multiples * resolution)
        inside = [value for value in rounded if low < value < high]
        return next(filter(self.is_taken, sorted(inside, key=lambda value: abs(value - aim))), None)

    def _between(self, low: float, high: float, count: int) -> list[float]:
        """Values between two others, in equal ratios where that can be, since watts and slots act by their ratios."""
        aims = (np.geomspace if low > 0 else np.linspace)(float(low), float(high), count + 2)[1:-1]
        values = {self._nearest(aim, low, high) for aim in aims.tolist()}
        return sorted(value for value in values if value is not None)

    def first_values(self) -> list[float]:
        _, low, high = self.span
        return [low, *self._between(low, high, max(self.points, _LEAST_FIRST_POINTS)), high]

    def next_values(self, met: Mapping[float, bool]) -> list[float]:
        """The next round's values: none once the answer is as sharp as the resolution, or if nothing meets."""
        meets, misses, _ = boundary(met)
        if meets is None or misses is None:
            return []
        return self._between(min(meets, misses), max(meets, misses), self.points)
