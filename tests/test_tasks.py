"""Tasks need only their arguments, retry a lost cluster and not bad input, and show in Prefect."""

import gc
import json
import operator
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import LocalCluster
from operating import eventually, free_port, posted
from prefect import flow
from prefect.settings import PREFECT_API_URL, temporary_settings
from support import QUICK, ROOT, SMALL, assert_has_its_report, assert_same_tables, quick_plan, sets, tracked_here

import satra
from satra.pipeline.order import rounds_until
from satra.pipeline.request import open_folder
from satra.runs.stored import StoredRun
from satra.runs.writing import claimed
from satra.tasks.cluster import DaskMap
from satra.tasks.connection import open_client
from satra.tasks.server import outcome_of
from satra.tasks.stages import run_stage

# Each process is forked from one that has only imported satra, so none knows what an earlier task did.
PROGRAM = """
import json, multiprocessing, sys
from satra.tasks import stages
from satra.tasks.server import outcome_of
from prefect import flow

@flow
def one_task(task, arguments):
    getattr(stages, task)(*arguments)

def run(task, *arguments):
    outcome_of(one_task(task, arguments, return_state=True), 1)

for call in json.loads(sys.argv[1]):
    process = multiprocessing.get_context("fork").Process(target=run, args=call)
    process.start()
    process.join()
    assert process.exitcode == 0, call
"""


def run_placement(prefect_api, flow_name, folder, dask_address):
    @flow(name=flow_name)
    def one_task():
        run_stage(str(folder), "placement", 0, 1, dask_address)

    with temporary_settings({PREFECT_API_URL: prefect_api}):
        outcome_of(one_task(return_state=True), 1)


def tasks_of(prefect_api, flow_name):
    tasks = posted(f"{prefect_api}/task_runs/filter", {"flows": {"name": {"any_": [flow_name]}}})
    return sorted(tasks, key=lambda task: task["created"])


def test_each_task_runs_in_a_process_of_its_own(prefect_api, tmp_path):
    folder = open_folder(SMALL, tmp_path / "run", QUICK)
    calls = [("run_stage", str(folder), *step, 1, None) for step in rounds_until(None, StoredRun(folder).scenario)]
    calls += [("finish_run", str(folder), 1, None), ("report_run", str(folder), 1, None)]
    env = os.environ | {"PYTHONPATH": str(ROOT), "PREFECT_API_URL": prefect_api}
    with claimed(folder):  # as the flow does
        done = subprocess.run(
            [sys.executable, "-c", PROGRAM, json.dumps(calls)], env=env, capture_output=True, text=True
        )
    assert done.returncode == 0, done.stderr
    assert_same_tables(satra.open_run(folder), quick_plan(tmp_path / "together"))
    assert_has_its_report(folder)
    assert not list(folder.glob(".*"))


def test_a_task_is_retried_until_its_cluster_is_back(prefect_api, tmp_path):
    folder = open_folder(SMALL, tmp_path / "run", QUICK)
    port = free_port()
    with ThreadPoolExecutor(1) as pool:
        placing = pool.submit(run_placement, prefect_api, "lost", folder, f"tcp://127.0.0.1:{port}")
        eventually(lambda: any(task["run_count"] > 1 for task in tasks_of(prefect_api, "lost")), pause_s=0.5)
        loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
        in_this_process = {"processes": False, "protocol": "tcp://"}
        with LocalCluster(n_workers=1, threads_per_worker=1, scheduler_port=port, **in_this_process, **loopback):
            placing.result()
    assert [entry["stage"] for entry in satra.open_run(folder).manifest["stages"]] == ["placement"]


def test_bad_input_is_not_retried(prefect_api, tmp_path):
    folder = open_folder(SMALL, tmp_path / "run", QUICK)
    (folder / "users.csv").write_text("nonsense\n")
    with pytest.raises(satra.InputError, match="not the clean file"):
        run_placement(prefect_api, "bad", folder, None)
    (task,) = eventually(lambda: [one for one in tasks_of(prefect_api, "bad") if one["state_type"] == "FAILED"])
    assert task["run_count"] == 1


@pytest.mark.parametrize(
    ("line", "name", "tasks"),
    [
        (["study", ROOT / "tests/runs/format-1/scenario.yaml", *sets({"effort": 0.05})], "study", {"runs", "results"}),
        (["reproduce", "leo-frequency", "--quick"], "reproduce", {"leo-frequency"}),
    ],
)
def test_studies_and_reproductions_show_their_tasks(prefect_api, tmp_path, line, name, tasks):
    done = tracked_here(prefect_api, *line, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    shown = tasks_of(prefect_api, f"satra-{name}")
    assert {task["name"] for task in shown if task["state_type"] == "COMPLETED"} >= tasks


class Cargo:
    """A job's data, of which the copies can be counted."""


def test_the_local_workers_do_not_keep_the_data_of_jobs_that_are_done():
    def copies():
        gc.collect()
        return sum(type(one) is Cargo for one in gc.get_objects())

    with open_client(2) as client:
        assert not any(DaskMap(client).stream(operator.is_, None, (Cargo() for _ in range(20))))
        eventually(lambda: copies() < 5, seconds=20)
