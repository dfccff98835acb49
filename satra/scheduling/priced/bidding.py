"""One beam's turn in the default method: price its candidates, take the best path, then the best width."""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints, as_index
from satra.geometry.sky import Sky, at_middle
from satra.geometry.tracks import (
    along,
)
from satra.geometry.vectors import minus
from satra.kernels import inner, kernel
from satra.model.beams import Beams, centre_course
from satra.model.estimates import INTERFERENCE_ALLOWANCE, MARGINAL_EFFICIENCY
from satra.model.links import beam_want
from satra.model.system import System
from satra.model.worth import best_level
from satra.scheduling.common.candidates import MOST_CANDIDATES, Candidates
from satra.scheduling.priced.crowding import Crowding, list_candidates, measure_crowding, new_crowding
from satra.scheduling.priced.keeping import KeptBands, book_band, measure_losses
from satra.scheduling.priced.neighbours import Neighbours
from satra.scheduling.priced.paths import Trellis, find_path, new_trellis, place_of
from satra.scheduling.priced.prices import (
    BEAMS,
    POWER,
    SLOTS,
    Choices,
    ResourcePrices,
    book,
    is_congested,
    landing_price,
    price_of,
)

_ROOMY = 0.15  # of the spectrum: close beams that hold less are in nobody's way; beyond it, price grows by squares
_CONTENT_SHARE = 0.002  # of its worth: a beam that gains less by its turn is content


class SweepSettings(NamedTuple):
    """What holds for one sweep."""

    worth_mbps: Floats  # by beam
    handover_steps: float  # a handover costs the beam's worth over this many steps
    least_steps: int  # between handovers
    neighbours: Neighbours
    aversion: float  # to those that it seldom meets
    conflict_steps: float  # a step in conflict costs the worth at stake over this many steps
    muting_mbps: Floats  # by beam: what a muted step costs, beyond what is not served


class Workspace(NamedTuple):
    """Scratch space for one beam. The arrays are by step and candidate."""

    trellis: Trellis
    crowding: Crowding
    power_price: Floats
    slot_price: Floats
    loss_mbps: Floats
    antenna: Ints
    muted: Bools


def new_workspace(system: System, beams: int) -> Workspace:
    steps = system.sky.steps
    power_price, slot_price, loss_mbps = np.zeros((3, steps, MOST_CANDIDATES))
    antenna = np.full(loss_mbps.shape, -1, np.int16)
    muted = np.zeros(loss_mbps.shape, bool)
    crowding = new_crowding(system.sky, beams)
    return Workspace(new_trellis(steps), crowding, power_price, slot_price, loss_mbps, antenna, muted)


@inner
def _net_mbps(
    system: System, beams: Beams, beam: int, step: int, slots: int, noise_w: float, price: float
) -> tuple[float, float, float]:
    """What the beam would be worth, less the price of its power; that power; and what it would serve."""
    noise_interference_w = slots * noise_w * INTERFERENCE_ALLOWANCE
    mbaud = slots * system.radio.slot_mbaud
    level, net_mbps = best_level(
        system.modcods, beam_want(system, beams, beam, step), mbaud, noise_interference_w, price
    )
    if level < 0:
        return net_mbps, 0.0, 0.0
    served_mbps = min(mbaud * system.modcods.efficiency[level], beams.demand_mbps[beam, step])
    return net_mbps, noise_interference_w * system.modcods.cost[level], served_mbps


