"""`satra admit`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from satra.cli.options import AsJson, RunPath, Workers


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
    assignments: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A key of users_format or tracks_format.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="For the run that backs the answer; by default under runs/.")] = None,
    workers: Workers = None,
    as_json: AsJson = False,
) -> None:
    """Say which new terminals fit a run without harm to the present ones."""
    from satra.operations import admit as admission
    from satra.operations.admit.sites import read_new_sites
    from satra.pipeline.planning import ThreadMap, worker_count
    from satra.scenario.yaml_text import parse_overrides

    table, fixes, notes = read_new_sites(sites, tracks, parse_overrides(assignments or []), demand_mbps)
    for note in notes:
        print(note, file=sys.stderr)
    answers, backing = admission.admit(run, table, max_loss_percent / 100, out, ThreadMap(worker_count(workers)), fixes)
    valid = backing.summary["valid"]
    if as_json:
        print(
            json.dumps(
                {"run": str(backing.path), "valid": valid, "sites": json.loads(answers.to_json(orient="records"))}
            )
        )
    else:
        words = {True: "yes", False: "no"}
        shown = answers.assign(
            admitted=answers.admitted.map(words),
            shares_beam=answers.shares_beam.map(words),
            reason=answers.reason.fillna(""),
        )
        print(shown.to_string(index=False))
        print(
            f"\n{answers.admitted.sum():,} of {len(answers):,} fit; {answers.promised_mbps.sum():,.1f} Mbps promised."
        )
        print(f"The run that backs this {'passes' if valid else 'FAILS'} its check: {backing.path}")
    if not valid:
        raise typer.Exit(1)
