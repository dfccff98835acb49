"""The commands that make many plans share how they conduct them."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from satra.cli.progress import interruptible, resumable

if TYPE_CHECKING:
    from satra.operations.study import Study
    from satra.operations.study_results import Outcome


def _tell(line: str, share_done: float) -> None:
    print(line, file=sys.stderr, flush=True)


def conducted(
    work: "Study",
    summarize: "Callable[[Any, Path], Outcome]",
    out: Path | None,
    workers: int | None,
    dask: str | None,
    no_track: bool,
) -> "Outcome":
    from satra.api.studies import bench_for, conduct_untracked

    for note in work.notes:
        print(f"Note: {note}", file=sys.stderr)
    with interruptible(), bench_for(work, out, workers, dask, processes=True) as bench, resumable(bench.folder):
        if no_track:
            return summarize(work, conduct_untracked(work, bench, _tell))

        from satra.flows.study import study_tracked

        address = dask or bench.client.scheduler.address  # so that the tasks do not start a cluster each
        return study_tracked(work, summarize, bench.folder, bench.workers, address, _tell)
