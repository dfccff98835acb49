"""`satra export`."""

from pathlib import Path
from typing import Annotated

import typer

from satra.cli.options import RunPath
from satra.errors import InputError


def export(
    run: RunPath,
    form: Annotated[str, typer.Option("--format", metavar="FORMAT", help="csv, geojson or kml.")] = "csv",
    out: Annotated[Path | None, typer.Option(help="The folder to write into; by default RUN/export.")] = None,
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The step of the footprints and satellites; by default the first."),
    ] = None,
) -> None:
    """Write a run's tables as CSV, or its terminals, footprints and satellites as GeoJSON or KML."""
    from satra.check.soundness import open_sound
    from satra.report.export import export_run
    from satra.report.wording import step_at

    if at is not None and form.lower() == "csv":
        raise InputError("--at: CSV holds every step. Leave it out, or give --format geojson or kml")
    stored = open_sound(run)
    print(*export_run(stored, form.lower(), out, 0 if at is None else step_at(stored.plan.axes, at)), sep="\n")
