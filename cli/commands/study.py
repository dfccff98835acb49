"""`satra study` plans many variants of a scenario."""

import json
from pathlib import Path
from typing import Annotated

import typer

from satra.cli import options
from satra.cli.studies import conducted


def study(
    scenario: options.ScenarioPath,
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
    assignments: options.Assignments = None,
    seed: options.Seed = None,
    effort: options.Effort = None,
    preset: options.Preset = None,
    workers: options.PlansAtOnce = None,
    dask: options.Dask = None,
    no_track: options.NoTrack = False,
    as_json: options.AsJson = False,
) -> None:
    """Plan many seeds, settings, outages or new gateways of a scenario, into one table."""
    from satra.operations.study import parse_sweeps, requested_study
    from satra.operations.study_results import write_results

    overrides = options.overrides_from(assignments, seed, effort)
    sweeps = parse_sweeps(vary or [])
    work = requested_study(scenario, overrides, preset, sweeps, repeat, each_outage, add_gateway, best)
    results = conducted(work, write_results, out, workers, dask, no_track)
    text = f"{results.as_text()}\nTables, plot and runs: {results.path}"
    print(json.dumps({"study": str(results.path), **results.as_json()}) if as_json else text)
    if results.failures:
        raise typer.Exit(1)
