"""From the `constellation` keys to satellites."""

import re
import unicodedata
from collections import Counter
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from satra.arrays import unit_rows
from satra.errors import InputError
from satra.geometry.earth import MEAN_RADIUS_KM
from satra.geometry.ephemeris import Arc, Tabulated, interpolated
from satra.geometry.orbits import Constellation, Geostationary, OrbitSource, Tracked, Update, Updated, Walker
from satra.scenario.elements import ElementSet, by_satellite, newest_names, parse_elements
from satra.scenario.ephemeris import Segment, by_object, parse_ephemeris
from satra.scenario.files import ZIP_START, decode, open_archive, read_unpacked
from satra.scenario.settings import ConstellationSettings

_DAY = timedelta(days=1)
_STALE = 14 * _DAY
_LOWEST_KM = 150.0
_MOST_RISE = 1.05  # of the apogee's radius
_FORMS = "TLE, OMM as CSV, JSON, XML or KVN, or an ephemeris as OEM, SpaceX's or STK's; one file, or a zip of them"
_MOST_APART_KM = 300.0  # where two sets of one satellite put it
_MOST_DRIFT_KM_A_DAY = 3000.0
_MOST_TURN_DEG = 2.0  # between their planes
_FASTEST_NODE_DEG_A_DAY = 10.0
_PROBES = np.linspace(0, 1, 25)


class Orbits(NamedTuple):
    """The file of `constellation.elements` holds either element sets or segments of ephemerides."""

    sets: list[ElementSet]
    segments: list[Segment]

    @property
    def satellites(self) -> int:
        return len(by_satellite(self.sets)) + len(by_object(self.segments))


def read_orbits(path: Path) -> tuple[Orbits, list[str]]:
    """Return a file's orbits, and what was assumed in reading them."""
    content = read_unpacked(path, "the element sets (key constellation.elements)")
    orbits = Orbits([], [])
    notes = []
    for name, member in (open_archive(content, str(path)) if content.startswith(ZIP_START) else {"": content}).items():
        source = Path(f"{path}/{name}")
        text, assumed = decode(member, str(source))
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
        orbits.segments.extend(segments := parse_ephemeris(text, source))
        orbits.sets.extend(sets := [] if segments else parse_elements(text, source, assumed))
        notes += assumed if segments or sets else [f"{source}: left out, as it is in no form of orbits that is read"]
    if not any(orbits):
        raise InputError(f"{path}: not in a form of orbits that is read. Give {_FORMS}")
    if all(orbits):
        raise InputError(f"{path}: holds both element sets and ephemerides. Give one kind")
    if repeats := len(orbits.sets) - len({one.number for one in orbits.sets}):
        notes.append(f"{path}: {repeats:,} set(s) repeat a satellite; each applies from its epoch to the next one's")
    return orbits, notes


def matching_orbits(settings: ConstellationSettings) -> tuple[Orbits, list[str]]:
    """Return the orbits that the scenario asks for, and what was assumed in reading them."""
    if not settings.elements:
        return Orbits([], []), []
    (sets, segments), notes = read_orbits(settings.elements)
    wanted = re.compile(settings.match, re.IGNORECASE).search
    names = newest_names(sets)
    sets = [one for one in sets if wanted(names.get(one.number, ""))]
    matching = Orbits(sets, [one for one in segments if wanted(one.name)])
    if not any(matching):
        known = dict.fromkeys([*names.values(), *(one.name for one in segments)])
        hint = f"the first are {', '.join(list(known)[:3])}" if known else "its sets have no names"
        raise InputError(f"constellation.match: no name in {settings.elements} has {settings.match!r}; {hint}")
    return matching, notes


def _are_two_satellites(one: ElementSet, later: ElementSet) -> bool:
    """Sets with one name and two epochs may differ by any manoeuvre but a turn of a round orbit's plane."""
    gap_days = (later.epoch - one.epoch) / _DAY
    days = _PROBES / later.revolutions_a_day
    both_km = np.array([one.flown(gap_days + days)[2], later.flown(days)[2]])
    poles = unit_rows(np.cross(both_km[:, 0], both_km[:, 1]))
    turn_deg = np.degrees(np.linalg.norm(poles[0] - poles[1])) - _FASTEST_NODE_DEG_A_DAY * gap_days
    turned = one.eccentricity < 0.1 and max(abs(one.inclination_deg - later.inclination_deg), turn_deg) > _MOST_TURN_DEG
    apart = np.linalg.norm(both_km[0] - both_km[1], axis=1).max() > _MOST_APART_KM + _MOST_DRIFT_KM_A_DAY * gap_days
    return bool(turned or (apart and not (one.name and one.name == later.name and gap_days > 0)))