@inner
def _quote(
    system: System,
    beams: Beams,
    candidates: Candidates,
    prices: ResourcePrices,
    choices: Choices,
    workspace: Workspace,
    beam: int,
) -> None:
    """Fill the workspace with each candidate's prices and net worth."""
    radio = system.radio
    for step in range(system.sky.steps):
        first = candidates.start[beam * system.sky.steps + step]
        slots = as_index(choices.slots[beam, step])
        for at in range(candidates.start[beam * system.sky.steps + step + 1] - first):
            satellite = as_index(candidates.satellite[first + at])
            crowded = (workspace.crowding.slots_nearby[at, step] + slots / 2) / (radio.slots * radio.polarizations)
            slot_price = price_of(prices, step, satellite, SLOTS, slots / 2)
            slot_price += MARGINAL_EFFICIENCY * prices.first_price[SLOTS] * max(crowded - _ROOMY, 0.0) ** 2
            power_price = price_of(prices, step, satellite, POWER, choices.power_w[beam, step] / 2)
            noise_w = np.float64(candidates.slot_noise_w[first + at])
            net_mbps, _, served_mbps = _net_mbps(system, beams, beam, step, slots, noise_w, power_price)
            if prices.linked.shape[2]:
                demand_mbps = beams.demand_mbps[beam, step]
                price, workspace.antenna[step, at] = landing_price(
                    prices, step, satellite, beams.gateways[beam], demand_mbps
                )
                net_mbps -= price * served_mbps
            if prices.first_price[BEAMS] > 0:
                net_mbps -= price_of(prices, step, satellite, BEAMS, 1.0)
            workspace.power_price[step, at] = power_price
            workspace.slot_price[step, at] = slot_price
            # The last term prefers the stronger link among those that would carry nothing.
            workspace.trellis.worth_mbps[step, at] = net_mbps - slots * slot_price - 1e-6 * at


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
    for step in range(len(serving)):
        at = trellis.path[step]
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
def _follow(
    system: System,
    beams: Beams,
    candidates: Candidates,
    choices: Choices,
    workspace: Workspace,
    beam: int,
    widening: int,
) -> float:
    """Give the beam the power that suits the workspace's path with this many more slots, and return what that nets."""
    total_mbps = 0.0
    for step in range(system.sky.steps):
        at = workspace.trellis.path[step]
        slots = choices.slots[beam, step] + widening
        if at >= 0 and not workspace.muted[step, at]:
            noise_w = np.float64(candidates.slot_noise_w[candidates.start[beam * system.sky.steps + step] + at])
            net_mbps, choices.power_w[beam, step], served_mbps = _net_mbps(
                system, beams, beam, step, slots, noise_w, workspace.power_price[step, at]
            )
            if choices.antenna.shape[1]:
                choices.landing_mbps[beam, step] = served_mbps
                choices.antenna[beam, step] = workspace.antenna[step, at]
            total_mbps += net_mbps - slots * workspace.slot_price[step, at]
    return total_mbps


