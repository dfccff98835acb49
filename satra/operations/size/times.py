"""The other times at which a sizing tries its answer, and the scenario as it is at each.

The Earth turns under every orbit once a day, so a day holds the skies that a terminal meets. It is cut into spans as
long as the horizon. Half of those that are tried have the fewest satellites in sight, and the rest are spread evenly.
Only the sky differs: movers, outages and the demand's profile keep their places within the plan.
"""

import math
from datetime import datetime, timedelta
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from satra.arrays import Bools, Floats
from satra.geometry.earth import MEAN_RADIUS_KM
from satra.geometry.orbits import Constellation
from satra.model.instance import Instance
from satra.scenario.constellation import build_constellation, matching_orbits
from satra.scenario.obligations import DemandProfile
from satra.scenario.settings import ConstellationSettings, Scenario

_DAY = timedelta(days=1)
_HOUR = timedelta(hours=1)
_LOOK_EVERY = timedelta(minutes=1)
_LOOKS_AT_ONCE = 60
_MOST_SITES = 300  # by which the skies are compared
_STILL = 0.01  # of its distance from the Earth's centre: the most that a satellite on station drifts
_DARK = 0.02  # a site with no satellite counts as one with this share of one


class OtherTimes(NamedTuple):
    starts: list[datetime]
    why_none: str = ""


def _moves_by_hours(scenario: Scenario) -> bool:
    """Orbits from a file are tied to their dates, and a profile can be moved only by whole hours."""
    return bool(scenario.demand_profile and scenario.constellation.elements)


def _delays(scenario: Scenario, earlier_too: bool) -> list[timedelta]:
    unit = _HOUR if _moves_by_hours(scenario) else _LOOK_EVERY
    apart = math.ceil(scenario.horizon / unit) * unit
    spans = math.ceil(_DAY / apart)
    return [number * apart for number in range(1 - spans if earlier_too else 1, spans) if number]


def _in_sight(satellites_km: Floats, mask_deg: Floats | float, sites_km: Floats) -> Bools:
    """Whether each site sees each satellite, on a round Earth."""
    radius_km = np.linalg.norm(satellites_km, axis=1)
    mask_rad = np.radians(mask_deg)
    reach_rad = np.arccos(np.minimum(MEAN_RADIUS_KM / radius_km, 1) * np.cos(mask_rad)) - mask_rad
    up = sites_km / np.linalg.norm(sites_km, axis=1, keepdims=True)
    return np.asarray(up @ satellites_km.T > radius_km * np.cos(reach_rad))


def _never_out(instance: Instance) -> tuple[Bools, Floats]:
    """Whether each satellite works through the whole horizon, and the places of the feeder's gateways that do."""
    works = np.ones(len(instance.constellation.names), bool)
    are_up = []
    gateways_km: Floats = np.zeros((0, 3))
    for part in map(instance.during, instance.slices):
        works &= part.power_w.all(axis=0)
        if part.feeder:
            are_up.append(part.feeder.antennas.all(axis=0))
            gateways_km = part.feeder.site_km[np.all(are_up, axis=0)]
    return works, gateways_km


def _scarcity(
    scenario: Scenario, mask_deg: Floats, sites_km: Floats, gateways_km: Floats, satellites_km: Floats
) -> float:
    """The mean over the sites of one over the satellites that could serve each."""
    serves = _in_sight(satellites_km, mask_deg, sites_km)
    if scenario.feeder:
        serves &= _in_sight(satellites_km, scenario.feeder.min_elevation_deg, gateways_km).any(axis=0)
    return float(np.mean(1 / np.maximum(serves.sum(axis=1), _DARK)))


