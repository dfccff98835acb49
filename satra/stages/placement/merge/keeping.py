"""Placement from an earlier one.

A terminal stays in its beam while the beam still holds it. The others join a kept beam where that costs
less than a beam of their own, or else merge among themselves into new beams. Beams fit worse as terminals
come and go, so a patch of them gives way to a fresh placement's where that saves more than the change costs.
"""

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from satra.arrays import Bools, Floats, Ints, grouped
from satra.geometry.earth import ground_km
from satra.geometry.vectors import distance_squared, row
from satra.kernels import inner, kernel
from satra.model.beams import Placement
from satra.model.search import Result
from satra.stages.placement.common.groups import Cover, gather, nearest_beams
from satra.stages.placement.merge.costs import TerminalLoads, cost_at_radius, slots_a_mbps
from satra.stages.placement.merge.merging import merge_beams
from satra.stages.placement.problem import PlacementProblem, placement_from

_RADIUS_SLACK = 1.01  # the nadir radius wanders with the elements, and that must evict nobody
_NEARBY_BEAMS = 12
_NEGLIGIBLE_SLOTS = 1e-6
_MOST_RENEWED_SHARE = 0.02  # of the terminals, in one replan
_ALWAYS_ROOM_FOR = 10  # terminals


def _staying(loads: TerminalLoads, centre_km: Floats, earlier_beam: Ints) -> Ints:
    """Each terminal's beam if it is still inside it and there is room for its demand; else -1."""
    beam_of = earlier_beam.astype(np.int64)
    had = np.flatnonzero(earlier_beam >= 0)
    away_km = np.linalg.norm(loads.site_km[had] - centre_km[beam_of[had]], axis=1)
    beam_of[had[away_km > loads.radius_km * _RADIUS_SLACK]] = -1
    load = np.bincount(beam_of + 1, loads.load)[1:]
    for beam in np.flatnonzero(load > loads.most_load):
        members = np.flatnonzero(beam_of == beam)
        members = members[np.argsort(loads.load[members], kind="stable")]  # so that the fewest leave
        beam_of[members[1:][np.cumsum(loads.load[members])[1:] > loads.most_load]] = -1
    return beam_of


@inner
def _cost_about(
    loads: TerminalLoads, overhead: float, centre_km: Floats, beam: int, members: Ints, count: int
) -> float:
    radius_km2 = 0.0
    for at in range(count):
        radius_km2 = max(radius_km2, distance_squared(row(loads.site_km, members[at]), row(centre_km, beam)))
    return cost_at_radius(loads, overhead, members, count, math.sqrt(radius_km2))


@kernel
def _join_kept(
    loads: TerminalLoads, overhead: float, centre_km: Floats, beam_of: Ints, loose: Ints, nearby: Ints
) -> None:
    head = np.full(len(centre_km), -1)
    following = np.full(len(beam_of), -1)
    members = np.empty(len(beam_of), np.int64)
    for terminal, beam in enumerate(beam_of):
        if beam >= 0:
            following[terminal] = head[beam]
            head[beam] = terminal
    for at, terminal in enumerate(loose):
        members[0] = terminal
        best = -1
        least = cost_at_radius(loads, overhead, members, 1, 0.0)
        for beam in nearby[at]:
            if distance_squared(row(loads.site_km, terminal), row(centre_km, beam)) <= loads.radius_km**2:
                count = gather(following, head[beam], members, 0)
                members[count] = terminal
                before = _cost_about(loads, overhead, centre_km, beam, members, count)
                added = _cost_about(loads, overhead, centre_km, beam, members, count + 1) - before
                if added < least:
                    best = beam
                    least = added
        if best >= 0:
            beam_of[terminal] = best
            following[terminal] = head[best]
            head[best] = terminal


@kernel
def _costs(loads: TerminalLoads, overhead: float, centre_km: Floats, start: Ints, member: Ints) -> Floats:
    costs = np.zeros(len(centre_km))
    for beam in range(len(centre_km)):
        count = start[beam + 1] - start[beam]
        if count > 0:
            costs[beam] = _cost_about(loads, overhead, centre_km, beam, member[start[beam] :], count)
    return costs


