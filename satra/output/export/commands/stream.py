"""From the settings at each step to the commands that bring them about. One slice of a run is in memory at once.

A command is issued where the settings differ from those that would hold without it: the last step's, as changed by
whatever an earlier plan has already commanded for that instant. So the commands of an instant follow from the steps on
either side of it alone, and a list can begin anywhere.
"""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from satra.arrays import Bools
from satra.errors import InputError
from satra.output.export.commands.kinds import CHANGE, END, FIELDS, KINDS, START, VERSION, Kind
from satra.output.export.commands.scope import WHOLE_LIST, Scope
from satra.output.export.commands.settings import Columns, Settings
from satra.output.export.reading import read_steps
from satra.runs.folder import digest
from satra.runs.stored import StoredRun
from satra.runs.tables import REAL, TEXT

State = dict[str, pa.Table]  # by kind: a row for each subject, with its `key` and its fields
_TICK = pd.Timedelta(1, "us")
_SATELLITE_KINDS = [name for name, kind in KINDS.items() if "satellite" in kind.subject]
_SATELLITE_TABLES = ("schedule", "frequency", "return_frequency", "power", "routes", "feeder_links")


def _spelled(time: pd.Timestamp) -> str:
    return time.isoformat().replace("+00:00", "Z")


def _array(name: str, values: Any) -> pa.Array:
    field = FIELDS[name]
    if field.type == REAL:
        values = np.round(np.asarray(values, float), field.decimals) + 0.0  # adding zero turns -0.0 into 0.0
    return pa.array(values).cast(field.type)


def _table(kind: Kind, columns: Columns) -> pa.Table:
    """A field that the plan does not have is null."""
    rows = len(columns.get(kind.subject[0], ()))
    arrays = {
        name: _array(name, columns[name]) if name in columns else pa.nulls(rows, FIELDS[name].type)
        for name in (*kind.subject, *kind.settings, *kind.optional)
    }
    key = pc.binary_join_element_wise(*(arrays[name].cast(TEXT) for name in kind.subject), "\0")
    return pa.table({"key": key, **arrays})


_IDLE = {name: _table(kind, {}) for name, kind in KINDS.items()}


class _Timeline:
    """A plan's states at times that only go forward. Of each slice it reads the steps that are still to be asked."""

    def __init__(self, run: StoredRun, scope: Scope) -> None:
        self._run = run
        self._satellite = scope.satellite
        self.axes = run.instance.axes(np.zeros(0, int))
        self.edges = self.axes.times(np.arange(self.axes.steps + 1))
        self.start = self.edges[0]
        self.end = self.edges[-1]
        self.digest = digest(json.dumps([run.manifest["inputs"], run.manifest["tables"] or None]).encode())[:16]
        self._end_step = int(self.edges.searchsorted(scope.span[1])) if scope.span else self.axes.steps
        self._steps = range(0)  # those that the settings have
        self._settings: Settings | None = None

    def _settings_with(self, step: int) -> Settings:
        if self._settings is None or step not in self._steps:
            self._settings = None  # so that two slices are never held
            end = next(one.stop for one in self._run.instance.slices if step in one)
            self._steps = range(step, max(min(end, self._end_step), step + 1))
            part = read_steps(self._run, self._steps, None if self._satellite is None else _SATELLITE_TABLES)
            self._settings = Settings(part.instance, part.plan, self._satellite)
        return self._settings

    def state_at(self, time: pd.Timestamp) -> State:
        if not self.start <= time < self.end:
            return _IDLE
        step = (time - self.start) // self.axes.step
        settings = self._settings_with(step)
        step -= self._steps.start
        if settings.is_idle(step):
            return _IDLE
        names = KINDS if self._satellite is None else _SATELLITE_KINDS
        return _IDLE | {name: _table(KINDS[name], own) for name in names if (own := getattr(settings, name)(step))}


def _is_in(table: pa.Table, other: pa.Table) -> Bools:
    """Whether `other` has the subject of each row."""
    return np.asarray(pc.is_in(table["key"], other["key"]), bool)


class _Changes(NamedTuple):
    ended: pa.Table  # the rows whose subject is gone
    commanded: pa.Table  # those whose subject is new, or has other settings