def _failure(one: ElementSet, start: datetime, horizon: timedelta) -> str | None:
    """SGP4 reports a decay only for a while, and then lifts the satellite again. So the way to start is probed too."""
    lead_days = (start - one.epoch) / _DAY
    record, error, position_km = one.flown(np.append(lead_days * _PROBES, lead_days + horizon / _DAY * _PROBES))
    radius_km = np.linalg.norm(position_km, axis=1)
    if (error == 6).any() or (radius_km < MEAN_RADIUS_KM + _LOWEST_KM).any():
        return "decayed"
    if error.any():
        return "SGP4 fails"
    apogee_km = (1 + record.alta) * record.radiusearthkm
    return None if (radius_km < _MOST_RISE * apogee_km).all() else "SGP4 puts it far from its orbit"


def _applying(own: list[ElementSet], start: datetime, end: datetime) -> list[ElementSet]:
    """Each of a satellite's sets applies from its epoch to the next one's, and the first also before its own."""
    first = max(sum(one.epoch <= start for one in own) - 1, 0)
    return [own[first], *(one for one in own[first + 1 :] if one.epoch < end)]


def _first_failure(own: list[ElementSet], start: datetime, end: datetime) -> str | None:
    edges = [start, *(one.epoch for one in own[1:]), end]
    causes = (_failure(one, edges[at], edges[at + 1] - edges[at]) for at, one in enumerate(own))
    return next(filter(None, causes), None)


def flying_sets(sets: list[ElementSet], start: datetime, horizon: timedelta) -> tuple[list[ElementSet], list[str]]:
    """Return the sets that apply in the plan, of the satellites that fly throughout it, and notes on the others."""
    for one, later in pairwise(sorted(sets, key=lambda one: (one.number, one.epoch))):
        if one.number == later.number and _are_two_satellites(one, later):
            raise InputError(
                f"constellation.elements: number {one.number} stands for two orbits, {one.name!r} and {later.name!r}. "
                "Give each satellite its own number (NORAD_CAT_ID), or remove the set that is wrong"
            )
    kept = []
    notes = []
    failing: dict[str, list[str]] = {}
    newest = newest_names(sets)
    for history in by_satellite(one._replace(name=newest.get(one.number, "")) for one in sets):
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


def _tracked(satellites: list[list[ElementSet]], start_unix_s: float, step_s: float) -> OrbitSource:
    updates = []
    for nth in range(1, max(map(len, satellites))):
        newer = {index: own[nth] for index, own in enumerate(satellites) if nth < len(own)}
        steps = np.ceil([(one.epoch.timestamp() - start_unix_s) / step_s for one in newer.values()])
        orbits = Tracked(tuple(one.for_sgp4 for one in newer.values()))
        updates.append(Update(np.array(list(newer)), start_unix_s + steps * step_s, orbits))
    return Updated(Tracked(tuple(own[0].for_sgp4 for own in satellites)), tuple(updates), step_s)


def _tabulated(objects: list[list[Segment]]) -> OrbitSource:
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
    sources: list[OrbitSource] = []
    aliases: list[tuple[str, int]] = []
    for shell in settings.shells:
        sources.append(Walker(**shell.model_dump(exclude={"name", "min_elevation_deg"})))
        in_plane = shell.satellites // shell.planes
        names += [f"{shell.name}-{plane}-{index}" for plane in range(shell.planes) for index in range(in_plane)]
        own_deg = shell.min_elevation_deg
        masks_deg += [settings.min_elevation_deg if own_deg is None else own_deg] * shell.satellites
    sets, segments = orbits or matching_orbits(settings)[0]
    if satellites := by_satellite(sets):
        sources.append(_tracked(satellites, start_unix_s, step_s))
        for index, own in enumerate(satellites, len(names)):
            aliases += [(alias, index) for alias in own[0].aliases]
        names += [own[0].number for own in satellites]
    if objects := by_object(segments):
        sources.append(_tabulated(objects))
        aliases += [(own[0].designator, index) for index, own in enumerate(objects, len(names)) if own[0].designator]
        names += [own[0].name for own in objects]
    if settings.geostationary:
        sources.append(Geostationary(tuple(slot.longitude_deg for slot in settings.geostationary)))
        names += [slot.name for slot in settings.geostationary]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"constellation: two satellites are named {repeated[0]}; give each its own name")
    masks_deg += [settings.min_elevation_deg] * (len(names) - len(masks_deg))
    return Constellation(tuple(names), np.array(masks_deg, float), tuple(sources), tuple(aliases))
