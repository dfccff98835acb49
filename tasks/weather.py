"""The draws of `satra weather` are Dask jobs within one task, since each costs far less than a task."""

from pathlib import Path

from satra.fading.draws import Tally
from satra.operations.weather.job import WeatherJob
from satra.operations.weather.results import Weather, write_weather
from satra.output.page.weather import availability_png, spread_png
from satra.tasks.artifacts import ProgressBar, publish_figures, publish_picture
from satra.tasks.base import retried_task
from satra.tasks.cluster import DaskMap
from satra.tasks.connection import open_client


@retried_task(name="draws", task_run_name="draws")
def draw_weather(job: WeatherJob, folder: str, workers: int, dask_address: str | None) -> Tally:
    """A retry goes on from the last wave that was stored."""
    bar = ProgressBar("draws")
    with open_client(workers, dask_address) as client:
        return job.draw(Path(folder), DaskMap(client), bar.watch)


@retried_task(name="availability", task_run_name="availability")
def summarize_weather(job: WeatherJob, tally: Tally, folder: str) -> Weather:
    result = write_weather(job, tally, Path(folder))
    publish_figures("weather", result.summary, "What the plan serves in the drawn weather")
    on_air = availability_png(job.run.instance, result.availability, "on_air_percent")
    publish_picture("weather-map", on_air, "The terminals by their time on air")
    publish_picture("weather-spread", spread_png(result.summary, result.draws), "The spread over the draws")
    return result
