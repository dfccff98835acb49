"""A study as a Prefect flow. Its runs are Dask jobs and not Prefect tasks, which would cost far more each."""

from collections.abc import Callable

from prefect import flow, get_run_logger
from prefect.states import Failed

from satra.operations.study_results import Results
from satra.tasks.artifacts import ProgressBar, publish_picture, publish_text
from satra.tasks.server import connect, literal, outcome_of


def study_tracked(name: str, conduct: Callable[[Callable[[str, float], None]], Results]) -> Results:
    """`conduct` runs the study, and tells its argument of each run that ends."""
    kept: list[Results] = []

    @flow(name="satra-study", flow_run_name=literal(name), persist_result=False)
    def study_flow() -> object:
        bar, log = ProgressBar("study"), get_run_logger()

        def tell(line: str, share_done: float) -> None:
            log.info("%s", line)
            bar.show(share_done)

        kept.append(results := conduct(tell))
        bar.show(1.0)
        publish_text("study", results.as_text())
        publish_picture("study-plot", results.png)
        return Failed(message=f"{len(results.failures)} of its runs failed") if results.failures else None

    connect()
    outcome_of(study_flow(return_state=True), 0)
    return kept[0]
