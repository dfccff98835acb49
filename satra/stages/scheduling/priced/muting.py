"""Which beams the default method may leave dark at some steps, and at what cost.

Two close beams that keep their bands can share no slot if they meet on one satellite at all. Where a region has two
satellites for most of the time and one for the rest, a few dark steps of some beams nearly double its spectrum.
"""

import numpy as np

from satra.arrays import Bools, Floats
from satra.model.beams import USER
from satra.model.plan import Schedule
from satra.rules.holding import held_somewhere
from satra.stages.scheduling.common.candidates import Candidates, has_candidates
from satra.stages.scheduling.problem import SchedulingProblem

# Beyond the worth of being on the air, as multiples of it. A service that coverage breaks anyway loses less.
_IF_UNBROKEN = 3.0
_IF_BROKEN = 0.2


def _may_mute(problem: SchedulingProblem, allowed: bool) -> Bools:
    """Whether each beam may be muted. Prices of scarce beams or feeder links would mute for no gain in spectrum."""
    beams = problem.beams
    only_radio = problem.feeder_links is None and problem.system.payloads.strictest.max_beams >= len(beams.number)
    unbound = (beams.kind == USER) & ~beams.wants.committed_mbps.any(axis=1)
    return np.asarray(unbound & (allowed and only_radio and problem.retune == "never"))


def muting_costs_mbps(problem: SchedulingProblem, candidates: Candidates, allowed: bool) -> Floats:
    """What a muted step costs each beam; infinite if it must stay lit. One with a kept band needs an earlier gap."""
    beams = problem.beams
    may_mute = _may_mute(problem, allowed)
    if problem.bands is not None:
        may_mute &= ~problem.bands.slots.any(axis=1) | (False if problem.was_broken is None else problem.was_broken)
    covered = has_candidates(candidates, beams.wants.demand_mbps.shape) | ~beams.centre_tracks.active_by_step()
    return np.where(may_mute, beams.wants.on_air_mbps * np.where(covered.all(axis=1), _IF_UNBROKEN, _IF_BROKEN), np.inf)


def still_muted(problem: SchedulingProblem, earlier: Schedule | None, allowed: bool) -> Bools:
    """Whether an earlier schedule for the same times mutes each beam at each step."""
    if earlier is None:
        return np.zeros(problem.beams.wants.demand_mbps.shape, bool)
    scheduled = earlier.satellite >= 0
    asked = ~scheduled & (scheduled.any(axis=1) & _may_mute(problem, allowed))[:, None]
    return held_somewhere(problem.system, problem.beams, asked)
