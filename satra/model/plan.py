"""What scheduling, frequency and power decide. Every array is by beam and step unless it says otherwise."""

from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints


class Schedule(NamedTuple):
    satellite: Ints  # -1 for none


class Bands(NamedTuple):
    """The spectrum reserved. A beam with 0 slots has none."""

    polarization: Ints
    reuse: Ints
    first_slot: Ints
    slots: Ints


class Carriers(NamedTuple):
    """What is radiated. A beam with no power is dark."""

    first_slot: Ints
    slots: Ints
    power_w: Floats
    modcod: Ints
    attenuation_db: Floats
    rate_mbps: Floats
    interference_share: Floats  # of the worst terminal's noise and interference


class Prices(NamedTuple):
    power_mbps_per_w: Floats  # by step and satellite: what one more watt would serve


def no_bands(beams: int, steps: int) -> Bands:
    return Bands(*(np.zeros((beams, steps), np.int32) for _ in Bands._fields))


def no_carriers(beams: int, steps: int) -> Carriers:
    whole = ("first_slot", "slots", "modcod")
    return Carriers._make(np.zeros((beams, steps), np.int32 if name in whole else float) for name in Carriers._fields)


def spans(present: Bools, *columns: Ints) -> tuple[Ints, Ints, Ints]:
    """Beam, first step and end step of each run of steps that are present and equal in every column."""
    carries_on = np.zeros((present.shape[0], present.shape[1] + 1), bool)
    carries_on[:, 1:-1] = present[:, 1:] & present[:, :-1]
    for column in columns:
        carries_on[:, 1:-1] &= column[:, 1:] == column[:, :-1]
    beam, first = np.nonzero(present & ~carries_on[:, :-1])
    return beam, first, np.nonzero(present & ~carries_on[:, 1:])[1] + 1
