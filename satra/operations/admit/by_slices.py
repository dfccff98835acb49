"""Admission to a run that is too long to search whole. It goes through the slices twice, from the first to the last.

Each site gets a beam of its own, and only bands that are free, so every slice can fall back on the plan as it was.
The first pass schedules those beams. The second chooses their bands with a look beyond the slice, and then shares the
watts and judges the slice as any admission does. A site fits if it does in every slice.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Bools, Ints
from satra.evaluation.evaluate import evaluate_directions
from satra.lazy import cached_property
from satra.model.beams import Placement
from satra.model.boundary import HeldBands
from satra.model.directions import FORWARD, RETURN
from satra.model.instance import Instance
from satra.model.plan import Bands, Plan, climates_of, no_bands, placed_plan
from satra.model.search import Search
from satra.operations.admit.answers import judged_sites
from satra.operations.admit.claims import Round
from satra.operations.admit.directions import with_forward_bands, with_return_bands
from satra.operations.admit.layout import laid_out, with_site_beams
from satra.operations.admit.terms import Layout, Terms
from satra.pipeline.job import Job
from satra.pipeline.order import rounds_until
from satra.pipeline.slicing.placing import whole_placement_tables
from satra.pipeline.slicing.rounds import pass_steps
from satra.runs.convert import changed_tables, schedule_table
from satra.runs.parts import Part, cut_into_parts
from satra.runs.stored import StoredRun
from satra.stages.frequency.lasting import lasting_band
from satra.stages.placement.movers import servable

_PASSES_AHEAD = 2
_MERGES = {"admitted": "all", "promised_mbps": "min", "expected_availability_percent": "mean", "end": "max"}
_MERGES |= dict.fromkeys(("spectrum_mhz", "peak_power_w"), "max")  # any other column has the first value that there is


def _is_seen(instance: Instance, sites: Ints) -> Bools:
    left = sites
    for part in map(instance.during, instance.slices):
        if not len(left := np.setdiff1d(left, servable(part.system(), part.terminals, left))):
            break
    return ~np.isin(sites, left)


@dataclass
class _Admission:
    instance: Instance  # with the sites
    stored: StoredRun
    placement: Placement
    most_loss: float
    next_beam: int
    search: Search[Any]

    @cached_property
    def is_site(self) -> Bools:
        """Whether each beam is a site's."""
        return np.asarray(self.placement.number >= self.next_beam)

    @cached_property
    def _avoids_arc(self) -> Bools:
        avoids = np.full(len(self.is_site), self.instance.forward.regulation.arc_slots.all())
        avoids[~self.is_site] = self.stored.outline.avoids_arc
        return avoids

    def _with_margins(self, steps: range) -> tuple[range, slice]:
        """A slice with the step before it and a few passes after, and where the slice lies in those."""
        ahead = min(_PASSES_AHEAD * pass_steps(self.instance), len(steps))
        window = range(max(steps.start - 1, 0), min(steps.stop + ahead, len(self.instance.steps)))
        return window, slice(steps.start - window.start, steps.stop - window.start)

    def _terms(self, steps: range, serving: Ints, is_scheduled: bool, bands: Mapping[str, Bands] = {}) -> Terms:
        before = self.stored.during(steps)
        layout = Layout(self.placement.during(np.asarray(steps)), self._avoids_arc, serving, is_scheduled, bands)
        evaluations = evaluate_directions(before.instance, before.plan)
        return Terms(
            self.instance.during(steps), evaluations, self.most_loss, self.next_beam, self.search.map, layout=layout
        )

    def _laid_out(self, terms: Terms) -> Plan:
        everyone = np.ones(len(terms.asking), bool)
        return laid_out(terms, terms.before[0].plan, everyone, np.full(len(everyone), -1), self.search)

    def schedule(self) -> Iterator[Part]:
        last: Ints = np.full(len(self.is_site), -1)
        for steps in self.instance.slices:
            window, own = self._with_margins(steps)
            terms = self._terms(window, np.where(np.arange(len(window)) == 0, last[:, None], -1), is_scheduled=False)
            plan = self._laid_out(terms)
            last = plan.schedule.satellite[:, own.stop - 1]
            yield from cut_into_parts(
                terms.instance, {"schedule": schedule_table(plan.axes, plan.schedule)}, [steps], {}
            )

    def _held(self, direction: str, had: Bands, window: range, own: slice) -> HeldBands:
        """`had` is a column: the sites' bands at the step before the slice, or for good."""
        lasts = self.instance.directions[direction].retune == "never"
        is_settled = (had.slots > 0) & np.ones(len(window), bool) if lasts else np.arange(len(window)) < own.start
        return HeldBands(
            Bands._make(one.repeat(len(window), axis=1) for one in had), is_settled & self.is_site[:, None]
        )

    def _free_bands(
        self, scheduled: StoredRun, steps: range, had: Mapping[str, Bands]
    ) -> tuple[Ints, dict[str, Bands]]:
        """The slice's schedule and bands. The sites get none where that would move any other."""
        window, own = self._with_margins(steps)
        terms = self._terms(window, scheduled.during(window, ("schedule",)).plan.schedule.satellite, is_scheduled=True)
        before = self._laid_out(terms)
        everyone = np.ones(len(terms.asking), bool)
        never = np.zeros(len(self.is_site), np.int64)
        now = Round(everyone, ~everyone, never, never, "stay", self.search.seed)
        held = {name: self._held(name, one, window, own) for name, one in had.items()}
        plan = with_forward_bands(terms, before, now, self.search, None, held[FORWARD])
        if RETURN in held:
            plan = with_return_bands(terms, plan, now, self.search, held[RETURN])
        pairs = ((was.bands, plan.directions[name].bands) for name, was in before.directions.items())
        others = ~self.is_site, own
        if any((was[at][others] != new[at][others]).any() for was, new in pairs for at in (0, 2, 3)):
            plan = before
        bands = {name: Bands._make(one[:, own].copy() for one in way.bands) for name, way in plan.directions.items()}
        return plan.schedule.satellite[:, own], bands

    def _handed_on(self, direction: str, had: Bands, bands: Bands) -> Bands:
        if self.instance.directions[direction].retune != "never":
            return Bands._make(one[:, -1:] for one in bands)
        return Bands._make(
            np.maximum(one, 0) for one in lasting_band(Bands._make(map(np.hstack, zip(had, bands, strict=True))))
        )

    def judge(self, scheduled: StoredRun, answers: list[pd.DataFrame]) -> Iterator[Part]:
        """The rest of each slice's tables. Its answers are added to the list."""
        had = {name: no_bands(len(self.is_site), 1) for name in self.instance.directions}
        for steps in self.instance.slices:
            serving, bands = self._free_bands(scheduled, steps, had)
            had = {name: self._handed_on(name, had[name], one) for name, one in bands.items()}
            terms = self._terms(steps, serving, True, bands)
            outcome, rows = judged_sites(terms, self.search)
            answers.append(rows)
            plan = replace(outcome.plan, prices=None)
            dark = placed_plan(terms.instance, plan.placement, None, climates_of(plan), self._avoids_arc)
            yield from cut_into_parts(terms.instance, changed_tables(terms.instance, dark, plan), [steps], {})


