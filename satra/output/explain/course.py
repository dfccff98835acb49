"""The course of one beam and some of its terminals through the horizon, from their own rows."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from satra.arrays import Bools, Ints
from satra.fading.expected import ExpectedSums
from satra.model.search import ParallelMap
from satra.model.sums import Sums, total
from satra.output.explain.availability import expected_in, neighbours_of
from satra.output.explain.excerpt import each_unread, excerpt_of, placement_of, with_their_traffic
from satra.output.explain.series import BY_STEP, Series, of_beams, of_terminals
from satra.rules.backhaul import route_gateways
from satra.runs.slices import Slice
from satra.runs.stored import StoredRun


def _both(earlier: dict[str, ExpectedSums], later: dict[str, ExpectedSums]) -> dict[str, ExpectedSums]:
    return {name: one + later[name] for name, one in earlier.items()} if earlier and later else earlier or later


@dataclass(frozen=True, eq=False)
class Course(Sums):
    terminals: dict[str, Series]  # by direction
    beam: Series
    satellite: Ints = field(metadata=BY_STEP)  # the beam's, or -1
    gateway: Ints = field(metadata=BY_STEP)
    is_active: Bools = field(metadata=BY_STEP)
    expected: dict[str, ExpectedSums] = field(metadata={"merge": _both})  # none while the terminal is not active


def _course_in(beam: int, terminals: Ints, weathered: list[str], widest_km: float, part: Slice) -> Course:
    beams = with_their_traffic(placement_of(part.outline), np.array([beam]))
    neighbours = None
    if weathered and part.instance.terminals.tracks.active_steps()[terminals].any():
        neighbours = neighbours_of(part, beam, weathered, widest_km)
        beams = neighbours.beams
    excerpt = excerpt_of(part, beams, terminals, for_weather=neighbours is not None)
    forward = excerpt.evaluations[0]
    plan = forward.plan
    is_own = excerpt.beams == beam
    return Course(
        terminals=of_terminals(excerpt.evaluations, excerpt.terminals.searchsorted(terminals)),
        beam=of_beams(forward, is_own[:, None]),
        satellite=plan.schedule.satellite[is_own].max(axis=0, initial=-1),
        gateway=route_gateways(plan)[is_own].max(axis=0, initial=-1),
        is_active=plan.beams.centre_tracks.active_by_step()[is_own].any(axis=0),
        expected=expected_in(excerpt, neighbours, terminals.item()) if neighbours else {},
    )


def course_of(run: StoredRun, beam: int, terminals: Ints, weathered: list[str], parallel_map: ParallelMap) -> Course:
    """`beam` may be -1. `weathered` has the directions in which to find what a single terminal can expect."""
    widest_km = run.table("beams").radius_km.max()
    return total(each_unread(run, partial(_course_in, beam, terminals, weathered, widest_km), parallel_map))
