"""Every method ends by bringing its schedule within `max_beams`, and filling the gaps that can be filled."""

from typing import Any

import numpy as np

from satra.arrays import Bools, Floats, Ints, as_index
from satra.geometry.tracks import along
from satra.geometry.visibility import shortlist, sight_cones
from satra.kernels import inner, kernel
from satra.model.beams import Beams, centre_course
from satra.model.plan import Schedule
from satra.model.search import Result
from satra.model.system import System
from satra.model.worth import level_worth_mbps
from satra.physics.payloads import payload_of
from satra.rules.holding import holds, rank
from satra.rules.links import beam_want
from satra.stages.scheduling.problem import SchedulingProblem

_MOST_NAMED = 100


@kernel
def full_worth_mbps(system: System, beams: Beams) -> Floats:
    """What it is worth to serve all of each beam's demand at each step."""
    worth_mbps = np.empty(beams.wants.demand_mbps.shape)
    for beam in range(len(worth_mbps)):
        for step in range(system.sky.steps):
            worth_mbps[beam, step] = level_worth_mbps(system.modcods, beam_want(system, beams, beam, step), np.inf, 0)
    return worth_mbps


@inner
def _with_room(
    system: System, beams: Beams, beam: int, step: int, ranked: Ints, sines: Floats, carried: Ints, before: int
) -> tuple[int, bool]:
    """The satellite of the step before if it will do, else the highest that will; and whether any was full."""
    chosen = -1
    turned_away = False
    for at in range(len(ranked)):
        if (chosen < 0 or ranked[at] == before) and holds(system, beams, beam, ranked[at], step, sines[at]):
            if carried[ranked[at]] < payload_of(system.payloads, ranked[at]).max_beams:
                chosen = ranked[at]
            else:
                turned_away = True
    return chosen, turned_away


@kernel
def _refit(system: System, beams: Beams, serving: Ints, claim: Floats, unasked: Bools, stays: bool) -> Bools:
    satellites = len(system.sky.sin_mask)
    left_out = np.zeros(serving.shape, np.bool_)
    near = np.empty(satellites, np.int64)
    ranked = np.empty(satellites, np.int64)
    sines = np.empty(satellites)
    for step in range(serving.shape[1]):
        carried = np.zeros(satellites, np.int64)
        order = np.argsort(-claim[:, step], kind="mergesort")
        for beam in order:
            satellite = serving[beam, step]
            if satellite >= 0 and carried[satellite] < payload_of(system.payloads, as_index(satellite)).max_beams:
                carried[satellite] += 1
            else:
                serving[beam, step] = -1
        cones = sight_cones(system.sky, step)
        for beam in order:
            if serving[beam, step] < 0 and not unasked[beam, step]:
                listed = shortlist(cones, along(centre_course(beams, beam, step), 0.5), near)
                count = rank(system, beams, beam, step, near[:listed], sines, ranked)
                before = serving[beam, step - 1] if step and stays else -1
                chosen, turned_away = _with_room(system, beams, beam, step, ranked[:count], sines, carried, before)
                serving[beam, step] = chosen
                left_out[beam, step] = chosen < 0 and turned_away
                if chosen >= 0:
                    carried[chosen] += 1
    return left_out


def claims(problem: SchedulingProblem, kept: Bools | None = None) -> Floats:
    """Each beam's claim on a full satellite at each step: the `kept` come first, then those worth most."""
    claim = full_worth_mbps(problem.system, problem.beams)
    return claim if kept is None else claim + kept * (claim.max(initial=0) + 1)


def complete(
    problem: SchedulingProblem, serving: Ints, figures: dict[str, Any], kept: Bools | None = None, stays: bool = True
) -> Result[Schedule]:
    """A full satellite keeps the beams with the greatest `claims`. The rest, and beams with none, take the highest
    that has room, or the one that they were on if `stays`. The figures name those left out."""
    serving = serving.astype(np.int32)
    unasked = np.zeros(serving.shape, bool) if problem.unasked is None else problem.unasked
    left_out = _refit(problem.system, problem.beams, serving, claims(problem, kept), unasked, stays)
    if left_out.any():
        numbers = problem.beams.number[left_out.any(axis=1)]
        figures = figures | {
            "beams_left_out": len(numbers),
            "beam_steps_left_out": int(left_out.sum()),
            "first_beams_left_out": numbers[:_MOST_NAMED].tolist(),
        }
    return Result(Schedule(serving), figures)
