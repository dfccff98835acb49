"""The flow of drawn weather has a task for the draws, and one for the results."""

from pathlib import Path

from prefect import flow
from prefect.utilities.annotations import quote

from satra.operations.weather.job import WeatherJob
from satra.operations.weather.results import Weather
from satra.pipeline.job import Watcher
from satra.tasks.base import listening
from satra.tasks.names import name_template
from satra.tasks.server import connected, outcome_of
from satra.tasks.weather import draw_weather, summarize_weather


def weather_tracked(job: WeatherJob, folder: Path, workers: int, dask_address: str | None, watcher: Watcher) -> Weather:
    kept: list[Weather] = []

    # The job holds an open run, which is too large for a flow's parameters. `quote` keeps Prefect out of it.
    @flow(name="satra-weather", flow_run_name=name_template(job.run.scenario.name, folder), persist_result=False)
    def weather_flow(run: str, draws: int, seed: int, adapt: str, out: str) -> None:
        tally = draw_weather(quote(job), out, workers, dask_address)
        kept.append(summarize_weather(quote(job), quote(tally), out))

    with listening(watcher), connected():
        state = weather_flow(str(job.run.folder), job.draws, job.seed, job.adapt, str(folder), return_state=True)
        outcome_of(state, 2)
    return kept[0]
