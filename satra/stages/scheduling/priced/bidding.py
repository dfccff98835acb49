"""One beam's turn in the default method: price its candidates, take the best path, then the best width."""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints, as_index
from satra.geometry.sky import at_middle
from satra.geometry.tracks import along
from satra.geometry.vectors import minus
from satra.kernels import inner, kernel
from satra.model.beams import centre_course
from satra.stages.scheduling.priced.budgets import Budgets
from satra.stages.scheduling.priced.crowding import list_candidates, measure_crowding
from satra.stages.scheduling.priced.keeping import KeptBands, book_band, measure_losses
from satra.stages.scheduling.priced.neighbours import Neighbours
from satra.stages.scheduling.priced.paths import Trellis, find_path, place_of
from satra.stages.scheduling.priced.prices import Choices, ResourcePrices, book, is_congested
from satra.stages.scheduling.priced.quoting import Workspace, choose_return_width, choose_width, follow, quote

_CONTENT_SHARE = 0.002  # of its worth: a beam that gains less by its turn is content


class SweepSettings(NamedTuple):
    """What holds for one sweep."""

    worth_mbps: Floats  # by beam
    handover_steps: float  # a handover costs the beam's worth over this many steps
    least_steps: int  # between handovers
    neighbours: Neighbours
    clash_penalty: float  # on a close beam that it seldom meets
    conflict_steps: float  # a step in conflict costs the worth at stake over this many steps
    muting_mbps: Floats  # by beam: what a muted step costs, beyond what is not served


class State(NamedTuple):
    """What changes from sweep to sweep."""

    prices: ResourcePrices
    choices: Choices
    settings: SweepSettings
    content: Bools  # by beam: its last turn gained next to nothing


@inner
def _charge_conflicts(lists: Ints, kept_bands: KeptBands, workspace: Workspace, conflict_steps: float) -> None:
    for step in range(len(lists) - 1):
        for at in range(lists[step + 1] - lists[step]):
            weight = conflict_steps * (1 + kept_bands.conflict_count[lists[step] + at])
            workspace.trellis.worth_mbps[step, at] -= weight * workspace.loss_mbps[step, at]


@inner
def _offer_muting(lists: Ints, workspace: Workspace, muted_mbps: float) -> None:
    """Where a satellite's slots cost more than the beam earns with them, the beam may wait there in the dark."""
    for step in range(len(lists) - 1):
        for at in range(lists[step + 1] - lists[step]):
            workspace.muted[step, at] = workspace.trellis.worth_mbps[step, at] < muted_mbps
            workspace.trellis.worth_mbps[step, at] = max(workspace.trellis.worth_mbps[step, at], muted_mbps)


@inner
def _gain_mbps(lists: Ints, satellites: Ints, trellis: Trellis, serving: Ints, handover_mbps: float) -> float:
    """What the trellis's path nets beyond the beam's present one."""
    gain_mbps = 0.0
    before = -1
    for step, at in enumerate(trellis.path):
        now = -1
        if at >= 0:
            was = place_of(lists, satellites, step, serving[step])
            now = satellites[lists[step] + at]
            if was < 0:
                return math.inf
            gain_mbps += trellis.worth_mbps[step, at] - trellis.worth_mbps[step, was]
            if before >= 0:
                gain_mbps += handover_mbps * (int(serving[step] != serving[step - 1]) - int(now != before))
        before = now
    return gain_mbps


@inner
def _move(budgets: Budgets, lists: Ints, choices: Choices, workspace: Workspace, beam: int) -> None:
    for step, at in enumerate(workspace.trellis.path):
        if at >= 0:
            satellite = as_index(budgets.candidates.satellite[lists[step] + at])
            choices.serving[beam, step] = -1 if workspace.muted[step, at] else satellite
            centre = along(centre_course(budgets.beams, beam, step), 0.5)
            for axis, along_km in enumerate(minus(centre, at_middle(budgets.system.sky, satellite, step))):
                choices.sight_km[beam, axis, step] = along_km


@inner
def _count_conflicts(lists: Ints, kept_bands: KeptBands, workspace: Workspace) -> bool:
    """Make each conflict on the path dearer next time, so that deadlocks break; return whether there was any."""
    any_left = False
    for step, at in enumerate(workspace.trellis.path):
        if at >= 0 and workspace.loss_mbps[step, at] > 0:
            kept_bands.conflict_count[lists[step] + at] += 1
            any_left = True
    return any_left


