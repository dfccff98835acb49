"""From the settings at each step to the commands that bring them about. Only a few steps are in memory at once.

A command is issued where the settings differ from those that would hold without it: the last step's, as changed by
whatever an earlier plan has already commanded for that instant.
"""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from satra.arrays import Bools
from satra.errors import InputError
from satra.output.export.commands.kinds import CHANGE, END, FIELDS, KINDS, START, VERSION, Kind
from satra.output.export.commands.settings import Columns, Settings
from satra.runs.folder import digest
from satra.runs.stored import StoredRun
from satra.runs.tables import REAL, TEXT

State = dict[str, pa.Table]  # by kind: a row for each subject, with its `key` and its fields
_TICK = pd.Timedelta(1, "us")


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
    def __init__(self, run: StoredRun) -> None:
        self.axes = run.plan.axes
        self.edges = self.axes.times(np.arange(self.axes.steps + 1))
        self.start = self.edges[0]
        self.end = self.edges[-1]
        self.digest = digest(json.dumps([run.manifest["inputs"], run.manifest["tables"] or None]).encode())[:16]
        self._settings = Settings(run.instance, run.plan)

    def state_at(self, time: pd.Timestamp) -> State:
        if not self.start <= time < self.end:
            return _IDLE
        step = (time - self.start) // self.axes.step
        return {name: _table(kind, getattr(self._settings, name)(step)) for name, kind in KINDS.items()}


def _is_in(table: pa.Table, other: pa.Table) -> Bools:
    """Whether `other` has the subject of each row."""
    return np.asarray(pc.is_in(table["key"], other["key"]), bool)


def _new_rows(table: pa.Table, before: pa.Table) -> pa.Table:
    """The rows whose subject `before` lacks, or has other settings for."""
    matched = before.take(pc.index_in(table["key"], before["key"]))
    same = np.ones(len(table), bool)
    for now, was in zip(table.columns, matched.columns, strict=True):
        both_null = pc.and_(now.is_null(), was.is_null())
        same &= np.asarray(pc.coalesce(pc.equal(now, was), both_null), bool)
    return table.filter(~same)


def _after(table: pa.Table, was: pa.Table, now: pa.Table) -> pa.Table:
    """`table`, once the commands that turn `was` into `now` have been obeyed."""
    commanded = _new_rows(now, was)
    ended = was.filter(~_is_in(was, now))
    return pa.concat_tables([table.filter(~_is_in(table, commanded) & ~_is_in(table, ended)), commanded])


def _commands(time: pd.Timestamp, before: State, expected: State, wanted: State) -> Iterator[pa.Table]:
    """The commands that bring about `wanted` at an instant. `expected` is what would hold without them."""

    def batch(name: str, actions: pa.Array, rows: pa.Table) -> pa.Table:
        head = {"time": pa.repeat(_spelled(time), len(rows)), "command": pa.repeat(name, len(rows)), "action": actions}
        given = [field for field in rows.column_names if field != "key" and not rows[field].null_count]
        return pa.table(head | {field: rows[field] for field in given})

    for name in reversed(KINDS):
        if len(rows := expected[name].filter(~_is_in(expected[name], wanted[name]))):
            yield batch(name, pa.repeat(END, len(rows)), rows.select(KINDS[name].subject))
    for name in KINDS:
        if len(rows := _new_rows(wanted[name], expected[name])):
            yield batch(name, pc.if_else(_is_in(rows, before[name]), CHANGE, START), rows)


def _void_from(plan: _Timeline, earlier: _Timeline) -> pd.Timestamp | None:
    """The earlier plan must not end what the new one carries on, nor outlive it."""
    return None if earlier.end == plan.end or earlier.end < plan.start else min(earlier.end, plan.end)


def _opening(name: str, plan: _Timeline, earlier: _Timeline | None) -> pa.Table:
    row = {"time": _spelled(plan.start), "command": "plan", "action": START, "version": VERSION, "name": name}
    row |= {"plan": plan.digest, "step_s": int(plan.axes.step.total_seconds()), "until": _spelled(plan.end)}
    if earlier:
        row["since"] = earlier.digest
        if void_from := _void_from(plan, earlier):
            row["void_from"] = _spelled(void_from)
    return pa.Table.from_pylist([row])


def _batches(name: str, plan: _Timeline, earlier: _Timeline | None) -> Iterator[pa.Table]:
    yield _opening(name, plan, earlier)
    instants = plan.edges
    amended = instants[:0]  # those at which the earlier plan has commands in force
    if earlier:
        amended = earlier.edges[earlier.edges >= plan.start]
        if void_from := _void_from(plan, earlier):
            amended = amended[amended < void_from]
    state = was = earlier.state_at(plan.start - _TICK) if earlier else _IDLE
    for time in instants.union(amended):
        expected = state
        if earlier and time in amended:
            now = earlier.state_at(time)
            expected = {kind: _after(state[kind], was[kind], now[kind]) for kind in KINDS}
            was = now
        wanted = plan.state_at(time) if time in instants else state
        yield from _commands(time, state, expected, wanted)
        state = wanted


def command_batches(run: StoredRun, since: StoredRun | None = None) -> Iterator[pa.Table]:
    """The commands in time order, in batches of one kind and instant."""
    plan = _Timeline(run)
    earlier = _Timeline(since) if since else None
    if since and earlier and earlier.start >= plan.end:
        raise InputError(f"--since {since.folder}: it starts only after this run has ended. Give the run in service")
    return _batches(run.scenario.name, plan, earlier)
