"""Several commands share these arguments."""

from pathlib import Path
from typing import Annotated, Any

import typer

ScenarioPath = Annotated[Path, typer.Argument(metavar="SCENARIO", help="The scenario's YAML file.")]
RunPath = Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set a scenario key by its dotted name. Repeatable."),
]
Seed = Annotated[int | None, typer.Option(help="Replace the scenario's seed.")]
Effort = Annotated[float | None, typer.Option(help="Multiply the work of every search; 1 by default.")]
Preset = Annotated[str | None, typer.Option(metavar="NAME", help="`papers` runs each stage by its paper's method.")]
Workers = Annotated[int | None, typer.Option(help="Threads to use; by default one a core, up to 8.")]
PlansAtOnce = Annotated[int | None, typer.Option(help="Plans at once; by default one a core, up to 8.")]
Dask = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler, or scheduler file.")]
Port = Annotated[int, typer.Option(min=1, max=65535, help="Of the Prefect UI, on 127.0.0.1.")]
NoTrack = Annotated[bool, typer.Option("--no-track", help="Run without Prefect, for a fast start.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def overrides_from(assignments: list[str] | None, seed: int | None, effort: float | None) -> dict[str, Any]:
    from satra.pipeline.planning import with_keys
    from satra.scenario.yaml_text import parse_overrides

    return with_keys(parse_overrides(assignments or []), seed=seed, effort=effort)