def _shares(loads: TerminalLoads, overhead: float, cover: Cover) -> Floats:
    """Each terminal's equal part of its beam's cost."""
    start, member = grouped(cover.beam, len(cover.centre_km))
    return _costs(loads, overhead, cover.centre_km, start, member)[cover.beam] / np.diff(start)[cover.beam]


def _mended(loads: TerminalLoads, overhead: float, centre_km: Floats, staying: Ints) -> Cover:
    """The earlier beams, some of them empty, and then new ones."""
    beam_of = staying.copy()
    kept = np.unique(staying[staying >= 0])
    loose = np.flatnonzero(staying < 0)
    if len(kept) and len(loose):
        nearby = kept[nearest_beams(centre_km[kept], loads.site_km[loose], _NEARBY_BEAMS)]
        _join_kept(loads, overhead, centre_km, beam_of, loose, nearby)
    left = np.flatnonzero(beam_of < 0)
    new_km, new_beam = merge_beams(loads.only(left), overhead)
    beam_of[left] = len(centre_km) + new_beam
    return Cover(np.concatenate([centre_km, new_km]), beam_of)


def _in_gainful_patches(mended: Cover, fresh: Cover, gain_slots: Floats) -> Bools:
    """Whether each terminal is in the best patches that fit one replan. A patch makes whole beams in both covers."""
    beams = len(mended.centre_km) + len(fresh.centre_km)
    links = coo_array((np.ones(len(gain_slots)), (mended.beam, len(mended.centre_km) + fresh.beam)), (beams,) * 2)
    patch = connected_components(links, directed=False)[1][mended.beam]
    gain = np.bincount(patch, gain_slots)
    size = np.bincount(patch)
    room = max(_MOST_RENEWED_SHARE * len(patch), _ALWAYS_ROOM_FOR)
    gainful = np.flatnonzero((gain > _NEGLIGIBLE_SLOTS) & (size <= room))
    gainful = gainful[np.argsort(-gain[gainful] / size[gainful], kind="stable")]
    return np.isin(patch, gainful[np.cumsum(size[gainful]) <= room])


def keep_earlier(
    problem: PlacementProblem, loads: TerminalLoads, earlier: Placement, fresh_by_overhead: dict[float, Cover]
) -> Result[Placement]:
    """Place from an earlier placement. Kept beams come first, in their order, and new ones have the number -1."""
    centre_km = ground_km(earlier.lat_deg, earlier.lon_deg)
    earlier_beam = earlier.beam[problem.placeable]
    staying = _staying(loads, centre_km, earlier_beam)
    choices = []
    for overhead, fresh in fresh_by_overhead.items():
        mended = _mended(loads, overhead, centre_km, staying)
        choices.append((overhead, mended, fresh, _shares(loads, overhead, mended) - _shares(loads, overhead, fresh)))
    # The overhead that the earlier placement was made for is the one under which a fresh one differs least.
    overhead, mended, fresh, saved_slots = min(choices, key=lambda choice: abs(choice[-1].sum()))
    change_slots = problem.change_cost_mbps * slots_a_mbps(problem) * problem.terminals.priority[problem.placeable]
    renewed = _in_gainful_patches(mended, fresh, saved_slots - np.where(staying >= 0, change_slots, 0.0))
    used, beam_of = np.unique(np.where(renewed, len(mended.centre_km) + fresh.beam, mended.beam), return_inverse=True)
    kept = used[used < len(centre_km)]
    placement = placement_from(problem, np.concatenate([mended.centre_km, fresh.centre_km])[used], beam_of)
    placement.number[:] = -1
    for column, before in zip(placement[:3], earlier[:3], strict=True):
        column[: len(kept)] = before[kept]  # so that a kept centre is not rounded anew
    figures = {
        "overhead_slots": overhead,
        "kept_beams": len(kept),
        "new_beams": len(used) - len(kept),
        "dropped_beams": len(earlier.number) - len(kept),
        "evicted_terminals": int(np.sum((earlier_beam >= 0) & (staying < 0))),
        "regrouped_terminals": int(np.sum(renewed & (staying >= 0))),
    }
    return Result(placement, figures)
