"""A plan in its run folder: the rounds in order, each stored as it ends.

`satra.plan` and the Prefect tasks both run these rounds. A round's tables go under `rounds/`, and it counts as done
when the manifest lists it, so a run that was cut short resumes at the next, in any process. Within a round of many
slices it resumes at those that are not stored. The job ends when its lock file goes,
so one that was killed with its plan complete can still tidy up and write its report.
"""

import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

from satra.lazy import cached_property
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.model.search import ParallelMap, inline_map, no_progress
from satra.output.run import Run
from satra.pipeline.chain import Solved, solve_stage
from satra.pipeline.conclusion import conclude
from satra.pipeline.extremes import naming_extremes
from satra.pipeline.methods import chosen
from satra.pipeline.order import StageRound, round_search, rounds_until
from satra.pipeline.slicing.placing import place
from satra.pipeline.slicing.rounds import solve_sliced
from satra.pipeline.slicing.waves import SlicedRound
from satra.pipeline.stages import PLACEMENT, STAGES
from satra.pipeline.warm_start import boundary_from, previous_for
from satra.runs.convert import changed_tables
from satra.runs.folder import ROUND_LOCK, ROUNDS, digests_of, read_manifest, round_folder, write_manifest, write_table
from satra.runs.parts import Part, cut_into_parts, joined_parts, store_part
from satra.runs.previous import Previous, read_previous
from satra.runs.stored import StoredRun
from satra.runs.tables import TABLES, TIMED, Rows
from satra.runs.writing import claimed, write_atomically

Watcher = Callable[[str, float], None]  # told what is running, and the share of it that is done


def unwatched(name: str, share_done: float) -> None:
    """This watcher is for callers that do not watch."""


@lru_cache(maxsize=1)
def _instance_of(folder: Path, input_hashes: tuple[str, ...]) -> Instance:
    return StoredRun(folder).instance


def instance_in(folder: Path) -> Instance:
    """A process reads a run's inputs once, however many of its rounds it runs."""
    return _instance_of(folder, tuple(read_manifest(folder)["inputs"].values()))


