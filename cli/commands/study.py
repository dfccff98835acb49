"""`satra study`."""

import json
import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from satra.cli.options import AsJson, Assignments, Dask, Effort, NoTrack, Preset, ScenarioPath, Seed, overrides_from
from satra.cli.progress import resumable


def _tell(line: str, share_done: float) -> None:
    print(line, file=sys.stderr, flush=True)


def study(
    scenario: ScenarioPath,
    out: Annotated[Path | None, typer.Option(help="The study's folder; by default a new one under runs/.")] = None,
    repeat: Annotated[int, typer.Option(min=1, help="Seeds for each combination, up from the scenario's.")] = 1,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B", help="Try each value of a scenario key. Repeatable.")
    ] = None,
    each_outage: Annotated[
        bool, typer.Option("--each-outage", help="Replan with each satellite or gateway lost, and rank the harm.")
    ] = False,
    add_gateway: Annotated[
        Path | None,
        typer.Option(metavar="CANDIDATES", help="Rank the sites of this file by what a gateway there adds."),
    ] = None,
    best: Annotated[int, typer.Option(min=1, help="How many of those sites are planned in full.")] = 3,
    assignments: Assignments = None,
    seed: Seed = None,
    effort: Effort = None,
    preset: Preset = None,
    workers: Annotated[int | None, typer.Option(help="Plans at once; by default one a core, up to 8.")] = None,
    dask: Dask = None,
    no_track: NoTrack = False,
    as_json: AsJson = False,
) -> None:
    """Plan many seeds, settings, outages or new gateways of a scenario, into one table."""
    from satra.errors import InputError
    from satra.operations.candidates import read_candidates
    from satra.operations.study import Study, parse_sweeps, study_folder
    from satra.operations.study_results import write_results
    from satra.pipeline.planning import worker_count
    from satra.pipeline.request import new_folder
    from satra.runs.folder import writing_to
    from satra.scenario.loading import load_scenario
    from satra.tasks.cluster import DaskMap, as_finished
    from satra.tasks.connection import open_client

    if each_outage and (vary or repeat > 1):
        raise InputError("--each-outage: it replans one plan, so it takes neither --vary nor --repeat")
    if add_gateway and (vary or repeat > 1 or each_outage):
        raise InputError("--add-gateway: it compares with one plan, so it takes no --vary, --repeat or --each-outage")
    processes = worker_count(workers)
    work = Study(scenario, overrides_from(assignments, seed, effort), preset, each_outage=each_outage)
    settings = load_scenario(scenario, work.overrides)
    candidates = read_candidates(add_gateway, scenario, work.overrides) if add_gateway else None
    if each_outage or candidates:
        work.add_intact()
    else:
        work.add_sweep(parse_sweeps(vary or []), range(settings.seed, settings.seed + repeat))
        processes = min(processes, len(work.cases))
    skipped = dict.fromkeys(f"skipped: {case.error}" for case in work.cases if case.error)
    for line in [*work.notes, *(candidates.notes if candidates else []), *skipped]:
        print(f"Note: {line}", file=sys.stderr)

    with open_client(processes, dask, processes=True) as client:
        with writing_to(Path("runs")):
            folder = (out or new_folder(f"{settings.name}-study", Path("runs"))).resolve()
        with resumable(folder), study_folder(folder):
            if candidates:
                work.add_gateways(candidates, best, DaskMap(client))
            if no_track:
                work.conduct(folder, lambda _: work.plan_missing(folder, partial(as_finished, client), _tell))
                results = write_results(work, folder)
            else:
                from satra.flows.study import study_tracked
                from satra.tasks.base import listening

                with listening(_tell):  # the tasks reach this cluster by its address, so that it starts only once
                    results = study_tracked(settings.name, work, folder, processes, dask or client.scheduler.address)
    text = f"{results.as_text()}\nTables, plot and runs: {folder}"
    print(json.dumps({"study": str(folder), **results.as_json()}) if as_json else text)
    if results.failures:
        raise typer.Exit(1)
