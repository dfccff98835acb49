"""One Prefect task runs a paper's experiments."""

from functools import partial
from pathlib import Path

from satra.reproduce.lab import run_experiments
from satra.runs.folder import read_table
from satra.tasks.artifacts import ProgressBar, publish_picture, publish_table, publish_text
from satra.tasks.base import retried_task
from satra.tasks.cluster import DaskMap
from satra.tasks.connection import open_client


def _key(paper: str, exhibit: Path) -> str:
    return f"{paper}-{exhibit.stem.replace('_', '-')}"


@retried_task(task_run_name="{paper}")
def reproduce_paper(paper: str, folder: str, quick: bool, seed: int, workers: int) -> str:
    """The task returns the report's text."""
    bar = ProgressBar(paper)
    with open_client(workers) as client:
        report = run_experiments(paper, Path(folder), quick, seed, DaskMap(client), partial(bar.watch, paper))
    bar.show(1.0)
    publish_text(paper, report, "The report, with its notes")
    for table in sorted(Path(folder).glob("*.parquet")):
        publish_table(f"{_key(paper, table)}-table", read_table(table.parent, table.stem), f"`{table.name}`")
    for plot in sorted(Path(folder).glob("*.png")):
        publish_picture(_key(paper, plot), plot.read_bytes(), f"`{plot.name}`")
    return report
