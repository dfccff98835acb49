"""`satra weather` replays a run under drawn weather."""

import json
from pathlib import Path
from typing import Annotated

import typer

from satra.cli.options import AsJson, Dask, NoTrack, RunPath, Workers
from satra.cli.progress import interruptible, resumable, watching


def weather(
    run: RunPath,
    draws: Annotated[int, typer.Option(help="Independent draws of the horizon's weather.")] = 1000,
    seed: Annotated[int, typer.Option(help="The same seed gives the same weather.")] = 0,
    out: Annotated[Path | None, typer.Option(help="The result's folder; by default a new one under runs/.")] = None,
    adapt: Annotated[
        str, typer.Option(help="What follows the fade: `modcod`, or with `power` the watts too.")
    ] = "modcod",
    keep_fades: Annotated[bool, typer.Option("--keep-fades", help="Also store each beam's fade in each draw.")] = False,
    workers: Workers = None,
    dask: Dask = None,
    no_track: NoTrack = False,
    as_json: AsJson = False,
) -> None:
    """Replay a run under drawn weather, and find each terminal's availability."""
    from satra.api.weather import weather_folder
    from satra.checker.soundness import open_sound
    from satra.operations.weather.job import WeatherJob
    from satra.operations.weather.results import write_weather
    from satra.pipeline.planning import worker_count
    from satra.tasks.cluster import DaskMap

    job = WeatherJob(open_sound(run.resolve()), draws, seed, adapt, keep_fades)
    count = worker_count(workers)
    with interruptible(), weather_folder(job, out, count, dask) as (path, client), resumable(path), watching() as watch:
        if no_track:
            result = write_weather(job, job.draw(path, DaskMap(client), watch), path)
        else:
            from satra.flows.weather import weather_tracked

            result = weather_tracked(job, path, count, dask, watch)
    print(json.dumps({"weather": str(result.path), **result.summary}) if as_json else result.as_text())
