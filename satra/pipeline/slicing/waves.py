"""Solves a round window by window on the workers, and stores each slice's rows as they come back."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from satra.arrays import Ints
from satra.model.boundary import Boundary
from satra.model.instance import Instance
from satra.model.search import ParallelMap, no_progress, streamed
from satra.pipeline.chain import solve_stage
from satra.pipeline.methods import chosen
from satra.pipeline.order import StageRound, round_search
from satra.pipeline.slicing.ends import Ends, tables_at_ends, with_ends, with_staggered_margins
from satra.pipeline.slicing.windows import Window
from satra.pipeline.stage import Choice
from satra.pipeline.stages import SCHEDULING, STAGES
from satra.pipeline.warm_start import boundary_from, previous_for
from satra.runs.convert import changed_tables
from satra.runs.folder import part_folder, read_table_file
from satra.runs.parts import Part, cut_into_parts, store_part, stored_figures
from satra.runs.previous import Previous
from satra.runs.slices import Outline, Slice, SliceRows, rows_during
from satra.runs.stored import StoredRun


class Order(NamedTuple):
    """All that a worker needs to solve a window, beside the plan's outline."""

    due: StageRound
    window: Window
    rows: SliceRows
    previous: Previous | None
    ends: Ends
    is_slice: bool  # else it is solved alone, and has the workers to itself
    held: Ints | None  # by beam and step: the satellites that a like sky had earlier in the plan


def _solved_parts(order: Order, part: Slice, progress: Callable[[float], None] = no_progress) -> list[Part]:
    instance = part.instance
    stage = STAGES[order.due.stage]
    boundary = boundary_from(order.previous, instance, part.plan)
    if order.held is not None:
        boundary = replace(boundary or Boundary(), held=order.held)
    if stage is SCHEDULING and order.is_slice:
        boundary = with_staggered_margins(boundary or Boundary(), part, order.window)
    if order.ends:
        boundary = with_ends(boundary or Boundary(), stage, part, order.window, order.ends)
    search = replace(
        round_search(instance.scenario, order.due, part.map), progress=progress, is_one_of_many=order.is_slice
    )
    solved = solve_stage(instance, part.plan, chosen(instance.scenario, stage), search, boundary)
    tables = changed_tables(instance, part.plan, solved.plan)
    tables |= {f"{stage.name}_{name}": table for name, table in solved.tables.items()}
    return list(cut_into_parts(instance, tables, order.window.slices, solved.figures))


def solve_window(outline: Outline, order: Order) -> list[Part]:
    return _solved_parts(order, Slice(outline, order.rows))


def _mean_figures(parts: list[dict[str, Any]]) -> dict[str, Any]:
    """A number is the mean over the slices that give it, a flag is set if any sets it, and the rest are the first's."""
    figures: dict[str, Any] = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        values = [part[name] for part in parts if name in part]
        if all(isinstance(value, bool) for value in values):
            figures[name] = any(values)
        else:
            varies = all(isinstance(value, int | float) for value in values) and len(set(values)) > 1
            figures[name] = round(fmean(values), 5) if varies else values[0]
    return figures


@dataclass
class SlicedRound:
    run: StoredRun  # as the rounds before left it
    due: StageRound
    folder: Path
    previous: Previous | None
    map: ParallelMap
    progress: Callable[[float], None]

    def __post_init__(self) -> None:
        """The slices that were stored before the round was cut short count as done."""
        found = {steps: stored_figures(self.folder, steps) for steps in self.instance.slices}
        self._done = {steps: figures for steps, figures in found.items() if figures is not None}
        self.progress(len(self._done) / len(self.instance.slices))

    @property
    def instance(self) -> Instance:
        return self.run.instance

    @property
    def choice(self) -> Choice:
        return chosen(self.instance.scenario, STAGES[self.due.stage])

    def lacks(self, slices: Iterable[range]) -> bool:
        return not self._done.keys() >= set(slices)

    def store(self, parts: Iterable[Part]) -> None:
        for part in parts:
            store_part(self.folder, part)
            self._done[part.steps] = part.figures
            self.progress(len(self._done) / len(self.instance.slices))

    def figures(self) -> dict[str, Any]:
        return _mean_figures([self._done[steps] for steps in self.instance.slices])

    def stored_rows(self, name: str, steps: Iterable[int]) -> pd.DataFrame | None:
        """This round's rows that touch some steps, if it makes such a table."""
        numbers = np.fromiter(steps, np.int64)
        folders = [part_folder(self.folder, one) for one in self.instance.slices if np.isin(one, numbers).any()]
        where = rows_during(self.instance.scenario, name, np.arange(numbers.min(), numbers.max() + 1))
        paths = [path for folder in folders if (path := folder / f"{name}.parquet").exists()]
        return pd.concat([read_table_file(path, name, where) for path in paths]) if paths else None

    def _order(self, window: Window, held: Ints | None, is_slice: bool) -> Order:
        own = window.own
        before = range(min(window.steps.start, own.start - 1), own.start) if window.held_before else ()
        after = range(own.stop, max(window.steps.stop, own.stop + 1)) if window.held_after else ()
        names = tables_at_ends(STAGES[self.due.stage]) if before or after else ()
        ends = {name: rows for name in names if (rows := self.stored_rows(name, [*before, *after])) is not None}
        previous = self.previous and previous_for(self.instance.during(window.steps), self.previous, is_slice)
        return Order(self.due, window, self.run.rows(window.steps), previous, ends, is_slice, held)

    def solve_here(self, window: Window) -> None:
        """Solve one large window in this process, with the workers for its chunks."""
        if self.lacks(window.slices):
            order = self._order(window, None, is_slice=False)
            share = len(window.slices) / len(self.instance.slices)
            part = Slice(self.run.outline, order.rows, self.map)
            self.store(_solved_parts(order, part, lambda done: self.progress(share * done)))

    def solve(self, waves: list[list[Window]], held_in: Callable[[range], Ints | None] = lambda steps: None) -> None:
        for wave in waves:
            orders = (self._order(one, held_in(one.steps), is_slice=True) for one in wave if self.lacks(one.slices))
            loaded = (order._replace(rows=order.rows.loaded()) for order in orders)
            for parts in streamed(self.map, solve_window, self.run.outline, loaded):
                self.store(parts)
