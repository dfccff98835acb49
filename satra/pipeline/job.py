"""The pipeline: the steps of a plan in order, each from the folder's tables to new ones.

`satra.plan` and the Prefect flow both walk these steps. A step's tables go under `rounds/`, and it counts
as done when the manifest lists it, so a run that was cut short resumes at the next.
"""

import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from satra.check.verdict import check_plan
from satra.errors import InputError
from satra.evaluation.summary import extra_tables, served_users, summarize
from satra.model.search import ParallelMap, Search, inline_map, no_progress
from satra.pipeline.methods import choose, stage_seed
from satra.pipeline.order import Step, steps_until
from satra.pipeline.stages import RUNNERS
from satra.runs.folder import LOCK, held, read_manifest, write_atomically, write_manifest, write_table, writing_to
from satra.runs.run import Run
from satra.runs.stored import StoredPlan

Watcher = Callable[[str, float], None]  # told what is running, and the share of it that is done


class Job:
    """One run being planned, in a folder made by `open_folder`."""

    def __init__(self, folder: Path, parallel_map: ParallelMap = inline_map, watcher: Watcher | None = None) -> None:
        self.folder, self.map, self.watcher = folder, parallel_map, watcher or (lambda name, share: None)
        self.manifest = read_manifest(folder)
        self._drop_unlisted_steps()
        self.plan = StoredPlan(folder)
        self.report_warning: str | None = None

    def _step_folder(self, index: int) -> Path:
        return self.folder / "rounds" / f"{index:03}"

    def _drop_unlisted_steps(self) -> None:
        listed = {self._step_folder(index) for index in range(len(self.manifest["stages"]))}
        for folder in set(self.folder.glob("rounds/*")) - listed:
            shutil.rmtree(folder)
        for table in self.folder.glob("*.parquet"):
            table.unlink()

    def run(self, step: Step, progress: Callable[[float], None] = no_progress) -> dict[str, Any]:
        """Run a step unless it is done, and return its entry in the manifest."""

        def tell(share_done: float) -> None:
            self.watcher(step.stage, share_done)
            progress(share_done)

        done = [entry for entry in self.manifest["stages"] if (entry["stage"], entry["round"]) == step]
        tell(0.0)
        entry: dict[str, Any] = done[0] if done else self._solve(step, tell)
        tell(1.0)
        return entry

    def run_all(self, steps: list[Step]) -> Run:
        for step in steps:
            self.run(step)
        return self.finish()

    def _solve(self, step: Step, progress: Callable[[float], None]) -> dict[str, Any]:
        began, scenario = time.perf_counter(), self.plan.scenario
        choice = choose(step.stage, getattr(scenario, step.stage))
        seed = stage_seed(scenario, step.stage, step.round)
        search: Search[Any] = Search(seed, scenario.effort, None, self.map, progress)
        result, tables = RUNNERS[step.stage](self.plan, choice, search)
        tables |= {f"{step.stage}_{name}": table for name, table in result.tables.items()}
        options = choice.options.model_dump(mode="json")
        return self.supply(step, choice.name, tables, result.figures, options, time.perf_counter() - began)

    def supply(
        self,
        step: Step,
        method: str,
        tables: dict[str, pd.DataFrame],
        figures: dict[str, Any] | None = None,
        options: dict[str, Any] | None = None,
        seconds: float = 0.0,
    ) -> dict[str, Any]:
        """Record a step's tables as made by a method of this name, and return its entry in the manifest."""
        folder = self._step_folder(len(self.manifest["stages"]))
        folder.mkdir(parents=True, exist_ok=True)
        for name, table in tables.items():
            write_table(folder, name, table)
        entry = {
            **step._asdict(),
            "method": method,
            "options": options or {},
            "figures": figures or {},
            "seconds": round(seconds, 2),
        }
        self.manifest["stages"].append(entry)
        write_manifest(self.folder, self.manifest)
        self.plan = StoredPlan(self.folder, same_inputs=self.plan)
        return entry

    def finish(self) -> Run:
        """Put the latest tables in place. If every stage has run, add the service figures and check the plan."""
        for index in range(len(self.manifest["stages"])):
            for table in sorted(self._step_folder(index).glob("*.parquet")):
                write_atomically(self.folder / table.name, partial(shutil.copyfile, table))
        if {Step(entry["stage"], entry["round"]) for entry in self.manifest["stages"]} >= set(steps_until(None)):
            self._conclude()
        else:
            self.manifest["summary"] = {"terminals": len(self.plan.asked), "beams": len(self.plan.placement.number)}
            write_manifest(self.folder, self.manifest)
        return Run(self.folder)

    def _conclude(self) -> None:
        self.watcher("check", 0.0)
        began, users = time.perf_counter(), served_users(self.plan)
        for name, table in {"users": users, **extra_tables(self.plan)}.items():
            write_table(self.folder, name, table)
        verdict = check_plan(StoredPlan(self.folder, same_inputs=self.plan), self.map)
        self.manifest["summary"] = {
            "valid": verdict.valid,
            "faults": verdict.counts,
            **summarize(self.plan, users, self.map),
        }
        self.manifest |= {"check_seconds": round(time.perf_counter() - began, 2), "complete": True}
        write_manifest(self.folder, self.manifest)
        shutil.rmtree(self.folder / "rounds")
        self.watcher("check", 1.0)

    def report(self) -> None:
        """Write the page of a complete run. The plan stands without it, so a failure only sets `report_warning`."""
        self.watcher("report", 0.0)
        try:
            from satra.report.page import write_report

            write_report(self.folder)
        except Exception as error:
            self.report_warning = f"The plan is whole, but has no report ({error}). `satra report` tries again"
        self.watcher("report", 1.0)


@contextmanager
def open_job(folder: Path, parallel_map: ParallelMap = inline_map, watcher: Watcher | None = None) -> Iterator[Job]:
    """The job of a folder, which no other plan can enter meanwhile."""
    with writing_to(folder), held(folder):
        if read_manifest(folder).get("complete"):
            raise InputError(f"{folder}: another satra has just finished a run there. Give --out another folder")
        job = Job(folder, parallel_map, watcher)
        yield job
    if job.manifest["complete"]:
        (folder / LOCK).unlink(missing_ok=True)
