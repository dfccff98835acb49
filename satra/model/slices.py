"""How a horizon is cut into slices, and how some of its steps are taken as a sample.

A sample is some stretches of steps laid end to end. After each but the last comes a gap: one step that leads from that
stretch's sky to the next one's, and in which no satellite works.
"""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from satra.arrays import Bools, Ints

_MOVER_SIZE = 10  # in terminals, since it meets other weather at each step
_WHOLE_SIZE = 2_000_000  # up to this a plan is one slice
_SLICE_SIZE = 1_000_000
_LEAST_STEPS = 4
_SEARCHED_BEAM_STEPS = 1_500_000
_LEAST_SEARCHED_STEPS = 72
_STRETCHES = 9
_GOLDEN = (math.sqrt(5) - 1) / 2
_EVEN_WAVES = 4  # every other slice is solved at once, and then two workers get as many each


def size_a_step(terminals: int, movers: int, satellites: int) -> int:
    """About how much memory a step takes, counted in terminals."""
    return terminals + _MOVER_SIZE * movers + satellites


def cut(steps: int, step_size: float, slice_steps: int | None = None) -> list[range]:
    """The slices of a horizon, in order. Without `slice_steps` they are equal to within a step."""
    if slice_steps:
        return [range(first, min(first + slice_steps, steps)) for first in range(0, steps, slice_steps)]
    if steps * step_size <= _WHOLE_SIZE:
        return [range(steps)]
    count = _EVEN_WAVES * math.ceil(steps * step_size / _SLICE_SIZE / _EVEN_WAVES)
    count = max(min(count, steps // _LEAST_STEPS), 1)
    return [range(*ends) for ends in pairwise(steps * at // count for at in range(count + 1))]


def sample_of(stretches: Iterable[range]) -> Ints:
    """The steps of a sample with these stretches, which may overlap."""
    steps = np.unique(np.concatenate([np.arange(one.start, one.stop) for one in stretches]))
    return np.union1d(steps, steps[:-1] + 1)


def spread_stretches(steps: int, sampled_steps: int) -> list[range]:
    """Stretches with about so many steps in all, from the first step of a horizon to its last."""
    length = math.ceil(sampled_steps / _STRETCHES)
    # Even spacing could meet a ring in the same place each time, so the stretches lie by the golden ratio.
    shares = np.append(np.arange(_STRETCHES - 1) * _GOLDEN % 1, 1)
    return [range(first, first + length) for first in (shares * (steps - length)).astype(int).tolist()]


def spread_sample(steps: int, step_size: float) -> Ints:
    """A sample about as large as a slice; or all steps, if they fit one."""
    slices = cut(steps, step_size)
    return np.arange(steps) if len(slices) == 1 else sample_of(spread_stretches(steps, len(slices[0])))


def most_searched_steps(beams: int) -> int:
    """A search for satellites or for bands holds less than a whole plan does, and can take this many steps at once."""
    return max(_SEARCHED_BEAM_STEPS // max(beams, 1), _LEAST_SEARCHED_STEPS)


def is_gap(steps: Ints) -> Bools:
    return np.append(np.diff(steps) != 1, False)


def stretches_of(steps: Ints) -> list[range]:
    return [
        range(int(run[0]), int(run[-1]) + int(run[-1] == steps[-1]))
        for run in np.split(steps, np.flatnonzero(is_gap(steps)) + 1)
    ]
