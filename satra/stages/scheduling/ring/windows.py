"""The ring's problem is made from a scheduling problem, and its start times are turned back into a schedule."""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints, offsets
from satra.errors import InputError
from satra.geometry.earth import EQUATOR_KM, POLE_KM
from satra.geometry.grid import Grid, build_grid, find_near
from satra.geometry.orbits import EARTH_RATE_RAD_S, GRAVITY_KM3_S2
from satra.geometry.vectors import cos_apart, row
from satra.kernels import inner, kernel
from satra.model.beams import Beams
from satra.model.search import ParallelMap, index_chunks
from satra.rules.clash import farthest_within_km
from satra.rules.holding import holding
from satra.scenario.settings import ConstellationSettings
from satra.stages.scheduling.problem import SchedulingProblem
from satra.stages.scheduling.ring.problem import Ring

_INTERFERING_HALF_CONES = 4
_SAMPLE_RAD = math.radians(10)  # the angle between two beams changes slowly, and is mostly least at a window's end


class Orbit(NamedTuple):
    radius_km: float
    rate_rad_s: float  # eastward, relative to the ground
    satellites: int

    @property
    def period_s(self) -> float:
        return 2 * math.pi / abs(self.rate_rad_s)


class Windows(NamedTuple):
    """The longitudes over which a satellite is above the mask of every member of each beam."""

    west_rad: Floats
    east_rad: Floats


def _flaw(settings: ConstellationSettings) -> str | None:
    if settings.elements or settings.geostationary:
        return "it has element sets or geostationary satellites"
    if len(settings.shells) > 1:
        return f"it has {len(settings.shells)} shells"
    shell = settings.shells[0]
    if shell.planes > 1:
        return f"it has {shell.planes} planes"
    if shell.inclination_deg not in (0, 180):
        return f"it is inclined by {shell.inclination_deg:g}°, so its satellites do not share a ground track"
    return "it has one satellite" if shell.satellites == 1 else None


def ring_orbit(settings: ConstellationSettings | None, method: str) -> Orbit:
    flaw = _flaw(settings) if settings else "its settings are not given"
    if flaw or not settings:
        raise InputError(
            f"scheduling.method: {method} needs an even ring (one shell, one plane, inclination 0), and this "
            f"constellation is none: {flaw}. Use priced or nearest, which fit any constellation"
        )
    shell = settings.shells[0]
    radius_km = EQUATOR_KM + shell.altitude_km
    inertial_rad_s = math.sqrt(GRAVITY_KM3_S2 / radius_km**3) * (-1 if shell.inclination_deg else 1)
    return Orbit(radius_km, inertial_rad_s - EARTH_RATE_RAD_S, shell.satellites)


def _half_window_rad(orbit: Orbit, sites_km: Floats, sin_mask: float) -> Floats:
    """How far in longitude from each site a satellite stays above the mask, by bisection; 0 if it never rises."""
    from_axis_km = np.hypot(sites_km[:, 0], sites_km[:, 1])
    z_km = sites_km[:, 2]
    lat_rad = np.arctan2(z_km * (EQUATOR_KM / POLE_KM) ** 2, from_axis_km)
    low = np.zeros(len(z_km))
    high = np.full(len(z_km), math.pi / 2)
    for _ in range(44):
        middle = (low + high) / 2
        x_km = orbit.radius_km * np.cos(middle) - from_axis_km
        y_km = orbit.radius_km * np.sin(middle)
        above = x_km * np.cos(lat_rad) - z_km * np.sin(lat_rad) >= sin_mask * np.sqrt(x_km**2 + y_km**2 + z_km**2)
        low = np.where(above, middle, low)
        high = np.where(above, high, middle)
    return low


def find_windows(orbit: Orbit, beams: Beams, sin_mask: float) -> Windows:
    centre_rad = np.arctan2(beams.centre_km[:, 1], beams.centre_km[:, 0])
    count = len(beams.number)
    owner = np.repeat(np.arange(count), np.diff(beams.member_start))
    member_rad = np.arctan2(beams.member_km[:, 1], beams.member_km[:, 0])
    aside_rad = (member_rad - centre_rad[owner] + math.pi) % (2 * math.pi) - math.pi
    half_rad = _half_window_rad(orbit, beams.member_km, sin_mask)
    east_rad = np.where(np.diff(beams.member_start) > 0, math.pi, _half_window_rad(orbit, beams.centre_km, sin_mask))
    west_rad = -east_rad
    np.maximum.at(west_rad, owner, aside_rad - half_rad)
    np.minimum.at(east_rad, owner, aside_rad + half_rad)
    return Windows(centre_rad + west_rad, centre_rad + east_rad)


