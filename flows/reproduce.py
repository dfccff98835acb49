"""A paper's experiments as a Prefect flow."""

import base64
from collections.abc import Callable
from pathlib import Path

from prefect import flow
from prefect.artifacts import create_image_artifact, create_markdown_artifact

from satra.tasks.server import connect


def reproduce_tracked(paper: str, out: Path, experiments: Callable[[], str]) -> str:
    @flow(name="satra-reproduce", flow_run_name=paper, persist_result=False)
    def reproduce_flow() -> str:
        report = experiments()
        create_markdown_artifact(f"```\n{report}\n```", key=paper)
        for plot in sorted(out.glob("*.png")):
            image = base64.b64encode(plot.read_bytes()).decode()
            create_image_artifact(f"data:image/png;base64,{image}", description=plot.stem)
        return report

    connect()
    return reproduce_flow()
