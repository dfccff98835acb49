"""`satra reproduce` runs a paper's experiments."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from satra.cli.options import NoTrack, Workers
from satra.cli.progress import interruptible, watching
from satra.reproduce import PAPERS


def reproduce(
    paper: Annotated[str, typer.Argument(help=f"One of {', '.join(PAPERS)}.")],
    out: Annotated[Path | None, typer.Option(help="For the tables and plots; by default under runs/.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Run a reduced size, in about a minute.")] = False,
    seed: Annotated[int, typer.Option(min=0, help="Every random choice follows from it.")] = 0,
    workers: Workers = None,
    no_track: NoTrack = False,
) -> None:
    """Run a paper's experiments, and show its figures beside ours."""
    from satra.pipeline.planning import worker_count
    from satra.pipeline.request import new_folder
    from satra.reproduce.lab import require_paper, run_experiments
    from satra.runs.writing import claimed, require_empty
    from satra.tasks.cluster import DaskMap
    from satra.tasks.connection import open_client

    require_paper(paper)
    threads = worker_count(workers)
    folder = out or new_folder(paper)
    with interruptible(), claimed(folder, partial(require_empty, folder)), watching() as watcher:
        watcher(paper, 0.0)
        if no_track:
            with open_client(threads) as client:
                report = run_experiments(paper, folder, quick, seed, DaskMap(client), partial(watcher, paper))
        else:
            from satra.flows.reproduce import reproduce_tracked

            report = reproduce_tracked(paper, folder, quick, seed, threads, watcher)
    print(f"{report}\nTables and plots: {folder}")