class Job:
    """One run being planned, in a folder made by `open_folder`."""

    def __init__(self, folder: Path, parallel_map: ParallelMap = inline_map, watcher: Watcher = unwatched) -> None:
        self.folder = folder
        self.map = parallel_map
        self.watcher = watcher
        self.manifest = read_manifest(folder)
        self.instance = instance_in(folder)
        self._is_sliced = len(self.instance.slices) > 1
        if not self.manifest["complete"]:
            self._drop_unlisted_rounds()
        self.previous = read_previous(folder)

    @cached_property
    def plan(self) -> Plan:
        """As the last round left it: read from the folder, unless this job has made it."""
        return self._stored().plan

    @cached_property
    def _previous_rows(self) -> Previous | None:
        return previous_for(self.instance, self.previous)

    def _stored(self) -> StoredRun:
        return StoredRun(self.folder, self.instance)

    def _round_folders(self) -> list[Path]:
        return [round_folder(self.folder, index) for index in range(len(self.manifest["stages"]))]

    def _drop_unlisted_rounds(self) -> None:
        """Of the round that was under way, only the slices stay."""
        under_way = round_folder(self.folder, len(self.manifest["stages"]))
        kept = {*self._round_folders(), *([under_way] if self._is_sliced else [])}
        for folder in set(self.folder.glob(f"{ROUNDS}/[0-9][0-9][0-9]")) - kept:
            shutil.rmtree(folder)
        for name in TABLES:
            (self.folder / f"{name}.parquet").unlink(missing_ok=True)

    def _telling(self, name: str, progress: Callable[[float], None]) -> Callable[[float], None]:
        def tell(share_done: float) -> None:
            self.watcher(name, share_done)
            progress(share_done)

        return tell

    def run(self, due: StageRound, progress: Callable[[float], None] = no_progress) -> dict[str, Any]:
        """Run a round unless it is done, and return its entry in the manifest."""
        tell = self._telling(due.stage, progress)
        done = [entry for entry in self.manifest["stages"] if (entry["stage"], entry["round"]) == due]
        tell(0.0)
        with naming_extremes(self.instance.scenario):
            entry: dict[str, Any] = done[0] if done else self._solve(due, tell)
        tell(1.0)
        return entry

    def run_all(self, until: str | None = None) -> Run:
        for due in rounds_until(until, self.instance.scenario):
            self.run(due)
        return self.finish()

    def _solve(self, due: StageRound, progress: Callable[[float], None]) -> dict[str, Any]:
        began = time.perf_counter()
        scenario = self.instance.scenario
        choice = chosen(scenario, STAGES[due.stage])
        tables: dict[str, Rows] = {}
        if self._is_sliced:
            work = SlicedRound(self._stored(), due, self._next_folder(), self.previous, self.map, progress)
            tables, figures = place(work) if choice.stage is PLACEMENT else ({}, solve_sliced(work))
        else:
            search = replace(round_search(scenario, due, self.map), progress=progress)
            boundary = boundary_from(self._previous_rows, self.instance, self.plan)
            solved = solve_stage(self.instance, self.plan, choice, search, boundary)
            tables, figures = self._taken_up(due, solved), solved.figures
        how = {"options": choice.options.model_dump(mode="json"), "seconds": round(time.perf_counter() - began, 2)}
        return self._list(
            due, choice.name, tables, figures, how | ({"package": choice.package} if choice.package else {})
        )

    def _next_folder(self) -> Path:
        return round_folder(self.folder, len(self.manifest["stages"]))

    def _taken_up(self, due: StageRound, solved: Solved) -> dict[str, Rows]:
        """Make a solution the job's plan, and return the tables that it changes."""
        tables = changed_tables(self.instance, self.plan, solved.plan)
        self.plan = solved.plan
        return tables | {f"{due.stage}_{name}": table for name, table in solved.tables.items()}

    def record(self, due: StageRound, method: str, solved: Solved) -> None:
        """Store a round of the whole horizon, as made by a method of this name."""
        tables = self._taken_up(due, solved)
        timed = {name: tables.pop(name) for name in TIMED if name in tables and self._is_sliced}
        self.record_parts(
            due, method, tables, cut_into_parts(self.instance, timed, self.instance.slices, {}) if timed else ()
        )

    def record_parts(self, due: StageRound, method: str, tables: dict[str, Rows], parts: Iterable[Part]) -> None:
        """Store a round that has these whole tables, and these parts of the others."""
        shutil.rmtree(self._next_folder(), ignore_errors=True)
        for part in parts:
            store_part(self._next_folder(), part)
        self._list(due, method, tables, {}, {})

    def _list(
        self, due: StageRound, method: str, tables: dict[str, Rows], figures: dict[str, Any], how: dict[str, Any]
    ) -> dict[str, Any]:
        """Store a round's whole tables, and return its new entry in the manifest."""
        folder = self._next_folder()
        folder.mkdir(parents=True, exist_ok=True)
        for name, table in tables.items():
            write_table(folder, name, table)
        if isinstance(beams := tables.get("beams"), pd.DataFrame):
            unused = int(beams.beam.to_numpy().max(initial=-1)) + 1
            figures = figures | {"next_beam": max(unused, self.previous.next_beam if self.previous else 0)}
        entry = {**due._asdict(), "method": method, "options": {}, "figures": figures, "seconds": 0.0, **how}
        self.manifest["stages"].append(entry)
        self.manifest["tables"] |= digests_of(self.folder, folder.rglob("*.parquet"))
        write_manifest(self.folder, self.manifest)
        return entry

    def finish(self, progress: Callable[[float], None] = no_progress) -> Run:
        """Put the latest tables in place. If every stage has run, add the service figures and check the plan."""
        if not self.manifest["complete"]:
            with naming_extremes(self.instance.scenario):
                self._publish(progress)
        if self.manifest["complete"]:
            self._tidy()
        return Run(self.folder)

    def _tidy(self) -> None:
        if (self.folder / ROUNDS).exists():
            shutil.rmtree(self.folder / ROUNDS)

    def _publish(self, progress: Callable[[float], None]) -> None:
        for folder in self._round_folders():
            for table in sorted(folder.glob("*.parquet")):
                write_atomically(self.folder / table.name, partial(shutil.copyfile, table))
        stored = self._stored()
        for name in TIMED if self._is_sliced else ():
            if paths := stored.paths(name):
                write_table(self.folder, name, joined_parts(self.instance, name, paths))
        done = {StageRound(entry["stage"], entry["round"]) for entry in self.manifest["stages"]}
        if done >= set(rounds_until(None, self.instance.scenario)):
            self._conclude(stored, self._telling("check", progress))
        else:
            beams = len(stored.placement.number) if stored.placement else 0
            self.manifest["summary"] = {"terminals": len(self.instance.terminal_table), "beams": beams}
        write_manifest(self.folder, self.manifest)

    def _conclude(self, stored: StoredRun, tell: Callable[[float], None]) -> None:
        """The manifest gets the digests of the tables, by which a later edit shows."""
        tell(0.0)
        began = time.perf_counter()
        vars(self).pop("plan", None)  # the check reads a copy of its own
        self.manifest["summary"] = conclude(stored, self.map, tell)
        self.manifest |= {"check_seconds": round(time.perf_counter() - began, 2), "complete": True}
        self.manifest["tables"] = digests_of(self.folder, self.folder.glob("*.parquet"))


def try_report(folder: Path, parallel_map: ParallelMap = inline_map, watcher: Watcher = unwatched) -> str | None:
    """Write the page of a complete run. The plan stands without it, so a failure only returns a warning."""
    watcher("report", 0.0)
    try:
        from satra.output.page.writing import write_report

        write_report(folder, instance=instance_in(folder), parallel_map=parallel_map)
    except Exception as error:
        return f"The plan is whole, but has no report ({error}). `satra report` tries again"
    finally:
        watcher("report", 1.0)
    return None


@contextmanager
def open_rounds(folder: Path, parallel_map: ParallelMap = inline_map, watcher: Watcher = unwatched) -> Iterator[Job]:
    """The job, for some rounds of a plan that may be held by another process."""
    with claimed(folder, lock=ROUND_LOCK):
        yield Job(folder, parallel_map, watcher)


@contextmanager
def open_job(folder: Path, parallel_map: ParallelMap = inline_map, watcher: Watcher = unwatched) -> Iterator[Job]:
    """The job, for a whole plan."""
    with claimed(folder), open_rounds(folder, parallel_map, watcher) as job:
        yield job
