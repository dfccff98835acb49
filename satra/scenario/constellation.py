"""From the `constellation` keys to satellites."""

import math
import re
from collections import Counter
from datetime import UTC, datetime, timedelta

import numpy as np
from sgp4.api import WGS72, Satrec

from satra.errors import InputError
from satra.geometry.earth import MEAN_RADIUS_KM
from satra.geometry.orbits import SGP4_EPOCH_JD, Constellation, Elements, Fleet, Geostationary, Tracked, Walker
from satra.scenario.elements import ElementSet, read_elements
from satra.scenario.settings import ConstellationSettings

_SGP4_EPOCH = datetime(1949, 12, 31, tzinfo=UTC)
_DAY = timedelta(days=1)
_STALE = 14 * _DAY
_LOWEST_KM = 150.0
_MOST_RISE = 1.05  # of the apogee's radius
_PROBES = np.linspace(0, 1, 25)


def _for_sgp4(one: ElementSet) -> Elements:
    rad_min = 2 * math.pi / 1440  # one revolution a day
    return Elements(
        epoch_days=(one.epoch - _SGP4_EPOCH) / _DAY,
        bstar=one.bstar,
        ndot=one.motion_dot * rad_min / 1440,
        nddot=one.motion_ddot * rad_min / 1440**2,
        eccentricity=one.eccentricity,
        perigee_rad=math.radians(one.perigee_deg),
        inclination_rad=math.radians(one.inclination_deg),
        anomaly_rad=math.radians(one.anomaly_deg),
        motion_rad_min=one.revolutions_a_day * rad_min,
        node_rad=math.radians(one.node_deg),
    )


def matching_sets(settings: ConstellationSettings) -> tuple[list[ElementSet], list[str]]:
    """The element sets that the scenario asks for, and what was assumed in reading them."""
    if not settings.elements:
        return [], []
    sets, notes = read_elements(settings.elements)
    wanted = re.compile(settings.match, re.IGNORECASE)
    if not (matching := [one for one in sets if wanted.search(one.name)]):
        names = ", ".join(one.name for one in sets[:3] if one.name)
        hint = f"the first are {names}" if names else "its sets have no names"
        raise InputError(f"constellation.match: no name in {settings.elements} has {settings.match!r}; {hint}")
    return matching, notes


def _failure(one: ElementSet, start: datetime, horizon: timedelta) -> str | None:
    """SGP4 reports a decay only for a while, and then lifts the satellite again. So the way to start is probed too."""
    elements = _for_sgp4(one)
    record = Satrec()
    record.sgp4init(WGS72, "i", 0, *elements)
    lead_days = (start - one.epoch) / _DAY
    days = elements.epoch_days + np.concatenate([lead_days * _PROBES, lead_days + horizon / _DAY * _PROBES])
    error, position_km, _ = record.sgp4_array(np.full(len(days), SGP4_EPOCH_JD), days)
    radius_km = np.linalg.norm(position_km, axis=1)
    if (error == 6).any() or (radius_km < MEAN_RADIUS_KM + _LOWEST_KM).any():
        return "decayed"
    if error.any():
        return "SGP4 fails"
    apogee_km = (1 + record.alta) * record.radiusearthkm
    return None if (radius_km < _MOST_RISE * apogee_km).all() else "SGP4 puts it far from its orbit"


def flying_sets(sets: list[ElementSet], start: datetime, horizon: timedelta) -> tuple[list[ElementSet], list[str]]:
    """Those that have a sound position throughout the plan, and notes that name the others."""
    kept = []
    notes = []
    failing: dict[str, list[str]] = {}
    for one in sets:
        if cause := _failure(one, start, horizon):
            failing.setdefault(cause, []).append(f"{one.name} ({one.number})" if one.name else one.number)
        else:
            kept.append(one)
    if sets and not kept:
        raise InputError(
            f"constellation.elements: every satellite has decayed or fails by {start + horizon:%Y-%m-%d}. The newest "
            f"set is of {max(one.epoch for one in sets):%Y-%m-%d}: give newer sets, or move start near that day"
        )
    for cause, names in failing.items():
        notes.append(f"constellation.elements: {len(names):,} satellite(s) left out ({cause}): {', '.join(names)}")
    if stale := [gap for one in kept if (gap := abs(start - one.epoch)) > _STALE]:
        notes.append(
            f"constellation.elements: {len(stale):,} of {len(kept):,} sets are more than {_STALE.days} days from "
            f"start, and up to {max(stale).days:,}. Positions may be far off: give newer sets, or move start"
        )
    return kept, notes


def build_constellation(settings: ConstellationSettings, sets: list[ElementSet] | None = None) -> Constellation:
    """`sets` stand in for the file of elements. A run's own file holds only those that fly."""
    names: list[str] = []
    masks_deg: list[float] = []
    fleets: list[Fleet] = []
    aliases: list[tuple[str, int]] = []
    for shell in settings.shells:
        fleets.append(Walker(**shell.model_dump(exclude={"name", "min_elevation_deg"})))
        in_plane = shell.satellites // shell.planes
        names += [f"{shell.name}-{plane}-{index}" for plane in range(shell.planes) for index in range(in_plane)]
        own_deg = shell.min_elevation_deg
        masks_deg += [settings.min_elevation_deg if own_deg is None else own_deg] * shell.satellites
    if sets := matching_sets(settings)[0] if sets is None else sets:
        fleets.append(Tracked(tuple(map(_for_sgp4, sets))))
        for index, one in enumerate(sets, len(names)):
            aliases += [(alias, index) for alias in one.aliases]
        names += [one.number for one in sets]
    if settings.geostationary:
        fleets.append(Geostationary(tuple(slot.longitude_deg for slot in settings.geostationary)))
        names += [slot.name for slot in settings.geostationary]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"constellation: two satellites are named {repeated[0]}; give each its own name")
    masks_deg += [settings.min_elevation_deg] * (len(names) - len(masks_deg))
    return Constellation(tuple(names), np.array(masks_deg, float), tuple(fleets), tuple(aliases))
