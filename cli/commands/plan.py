"""`satra plan` plans a scenario."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from satra.cli import options
from satra.cli.progress import resumable, watching


def plan(
    scenario: options.ScenarioPath,
    out: Annotated[Path | None, typer.Option(help="The run's folder; by default a new one under runs/.")] = None,
    assignments: options.Assignments = None,
    seed: options.Seed = None,
    effort: options.Effort = None,
    preset: options.Preset = None,
    previous: Annotated[
        Path | None, typer.Option(metavar="RUN", help="Start from this run, and change little.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="STAGE", help="Stop after this stage.")] = None,
    workers: options.Workers = None,
    dask: options.Dask = None,
    no_track: options.NoTrack = False,
    as_json: options.AsJson = False,
) -> None:
    """Plan a scenario through every stage, and check the plan."""
    from satra.output.run import Run, summary_text
    from satra.pipeline.job import open_job, try_report
    from satra.pipeline.order import require_stage, rounds_until
    from satra.pipeline.planning import worker_count
    from satra.pipeline.rehearsal import rehearsing
    from satra.pipeline.request import open_folder
    from satra.runs.stored import StoredRun
    from satra.tasks.cluster import DaskMap
    from satra.tasks.connection import open_client, require_cluster

    require_stage(until)
    threads = worker_count(workers)
    overrides = options.overrides_from(assignments, seed, effort)
    require_cluster(dask)
    folder = open_folder(scenario, out, overrides, previous=previous, preset=preset)
    for note in Run(folder).manifest["notes"]:
        print(f"Note: {note}", file=sys.stderr)
    due, every = (rounds_until(last, StoredRun(folder).scenario) for last in (until, None))
    stages = [one.stage for one in due] + (["check", "report"] if due == every else [])
    with resumable(folder), watching(stages) as watcher, rehearsing(threads, until):
        if no_track:
            with open_client(threads, dask) as client, open_job(folder, DaskMap(client), watcher) as job:
                warning = try_report(folder, job.map, watcher) if job.run_all(until).complete else None
        else:
            from satra.flows.plan import plan_tracked

            warning = plan_tracked(folder, until, threads, dask, watcher)
    if warning:
        print(f"Warning: {warning}", file=sys.stderr)
    run = Run(folder)
    print(json.dumps({"run": str(run.path), "complete": run.complete, **run.summary}) if as_json else summary_text(run))
    if run.summary.get("faults"):
        raise typer.Exit(1)
