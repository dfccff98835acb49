"""`satra users` prints a file of terminals as it is understood."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from satra.cli.screen import print_csv


def users(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="CSV, TSV, xlsx, Parquet, JSON, or a GIS file of points.")
    ],
    demand_mbps: Annotated[float | None, typer.Option(help="Each terminal's demand, if the file has none.")] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Set a key of users_format, such as columns.lat=3. Repeatable."
        ),
    ] = None,
    every_column: Annotated[
        bool, typer.Option("--all", help="Print every column: commitments, gains and the rest, and those only carried.")
    ] = False,
) -> None:
    """Print the terminals as understood, and what was assumed to standard error."""
    from satra.scenario.sites.columns import REQUIRED
    from satra.scenario.sites.settings import site_format_from
    from satra.scenario.sites.terminals import clean_csv, read_sites
    from satra.scenario.yaml_text import parse_overrides

    sites, notes = read_sites(file, site_format_from(parse_overrides(assignments or [])), demand_mbps)
    shown = list(sites.columns if every_column else REQUIRED)
    if others := [name for name in sites.columns if name not in shown]:
        notes.append(f"{file}: a plan also carries {', '.join(others)}; --all prints them")
    for note in notes:
        print(note, file=sys.stderr)
    print_csv(clean_csv(sites[shown]))
