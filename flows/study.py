"""The flow of a study has a task for each batch of runs, and one for the results."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.states import Failed
from prefect.utilities.annotations import quote

from satra.operations.study import Study
from satra.operations.study_results import Outcome
from satra.pipeline.job import Watcher
from satra.tasks.base import listening
from satra.tasks.names import name_template
from satra.tasks.server import connected, outcome_of
from satra.tasks.study import plan_batch, summarize_study


def study_tracked(
    study: Study, summarize: Callable[[Any, Path], Outcome], folder: Path, workers: int, address: str, watcher: Watcher
) -> Outcome:
    batches: list[str] = []
    kept: list[Outcome] = []

    def planned(batch: str) -> dict[str, str]:
        batches.append(batch)
        return plan_batch(batch, quote(study), str(folder), workers, address)

    # The study holds its input files, which are too large for a flow's parameters. `quote` keeps Prefect out of them.
    @flow(name=f"satra-{study.kind}", flow_run_name=name_template(study.settings.name, folder), persist_result=False)
    def study_flow(out: str) -> object:
        study.conduct(folder, planned)
        results = summarize_study(quote(study), summarize, out)
        kept.append(results)
        return Failed(message=f"{len(results.failures)} of its runs failed") if results.failures else None

    with listening(watcher), connected():
        state = study_flow(str(folder), return_state=True)
        outcome_of(state, len(batches) + 1)
    return kept[0]
