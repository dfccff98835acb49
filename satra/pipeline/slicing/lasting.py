"""Bands that never retune tie all steps together, so a horizon that is too long to search whole repeats itself.

Its first day, or as much of that as fits, is scheduled whole. Each later step takes the satellites of the step whose
sky is most like its own, so that few beams meet later that did not meet then. The bands are chosen on a sample, with
the conflicts of all slices.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from satra.arrays import Ints
from satra.geometry.recurrence import recurrences
from satra.model.boundary import Boundary, Claims
from satra.model.directions import FORWARD
from satra.model.instance import Instance
from satra.model.plan import Bands, Schedule
from satra.model.slices import is_gap, most_searched_steps, sample_of, spread_stretches
from satra.model.sums import total
from satra.pipeline.chain import solve_stage
from satra.pipeline.order import round_search
from satra.pipeline.slicing.waves import SlicedRound
from satra.pipeline.warm_start import boundary_from, previous_for
from satra.rules.sending import return_side
from satra.runs.convert import frequency_table, read_schedule
from satra.runs.parts import cut_into_parts
from satra.runs.slices import Slice
from satra.stages.frequency.lasting import Meetings, laid_on, lasting_band, meetings_in
from satra.stages.frequency.problem import frequency_problem

_MOST_RECURRING_SATELLITE_STEPS = 1_000_000  # a sky of more does not come back
_DAY = timedelta(days=1)
_REFINEMENTS = 2
_ADDED_SHARE = 0.1  # of the sample's steps, at each refinement
_BEFORE_BANDS = ("schedule", "routes", "feeder_links", "frequency")


def pattern_slices(instance: Instance, beams: int) -> list[range]:
    most = min(most_searched_steps(beams), math.ceil(_DAY / instance.scenario.step))
    return [one for one in instance.slices if one.stop <= most or not one.start]


def recurring_satellites(work: SlicedRound, pattern: range) -> Callable[[range], Ints | None]:
    """The satellites to hold at any steps, by beam and step, once the pattern is stored. Movers' beams are free."""
    whole = work.instance
    placement = work.run.placement
    rows = work.stored_rows("schedule", pattern)
    if (
        placement is None
        or rows is None
        or len(whole.steps) * len(whole.constellation.names) > _MOST_RECURRING_SATELLITE_STEPS
    ):
        return lambda steps: None
    serving = read_schedule(whole.during(pattern).axes(placement.number), rows).satellite
    serving[placement.beam[(whole.terminals.tracks.row >= 0) & (placement.beam >= 0)]] = -1
    was_used = np.zeros((len(pattern), len(whole.constellation.names) + 1), bool)
    was_used[np.arange(len(pattern)), serving] = True
    power_w = replace(whole.network).power_w  # of a copy, or it would go to every worker with the outline
    working = (power_w[pattern] > 0).sum(axis=1)
    was_used[working < working.max()] = False  # the schedule round an outage is not one to repeat
    places_km = whole.constellation.positions_km(whole.axes(placement.number).middles_unix_s)
    works = (power_w > 0) & np.isfinite(places_km).all(axis=-1)
    if not (found := recurrences(places_km[pattern], was_used[:, :-1], places_km, works)):
        return lambda steps: None
    earlier, successor = found
    return lambda steps: np.where(serving[:, earlier[steps]] >= 0, successor[steps, serving[:, earlier[steps]]], -1)


def _meetings(part: Slice, direction: str, keeps_reuse: bool) -> Meetings:
    instance = part.instance.changed(direction, retune="never")
    return meetings_in(frequency_problem(instance, part.plan, direction), part.first_step, keeps_reuse)


def _first_sample(instance: Instance, meetings: Meetings) -> Ints:
    """The pattern, which later steps repeat; or, if demand has hours that it lacks, stretches from all over."""
    pattern = range(pattern_slices(instance, len(meetings.step))[-1].stop)
    varies = any(np.ptp(link.terminals.demand.profile, axis=1).any() for link in instance.directions.values())
    if varies and len(pattern) * instance.scenario.step < _DAY:
        return sample_of(spread_stretches(len(instance.steps), len(pattern)))
    return sample_of([pattern])


