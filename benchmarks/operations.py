"""Measures what a study costs and how it scales: `python benchmarks/operations.py`, on an idle machine."""

import tempfile
import time
from functools import partial
from pathlib import Path

from pages import write_pages
from store import Store, measured_on, table

from satra.operations.study import Files, RunOrder, Study, plan_order
from satra.scenario.examples import FOLDER as EXAMPLES
from satra.tasks.cluster import as_finished
from satra.tasks.connection import open_client

STORE = Store("operations")
RUNS = 8
EMPTY_JOBS = 200


def study_of(seeds: range) -> Study:
    study = Study(EXAMPLES / "small.yaml", {}, None)
    study.add_sweep({}, seeds)
    return study


def hand_back(order: RunOrder) -> Files:
    return order.files


def cpu_s(client) -> tuple[float, float]:
    """Of this process, which holds the client and the scheduler, and of all workers."""
    return time.process_time(), sum(client.run(time.process_time).values())


def timed(client, study: Study, spread) -> tuple[float, float, float]:
    """Wall time, and the two CPU times."""
    with tempfile.TemporaryDirectory() as out:
        own_s, workers_s = cpu_s(client)
        began = time.perf_counter()
        study.plan_missing(Path(out), spread, lambda line, share_done: None)
        wall_s = time.perf_counter() - began
        own_after_s, workers_after_s = cpu_s(client)
    assert not any(case.error for case in study.cases)
    return wall_s, own_after_s - own_s, workers_after_s - workers_s


def overhead_s(client, files: Files) -> tuple[float, float, float]:
    """A job that plans nothing, but carries a finished run each way and stores it."""
    study = study_of(range(EMPTY_JOBS))

    def spread(_, orders):
        return as_finished(client, hand_back, [RunOrder(order.name, files, {}) for order in orders])

    wall_s, own_s, workers_s = timed(client, study, spread)
    return wall_s / EMPTY_JOBS, own_s / EMPTY_JOBS, workers_s / EMPTY_JOBS


def main() -> None:
    for workers in (1, 2):
        with open_client(workers, processes=True) as client:
            files, *_ = client.run(plan_order, study_of(range(1)).cases[0].order).values()  # imports and kernels
            wall_s, _, _ = timed(client, study_of(range(RUNS)), partial(as_finished, client))
            STORE.record(f"workers {workers}", {"wall_s": round(wall_s, 1)})
            if workers == 2:
                _, own_s, worker_s = overhead_s(client, files)
                STORE.record("overhead", {"scheduler_ms": round(own_s * 1e3), "worker_ms": round(worker_s * 1e3)})
    write_pages()


def scaling_table() -> str:
    stored = STORE.read()
    one_s, two_s = (stored[f"workers {workers}"]["wall_s"] for workers in (1, 2))
    overhead = stored["overhead"]
    kept_busy = one_s / RUNS / (overhead["scheduler_ms"] / 1e3)
    rows = {
        f"{RUNS} runs of `small` on one worker, and on two": f"{one_s} s and {two_s} s",
        "Speed-up with two workers": f"{one_s / two_s:.2f}",
        "CPU a job in the scheduler and client": f"{overhead['scheduler_ms']} ms",
        "CPU a job on its worker, beside planning": f"{overhead['worker_ms']} ms",
        "Workers that one scheduler could keep busy on `small`, by that overhead": f"{round(kept_busy, -1):.0f}",
    }
    return table(("Measure", "Value"), rows.items()) + measured_on(stored.values())


if __name__ == "__main__":
    main()