def admit_by_slices(job: Job, stored: StoredRun, most_loss: float, next_beam: int, search: Search[Any]) -> pd.DataFrame:
    """Store the plan as the job's rounds, and return a row for each site."""
    instance = job.instance
    assert stored.placement is not None
    sites = np.arange(len(stored.placement.beam), len(instance.terminal_table))
    everyone = np.ones(len(sites), bool)
    placement = with_site_beams(
        instance, stored.placement, next_beam, everyone, np.full(len(sites), -1), _is_seen(instance, sites)
    )
    admission = _Admission(instance, stored, placement, most_loss, next_beam, search)
    answers: list[pd.DataFrame] = []
    rounds = rounds_until(None, instance.scenario)
    for due in rounds:
        tables = {}
        parts: Iterator[Part] = iter(())
        if due.stage == "placement":
            sample = placed_plan(instance.during(instance.sample), placement.during(instance.sample))
            tables = whole_placement_tables(instance, placement, sample.beams)
        elif due.stage == "scheduling":
            parts = admission.schedule()
        elif due == rounds[-1]:
            scheduled = StoredRun(job.folder, instance).with_regions_found()
            admission.instance = scheduled.outline.instance
            parts = admission.judge(scheduled, answers)
        job.record_parts(due, "admit", tables, parts)
    rows = pd.concat(answers)
    merges = {name: _MERGES.get(name.removeprefix("return_"), "first") for name in rows.columns[1:]}
    return rows.groupby("id", sort=False).agg(merges).reset_index()
