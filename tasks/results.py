"""These artifacts show a plan, and compare it with the one that it started from."""

from pathlib import Path

import pandas as pd
from prefect import get_run_logger

from satra.errors import InputError
from satra.operations.changes import CHANGES, Diff
from satra.operations.diff import compare
from satra.output.run import Run
from satra.pipeline.job import instance_in
from satra.runs.stored import StoredRun
from satra.tasks.artifacts import publish_figures, publish_picture, publish_table


def _publish_change(diff: Diff, prefix: str) -> None:
    rows: list[tuple[object, ...]] = [("run", *diff.paths, None)]
    rows += [(name, before, after, round(after - before, 3)) for name, (before, after) in diff.totals.items()]
    totals = pd.DataFrame(rows, columns=["figure", "before", "after", "change"], dtype=object)
    kept = (
        f"{diff.undisturbed_percent:.2f}% of the {len(diff.remaining):,} terminals in both runs "
        "keep their beam's centre, polarization and band"
    )
    publish_table(f"{prefix}change", totals, kept)
    counts = pd.DataFrame({"terminals": diff.counts.values(), "that": CHANGES.values()})
    counts = counts.sort_values("terminals", ascending=False, kind="stable")
    publish_table(f"{prefix}change-counts", counts, "What has changed")
    if len(hit := diff.worst_hit):
        shown = hit[["served_mbps_before", "served_mbps_after", "changes"]].reset_index()
        publish_table(f"{prefix}change-terminals", shown, "The terminals that lose service or are retuned, worst first")


def publish_summary(folder: Path) -> None:
    publish_figures("summary", {"run": folder, **Run(folder).summary}, "What the plan serves, and its check")


def publish_views(folder: Path, prefix: str = "") -> None:
    """Publish the pictures of a complete run, and what it changes. `prefix` goes before each artifact's key."""
    from satra.output.pictures import close_up_map_png, spectrum_png  # here, since matplotlib is slow to import

    run = StoredRun(folder, instance_in(folder))
    publish_picture(f"{prefix}map", close_up_map_png(run), "The terminals by their service")
    publish_picture(f"{prefix}spectrum", spectrum_png(run), "The bands of the busiest satellite")
    if previous := run.manifest.get("previous"):
        try:
            _publish_change(compare(Path(previous["path"]), folder), prefix)
        except InputError as error:
            get_run_logger().warning("The change from the previous run cannot be shown: %s", error)
