"""A paper's experiments as a Prefect flow."""

from pathlib import Path

from prefect import flow

from satra.tasks.reproduce import reproduce_paper
from satra.tasks.server import connect, outcome_of


@flow(name="satra-reproduce", flow_run_name="{paper}", persist_result=False)
def reproduce_flow(paper: str, folder: str, quick: bool, seed: int, workers: int) -> str:
    return str(reproduce_paper(paper, folder, quick, seed, workers))


def reproduce_tracked(paper: str, folder: Path, quick: bool, seed: int, workers: int) -> str:
    connect()
    return str(outcome_of(reproduce_flow(paper, str(folder), quick, seed, workers, return_state=True), 1))
