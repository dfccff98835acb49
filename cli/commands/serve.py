"""`satra serve` replans on a schedule."""

import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from satra.cli.ctrl_c import leave_ctrl_c_to_asyncio
from satra.cli.options import Assignments, Dask, Effort, Port, ScenarioPath, Workers, overrides_from
from satra.cli.progress import interruptible


def serve(
    scenario: ScenarioPath,
    cron: Annotated[
        str, typer.Option(help="When to replan: five cron fields, in UTC. Each plan lasts until the next begins.")
    ] = "0 2 * * *",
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
    effort: Effort = None,
) -> None:
    """Replan on a schedule from the last good run, and keep `latest` at it."""
    from pydantic import TypeAdapter, ValidationError

    from satra.checker.soundness import open_sound
    from satra.errors import InputError
    from satra.operations.latest import LATEST, last_good
    from satra.operations.nightly import Nightly, Refused
    from satra.output.run import summary_text
    from satra.pipeline.methods import spelled_out
    from satra.pipeline.planning import worker_count
    from satra.pipeline.request import slug
    from satra.scenario.loading import load_scenario
    from satra.scenario.values import Duration
    from satra.tasks.connection import is_scheduler_file, require_cluster
    from satra.tasks.schedule import firings, horizon_warning

    try:
        lead_s = TypeAdapter(Duration).validate_python(lead).total_seconds()
    except ValidationError:
        raise InputError(f"--lead {lead}: give a duration with its unit, such as 15min or 2h") from None
    settings = spelled_out(load_scenario(scenario, overrides_from(assignments, None, effort)), str(scenario))
    nightly = Nightly(
        scenario=scenario.absolute(),
        out=(out or Path("runs", f"{slug(settings.name)}-nightly")).absolute(),
        cron=cron,
        assignments=assignments or [],
        lead_s=lead_s,
        max_fall_percent=max_fall,
        keep=keep,
        workers=worker_count(workers),
        dask=str(Path(dask).absolute()) if dask and is_scheduler_file(dask) else dask,
        effort=effort,
    )
    warning = horizon_warning(nightly, datetime.now(UTC))
    from satra.deployments.nightly import scheduling_server, serve_nightly
    from satra.flows.nightly import run_once

    if once:
        require_cluster(dask)
        try:
            with interruptible():
                print(summary_text(run_once(nightly)))
        except Refused as refusal:
            print(f"satra: {nightly.out / LATEST} stays as it was: {refusal}", file=sys.stderr)
            raise typer.Exit(1) from None
        return
    if in_service := last_good(nightly.out):
        open_sound(in_service)  # now, while someone is watching
    if warning:
        print(f"Warning: {warning}", file=sys.stderr)
    leave_ctrl_c_to_asyncio()
    with interruptible(), scheduling_server(port) as url:
        print(f"Next run  {firings(cron, datetime.now(UTC))[0]:%Y-%m-%d %H:%M} UTC")
        print(f"Plan      {nightly.out / LATEST}\nUI        {url}\nCtrl-C stops it.", flush=True)
        serve_nightly(nightly)
