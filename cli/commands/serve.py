"""`satra serve`."""

import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from satra.cli.options import Assignments, Dask, Port, ScenarioPath, Workers
from satra.cli.summary import summary_text


def serve(
    scenario: ScenarioPath,
    cron: Annotated[str, typer.Option(help="When to replan: five cron fields, in UTC.")] = "0 2 * * *",
    out: Annotated[Path | None, typer.Option(help="For the runs and `latest`; by default runs/NAME-nightly.")] = None,
    assignments: Assignments = None,
    lead: Annotated[str, typer.Option(metavar="DURATION", help="From a run's firing to its plan's start.")] = "15min",
    max_fall: Annotated[
        float,
        typer.Option(min=0, max=100, metavar="PERCENT", help="Refuse a larger fall in terminals or served demand."),
    ] = 5,
    keep: Annotated[int | None, typer.Option(min=1, help="Delete all but this many runs; by default none.")] = None,
    once: Annotated[bool, typer.Option("--once", help="Replan now, and exit.")] = False,
    workers: Workers = None,
    dask: Dask = None,
    port: Port = 4200,
) -> None:
    """Replan on a schedule from the last good run, and keep a `latest` link at it."""
    from pydantic import TypeAdapter, ValidationError

    from satra.errors import InputError
    from satra.operations.nightly import LATEST, Nightly, Refused, firings, horizon_warning
    from satra.pipeline.methods import spelled_out
    from satra.pipeline.planning import worker_count
    from satra.pipeline.request import slug
    from satra.scenario.loading import load_scenario
    from satra.scenario.values import Duration
    from satra.scenario.yaml_text import parse_overrides

    try:
        lead_s = TypeAdapter(Duration).validate_python(lead).total_seconds()
    except ValidationError:
        raise InputError(f"--lead {lead}: give a duration with its unit, such as 15min or 2h") from None
    settings = spelled_out(load_scenario(scenario, parse_overrides(assignments or [])), str(scenario))
    if warning := horizon_warning(settings, cron, datetime.now(UTC)):
        print(f"Warning: {warning}", file=sys.stderr)
    nightly = Nightly(
        scenario=scenario.absolute(),
        out=(out or Path("runs", f"{slug(settings.name)}-nightly")).absolute(),
        cron=cron,
        assignments=assignments or [],
        lead_s=lead_s,
        max_fall_percent=max_fall,
        keep=keep,
        workers=worker_count(workers),
        dask=dask,
    )
    from satra.deployments.nightly import scheduling_server, serve_nightly
    from satra.flows.nightly import run_once

    if once:
        try:
            print(summary_text(run_once(nightly)))
        except Refused as refusal:
            print(f"satra: {nightly.out / LATEST} stays as it was: {refusal}", file=sys.stderr)
            raise typer.Exit(1) from None
        return
    with scheduling_server(port) as url:
        print(f"Next run  {firings(cron, datetime.now(UTC))[0]:%Y-%m-%d %H:%M} UTC")
        print(f"Plan      {nightly.out / LATEST}\nUI        {url}\nCtrl-C stops it.", flush=True)
        serve_nightly(nightly)
