"""How each stage is solved over a horizon of many slices."""

import math
from typing import Any

import numpy as np

from satra.arrays import Ints
from satra.geometry.earth import MEAN_RADIUS_KM
from satra.model.directions import FORWARD, RETURN
from satra.model.instance import Instance
from satra.model.slices import most_searched_steps
from satra.pipeline.memory import require_room_for_beams
from satra.pipeline.methods import whole_horizon_key
from satra.pipeline.order import rounds_until
from satra.pipeline.slicing.lasting import choose_lasting_bands, pattern_slices, recurring_satellites
from satra.pipeline.slicing.waves import SlicedRound
from satra.pipeline.slicing.windows import Seams, grouped_slices, waves_of
from satra.pipeline.stages import FREQUENCY_STAGES, ROUTING, SCHEDULING
from satra.runs.parts import joined_parts
from satra.scenario.hands import are_tied

_PASS_ALTITUDES = 1.5  # a satellite flies about this far while it carries one beam
_LEAST_PASS_STEPS = 4
_PASSES_A_WINDOW = 3
_NEARLY_ALL = 0.9


def pass_steps(instance: Instance) -> int:
    """About how long a pass of the slowest satellite lasts, at most the horizon."""
    scenario = instance.scenario
    now_km, soon_km = instance.constellation.positions_km(scenario.start.timestamp() + np.arange(2))
    altitude_km = np.linalg.norm(now_km, axis=1) - MEAN_RADIUS_KM
    step_km = np.linalg.norm(soon_km - now_km, axis=1) * scenario.step.total_seconds()
    steps = np.nanmax(_PASS_ALTITUDES * altitude_km / np.maximum(step_km, 1e-9), initial=_LEAST_PASS_STEPS)
    return math.ceil(min(steps, scenario.steps))


def _soft_seams(work: SlicedRound, least_steps: int = 1) -> Seams:
    """For a stage that only prefers to keep a choice. One that outlasts a window is handed on from first to last."""
    margin = max(pass_steps(work.instance), least_steps)
    most = most_searched_steps(_beams(work))
    if (_PASSES_A_WINDOW + 2) * margin <= most:
        return Seams(_PASSES_A_WINDOW * margin, margin, least_steps, "alternate")
    return Seams(most if _fits_whole(work) else most // 2, most // 4, min(least_steps, most // 4), "in turn")


def _beams(work: SlicedRound) -> int:
    return len(work.run.placement.number) if work.run.placement else 0


def _fits_whole(work: SlicedRound) -> bool:
    return len(work.instance.steps) <= most_searched_steps(_beams(work))


def _solve_whole(work: SlicedRound) -> None:
    work.solve_here(waves_of([work.instance.slices], Seams())[0][0])


def _solve_in_waves(work: SlicedRound, seams: Seams) -> None:
    groups = grouped_slices(work.instance.slices, seams.least)
    if len(groups) == 1:
        _solve_whole(work)
    else:
        work.solve(waves_of(groups, seams))


def _schedule(work: SlicedRound) -> None:
    instance = work.instance
    min_stay = getattr(work.choice.options, "min_stay", None) or instance.scenario.step
    seams = _soft_seams(work, math.ceil(min_stay / instance.scenario.step))
    if all(link.retune != "never" for link in instance.directions.values()):
        _solve_in_waves(work, seams)
    elif _fits_whole(work):
        _solve_whole(work)
    else:
        first = pattern_slices(instance, _beams(work))
        later = instance.slices[len(first) :]
        waves = waves_of([first, *grouped_slices(later, seams.least)], seams)
        work.solve_here(pattern := waves[0][0])
        work.solve(waves, recurring_satellites(work, pattern.own))


def _passes_by_length(work: SlicedRound) -> Ints:
    """How many passes last for each number of steps."""
    steps = len(work.instance.steps)
    rows = joined_parts(work.instance, "schedule", work.run.paths("schedule"))
    lengths = (np.asarray((one.end - one.start) // work.instance.scenario.step, np.int64) for one in rows)
    return np.asarray(sum(np.bincount(one, minlength=steps + 1) for one in lengths))


def _choose_bands(work: SlicedRound, direction: str) -> None:
    """A window holds the whole of each pass that it decides.

    It is so long that no pass meets the held ones of both ends, which were chosen apart and may leave it no band.
    """
    instance = work.instance
    deciding = {direction, RETURN} if are_tied(instance.scenario) else {direction}  # a hand lasts as a return band does
    lasts = any(instance.directions[name].retune == "never" for name in deciding)
    if not lasts:
        passes = _passes_by_length(work)
        reach = int(np.flatnonzero(passes).max(initial=1)) - 1
        most = most_searched_steps(_beams(work))
        if 5 * reach <= most:
            return _solve_in_waves(work, Seams(3 * reach, reach, 1, "alternate"))
        stays = passes * np.arange(len(passes))
        if stays[-1] < _NEARLY_ALL * stays.sum() and not _fits_whole(work):
            return _solve_in_waves(work, Seams(most // 2, most // 2, 1, "in turn"))
    return _solve_whole(work) if _fits_whole(work) else choose_lasting_bands(work, direction)


def _route(work: SlicedRound) -> None:
    """In the last round a beam keeps its gateway for as long as it can, so each slice starts from the one before."""
    is_last = work.due == [due for due in rounds_until(None, work.instance.scenario) if due.stage == ROUTING.name][-1]
    _solve_in_waves(work, Seams(order="in turn") if is_last else _soft_seams(work)._replace(held_margin=0))


def solve_sliced(work: SlicedRound) -> dict[str, Any]:
    """Store the parts of any round but placement's, and return its figures."""
    stage = work.choice.stage
    is_frequency = stage in FREQUENCY_STAGES.values()
    if is_frequency:
        work.run = work.run.with_regions_found()
    if not work.lacks(work.instance.slices):
        return work.figures()
    if work.previous and not work.previous.changed_inputs and (is_frequency or stage is SCHEDULING):
        _solve_in_waves(work, Seams())  # each slice keeps what it had
    elif work.choice.needs_whole_horizon:
        sample = work.run.during(work.instance.sample, ())
        require_room_for_beams(sample.instance, sample.plan.beams.centre_km, whole_horizon_key(work.instance.scenario))
        _solve_whole(work)
    elif is_frequency:
        _choose_bands(work, stage.direction or FORWARD)
    elif stage is SCHEDULING:
        _schedule(work)
    elif stage is ROUTING:
        _route(work)
    else:
        _solve_in_waves(work, Seams())
    return work.figures()
