"""The options of `merge`, the overheads that it tries, and its choice among the placements that they give."""

from typing import Annotated

import numpy as np
from pydantic import Field

from satra.model.beams import Placement
from satra.model.search import Result, Search
from satra.stages.placement.common.options import BeamOptions
from satra.stages.placement.merge.costs import build_loads
from satra.stages.placement.merge.keeping import keep_earlier
from satra.stages.placement.merge.regions import merged_at
from satra.stages.placement.problem import PlacementProblem, nadir_radius_km, no_beams, placement_from

_LEAST_TRIAL_EFFORT = 0.3
_THOROUGH_EFFORT = 2.0
_USUAL_OVERHEADS = [0.2, 1.0]
_ALIKE = 0.02  # placements this close in their number of beams are not worth a trial each
_FEWEST_BEAMS_SLOTS = 1e3
_NEAR_TIE = 0.01
_SMALL = 5000  # terminal-steps, up to which a trial takes no time to speak of
_EXTREME_OVERHEADS = [-0.3, -_FEWEST_BEAMS_SLOTS, _FEWEST_BEAMS_SLOTS]  # more beams, a beam each, and the fewest
_CLEAR_GAIN = 0.003


class Options(BeamOptions):
    overheads_slots: list[Annotated[float, Field(ge=0)]] = Field(
        _USUAL_OVERHEADS, min_length=1, description="What a beam costs for being one: the values to try"
    )


def _unlike(beams: list[int]) -> list[int]:
    """The indices of the counts that differ from every one kept before them."""
    kept: list[int] = []
    for at, count in enumerate(beams):
        if all(abs(count - beams[other]) > _ALIKE * beams[other] for other in kept):
            kept.append(at)
    return kept


def _likely_best(beams: list[int], worth_mbps: list[float]) -> int:
    """A full search gains more on a rough one the more beams there are, so a near tie goes to the most."""
    near = [at for at, worth in enumerate(worth_mbps) if worth >= (1 - _NEAR_TIE) * max(worth_mbps)]
    return max(near, key=lambda at: beams[at])


def _overheads(problem: PlacementProblem, options: Options, effort: float) -> list[float]:
    """The overheads to try. Between the usual ones a trial is not worth its time, unless beams are scarce."""
    given = list(options.overheads_slots)
    middle = float(np.median(given))
    if problem.system.payloads.strictest.max_beams < len(problem.placeable):
        given.append(_FEWEST_BEAMS_SLOTS)
        return given if effort >= _LEAST_TRIAL_EFFORT else given[-2:]
    if effort < _LEAST_TRIAL_EFFORT:
        return [middle]
    if given == _USUAL_OVERHEADS:
        return [middle, *given] if effort >= _THOROUGH_EFFORT else [middle]
    return given


def _is_small(problem: PlacementProblem, options: Options, effort: float) -> bool:
    """In a small plan, one merge is a large share of the whole, and whether slots are scarce at all is a guess."""
    is_usual = list(options.overheads_slots) == _USUAL_OVERHEADS
    return is_usual and effort >= _LEAST_TRIAL_EFFORT and problem.covered.size <= _SMALL


def solve(problem: PlacementProblem, options: Options, search: Search[Placement]) -> Result[Placement]:
    if not len(problem.placeable):
        return Result(no_beams(problem))
    radius_km = options.radius_km or nadir_radius_km(problem.system)
    loads = build_loads(problem, radius_km, options.most_mbps)
    overheads = _overheads(problem, options, search.effort)
    if search.earlier is not None:
        fresh = dict(zip(overheads, merged_at(overheads, loads, search.map), strict=True))
        kept = keep_earlier(problem, loads, search.earlier, fresh)
        return Result(kept.solution, {"radius_km": round(radius_km, 2), **kept.figures})
    usual = len(overheads)
    if _is_small(problem, options, search.effort):
        overheads += _EXTREME_OVERHEADS
    found = merged_at(overheads, loads, search.map)
    unlike = _unlike([len(centres_km) for centres_km, _ in found])
    tried = [placement_from(problem, *found[at]) for at in unlike]
    search.progress(0.2)
    worth_mbps = problem.judge(tried, search.map) if len(tried) > 1 else []
    best = 0
    if worth_mbps:
        beams = [len(tried[at].number) for at in range(len(tried)) if unlike[at] < usual]
        best = _likely_best(beams, worth_mbps[: len(beams)])
        if max(worth_mbps[len(beams) :], default=0) > (1 + _CLEAR_GAIN) * max(worth_mbps[: len(beams)]):
            best = int(np.argmax(worth_mbps))
    figures = {
        "radius_km": round(radius_km, 2),
        "overhead_slots": overheads[unlike[best]],
        "beams_tried": [len(placement.number) for placement in tried],
        "worth_tried_mbps": [round(worth) for worth in worth_mbps],
    }
    return Result(tried[best], figures)