@inner
def _choose_width(
    system: System, beams: Beams, candidates: Candidates, choices: Choices, workspace: Workspace, beam: int
) -> float:
    """Widen or narrow the beam by a stride if that pays, and return the gain."""
    now = as_index(choices.slots[beam, 0])
    wider = min(1 + now // 8, system.radio.slots - now)
    narrower = -min(1 + now // 8, now - 1)
    wider_mbps = _follow(system, beams, candidates, choices, workspace, beam, wider)
    narrower_mbps = _follow(system, beams, candidates, choices, workspace, beam, narrower)
    now_mbps = _follow(system, beams, candidates, choices, workspace, beam, as_index(0))
    if now_mbps >= max(wider_mbps, narrower_mbps):
        return 0.0
    widening = wider if wider_mbps > narrower_mbps else narrower
    gain_mbps = _follow(system, beams, candidates, choices, workspace, beam, widening) - now_mbps
    for step in range(system.sky.steps):
        choices.slots[beam, step] += widening
    return gain_mbps


@inner
def _move(
    sky: Sky, beams: Beams, lists: Ints, satellites: Ints, choices: Choices, workspace: Workspace, beam: int
) -> None:
    for step in range(len(lists) - 1):
        at = workspace.trellis.path[step]
        if at >= 0:
            satellite = as_index(satellites[lists[step] + at])
            choices.serving[beam, step] = -1 if workspace.muted[step, at] else satellite
            centre = along(centre_course(beams, beam, step), 0.5)
            for axis, along_km in enumerate(minus(centre, at_middle(sky, satellite, step))):
                choices.sight_km[beam, axis, step] = along_km


@inner
def _count_conflicts(lists: Ints, kept_bands: KeptBands, workspace: Workspace) -> bool:
    """Make each conflict on the path dearer next time, so that deadlocks break; return whether there was any."""
    any_left = False
    for step in range(len(lists) - 1):
        at = workspace.trellis.path[step]
        if at >= 0 and workspace.loss_mbps[step, at] > 0:
            kept_bands.conflict_count[lists[step] + at] += 1
            any_left = True
    return any_left


@inner
def _take_turn(
    system: System,
    beams: Beams,
    candidates: Candidates,
    prices: ResourcePrices,
    kept_bands: KeptBands,
    choices: Choices,
    settings: SweepSettings,
    workspace: Workspace,
    beam: int,
) -> bool:
    """Return whether the beam is content."""
    steps = system.sky.steps
    satellites = candidates.satellite
    lists = candidates.start[beam * steps : (beam + 1) * steps + 1]
    most = list_candidates(lists, satellites, workspace.crowding)
    if not kept_bands.has_band[beam]:
        measure_crowding(system, beams, choices, workspace.crowding, settings.neighbours, beam, most, settings.aversion)
    _quote(system, beams, candidates, prices, choices, workspace, beam)
    if kept_bands.has_band[beam]:
        measure_losses(system, beams, candidates, kept_bands, choices, workspace.crowding, beam, workspace.loss_mbps)
        _charge_conflicts(lists, kept_bands, workspace, settings.conflict_steps)
    _offer_muting(lists, workspace, -settings.muting_mbps[beam])
    handover_mbps = settings.handover_steps * settings.worth_mbps[beam]
    find_path(lists, satellites, workspace.trellis, handover_mbps, settings.least_steps)
    gain_mbps = _gain_mbps(lists, satellites, workspace.trellis, choices.serving[beam], handover_mbps)
    _move(system.sky, beams, lists, satellites, choices, workspace, beam)
    if kept_bands.has_band[beam]:
        _follow(system, beams, candidates, choices, workspace, beam, as_index(0))
        if _count_conflicts(lists, kept_bands, workspace):
            return False
    else:
        gain_mbps += _choose_width(system, beams, candidates, choices, workspace, beam)
    return gain_mbps <= _CONTENT_SHARE * steps * settings.worth_mbps[beam]


@kernel
def sweep(
    system: System,
    beams: Beams,
    candidates: Candidates,
    prices: ResourcePrices,
    kept_bands: KeptBands,
    choices: Choices,
    settings: SweepSettings,
    workspace: Workspace,
    order: Ints,
    content: Bools,
) -> int:
    """Give a turn to each beam that is not content or is on a busy satellite, and return how many had one."""
    turns = 0
    for beam in order:
        if not content[beam] or is_congested(prices, choices, beam):
            book(prices, choices, beam, -1)
            book_band(kept_bands, choices, beam, -1)
            content[beam] = _take_turn(
                system, beams, candidates, prices, kept_bands, choices, settings, workspace, beam
            )
            book(prices, choices, beam, 1)
            book_band(kept_bands, choices, beam, 1)
            turns += 1
    return turns


@kernel
def take_up(
    system: System,
    beams: Beams,
    candidates: Candidates,
    prices: ResourcePrices,
    kept_bands: KeptBands,
    choices: Choices,
    workspace: Workspace,
    serving: Ints,
) -> None:
    """Before any turn: put each beam on these satellites, where they are among its candidates."""
    steps = system.sky.steps
    for beam in range(len(serving)):
        lists = candidates.start[beam * steps : (beam + 1) * steps + 1]
        for step in range(steps):
            workspace.trellis.path[step] = place_of(lists, candidates.satellite, step, serving[beam, step])
        _move(system.sky, beams, lists, candidates.satellite, choices, workspace, beam)
        book(prices, choices, beam, 1)
        book_band(kept_bands, choices, beam, 1)


@kernel
def conflicts(
    system: System, beams: Beams, candidates: Candidates, kept_bands: KeptBands, choices: Choices, workspace: Workspace
) -> Ints:
    """By beam: the steps at which its band is in conflict."""
    steps = system.sky.steps
    counts = np.zeros(len(beams.number), np.int64)
    for beam in range(len(counts)):
        if not kept_bands.has_band[beam]:
            continue
        lists = candidates.start[beam * steps : (beam + 1) * steps + 1]
        book_band(kept_bands, choices, beam, -1)
        measure_losses(system, beams, candidates, kept_bands, choices, workspace.crowding, beam, workspace.loss_mbps)
        book_band(kept_bands, choices, beam, 1)
        for step in range(steps):
            at = place_of(lists, candidates.satellite, step, choices.serving[beam, step])
            counts[beam] += at >= 0 and workspace.loss_mbps[step, at] > 0
    return counts
