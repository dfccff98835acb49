"""`satra report`."""

from pathlib import Path
from typing import Annotated

import typer

from satra.cli.options import RunPath


def report(
    run: RunPath,
    out: Annotated[Path | None, typer.Option(help="The file to write; by default RUN/report.html.")] = None,
) -> None:
    """Write a run's report: one HTML page that works offline."""
    from satra.check.soundness import open_sound
    from satra.report.page import write_report

    print(write_report(run, out, open_sound(run).instance))
