"""`satra diff` compares two runs."""

import json
from pathlib import Path
from typing import Annotated

import typer

import satra
from satra.cli.options import AsJson


def diff(
    before: Annotated[Path, typer.Argument(metavar="BEFORE", help="The run in service.")],
    after: Annotated[Path, typer.Argument(metavar="AFTER", help="The run that would replace it.")],
    as_json: AsJson = False,
) -> None:
    """Show which terminals a new run affects and how, and the change in the totals."""
    changes = satra.diff(before, after)
    print(json.dumps(changes.as_json()) if as_json else changes.as_text())
