"""A slice of a run: the instance and the plan of some steps, made from just their rows."""

import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import reduce
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from satra.arrays import Bools, Ints
from satra.lazy import cached_property
from satra.model.beams import Placement
from satra.model.directions import FORWARD
from satra.model.instance import Instance
from satra.model.plan import Plan, empty_plan, placed_plan
from satra.model.search import Answer, ParallelMap, inline_map
from satra.model.slices import is_gap, stretches_of
from satra.physics.atmosphere import Climate
from satra.runs import convert
from satra.runs.folder import as_frame, read_in_parts, read_rows
from satra.runs.intervals import touching
from satra.runs.service import read_service
from satra.runs.tables import ROWS_A_PART
from satra.scenario.settings import Scenario


def rows_during(scenario: Scenario, name: str, steps: Ints | range) -> pc.Expression | None:
    """The condition on a table's rows that they touch these steps. None if the steps are all.

    A row with no time, or one beyond the horizon, goes with the first or the last step, so the check finds it.
    """
    if len(steps) == scenario.steps:
        return None

    def edge(step: int) -> datetime | None:
        return scenario.start + step * scenario.step if 0 < step < scenario.steps else None

    stretches = stretches_of(np.asarray(steps))
    return reduce(operator.or_, (touching(name, edge(one.start), edge(one.stop)) for one in stretches))


class Outline(NamedTuple):
    """What all slices of a plan share. The instance and the beams' tracks have the whole horizon."""

    instance: Instance
    placement: Placement | None = None
    climates: Mapping[str, Climate] = {}  # by direction, unless they change as beams move
    avoids_arc: Bools | None = None


class Source(NamedTuple):
    """Where a slice's rows of one table are stored."""

    paths: list[Path]
    where: pc.Expression | None
    unread: tuple[str, ...] = ()  # the columns that the reader does without

    def read(self, name: str) -> pa.Table:
        return pa.concat_tables([read_rows(path, name, self.where, self.unread) for path in self.paths])


class SliceRows(NamedTuple):
    steps: Ints
    tables: Mapping[str, Source | pa.Table]  # those that are decided

    def loaded(self) -> "SliceRows":
        """These rows in memory, for a worker that has no access to the run's folder."""
        tables = {name: one.read(name) if isinstance(one, Source) else one for name, one in self.tables.items()}
        return SliceRows(self.steps, tables)


@dataclass(eq=False)
class Slice:
    """The steps of `instance` and `plan` count from the slice's first. Each part is read when first used."""

    outline: Outline
    rows: SliceRows
    map: ParallelMap = inline_map  # for work within the slice

    @property
    def first_step(self) -> int:
        """The number of the slice's first step in the horizon."""
        return int(self.rows.steps[0])

    @cached_property
    def instance(self) -> Instance:
        return self.outline.instance.during(self.rows.steps)

    def has(self, name: str) -> bool:
        return name in self.rows.tables

    def _arrow(self, name: str) -> pa.Table:
        rows = self.rows.tables[name]
        return rows.read(name) if isinstance(rows, Source) else rows

    def table(self, name: str) -> pd.DataFrame:
        """The rows that touch the slice. An interval may reach beyond it."""
        return as_frame(name, self._arrow(name))

    def parts(self, name: str) -> Iterator[pd.DataFrame]:
        """The same rows a few at a time, for a table with one for each terminal and step."""
        rows = self.rows.tables[name]
        if isinstance(rows, Source) and rows.where is None:
            return (part for path in rows.paths for part in read_in_parts(path, name))
        table = self._arrow(name)
        return (as_frame(name, table.slice(at, ROWS_A_PART)) for at in range(0, max(len(table), 1), ROWS_A_PART))

    def _end_to_end(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of a sample take the times that its steps have in its plan."""
        steps = self.rows.steps
        if not is_gap(steps).any():
            return table
        whole, own = (instance.axes(steps[:0]) for instance in (self.outline.instance, self.instance))
        columns = table.columns.intersection(["time", "start", "end"])
        return table.assign(**{name: own.times(steps.searchsorted(whole.step_index(table[name]))) for name in columns})

    @cached_property
    def plan(self) -> Plan:
        """The plan is read as far as it is decided. The prices are stored only in part, and are not read back."""
        instance = self.instance
        _, placement, climates, avoids_arc = self.outline

        def rows(name: str) -> pd.DataFrame:
            return self._end_to_end(self.table(name))

        feeder = instance.feeder
        links = None
        if feeder and self.has("feeder_links"):
            links = convert.read_feeder_links(instance.axes(np.zeros(0, int)), feeder, rows("feeder_links"))
        if placement is None:
            return replace(empty_plan(instance), feeder_links=links)
        plan = placed_plan(instance, placement.during(instance.steps), links, climates, avoids_arc)
        if self.has("schedule"):
            plan = replace(plan, schedule=convert.read_schedule(plan.axes, rows("schedule")))
            plan.schedule.satellite[:, is_gap(instance.steps)] = -1
        if self.has("power"):
            plan = plan.changed(FORWARD, carriers=convert.read_carriers(plan.axes, rows("power")), is_powered=True)
        if feeder and self.has("routes"):
            plan = replace(plan, routes=convert.read_routes(plan.axes, feeder, rows("routes")))
        for name, direction in instance.directions.items():
            if self.has(table := f"{direction.prefix}frequency"):
                plan = plan.changed(name, bands=convert.read_bands(plan.axes, rows(table)), has_bands=True)
            if self.has(table := f"{direction.prefix}service"):
                read_service(instance, plan, name, map(self._end_to_end, self.parts(table)))
                plan = plan.changed(name, is_powered=True)
        return plan


def on_slice(outline: Outline, job: tuple[Callable[[Slice], Answer], SliceRows]) -> Answer:
    function, rows = job
    return function(Slice(outline, rows))
