"""From a run folder to its instance and its plan."""

import copy
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from satra.arrays import Bools, Ints
from satra.errors import InputError
from satra.lazy import cached_property
from satra.model.beams import Placement
from satra.model.building import build_instance
from satra.model.instance import Instance
from satra.model.plan import Plan, climates_of, placed_plan
from satra.model.search import Answer, ParallelMap, inline_map, streamed
from satra.model.sums import total
from satra.rules.restricted import members_under, with_members
from satra.runs import convert, migrate
from satra.runs.folder import (
    ROUNDS,
    as_frame,
    changed_files,
    part_folder,
    read_in_parts,
    read_manifest,
    round_folder,
)
from satra.runs.inputs import SCENARIO, gather_inputs
from satra.runs.slices import Outline, Slice, SliceRows, Source, on_slice, rows_during
from satra.runs.tables import TIMED
from satra.scenario.loading import given_keys, load_scenario
from satra.scenario.sites.columns import idle_columns
from satra.scenario.sites.headers import columns_like, free_name
from satra.scenario.sites.terminals import read_gateways, read_terminals
from satra.scenario.tracks.fixes import read_fixes


class StoredRun:
    """Each part is read when first used. Make a new one after the folder has changed."""

    def __init__(self, folder: Path, instance: Instance | None = None) -> None:
        """`instance` is the folder's own, if it has been read already."""
        self.folder = folder
        self.scenario = instance.scenario if instance else load_scenario(folder / SCENARIO, self.overrides)
        self._instance = instance

    def _round_folders(self) -> list[Path]:
        """While a run is under way its tables are under `rounds/`. The latest comes first."""
        if not (self.folder / ROUNDS).exists():
            return []
        return [round_folder(self.folder, index) for index in reversed(range(len(self.manifest["stages"])))]

    def paths(self, name: str, steps: Ints | range | None = None) -> list[Path]:
        """The file of a table, or else the files of its parts that touch these steps."""
        rounds = self._round_folders()
        if whole := [path for folder in (self.folder, *rounds) if (path := folder / f"{name}.parquet").exists()]:
            return whole[:1]
        if not rounds:
            return []
        slices = [one for one in self.instance.slices if steps is None or np.isin(one, steps).any()]
        candidates = ((part_folder(folder, one) / f"{name}.parquet" for folder in rounds) for one in slices)
        return [latest for paths in candidates if (latest := next(filter(Path.exists, paths), None))]

    def _needed_paths(self, name: str, steps: Ints | range | None = None) -> list[Path]:
        """Reading a table that the run lacks says so."""
        return self.paths(name, steps) or [self.folder / f"{name}.parquet"]

    def has(self, name: str) -> bool:
        return bool(self.paths(name))

    def table(self, name: str, where: pc.Expression | None = None) -> pd.DataFrame:
        """All of a table, or its rows that meet a condition."""
        return as_frame(name, Source(self._needed_paths(name), where).read(name))

    def parts(self, name: str) -> Iterator[pd.DataFrame]:
        return (part for path in self._needed_paths(name) for part in read_in_parts(path, name))

    @cached_property
    def manifest(self) -> dict[str, Any]:
        return read_manifest(self.folder)

    @property
    def overrides(self) -> dict[str, Any]:
        """With these keys, the run's `scenario.yaml` gives the scenario that was planned."""
        return migrate.keys_planned_under(self.manifest, given_keys(self.folder / SCENARIO))

    def promised(self, direction: str) -> Bools:
        """The run states for these terminals what their promises can expect."""
        return migrate.judged_promises(self.manifest, self.instance, direction)

    @property
    def can_repeat_estimates(self) -> bool:
        """Whether what the promises can expect is to be worked out again. A run under way has only just done that."""
        return self.manifest["complete"] and migrate.has_todays_estimate(self.manifest)

    @property
    def owns_all_exports(self) -> bool:
        """Whether every file in the run's folder `export` counts as satra's until a record there says otherwise."""
        return migrate.has_unrecorded_exports(self.manifest)

    @cached_property
    def terminal_table(self) -> pd.DataFrame:
        """The terminals are as they came in. Text never has the name of a column that the scenario would use."""
        idle = idle_columns(self.scenario)
        roles = [role for role in migrate.text_columns(self.manifest) if role not in idle]
        table = read_terminals(self.scenario.terminal_file, [*idle, *roles])
        texts = [name for role in roles for name in columns_like(role, list(table.columns))]
        return table.rename(columns={name: free_name(name, set(table.columns), ()) for name in texts})

    @cached_property
    def instance(self) -> Instance:
        if self._instance:
            return self._instance
        terminals = self.terminal_table
        gateways = read_gateways(self.scenario.gateways) if self.scenario.gateways else None
        if edited := changed_files(self.folder, self.manifest["inputs"]):
            try:
                return gather_inputs(self.scenario)[1]  # with all the doubts that a user's inputs meet
            except InputError as error:
                raise InputError(f"{self.folder}: {', '.join(edited)} changed after planning: {error}") from None
        fixes = read_fixes(self.scenario.tracks) if self.scenario.tracks else None
        return build_instance(self.scenario, terminals, gateways, fixes=fixes)

    def _is_decided(self, table: str, steps: Ints | range | None = None) -> bool:
        """A finished run that lacks a table is damaged, and reading it says so."""
        return bool(self.manifest["complete"] or self.paths(table, steps))

    @cached_property
    def placement(self) -> Placement | None:
        if not self._is_decided("beams"):
            return None
        users = self.table("users").set_index("id").loc[self.instance.terminal_table.id]
        tracks = self.table("beam_tracks") if self.scenario.tracks else None
        return convert.read_placement(self.table("beams"), users, self.instance.gateway_gain, tracks)

    @cached_property
    def outline(self) -> Outline:
        instance = self.instance
        placement = self.placement
        if placement is None or len(instance.slices) == 1:
            return Outline(instance, placement)
        # Only a beam's choice about the arc needs more steps than one.
        steps = instance.sample if instance.forward.regulation.arc_slots.any() else instance.steps[:1]
        plan = placed_plan(instance.during(steps), placement.during(steps))
        climates = {} if self.scenario.tracks else climates_of(plan)
        return Outline(instance, placement, climates, plan.beams.permits.avoids_arc)

    @property
    def has_regions(self) -> bool:
        """Whether the slices must be told which beams a restriction's region holds for, since none can see that."""
        restrictions = (one for direction in self.instance.directions.values() for one in direction.restrictions)
        return len(self.instance.slices) > 1 and any(one.region for one in restrictions)

    def with_regions_found(self) -> "StoredRun":
        """This run, with each region replaced by the members of the beams that touch it at any step."""
        if not self.has_regions:
            return self
        touching = total(self.each(lambda part: members_under(part.instance, part.plan), names=("schedule",)))
        found = copy.copy(self)
        found.outline = self.outline._replace(instance=with_members(self.instance, touching))
        vars(found).pop("whole", None)
        return found

    def rows(self, steps: Ints | range, names: Iterable[str] | None = None) -> SliceRows:
        """The rows of some steps in the tables of these names, or else in all that the plan has so far."""
        scenario = self.scenario
        due = ["schedule", "power", *(("routes", "feeder_links") if scenario.feeder else ())]
        for direction in self.instance.directions.values():
            due += [f"{direction.prefix}{name}" for name in ("frequency", "service")[: 1 + direction.radio.adapts]]
        decided = [
            name
            for name in (TIMED if names is None else names)
            if (self._is_decided(name, steps) if name in due else names is not None and self.has(name))
        ]
        sources = {
            name: Source(self._needed_paths(name, steps), rows_during(scenario, name, steps)) for name in decided
        }
        return SliceRows(np.asarray(steps), sources)

    def during(self, steps: Ints | range, names: Iterable[str] | None = None) -> Slice:
        """The run through some steps. With `names`, its plan has only what those tables decide."""
        return Slice(self.outline, self.rows(steps, names))

    @cached_property
    def whole(self) -> Slice:
        return self.during(self.instance.steps)

    @property
    def plan(self) -> Plan:
        """The plan of the whole horizon, which may be too large to hold. `each` and `during` give parts of it."""
        return self.whole.plan

    def each(
        self,
        function: Callable[[Slice], Answer],
        parallel_map: ParallelMap = inline_map,
        names: Iterable[str] | None = None,
        slices: Iterable[range] | None = None,
    ) -> Iterator[Answer]:
        """The function's answer for each slice, in time order. It must pickle, and a worker needs nothing else.

        A run of one slice is worked on here, and the workers are that slice's `map`.
        """
        if slices is None and len(self.instance.slices) == 1:
            whole = self.whole if names is None else self.during(self.instance.steps, names)
            whole.map = parallel_map
            return map(function, [whole])
        jobs = ((function, self.rows(steps, names).loaded()) for steps in slices or self.instance.slices)
        return streamed(parallel_map, on_slice, self.outline, jobs)


def open_finished(folder: Path, instance: Instance | None = None) -> StoredRun:
    if not read_manifest(folder)["complete"]:
        raise InputError(
            f"{folder}: the run is not finished. Plan it again with the same --out to go on from where it stopped"
        )
    return StoredRun(folder, instance)
