"""The artifacts that compare a run with the one that it started from."""

import pandas as pd

from satra.operations.changes import CHANGES, Diff
from satra.tasks.artifacts import publish_table


def publish_change(diff: Diff) -> None:
    rows = [(name, before, after, round(after - before, 3)) for name, (before, after) in diff.totals.items()]
    totals = pd.DataFrame(rows, columns=["figure", "before", "after", "change"], dtype=object)
    kept = (
        f"{diff.undisturbed_percent:.2f}% of the {len(diff.remaining):,} terminals in both runs "
        "keep their beam's centre, polarization and band"
    )
    publish_table("change", totals, kept)
    counts = pd.DataFrame({"terminals": diff.counts.values(), "that": CHANGES.values()})
    publish_table("change-counts", counts.sort_values("terminals", ascending=False, kind="stable"), "What has changed")
    if len(hit := diff.worst_hit):
        shown = hit[["served_mbps_before", "served_mbps_after", "changes"]].reset_index()
        publish_table("change-terminals", shown, "The terminals that lose service or are retuned, worst first")
