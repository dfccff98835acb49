"""`satra study`."""

import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from satra.cli.options import AsJson, Assignments, Dask, Effort, NoTrack, Preset, ScenarioPath, Seed, overrides_from
from satra.cli.progress import resumable


def study(
    scenario: ScenarioPath,
    out: Annotated[Path | None, typer.Option(help="The study's folder; by default a new one under runs/.")] = None,
    repeat: Annotated[int, typer.Option(min=1, help="Seeds for each combination, up from the scenario's.")] = 1,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B", help="Try each value of a scenario key. Repeatable.")
    ] = None,
    each_outage: Annotated[
        bool, typer.Option("--each-outage", help="Replan with each satellite lost in turn, and rank the harm.")
    ] = False,
    assignments: Assignments = None,
    seed: Seed = None,
    effort: Effort = None,
    preset: Preset = None,
    workers: Annotated[int | None, typer.Option(help="Plans at once; by default one a core, up to 8.")] = None,
    dask: Dask = None,
    no_track: NoTrack = False,
    as_json: AsJson = False,
) -> None:
    """Plan many seeds, settings or outages of a scenario, into one table."""
    from satra.errors import InputError
    from satra.operations.study import Study, parse_sweeps, study_folder
    from satra.operations.study_results import Results, outage_results, sweep_results
    from satra.pipeline.planning import worker_count
    from satra.pipeline.request import new_folder
    from satra.runs.folder import writing_to
    from satra.scenario.loading import load_scenario
    from satra.tasks.cluster import as_finished, open_client

    if each_outage and (vary or repeat > 1):
        raise InputError("--each-outage: it replans one plan, so it takes neither --vary nor --repeat")
    processes, work = worker_count(workers), Study(scenario, overrides_from(assignments, seed, effort), preset)
    settings = load_scenario(scenario, work.overrides)
    if each_outage:
        work.add_intact()
    else:
        work.add_sweep(parse_sweeps(vary or []), range(settings.seed, settings.seed + repeat))
        processes = min(processes, len(work.cases))
    for line in [*work.notes, *dict.fromkeys(f"skipped: {case.error}" for case in work.cases if case.error)]:
        print(f"Note: {line}", file=sys.stderr)

    def conduct(also_tell: Callable[[str, float], None] = lambda line, share_done: None) -> Results:
        def tell(line: str, share_done: float) -> None:
            print(line, file=sys.stderr, flush=True)
            also_tell(line, share_done)

        work.plan_missing(folder, partial(as_finished, client), tell)
        if each_outage:
            work.add_outages(folder)
            work.plan_missing(folder, partial(as_finished, client), tell)
        results = (outage_results if each_outage else sweep_results)(work.cases, folder)
        results.write(folder)
        return results

    with open_client(processes, dask, processes=True) as client:
        with writing_to(Path("runs")):
            folder = (out or new_folder(f"{settings.name}-study", Path("runs"))).resolve()
        with resumable(folder), study_folder(folder):
            if no_track:
                results = conduct()
            else:
                from satra.flows.study import study_tracked

                results = study_tracked(settings.name, conduct)
    text = f"{results.as_text()}\nTables, plot and runs: {folder}"
    print(json.dumps({"study": str(folder), **results.as_json()}) if as_json else text)
    if results.failures:
        raise typer.Exit(1)
