"""`satra size` finds the least hardware that meets a target."""

import json
from pathlib import Path
from typing import Annotated

import typer

from satra.cli import options
from satra.cli.studies import conducted


def size(
    scenario: options.ScenarioPath,
    vary: Annotated[list[str], typer.Option(metavar="KEY=LOW..HIGH", help="A numeric scenario key, and its range.")],
    target: Annotated[
        list[str],
        typer.Option(metavar="FIGURE=VALUE", help="What the plan must meet, such as served_percent=99. Repeatable."),
    ],
    out: Annotated[Path | None, typer.Option(help="The folder of its plans; by default a new one under runs/.")] = None,
    points: Annotated[int, typer.Option(min=1, help="Values planned side by side in each round.")] = 2,
    resolution: Annotated[
        float | None, typer.Option(help="Try only its multiples; by default 1 for a count, and else within 1%.")
    ] = None,
    other_times: Annotated[
        int, typer.Option(min=0, help="At how many other times of the day the answer must also hold.")
    ] = 6,
    assignments: options.Assignments = None,
    seed: options.Seed = None,
    effort: options.Effort = None,
    preset: options.Preset = None,
    workers: options.PlansAtOnce = None,
    dask: options.Dask = None,
    no_track: options.NoTrack = False,
    as_json: options.AsJson = False,
) -> None:
    """Find the least value of a key that meets a target, and what binds there."""
    from satra.operations.size.question import parse_span, parse_target
    from satra.operations.size.results import write_sized
    from satra.operations.size.sizing import requested_sizing

    overrides = options.overrides_from(assignments, seed, effort)
    targets = [parse_target(text) for text in target]
    work = requested_sizing(scenario, overrides, preset, parse_span(vary), targets, points, resolution, other_times)
    sized = conducted(work, write_sized, out, workers, dask, no_track)
    text = f"{sized.as_text()}\nTable, plot and runs: {sized.path}"
    print(json.dumps({"size": str(sized.path), **sized.as_json()}) if as_json else text)
    if sized.failures or sized.value is None:
        raise typer.Exit(1)
