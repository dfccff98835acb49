"""What the operator's restrictions leave to each node. An error names those that contradict each other."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Ints
from satra.errors import InputError
from satra.model.building import build_spectrum
from satra.model.directions import FORWARD, RETURN
from satra.model.instance import spectrum_of
from satra.physics.spectrum import Spectrum
from satra.rules.hands import EITHER
from satra.rules.restricted import beams_under, polarizations_left, restriction_key
from satra.scenario.restrictions import Restriction
from satra.scenario.settings import Scenario
from satra.stages.frequency.common.graph import Stays
from satra.stages.frequency.problem import FrequencyProblem

_ROUNDING_GHZ = 1e-11


class BandLimits(NamedTuple):
    row: Ints  # by node: its row of the next two
    allowed: Bools  # by row and place on the axis
    reuses: Bools  # by row and reuse
    least: Ints  # by node: the slots of any band that it holds
    most: Ints
    fixed: Bools  # by node: it must hold the one band that is left to it


class _Restricted(NamedTuple):
    direction: str
    spectrum: Spectrum
    reuses: int
    restrictions: Sequence[Restriction]


class Allowance(NamedTuple):
    """What some restrictions together leave to a beam."""

    allowed: Bools  # by polarization and slot
    reuses: Bools
    least: int
    most: int
    fixed: bool


def _listed(count: int, allowed: Iterable[int] | None, barred: Iterable[int]) -> Bools:
    numbers = np.arange(count)
    return (allowed is None or np.isin(numbers, list(allowed))) & ~np.isin(numbers, list(barred))


def _slots_left(spectrum: Spectrum, restriction: Restriction) -> Bools:
    slot = np.arange(spectrum.slots)
    low_ghz = spectrum.start_ghz + slot * spectrum.slot_ghz + _ROUNDING_GHZ
    high_ghz = low_ghz + spectrum.slot_ghz - 2 * _ROUNDING_GHZ
    left = np.ones(spectrum.slots, bool)
    if restriction.allowed_ghz is not None:
        joined: list[list[float]] = []
        for low, high in sorted(restriction.allowed_ghz):  # a slot may lie across two ranges that meet
            if joined and low <= joined[-1][1]:
                joined[-1][1] = max(joined[-1][1], high)
            else:
                joined.append([low, high])
        left &= np.any([(low <= low_ghz) & (high_ghz <= high) for low, high in joined], axis=0)
    if restriction.allowed_slots is not None:
        left &= np.any([(first <= slot) & (slot <= last) for first, last in restriction.allowed_slots], axis=0)
    for low, high in restriction.barred_ghz:
        left &= (high_ghz < low) | (high < low_ghz)
    for first, last in restriction.barred_slots:
        left &= (slot < first) | (last < slot)
    return left


def _allowance(restricted: _Restricted, numbers: list[int]) -> Allowance:
    _, spectrum, reuse_count, restrictions = restricted
    allowed = np.ones((spectrum.polarizations, spectrum.slots), bool)
    reuses = np.ones(reuse_count, bool)
    least = 1
    most = spectrum.slots
    fixed = False
    for one in (restrictions[number] for number in numbers):
        polarizations = polarizations_left(one)[: spectrum.polarizations]
        allowed &= polarizations[:, None] & _slots_left(spectrum, one)
        reuses &= _listed(reuse_count, one.allowed_reuses, one.barred_reuses)
        least = max(least, one.least_slots or 1)
        most = min(most, one.most_slots or most)
        if band := one.fixed:
            allowed &= _listed(spectrum.slots, range(band.first_slot, band.first_slot + band.slots), ())
            reuses &= _listed(reuse_count, None if band.reuse is None else [band.reuse], ())
            least = max(least, band.slots)
            most = min(most, band.slots)
            fixed = True
    return Allowance(allowed, reuses, least, most, fixed)


def runs_of(allowed: Bools) -> tuple[Ints, Ints, Ints]:
    """Polarization, first slot and end slot of each run of allowed slots."""
    edges = np.diff(allowed.astype(np.int8), axis=1, prepend=0, append=0)
    polarization, first = np.nonzero(edges > 0)
    return polarization, first, np.nonzero(edges < 0)[1]


def _contradiction(allowance: Allowance) -> str | None:
    _, first, end = runs_of(allowance.allowed)
    widest = int((end - first).max(initial=0))
    if allowance.least > allowance.most:
        return f"a band must have at least {allowance.least} slots and at most {allowance.most}"
    if not widest:
        return "no slot is left in any polarization"
    if widest < allowance.least:
        return f"a band must have {allowance.least} slots, and the widest room left has {widest}"
    return None if allowance.reuses.any() else "no reuse is left"


def _consistent_allowance(restricted: _Restricted, numbers: list[int], whom: str) -> Allowance:
    if not _contradiction(allowance := _allowance(restricted, numbers)):
        return allowance
    for number in list(numbers):  # name only those that take part
        if _contradiction(_allowance(restricted, others := [other for other in numbers if other != number])):
            numbers = others
    keys = " and ".join(restriction_key(restricted.direction, number) for number in numbers)
    fault = _contradiction(_allowance(restricted, numbers))
    raise InputError(f"{keys}: for {whom}, {fault}. Loosen {'one' if len(numbers) > 1 else 'it'}")


def _require_within_spectrum(spectrum: Spectrum, reuse_count: int, own_key: str, one: Restriction) -> None:
    counts = {"slots": spectrum.slots, "reuses": reuse_count, "polarizations": spectrum.polarizations}
    named = {
        f"{side}_{what}": (what, getattr(one, f"{side}_{what}")) for side in ("allowed", "barred") for what in counts
    }
    if one.fixed:
        named["fixed.slots"] = ("slots", [one.fixed.first_slot + one.fixed.slots - 1])
        named["fixed.reuse"] = ("reuses", [one.fixed.reuse or 0])
        named["fixed.polarization"] = ("polarizations", [one.fixed.polarization])
    for key, (what, values) in named.items():
        if values and np.max(values) >= counts[what]:
            raise InputError(
                f"{own_key}.{key}: it reaches {np.max(values)}, but the {what} run from 0 to {counts[what] - 1}"
            )
    end_ghz = spectrum.start_ghz + spectrum.slots * spectrum.slot_ghz
    for low, high in (*(one.allowed_ghz or ()), *one.barred_ghz):
        if low > 1000:
            raise InputError(
                f"{own_key}: [{low:g}, {high:g}] is not in GHz; "
                f"the spectrum runs from {spectrum.start_ghz:g} to {end_ghz:g}"
            )


def check_restrictions(scenario: Scenario) -> None:
    """Name the contradictions that show before the beams are known."""
    for direction in (FORWARD, RETURN) if scenario.return_link else (FORWARD,):
        own = spectrum_of(scenario, direction)
        _check_direction(_Restricted(direction, build_spectrum(scenario, direction), own.reuses, own.restrictions))


def _check_direction(restricted: _Restricted) -> None:
    direction, spectrum, reuses, restrictions = restricted
    general = [number for number, one in enumerate(restrictions) if one.for_all_beams]
    by_target: dict[str, list[int]] = {}
    for number, one in enumerate(restrictions):
        _require_within_spectrum(spectrum, reuses, restriction_key(direction, number), one)
        for terminal in one.terminals or ():
            by_target.setdefault(f"the beam of terminal {terminal!r}", []).append(number)
        if one.region:
            from satra.scenario.regions import read_region  # most plans need no shapely

            read_region(one.region)
            by_target.setdefault(f"the beams on {one.region.name}", []).append(number)
    _consistent_allowance(restricted, general, "all beams")
    for numbers, whom in {tuple(numbers): whom for whom, numbers in by_target.items()}.items():
        _consistent_allowance(restricted, sorted({*general, *numbers}), whom)


def _node_polarizations(problem: FrequencyProblem, stays: Stays) -> Ints:
    """The polarization that each node must have, or `EITHER`. One that needs both gets one that no spectrum has."""
    if problem.polarization is None:
        return np.full(len(stays.node_start) - 1, EITHER)
    by_stay = problem.polarization[stays.beam, stays.step][stays.by_node]
    right, left = (np.logical_or.reduceat(by_stay == one, stays.node_start[:-1]) for one in range(2))
    return np.asarray(EITHER + right + 2 * left)


def build_band_limits(problem: FrequencyProblem, stays: Stays) -> BandLimits:
    beams = problem.beams
    spectrum = problem.system.spectrum
    reuse_count = problem.system.payloads.strictest.reuses
    restricted = _Restricted(problem.direction, spectrum, reuse_count, problem.restrictions)
    node_beam = stays.beam[stays.first_of_node]
    servings = [schedule.satellite for schedule in problem.group_schedules or [problem.schedule]]
    under = [beams_under(one, beams, problem.member_ids, problem.system, servings) for one in problem.restrictions]
    by_node = np.c_[_node_polarizations(problem, stays), np.column_stack([beams.permits.slot_set, *under])[node_beam]]
    kinds, example, row = np.unique(by_node, axis=0, return_index=True, return_inverse=True)
    allowance = []
    for (polarization, slot_set, *holds), beam in zip(kinds, node_beam[example], strict=True):
        one = _consistent_allowance(restricted, np.flatnonzero(holds).tolist(), describe_beam(problem, beam))
        hands = _listed(spectrum.polarizations, None if polarization == EITHER else [polarization], ())
        allowed = one.allowed & beams.permits.slots_allowed[slot_set] & hands[:, None]
        allowance.append(one._replace(allowed=allowed.ravel()))
    row = row.ravel().astype(np.int64)
    allowed, reuses, least, most, fixed = (np.array(column) for column in zip(*allowance, strict=True))
    return BandLimits(row, allowed, reuses, least[row].astype(np.int64), most[row].astype(np.int64), fixed[row])


def describe_beam(problem: FrequencyProblem, beam: int) -> str:
    """A message names a beam by its number, and by the terminals in it that restrictions name."""
    ids = problem.member_ids[problem.beams.member_start[beam] : problem.beams.member_start[beam + 1]]
    named = [repr(one) for one in ids if any(one in (item.terminals or ()) for item in problem.restrictions)]
    return f"beam {problem.beams.number[beam]}" + (f" (terminal {', '.join(named[:3])})" if named else "")
