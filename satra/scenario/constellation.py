"""From the `constellation` keys to satellites."""

import re
from collections import Counter

import numpy as np

from satra.errors import InputError
from satra.geometry.orbits import Constellation, Fleet, Geostationary, Tracked, Walker
from satra.scenario.elements import read_elements
from satra.scenario.settings import ConstellationSettings


def build_constellation(settings: ConstellationSettings) -> Constellation:
    names: list[str] = []
    masks_deg: list[float] = []
    fleets: list[Fleet] = []
    for shell in settings.shells:
        fleets.append(Walker(**shell.model_dump(exclude={"name", "min_elevation_deg"})))
        in_plane = shell.satellites // shell.planes
        names += [f"{shell.name}-{plane}-{index}" for plane in range(shell.planes) for index in range(in_plane)]
        own_deg = shell.min_elevation_deg
        masks_deg += [settings.min_elevation_deg if own_deg is None else own_deg] * shell.satellites
    if settings.elements:
        wanted = re.compile(settings.match, re.IGNORECASE)
        sets = {number: one for number, (name, one) in read_elements(settings.elements).items() if wanted.search(name)}
        if not sets:
            raise InputError(f"constellation.match: no name in {settings.elements} has {settings.match!r}")
        fleets.append(Tracked(tuple(sets.values())))
        names += sets
    if settings.geostationary:
        fleets.append(Geostationary(tuple(slot.longitude_deg for slot in settings.geostationary)))
        names += [slot.name for slot in settings.geostationary]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"constellation: two satellites are named {repeated[0]}; give each its own name")
    masks_deg += [settings.min_elevation_deg] * (len(names) - len(masks_deg))
    return Constellation(tuple(names), np.array(masks_deg, float), tuple(fleets))
