"""The links that are possible at one step, and those that each group of traffic could take."""

from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Ints, offsets
from satra.kernels import kernel
from satra.kernels.bitsets import has
from satra.model.feeder import Feeder, sightlines
from satra.model.traffic import Traffic


class LinkChoices(NamedTuple):
    satellite: Ints  # by sightline
    gateway: Ints
    satellite_start: Ints
    start: Ints  # by group
    line: Ints  # its sightlines, satellite after satellite
    entry: Ints  # for each of those, the place of its satellite in `Traffic.satellite`


@kernel
def _lines_of(traffic: Traffic, satellite_start: Ints, gateway: Ints) -> tuple[Ints, Ints, Ints]:
    start = np.zeros(len(traffic.start), np.int64)
    line = np.empty((satellite_start[traffic.satellite + 1] - satellite_start[traffic.satellite]).sum(), np.int64)
    entry = np.empty_like(line)
    for group in range(len(traffic.mbps)):
        filled = start[group]
        for place in range(traffic.start[group], traffic.start[group + 1]):
            satellite = traffic.satellite[place]
            for at in range(satellite_start[satellite], satellite_start[satellite + 1]):
                if has(traffic.gateways[group], gateway[at]):
                    line[filled] = at
                    entry[filled] = place
                    filled += 1
        start[group + 1] = filled
    return start, line[: start[-1]], entry[: start[-1]]


def find_choices(feeder: Feeder, traffic: Traffic, step: int) -> LinkChoices:
    satellite, gateway = sightlines(feeder, step)
    satellite_start = offsets(np.bincount(satellite, minlength=feeder.in_sight.shape[1]))
    return LinkChoices(satellite, gateway, satellite_start, *_lines_of(traffic, satellite_start, gateway))


def among(choices: LinkChoices, gateway_by_antenna: Ints | None) -> Bools:
    """Whether each sightline is one of these links, which are by satellite and antenna."""
    if gateway_by_antenna is None:
        return np.zeros(len(choices.gateway), bool)
    return np.asarray((gateway_by_antenna[choices.satellite] == choices.gateway[:, None]).any(axis=1))
