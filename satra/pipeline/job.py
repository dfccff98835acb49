"""A plan in its run folder: the rounds in order, each stored as it ends.

`satra.plan` and the Prefect tasks both run these rounds. A round's tables go under `rounds/`, and it counts as done
when the manifest lists it, so a run that was cut short resumes at the next, in any process. The job ends
when its lock file goes, so one that was killed with its plan complete can still tidy up and write its report.
"""

import shutil
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

from satra.checker.verdict import check_run
from satra.evaluation.causes.shortfall import Shortfall
from satra.evaluation.evaluate import evaluate_directions
from satra.evaluation.promises import promise_figures, promises_of
from satra.evaluation.summary import bound_figures, summarize
from satra.evaluation.tables import service_tables
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.model.search import ParallelMap, inline_map, no_progress
from satra.output.run import Run
from satra.pipeline.chain import Solved, solve_stage
from satra.pipeline.extremes import naming_extremes
from satra.pipeline.methods import chosen
from satra.pipeline.order import StageRound, round_search, rounds_until
from satra.pipeline.stages import STAGES
from satra.pipeline.warm_start import WarmStart
from satra.runs.convert import changed_tables
from satra.runs.folder import ROUND_LOCK, ROUNDS, digests_of, read_manifest, round_folder, write_manifest, write_table
from satra.runs.previous import read_previous
from satra.runs.stored import StoredRun
from satra.runs.tables import TABLES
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
        if not self.manifest["complete"]:
            self._drop_unlisted_rounds()
        self.instance = instance_in(folder)
        self.previous = read_previous(folder)
        self._warm_start = self.previous and WarmStart(self.instance, self.previous)

    @cached_property
    def plan(self) -> Plan:
        """As the last round left it: read from the folder, unless this job has made it."""
        return StoredRun(self.folder, self.instance).plan

    def _round_folders(self) -> list[Path]:
        return [round_folder(self.folder, index) for index in range(len(self.manifest["stages"]))]

    def _save(self, tables: Iterable[Path]) -> None:
        """Write the manifest with the digests of the tables that count, by which a later edit shows."""
        self.manifest["tables"] = digests_of(self.folder, tables)
        write_manifest(self.folder, self.manifest)

    def _drop_unlisted_rounds(self) -> None:
        for folder in set(self.folder.glob(f"{ROUNDS}/[0-9][0-9][0-9]")) - set(self._round_folders()):
            shutil.rmtree(folder)
        for name in TABLES:
            (self.folder / f"{name}.parquet").unlink(missing_ok=True)

    def run(self, due: StageRound, progress: Callable[[float], None] = no_progress) -> dict[str, Any]:
        """Run a round unless it is done, and return its entry in the manifest."""

        def tell(share_done: float) -> None:
            self.watcher(due.stage, share_done)
            progress(share_done)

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
        search = replace(round_search(scenario, due, self.map), progress=progress)
        boundary = self._warm_start.boundary(self.plan) if self._warm_start else None
        solved = solve_stage(self.instance, self.plan, choice, search, boundary)
        how = {"options": choice.options.model_dump(mode="json"), "seconds": round(time.perf_counter() - began, 2)}
        return self.record(due, choice.name, solved, how | ({"package": choice.package} if choice.package else {}))

    def record(
        self, due: StageRound, method: str, solved: Solved, how: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """Store a round as made by a method of this name, and return its entry in the manifest."""
        tables = changed_tables(self.instance, self.plan, solved.plan)
        tables |= {f"{due.stage}_{name}": table for name, table in solved.tables.items()}
        folder = round_folder(self.folder, len(self.manifest["stages"]))
        folder.mkdir(parents=True, exist_ok=True)
        for name, table in tables.items():
            write_table(folder, name, table)
        figures = dict(solved.figures)
        if "beams" in tables:
            unused = int(solved.plan.placement.number.max(initial=-1)) + 1
            figures["next_beam"] = max(unused, self.previous.next_beam if self.previous else 0)
        entry = {**due._asdict(), "method": method, "options": {}, "figures": figures, "seconds": 0.0, **(how or {})}
        self.manifest["stages"].append(entry)
        self._save(self.folder.glob(f"{ROUNDS}/*/*.parquet"))
        self.plan = solved.plan
        return entry

    def finish(self) -> Run:
        """Put the latest tables in place. If every stage has run, add the service figures and check the plan."""
        if not self.manifest["complete"]:
            with naming_extremes(self.instance.scenario):
                self._publish()
        if self.manifest["complete"]:
            self._tidy()
        return Run(self.folder)

    def _tidy(self) -> None:
        if (self.folder / ROUNDS).exists():
            shutil.rmtree(self.folder / ROUNDS)

    def _publish(self) -> None:
        for folder in self._round_folders():
            for table in sorted(folder.glob("*.parquet")):
                write_atomically(self.folder / table.name, partial(shutil.copyfile, table))
        done = {StageRound(entry["stage"], entry["round"]) for entry in self.manifest["stages"]}
        if done >= set(rounds_until(None, self.instance.scenario)):
            self._conclude()
        else:
            terminals = len(self.instance.terminal_table)
            self.manifest["summary"] = {"terminals": terminals, "beams": len(self.plan.placement.number)}
            write_manifest(self.folder, self.manifest)

    def _evaluate(self) -> dict[str, Any]:
        """Store what each terminal gets, and return the summary's figures."""
        evaluations = evaluate_directions(self.instance, self.plan)
        promises = promises_of(evaluations, self.map)
        bounds = [bound_figures(evaluation, self.map) for evaluation in evaluations]
        shortfalls = [Shortfall(evaluation) for evaluation in evaluations]
        for name, table in service_tables(shortfalls, promises).items():
            write_table(self.folder, name, table)
        return summarize(shortfalls, bounds) | promise_figures(promises)

    def _conclude(self) -> None:
        self.watcher("check", 0.0)
        began = time.perf_counter()
        figures = self._evaluate()
        del self.plan  # the check reads a copy of its own
        verdict = check_run(StoredRun(self.folder, self.instance), self.map)
        self.manifest["summary"] = {"valid": verdict.valid, "faults": verdict.counts, **figures}
        self.manifest |= {"check_seconds": round(time.perf_counter() - began, 2), "complete": True}
        self._save(self.folder.glob("*.parquet"))
        self.watcher("check", 1.0)


def try_report(folder: Path, watcher: Watcher = unwatched) -> str | None:
    """Write the page of a complete run. The plan stands without it, so a failure only returns a warning."""
    watcher("report", 0.0)
    try:
        from satra.output.page.writing import write_report

        write_report(folder, instance=instance_in(folder))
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