@inner
def _can_interfere(windows: Windows, centre_km: Floats, radius_km: float, cosine: float, a: int, b: int) -> bool:
    laps = round((windows.west_rad[a] - windows.west_rad[b]) / (2 * math.pi))
    west_rad = max(windows.west_rad[a], windows.west_rad[b] + 2 * math.pi * laps)
    east_rad = min(windows.east_rad[a], windows.east_rad[b] + 2 * math.pi * laps)
    pieces = math.ceil((east_rad - west_rad) / _SAMPLE_RAD)
    for at in range(pieces + 1 if pieces > 0 else 0):
        lon_rad = west_rad + (east_rad - west_rad) * at / pieces
        satellite = radius_km * math.cos(lon_rad), radius_km * math.sin(lon_rad), 0.0
        if cos_apart(satellite, row(centre_km, a), row(centre_km, b)) > cosine:
            return True
    return False


@kernel
def _close_pairs(
    windows: Windows, centre_km: Floats, grid: Grid, reach_km: float, radius_km: float, cosine: float, beams: Ints
) -> Ints:
    near = np.empty(len(centre_km), np.int64)
    pairs = np.empty((len(centre_km), 2), np.int32)
    filled = 0
    for beam in beams:
        if filled + len(near) > len(pairs):
            pairs = np.concatenate((pairs, pairs))
        for other in near[: find_near(grid, row(centre_km, beam), reach_km, near)]:
            if other < beam and _can_interfere(windows, centre_km, radius_km, cosine, beam, other):
                pairs[filled, 0] = beam
                pairs[filled, 1] = other
                filled += 1
    return pairs[:filled].copy()


def _close_pairs_of(shared: tuple[Windows, Floats, Grid, float, float, float], beams: Ints) -> Ints:
    return _close_pairs(*shared, beams)


def _close_lists(
    problem: SchedulingProblem, orbit: Orbit, windows: Windows, parallel_map: ParallelMap
) -> tuple[Ints, Ints]:
    centre_km = problem.beams.centre_km
    count = len(problem.beams.number)
    angle_rad = _INTERFERING_HALF_CONES * problem.system.payloads.strictest.half_cone_rad
    reach_km = farthest_within_km(problem.system.sky, angle_rad)
    shared = windows, centre_km, build_grid(centre_km, reach_km), reach_km, orbit.radius_km, math.cos(angle_rad)
    a, b = np.concatenate(parallel_map(_close_pairs_of, shared, index_chunks(count))).T.astype(np.int64)
    beam, other = np.divmod(np.sort(np.r_[a * count + b, b * count + a]), max(count, 1))
    return offsets(np.bincount(beam, minlength=count)), other.astype(np.int32)


def build_ring(
    problem: SchedulingProblem, orbit: Orbit, efficiency: float, parallel_map: ParallelMap
) -> tuple[Ring, Bools]:
    """The ring's problem, and which beams have a window shorter than a stay. Such a stay is centred, with two gaps."""
    stay_s = orbit.period_s / orbit.satellites
    windows = find_windows(orbit, problem.beams, float(problem.system.sky.sin_mask[0]))
    first_rad, last_rad = windows if orbit.rate_rad_s > 0 else windows[::-1]
    earliest_s = first_rad / orbit.rate_rad_s
    latest_s = last_rad / orbit.rate_rad_s - stay_s
    short = latest_s < earliest_s
    middle_s = (earliest_s + latest_s) / 2
    peak_mhz = problem.beams.wants.demand_mbps.max(axis=1) / efficiency
    channels = np.ceil(peak_mhz / (problem.system.spectrum.slot_ghz * 1e3) - 1e-9)
    ring = Ring(
        orbit.period_s,
        stay_s,
        np.where(short, middle_s, earliest_s),
        np.where(short, middle_s, latest_s),
        (channels * (windows.east_rad > windows.west_rad)).astype(np.int64),
        problem.system.payloads.strictest.reuses,
        *_close_lists(problem, orbit, windows, parallel_map),
    )
    return ring, short


def snap(problem: SchedulingProblem, orbit: Orbit, starts_s: Floats) -> Ints:
    """Each beam's satellite at each step. A handover moves to the nearest edge of a step that is inside the window."""
    system = problem.system
    count = orbit.satellites
    x_km, y_km, _ = system.sky.knots_km[0].T
    clock_s = np.arctan2(y_km, x_km) / orbit.rate_rad_s  # by satellite: the ring's time as the plan starts
    stay_s = orbit.period_s / count
    behind = np.argsort(np.round((clock_s[0] - clock_s) / stay_s) % count)
    middles_s = (np.arange(system.sky.steps) + 0.5) * system.step_s
    stays, part = np.divmod((clock_s[0] + middles_s - starts_s[:, None]) / stay_s, 1)
    serving = np.full(stays.shape, -1, np.int32)
    nearer = np.where(part < 0.5, -1, 1)
    for shift in (0, nearer, -nearer):
        wanted = np.where(serving < 0, behind[(stays.astype(np.int64) + shift) % count], -1).astype(np.int32)
        serving = np.maximum(serving, holding(system, problem.beams, wanted))
    return serving
