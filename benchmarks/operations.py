"""Measures what a study costs and how it scales: `python benchmarks/operations.py`, on an idle machine."""

import tempfile
import time
from functools import partial
from pathlib import Path

import psutil

from satra.operations.study import Files, RunOrder, Study, plan_order
from satra.scenario.examples import FOLDER as EXAMPLES
from satra.tasks.cluster import as_finished, open_client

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
        (own_s, workers_s) = cpu_s(client)
        began = time.perf_counter()
        study.plan_missing(Path(out), spread, lambda line, share_done: None)
        wall_s = time.perf_counter() - began
        (own_after_s, workers_after_s) = cpu_s(client)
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
    rows = {"Load average at the start": f"{psutil.getloadavg()[0]:.1f}"}
    times = {}
    for workers in (1, 2):
        with open_client(workers, processes=True) as client:
            files, *_ = client.run(plan_order, study_of(range(1)).cases[0].order).values()  # imports and kernels
            times[workers] = wall_s, _, workers_s = timed(client, study_of(range(RUNS)), partial(as_finished, client))
            rows[f"{RUNS} runs of `small`, workers: {workers}"] = f"{wall_s:.1f} s; {workers_s:.1f} CPU-s on workers"
            if workers == 2:
                _, own_s, worker_s = overhead_s(client, files)
    rows["Speed-up with two workers"] = f"{times[1][0] / times[2][0]:.2f}"
    rows["CPU a job in the scheduler and client"] = f"{own_s * 1e3:.0f} ms"
    rows["CPU a job on its worker, beside planning"] = f"{worker_s * 1e3:.0f} ms"
    rows["Workers that one scheduler keeps busy on `small`"] = f"{times[1][2] / RUNS / own_s:.0f}"
    print("| Measure | Value |\n|---|---|", *(f"| {name} | {value} |" for name, value in rows.items()), sep="\n")


if __name__ == "__main__":
    main()