@inner
def _take_turn(budgets: Budgets, kept_bands: KeptBands, state: State, workspace: Workspace, beam: int) -> bool:
    """Give the beam its best path and widths, and return whether it is content."""
    prices, choices, settings, _ = state
    steps = choices.serving.shape[1]
    satellites = budgets.candidates.satellite
    lists = budgets.candidates.start[beam * steps : (beam + 1) * steps + 1]
    most = list_candidates(lists, satellites, workspace.crowding)
    if not kept_bands.has_band[beam]:
        measure_crowding(budgets, choices, workspace.crowding, settings.neighbours, beam, most, settings.clash_penalty)
    quote(budgets, prices, choices, workspace, beam)
    if kept_bands.has_band[beam]:
        measure_losses(budgets, kept_bands, choices, workspace, beam)
        _charge_conflicts(lists, kept_bands, workspace, settings.conflict_steps)
    _offer_muting(lists, workspace, -settings.muting_mbps[beam])
    handover_mbps = settings.handover_steps * settings.worth_mbps[beam]
    find_path(lists, satellites, workspace.trellis, handover_mbps, settings.least_steps)
    gain_mbps = _gain_mbps(lists, satellites, workspace.trellis, choices.serving[beam], handover_mbps)
    _move(budgets, lists, choices, workspace, beam)
    if kept_bands.has_band[beam]:
        follow(budgets, choices, workspace, beam, as_index(0))
    else:
        gain_mbps += choose_width(budgets, choices, workspace, beam)
    if choices.return_slots.shape[1]:
        gain_mbps += choose_return_width(budgets, choices, workspace, beam)
    if kept_bands.has_band[beam] and _count_conflicts(lists, kept_bands, workspace):
        return False
    return gain_mbps <= _CONTENT_SHARE * steps * settings.worth_mbps[beam]


@kernel
def sweep(budgets: Budgets, kept_bands: KeptBands, state: State, workspace: Workspace, order: Ints) -> int:
    """Give a turn to each beam that is not content or is on a busy satellite, and return how many had one."""
    prices, choices, _, content = state
    turns = 0
    for beam in order:
        if not content[beam] or is_congested(prices, choices, beam):
            book(prices, choices, beam, -1)
            book_band(kept_bands, choices, beam, -1)
            content[beam] = _take_turn(budgets, kept_bands, state, workspace, beam)
            book(prices, choices, beam, 1)
            book_band(kept_bands, choices, beam, 1)
            turns += 1
    return turns


@kernel
def take_up(budgets: Budgets, kept_bands: KeptBands, state: State, workspace: Workspace, serving: Ints) -> None:
    """Put each beam on these satellites, where they are among its candidates. No beam may have had a turn."""
    steps = serving.shape[1]
    for beam in range(len(serving)):
        lists = budgets.candidates.start[beam * steps : (beam + 1) * steps + 1]
        for step in range(steps):
            workspace.trellis.path[step] = place_of(lists, budgets.candidates.satellite, step, serving[beam, step])
        _move(budgets, lists, state.choices, workspace, beam)
        book(state.prices, state.choices, beam, 1)
        book_band(kept_bands, state.choices, beam, 1)


@kernel
def conflicts(budgets: Budgets, kept_bands: KeptBands, choices: Choices, workspace: Workspace) -> Ints:
    """The number of steps at which each beam's band is in conflict."""
    steps = choices.serving.shape[1]
    counts = np.zeros(len(choices.serving), np.int64)
    for beam in range(len(counts)):
        if not kept_bands.has_band[beam]:
            continue
        lists = budgets.candidates.start[beam * steps : (beam + 1) * steps + 1]
        book_band(kept_bands, choices, beam, -1)
        measure_losses(budgets, kept_bands, choices, workspace, beam)
        book_band(kept_bands, choices, beam, 1)
        for step in range(steps):
            at = place_of(lists, budgets.candidates.satellite, step, choices.serving[beam, step])
            counts[beam] += at >= 0 and workspace.loss_mbps[step, at] > 0
    return counts