def _survey(instance: Instance, constellation: Constellation, unix_s: Floats) -> tuple[Floats, Bools, bool]:
    """The scarcity at each time, whether every satellite's place is known then, and whether any of them moves."""
    sites_km = instance.terminals.site_km
    sites_km = sites_km[np.argsort(sites_km[:, 2], kind="stable")[:: math.ceil(len(sites_km) / _MOST_SITES)]]
    is_whole, gateways_km = _never_out(instance)
    works = ~np.isin(constellation.names, np.array(instance.constellation.names)[~is_whole])
    scarcity_of = partial(_scarcity, instance.scenario, constellation.mask_deg[works], sites_km, gateways_km)
    first_km = constellation.positions_km(np.array([instance.scenario.start.timestamp()]))
    scarcity: list[float] = []
    is_known: list[bool] = []
    moves = False
    for at in range(0, len(unix_s), _LOOKS_AT_ONCE):
        skies_km = constellation.positions_km(unix_s[at : at + _LOOKS_AT_ONCE])
        scarcity += [scarcity_of(one[works]) for one in skies_km]
        is_known += [bool(np.isfinite(one).all()) for one in skies_km]
        moves |= bool((np.linalg.norm(skies_km - first_km, axis=2) > _STILL * np.linalg.norm(first_km, axis=2)).any())
    return np.array(scarcity), np.array(is_known), moves


def other_times(instance: Instance, settings: ConstellationSettings, count: int) -> OtherTimes:
    """The starts to try. `settings` name the user's file of orbits, since a run's copy holds only what it flies."""
    scenario = instance.scenario
    if scenario.horizon >= _DAY:
        return OtherTimes([], "its horizon holds a whole day of sky")
    orbits = matching_orbits(settings)[0]
    is_ephemeris = bool(orbits.segments)  # which is never extrapolated
    delays = _delays(scenario, earlier_too=is_ephemeris)
    looks_s = np.linspace(0, scenario.horizon.total_seconds(), math.ceil(scenario.horizon / _LOOK_EVERY) + 1)
    unix_s = np.add.outer([(scenario.start + delay).timestamp() for delay in delays], looks_s)
    scarcity, is_known, moves = _survey(instance, build_constellation(settings, orbits), unix_s.ravel())
    spans = np.flatnonzero(is_known.reshape(unix_s.shape).all(axis=1) | (not is_ephemeris))
    if not len(spans):
        return OtherTimes([], "the ephemeris covers no other span of this horizon, so give a longer one to be sure")
    if not moves:
        return OtherTimes([], "its sky does not change")
    by_scarcity = np.argsort(-scarcity.reshape(unix_s.shape)[spans].mean(axis=1), kind="stable")
    hardest = spans[by_scarcity[: math.ceil(count / 2)]]
    rest = np.setdiff1d(spans, hardest)
    parts = np.array_split(rest, count - len(hardest)) if count > len(hardest) else []
    spread = [part[len(part) // 2] for part in parts if len(part)]
    return OtherTimes([scenario.start + delays[span] for span in sorted([*hardest, *spread])])


def _later_profile(profile: DemandProfile, hours: int) -> dict[str, Any]:
    hourly = profile.hourly and np.roll(profile.hourly, hours)
    return {"hourly": hourly, "by_class": {name: np.roll(curve, hours) for name, curve in profile.by_class.items()}}


def keys_at(instance: Instance, settings: ConstellationSettings, start: datetime) -> dict[str, Any]:
    """The overrides that put a run's stored scenario under the sky of another start."""
    scenario = instance.scenario
    delay = start - scenario.start
    if scenario.demand_profile and not _moves_by_hours(scenario):  # the shells move, and so the profile need not
        shells = enumerate(scenario.constellation.shells)
        return {f"constellation.shells.{at}.epoch": shell.epoch - delay for at, shell in shells}
    outages = [
        one.model_dump() | {"start": one.start and one.start + delay, "end": one.end and one.end + delay}
        for one in scenario.outages
    ]
    keys = {"start": start, "outages": outages, "constellation.elements": settings.elements}
    if instance.fixes is not None:
        keys["tracks"] = instance.fixes.assign(time=instance.fixes.time + delay)
    if scenario.demand_profile:
        keys["demand_profile"] = _later_profile(scenario.demand_profile, delay // _HOUR)
    return keys
