"""Each batch of a study is one task, and its runs are Dask jobs, which cost far less each."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from prefect import get_run_logger

from satra.operations.study import Study
from satra.operations.study_results import Outcome
from satra.output.wording import printable
from satra.tasks.artifacts import ProgressBar, publish_figures, publish_picture, publish_table
from satra.tasks.base import retried_task
from satra.tasks.cluster import as_finished
from satra.tasks.connection import open_client


@retried_task(task_run_name="{batch}")
def plan_batch(batch: str, study: Study, folder: str, workers: int, dask_address: str | None) -> dict[str, str]:
    """The task plans only the runs that the folder lacks, and returns the errors of those that fail."""
    bar = ProgressBar(batch)

    def ended(line: str, share_done: float) -> None:
        get_run_logger().info("%s", printable(line))
        bar.watch(line, share_done)

    with open_client(workers, dask_address, processes=True) as client:
        errors = study.plan_missing(Path(folder), partial(as_finished, client), ended)
    bar.show(1.0)
    return errors


@retried_task(task_run_name="results")
def summarize_study(study: Study, summarize: Callable[[Any, Path], Outcome], folder: str) -> Outcome:
    results = summarize(study, Path(folder))
    publish_table(study.kind, results.as_table(), "The results")
    outcome = {name: value for name, value in results.as_json().items() if not isinstance(value, list)}
    publish_figures(f"{study.kind}-outcome", {"folder": folder, **outcome}, "Where the runs are, and what came of them")
    if results.failures:
        publish_table(f"{study.kind}-failures", pd.DataFrame({"error": results.failures}), "Failed runs")
    publish_picture(f"{study.kind}-plot", results.png, "The results as a plot")
    return results
