"""`satra init` writes an example scenario."""

import shlex
from pathlib import Path
from typing import Annotated

import typer


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the scenario.")],
    example: Annotated[
        str, typer.Option(metavar="NAME", help="Such as small, meo, geo, starlink, gateways or mobile.")
    ] = "small",
) -> None:
    """Write a commented example scenario, with its terminals."""
    from satra.operations.examples import write_example

    path = write_example(example, folder)
    print(f"Wrote {path}. Plan it with: satra plan {shlex.quote(str(path))}")
