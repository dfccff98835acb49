"""`satra report` writes a run's page."""

from pathlib import Path
from typing import Annotated

import typer

import satra
from satra.cli.options import RunPath, Workers


def report(
    run: RunPath,
    out: Annotated[Path | None, typer.Option(help="The file to write; by default RUN/report.html.")] = None,
    workers: Workers = None,
) -> None:
    """Write a run's report: one HTML page that works offline."""
    print(satra.report(run, out=out, workers=workers))
