"""A study as a Prefect flow: a task for each batch of runs, and one for the results."""

from pathlib import Path

from prefect import flow
from prefect.states import Failed
from prefect.utilities.annotations import quote

from satra.operations.study import Study
from satra.operations.study_results import Results
from satra.tasks.server import connect, literal, outcome_of
from satra.tasks.study import plan_batch, summarize_study


def study_tracked(name: str, study: Study, folder: Path, workers: int, dask_address: str | None) -> Results:
    kept: list[Results] = []

    # The study holds its input files, which are too large for a flow's parameters. `quote` keeps Prefect out of them.
    @flow(name="satra-study", flow_run_name=literal(name), persist_result=False)
    def study_flow(out: str) -> object:
        study.conduct(folder, lambda batch: plan_batch(batch, quote(study), out, workers, dask_address))
        results = summarize_study(quote(study), out)
        kept.append(results)
        return Failed(message=f"{len(results.failures)} of its runs failed") if results.failures else None

    connect()
    outcome_of(study_flow(str(folder), return_state=True), 2 + study.each_outage)
    return kept[0]
