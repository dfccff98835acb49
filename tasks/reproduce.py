"""A paper's experiments as a Prefect task."""

from pathlib import Path

from satra.reproduce.lab import run_experiments
from satra.tasks.artifacts import ProgressBar, publish_picture, publish_text
from satra.tasks.base import retried_task, tell
from satra.tasks.cluster import DaskMap
from satra.tasks.connection import open_client


@retried_task(task_run_name="{paper}")
def reproduce_paper(paper: str, folder: str, quick: bool, seed: int, workers: int) -> str:
    """Returns the report's text."""
    bar = ProgressBar(paper)

    def progress(share_done: float) -> None:
        bar.show(share_done)
        tell(paper, share_done)

    with open_client(workers) as client:
        report = run_experiments(paper, Path(folder), quick, seed, DaskMap(client), progress)
    bar.show(1.0)
    publish_text(paper, report)
    for plot in sorted(Path(folder).glob("*.png")):
        publish_picture(f"{paper}-{plot.stem.replace('_', '-')}", plot.read_bytes())
    return report
