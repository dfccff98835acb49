"""Kernels draw random numbers by SplitMix64. A stream is an array, so threads never share one."""

import numpy as np

from satra.arrays import Ints
from satra.kernels import inner


def new_stream(*seeds: int) -> Ints:
    return np.random.SeedSequence(seeds).generate_state(1, np.uint64)


@inner
def uniform(stream: Ints) -> float:
    """Draw a number in [0, 1)."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = stream[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inner
def below(stream: Ints, count: int) -> int:
    """Draw a whole number in [0, count)."""
    return int(uniform(stream) * count)
