"""`satra admit` adds terminals to a run."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

import satra
from satra.cli.options import AsJson, RunPath, Workers
from satra.cli.progress import interruptible, resumable


def admit(
    run: RunPath,
    sites: Annotated[
        Path | None, typer.Argument(metavar="[SITES]", help="The new terminals, in any form that `users` takes.")
    ] = None,
    tracks: Annotated[
        Path | None, typer.Option(help="The tracks of those that move. With a demand, they need no row in SITES.")
    ] = None,
    max_loss_percent: Annotated[
        float, typer.Option(min=0, max=100, help="The most that a present terminal may lose of its service.")
    ] = 5.0,
    demand_mbps: Annotated[float | None, typer.Option(min=0, help="For a file that has no demand.")] = None,
    return_mbps: Annotated[float | None, typer.Option(min=0, help="For sites that state no return rate.")] = None,
    availability_percent: Annotated[
        float | None, typer.Option(help="The share of the time to promise the sites that state none.")
    ] = None,
    assignments: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A key of users_format or tracks_format.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="For the run that backs the answer; by default under runs/.")] = None,
    workers: Workers = None,
    as_json: AsJson = False,
) -> None:
    """Say which new terminals fit a run without harm to the present ones."""
    from satra.output.wording import json_rows
    from satra.scenario.yaml_text import parse_overrides

    with resumable(out) if out else interruptible():
        admission = satra.admit(
            run,
            sites,
            tracks=tracks,
            max_loss_percent=max_loss_percent,
            demand_mbps=demand_mbps,
            return_mbps=return_mbps,
            availability_percent=availability_percent,
            overrides=parse_overrides(assignments or []),
            out=out,
            workers=workers,
        )
    for note in admission.notes:
        print(note, file=sys.stderr)
    valid = admission.run.summary["valid"]
    if as_json:
        print(json.dumps({"run": str(admission.run.path), "valid": valid, "sites": json_rows(admission.sites)}))
    else:
        print(admission.as_text())
    if not valid:
        raise typer.Exit(1)