def _changes(was: pa.Table, now: pa.Table) -> _Changes:
    if not (len(was) and len(now)):
        return _Changes(was, now)
    places = pc.index_in(now["key"], was["key"])
    is_gone = np.ones(len(was), bool)
    is_gone[np.asarray(places.drop_null())] = False
    same = np.asarray(places.is_valid(), bool)
    for new, old in zip(now.drop_columns("key").columns, was.drop_columns("key").take(places).columns, strict=True):
        both_null = pc.and_(new.is_null(), old.is_null())
        same = same & np.asarray(pc.coalesce(pc.equal(new, old), both_null), bool)
    return _Changes(was.filter(is_gone), now.filter(~same))


def _after(table: pa.Table, was: pa.Table, now: pa.Table) -> pa.Table:
    """`table`, once the commands that turn `was` into `now` have been obeyed."""
    ended, commanded = _changes(was, now)
    if not (len(ended) or len(commanded)):
        return table
    return pa.concat_tables([table.filter(~_is_in(table, commanded) & ~_is_in(table, ended)), commanded])


def _commands(time: pd.Timestamp, before: State, expected: State, wanted: State) -> Iterator[pa.Table]:
    """The commands that bring about `wanted` at an instant. `expected` is what would hold without them."""

    def batch(name: str, actions: pa.Array, rows: pa.Table) -> pa.Table:
        head = {"time": pa.repeat(_spelled(time), len(rows)), "command": pa.repeat(name, len(rows)), "action": actions}
        given = [field for field in rows.column_names if field != "key" and not rows[field].null_count]
        return pa.table(head | {field: rows[field] for field in given})

    changes = {name: _changes(expected[name], wanted[name]) for name in KINDS}
    for name in reversed(KINDS):
        if len(rows := changes[name].ended):
            yield batch(name, pa.repeat(END, len(rows)), rows.select(KINDS[name].subject))
    for name in KINDS:
        if len(rows := changes[name].commanded):
            yield batch(name, pc.if_else(_is_in(rows, before[name]), CHANGE, START), rows)


def _void_from(plan: _Timeline, earlier: _Timeline) -> pd.Timestamp | None:
    """The earlier plan must not end what the new one carries on, nor outlive it."""
    return None if earlier.end == plan.end or earlier.end < plan.start else min(earlier.end, plan.end)


def _opening(name: str, plan: _Timeline, earlier: _Timeline | None, scope: Scope) -> pa.Table:
    row = {"time": _spelled(plan.start), "command": "plan", "action": START, "version": VERSION, "name": name}
    row |= {"plan": plan.digest, "step_s": int(plan.axes.step.total_seconds()), "until": _spelled(plan.end)}
    if earlier:
        row["since"] = earlier.digest
        if void_from := _void_from(plan, earlier):
            row["void_from"] = _spelled(void_from)
    if scope.span:
        row["only_from"], row["only_until"] = map(_spelled, scope.span)
    if scope.satellite is not None:
        row["only_satellite"] = scope.satellite
    return pa.Table.from_pylist([row])


def _batches(name: str, plan: _Timeline, earlier: _Timeline | None, scope: Scope) -> Iterator[pa.Table]:
    yield _opening(name, plan, earlier, scope)
    instants = plan.edges
    amended = instants[:0]  # those at which the earlier plan has commands in force
    if earlier:
        amended = earlier.edges[earlier.edges >= plan.start]
        if void_from := _void_from(plan, earlier):
            amended = amended[amended < void_from]
    first, end = scope.span or (plan.start, plan.end)
    state = was = earlier.state_at(first - _TICK) if earlier else _IDLE
    if first > plan.start:
        state = plan.state_at(first - _TICK)
    times = instants.union(amended)
    for time in times[(first <= times) & ((times < end) | (end == plan.end))]:
        expected = state
        if earlier and time in amended:
            now = earlier.state_at(time)
            expected = {kind: _after(state[kind], was[kind], now[kind]) for kind in KINDS}
            was = now
        wanted = plan.state_at(time) if time in instants else state
        yield from _commands(time, state, expected, wanted)
        state = wanted


def command_batches(run: StoredRun, since: StoredRun | None = None, scope: Scope = WHOLE_LIST) -> Iterator[pa.Table]:
    """The commands in time order, in batches of one kind and instant."""
    plan = _Timeline(run, scope)
    earlier = _Timeline(since, scope) if since else None
    if since and earlier and earlier.start >= plan.end:
        raise InputError(f"--since {since.folder}: it starts only after this run has ended. Give the run in service")
    return _batches(run.scenario.name, plan, earlier, scope)
