"""A set of small numbers, such as of gateways, is a row of 64-bit words. A row with no words restricts nothing."""

import numpy as np

from satra.arrays import Bools, Ints
from satra.kernels import inner


def as_bits(flags: Bools) -> Ints:
    """The flags are packed along their last axis."""
    padded = np.zeros((*flags.shape[:-1], -(-flags.shape[-1] // 64) * 64), bool)
    padded[..., : flags.shape[-1]] = flags
    return np.packbits(padded, axis=-1, bitorder="little").view(np.uint64)


def as_flags(bits: Ints, count: int) -> Bools:
    return np.unpackbits(np.ascontiguousarray(bits).view(np.uint8), axis=-1, count=count, bitorder="little").view(bool)


def unrestricted(*shape: int) -> Ints:
    return np.zeros((*shape, 0), np.uint64)


@inner
def has(bits: Ints, number: int) -> bool:
    return (bits[number >> 6] >> np.uint64(number & 63)) & np.uint64(1) != 0


@inner
def meet(one: Ints, other: Ints) -> bool:
    """Two sets meet if they have a number in common."""
    words = min(len(one), len(other))
    common = np.uint64(0)
    for word in range(words):
        common |= one[word] & other[word]
    return words == 0 or common != 0


@inner
def ones_in(word: int) -> int:
    count = 0
    while word:
        word &= word - np.uint64(1)  # type: ignore[assignment]
        count += 1
    return count