class _Found(NamedTuple):
    band: Bands  # by beam, as a column
    rank: Ints  # by beam: the last goes without first
    figures: dict[str, Any]
    tables: dict[str, pd.DataFrame]


def _sampled_bands(work: SlicedRound, direction: str, meetings: Meetings, steps: Ints, start: Bands | None) -> _Found:
    """The sample grows until every beam that ever needs a band needs one in it."""
    while True:
        part = work.run.during(steps, _BEFORE_BANDS)
        unseen = (meetings.step >= 0) & (_needing_bands(part, direction).satellite < 0).all(axis=1)
        if not unseen.any():
            break
        steps = _with_steps(steps, np.unique(meetings.step[unseen]), most=max(len(steps) // 8, 8))
    instance = part.instance.changed(direction, retune="never")
    boundary = boundary_from(previous_for(instance, work.previous), instance, part.plan) or Boundary()
    claims = boundary.claims.get(direction, Claims())
    claims = replace(claims, met=meetings.met, polarization=meetings.polarization[:, None])
    if start:
        bands = Bands._make(np.maximum(one, 0).repeat(len(steps), axis=1) for one in start)
        claims = replace(claims, bands=bands)
    boundary = replace(boundary, schedule=None, had_band=None, claims={**boundary.claims, direction: claims})
    search = replace(
        round_search(instance.scenario, work.due, work.map), progress=lambda done: work.progress(0.9 * done)
    )
    plan, figures, tables = solve_stage(instance, part.plan, work.choice, search, boundary)
    rank = np.lexsort((-plan.beams.wants.on_air_mbps, -meetings.precedence)).argsort()
    return _Found(lasting_band(plan.directions[direction].bands), rank, figures, tables)


def _with_steps(sample: Ints, more: Ints, most: int) -> Ints:
    chosen = more[np.unique(np.linspace(0, len(more) - 1, most).astype(int))]
    return sample_of(range(step, step + 1) for step in np.append(sample[~is_gap(sample)], chosen).tolist())


def _needing_bands(part: Slice, direction: str) -> Schedule:
    return part.plan.schedule if direction == FORWARD else return_side(part.instance, part.plan).schedule


def _laid(work: SlicedRound, direction: str, band: Bands, rank: Ints) -> Iterator[tuple[Slice, Bands, Ints]]:
    """Each slice with its bands, and by step how many beams go without theirs."""
    link = work.instance.directions[direction]
    reuse: Ints = np.zeros(len(rank), np.int32)
    for steps in work.instance.slices:
        part = work.run.during(steps, ("schedule",) if direction == FORWARD else ("schedule", "routes"))
        schedule = _needing_bands(part, direction)
        bands = laid_on(schedule, band, rank, reuse, link.payloads.strictest.reuses, link.spectrum.slots)
        reuse = bands.reuse[:, -1]
        yield part, bands, ((schedule.satellite >= 0) & (bands.slots < band.slots)).sum(axis=0)


def choose_lasting_bands(work: SlicedRound, direction: str) -> None:
    """Steps at which some beams would go without are added to the sample, and the search goes on from its bands."""
    survey = partial(_meetings, direction=direction, keeps_reuse=getattr(work.choice.options, "keeps_reuse", True))
    meetings = total(work.run.each(survey, work.map, _BEFORE_BANDS))
    steps = _first_sample(work.instance, meetings)
    band = None
    for refinements in range(_REFINEMENTS + 1):
        band, rank, figures, tables = _sampled_bands(work, direction, meetings, steps, band)
        without = np.concatenate([count for _, _, count in _laid(work, direction, band, rank)])
        if not without.any() or refinements == _REFINEMENTS:
            break
        added = min(int(np.count_nonzero(without)), 1 + int(_ADDED_SHARE * len(steps)))
        steps = _with_steps(steps, np.argsort(-without, kind="stable")[:added], added)
    figures = figures | {"muted_beam_steps": int(without.sum())}
    name = work.due.stage
    assert band is not None
    for one_slice, (part, bands, _) in zip(work.instance.slices, _laid(work, direction, band, rank), strict=True):
        own = {name: frequency_table(part.plan.axes, bands)} | {f"{name}_{key}": one for key, one in tables.items()}
        work.store(cut_into_parts(part.instance, own, [one_slice], figures))
