"""How far one plan spreads over workers, for docs/evidence.md. The report is left out."""

import heapq
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from distributed import get_task_stream
from evidence import split_terminals
from measure import SHARED, Figures, chosen_parts
from pages import write_pages
from store import Store, measured_on, table

from satra.pipeline.job import open_job
from satra.pipeline.request import open_folder
from satra.scenario.loading import as_source
from satra.tasks.cluster import DaskMap
from satra.tasks.connection import open_client

STORE = Store("cluster")
CORES = (16, 64)
KINDS = ("threads", "processes")


class TimedMap(DaskMap):
    def __init__(self, client) -> None:
        super().__init__(client)
        self.calls: list[tuple[float, float]] = []

    def __call__(self, function, shared, chunks):
        began = time.time()
        answers = super().__call__(function, shared, chunks)
        self.calls.append((began, time.time()))
        return answers


def planned(parallel_map, scenario: str, keys: dict, users: pd.DataFrame | None = None) -> tuple[float, dict]:
    with tempfile.TemporaryDirectory() as scratch:
        began = time.time()
        source = as_source(SHARED / "scenarios" / f"{scenario}.yaml")
        with open_job(open_folder(source, Path(scratch, "run"), keys, users), parallel_map) as job:
            summary = job.run_all().summary
        assert summary["valid"]
        return time.time() - began, summary


def longest_first_s(tasks_s: list[float], cores: int) -> float:
    ends_s = [0.0] * cores
    for task_s in sorted(tasks_s, reverse=True):
        heapq.heapreplace(ends_s, ends_s[0] + task_s)
    return max(ends_s)


def path() -> None:
    """The client waits for each batch of tasks, so the critical path is its own time and each batch's longest task."""
    users = split_terminals(pd.read_csv(SHARED / "data" / "users-20k.csv"), 10)
    with open_client(2) as client:
        planned(DaskMap(client), "small", {"effort": 0.02, "demand_scale": 3})
        timed_map = TimedMap(client)
        with get_task_stream(client) as stream:
            wall_s, summary = planned(timed_map, "meo", {}, users)
    batches: list[list[float]] = [[] for _ in timed_map.calls]
    starts = [began for began, _ in timed_map.calls]
    for span in (span for task in stream.data for span in task["startstops"] if span["action"] == "compute"):
        batches[int(np.searchsorted(starts, (span["start"] + span["stop"]) / 2)) - 1].append(
            span["stop"] - span["start"]
        )
    client_s = wall_s - sum(ended - began for began, ended in timed_map.calls)
    figures: Figures = {"wall_s": wall_s, "client_s": client_s, "work_s": client_s + sum(map(sum, batches))}
    figures["path_s"] = client_s + sum(max(batch, default=0.0) for batch in batches)
    figures |= {f"cores_{cores}_s": client_s + sum(longest_first_s(one, cores) for one in batches) for cores in CORES}
    figures = {name: round(seconds, 1) for name, seconds in figures.items()}
    STORE.record("path", figures | {key: summary[key] for key in ("terminals", "served_percent")})


def workers() -> None:
    for kind in KINDS:
        figures = {}
        for count in (1, 2):
            with open_client(count, processes=kind == "processes") as client:
                planned(DaskMap(client), "small", {"effort": 0.02, "demand_scale": 3})
                wall_s, summary = planned(DaskMap(client), "meo", {})
            figures |= {f"wall_{count}_s": round(wall_s, 1), f"served_{count}_percent": summary["served_percent"]}
        assert figures["served_1_percent"] == figures["served_2_percent"]
        STORE.record(kind, figures)


def spread_table() -> str:
    stored = STORE.read()
    one = stored["path"]
    rows = {
        f"{one['terminals']:,} terminals on `meo`, on two cores": f"{one['wall_s']} s",
        "Its work, with the client's": f"{one['work_s']} s",
        "Its critical path, and the client's part of that": f"{one['path_s']} s and {one['client_s']} s",
        "Work over path": f"{one['work_s'] / one['path_s']:.1f}",
        **{
            f"Projected on {cores} cores, with no time for transfers": f"{one[f'cores_{cores}_s']} s" for cores in CORES
        },
    }
    for kind in filter(stored.__contains__, KINDS):
        one_s, two_s = (stored[kind][f"wall_{count}_s"] for count in (1, 2))
        rows[f"`meo` on one and on two {kind}"] = f"{one_s} s and {two_s} s: {one_s / two_s:.2f} times as fast"
    return table(("Measure", "Value"), rows.items()) + measured_on(stored.values())


if __name__ == "__main__":
    for part in chosen_parts(__doc__, {"path": path, "workers": workers}):
        part()
    write_pages()
