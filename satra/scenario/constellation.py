"""From the `constellation` keys to satellites."""

import math
import re
import unicodedata
from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sgp4.api import WGS72, Satrec

from satra.errors import InputError
from satra.geometry.earth import MEAN_RADIUS_KM
from satra.geometry.ephemeris import Arc, Tabulated, interpolated
from satra.geometry.orbits import (
    SGP4_EPOCH_JD,
    Constellation,
    Elements,
    Fleet,
    Geostationary,
    Tracked,
    Update,
    Updated,
    Walker,
)
from satra.scenario.elements import ElementSet, by_satellite, parse_elements
from satra.scenario.ephemeris import Segment, by_object, is_ephemeris, parse_ephemeris
from satra.scenario.files import decode, read_unpacked
from satra.scenario.settings import ConstellationSettings

_SGP4_EPOCH = datetime(1949, 12, 31, tzinfo=UTC)
_DAY = timedelta(days=1)
_STALE = 14 * _DAY
_LOWEST_KM = 150.0
_MOST_RISE = 1.05  # of the apogee's radius
_PROBES = np.linspace(0, 1, 25)


class Orbits(NamedTuple):
    """What the file of `constellation.elements` holds: one kind or the other."""

    sets: list[ElementSet]
    segments: list[Segment]

    @property
    def satellites(self) -> int:
        return len(by_satellite(self.sets)) + len(by_object(self.segments))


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


def read_orbits(path: Path) -> tuple[Orbits, list[str]]:
    """With what was assumed in reading them."""
    text, notes = decode(read_unpacked(path, "the element sets (key constellation.elements)"), str(path))
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    if is_ephemeris(text):
        return Orbits([], parse_ephemeris(text, path)), notes
    sets, more_notes = parse_elements(text, path)
    return Orbits(sets, []), notes + more_notes


def matching_orbits(settings: ConstellationSettings) -> tuple[Orbits, list[str]]:
    """Those that the scenario asks for, and what was assumed in reading them."""
    if not settings.elements:
        return Orbits([], []), []
    (sets, segments), notes = read_orbits(settings.elements)
    wanted = re.compile(settings.match, re.IGNORECASE).search
    matching = Orbits([one for one in sets if wanted(one.name)], [one for one in segments if wanted(one.name)])
    if not any(matching):
        known = dict.fromkeys([one.name for one in sets if one.name] + [one.name for one in segments])
        hint = f"the first are {', '.join(list(known)[:3])}" if known else "its sets have no names"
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


def _applying(own: list[ElementSet], start: datetime, end: datetime) -> list[ElementSet]:
    """Of one satellite's sets. Each applies from its epoch to the next one's, and the first also before its own."""
    first = max(sum(one.epoch <= start for one in own) - 1, 0)
    return [own[first], *(one for one in own[first + 1 :] if one.epoch < end)]


def _first_failure(own: list[ElementSet], start: datetime, end: datetime) -> str | None:
    edges = [start, *(one.epoch for one in own[1:]), end]
    causes = (_failure(one, edges[at], edges[at + 1] - edges[at]) for at, one in enumerate(own))
    return next(filter(None, causes), None)


def flying_sets(sets: list[ElementSet], start: datetime, horizon: timedelta) -> tuple[list[ElementSet], list[str]]:
    """The sets that apply in the plan, of the satellites that fly throughout it, and notes that name the others."""
    kept = []
    notes = []
    failing: dict[str, list[str]] = {}
    for history in by_satellite(sets):
        own = _applying(history, start, start + horizon)
        one = own[0]
        if cause := _first_failure(own, start, start + horizon):
            failing.setdefault(cause, []).append(f"{one.name} ({one.number})" if one.name else one.number)
        else:
            kept.append(own)
    if sets and not kept:
        raise InputError(
            f"constellation.elements: every satellite has decayed or fails by {start + horizon:%Y-%m-%d}. The newest "
            f"set is of {max(one.epoch for one in sets):%Y-%m-%d}: give newer sets, or move start near that day"
        )
    for cause, names in failing.items():
        notes.append(f"constellation.elements: {len(names):,} satellite(s) left out ({cause}): {', '.join(names)}")
    if stale := [gap for own in kept if (gap := abs(start - own[0].epoch)) > _STALE]:
        notes.append(
            f"constellation.elements: {len(stale):,} of {len(kept):,} sets are more than {_STALE.days} days from "
            f"start, and up to {max(stale).days:,}. Positions may be far off: give newer sets, or move start"
        )
    return [one for own in kept for one in own], notes


def _tracked(satellites: list[list[ElementSet]], start_unix_s: float, step_s: float) -> Fleet:
    updates = []
    for nth in range(1, max(map(len, satellites))):
        newer = {index: own[nth] for index, own in enumerate(satellites) if nth < len(own)}
        steps = np.ceil([(one.epoch.timestamp() - start_unix_s) / step_s for one in newer.values()])
        orbits = Tracked(tuple(map(_for_sgp4, newer.values())))
        updates.append(Update(np.array(list(newer)), start_unix_s + steps * step_s, orbits))
    return Updated(Tracked(tuple(_for_sgp4(own[0]) for own in satellites)), tuple(updates), step_s)


def _tabulated(objects: list[list[Segment]]) -> Fleet:
    arcs = (
        Arc(index, one.start_s, one.end_s, interpolated(one.frame, one.unix_s, one.states))
        for index, own in enumerate(objects)
        for one in own
    )
    return Tabulated(len(objects), tuple(arcs))


def build_constellation(
    settings: ConstellationSettings, orbits: Orbits | None = None, start_unix_s: float = 0.0, step_s: float = 1.0
) -> Constellation:
    """`orbits` stand in for the file of elements; a run's own file holds only what flies in its plan.

    A satellite passes to its next element set over one of the steps that the last two arguments lay out.
    """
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
    sets, segments = orbits or matching_orbits(settings)[0]
    if satellites := by_satellite(sets):
        fleets.append(_tracked(satellites, start_unix_s, step_s))
        for index, own in enumerate(satellites, len(names)):
            aliases += [(alias, index) for alias in own[0].aliases]
        names += [own[0].number for own in satellites]
    if objects := by_object(segments):
        fleets.append(_tabulated(objects))
        aliases += [(own[0].designator, index) for index, own in enumerate(objects, len(names)) if own[0].designator]
        names += [own[0].name for own in objects]
    if settings.geostationary:
        fleets.append(Geostationary(tuple(slot.longitude_deg for slot in settings.geostationary)))
        names += [slot.name for slot in settings.geostationary]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"constellation: two satellites are named {repeated[0]}; give each its own name")
    masks_deg += [settings.min_elevation_deg] * (len(names) - len(masks_deg))
    return Constellation(tuple(names), np.array(masks_deg, float), tuple(fleets), tuple(aliases))
