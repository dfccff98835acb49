"""One Prefect flow runs a paper's experiments."""

from pathlib import Path

from prefect import flow

from satra.pipeline.job import Watcher
from satra.tasks.base import listening
from satra.tasks.names import name_template
from satra.tasks.reproduce import reproduce_paper
from satra.tasks.server import connected, outcome_of


@flow(name="satra-reproduce", flow_run_name="{paper}", persist_result=False)
def reproduce_flow(paper: str, folder: str, quick: bool, seed: int, workers: int) -> str:
    return str(reproduce_paper(paper, folder, quick, seed, workers))


def reproduce_tracked(paper: str, folder: Path, quick: bool, seed: int, workers: int, watcher: Watcher) -> str:
    with listening(watcher), connected():
        named = reproduce_flow.with_options(flow_run_name=name_template(paper, folder))
        return str(outcome_of(named(paper, str(folder), quick, seed, workers, return_state=True), 1))
