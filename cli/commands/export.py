"""`satra export` writes a run in other formats."""

from pathlib import Path
from typing import Annotated

import typer

import satra
from satra.cli.options import RunPath


def export(
    run: RunPath,
    form: Annotated[str, typer.Option("--format", metavar="FORMAT", help="csv, geojson, kml or commands.")] = "csv",
    out: Annotated[Path | None, typer.Option(help="The folder to write into; by default RUN/export.")] = None,
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The step of the footprints and satellites; by default the first."),
    ] = None,
    since: Annotated[
        Path | None, typer.Option(metavar="RUN", help="Only the commands that amend those of this run.")
    ] = None,
    between: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="TIME TIME", help="Only the commands from the first time until the second."),
    ] = None,
    satellite: Annotated[str | None, typer.Option(metavar="NAME", help="Only the commands of this satellite.")] = None,
    compress: Annotated[bool, typer.Option("--compress", help="Write the CSV or the commands as gzip.")] = False,
) -> None:
    """Write a run's tables as CSV, its map as GeoJSON or KML, or the commands for its satellites and modems."""
    paths = satra.export(
        run, form, out=out, at=at, since=since, between=between, satellite=satellite, compress=compress
    )
    print(*paths, sep="\n")
