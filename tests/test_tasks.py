"""Tasks need only their arguments, retry a lost cluster and not bad input, and show in Prefect."""

import json
import os
import subprocess
import sys

import pytest
from distributed import LocalCluster
from operating import eventually, free_port, posted
from support import QUICK, ROOT, SMALL, assert_has_its_report, assert_same_tables, command, quick_plan, sets

import satra
from satra.pipeline.order import steps_until
from satra.pipeline.request import open_folder
from satra.runs.stored import StoredRun
from satra.runs.writing import claimed

PROGRAM = """
import json, sys
from satra.tasks import stages
from satra.tasks.server import outcome_of
from prefect import flow

@flow(name=sys.argv[1])
def one_task():
    getattr(stages, sys.argv[2])(*json.loads(sys.argv[3]))

outcome_of(one_task(return_state=True), 1)
"""


def task_process(prefect_api, flow, task, *arguments):
    env = os.environ | {"PYTHONPATH": str(ROOT), "PREFECT_API_URL": prefect_api}
    line = [sys.executable, "-c", PROGRAM, flow, task, json.dumps(arguments)]
    return subprocess.Popen(line, env=env, stderr=subprocess.PIPE, text=True)


def tasks_of(prefect_api, flow):
    tasks = posted(f"{prefect_api}/task_runs/filter", {"flows": {"name": {"any_": [flow]}}})
    return sorted(tasks, key=lambda task: task["created"])


def test_each_task_runs_in_a_process_of_its_own(prefect_api, tmp_path):
    folder = open_folder(SMALL, tmp_path / "run", QUICK)
    calls = [("run_stage", str(folder), *step, 1, None) for step in steps_until(None, StoredRun(folder).scenario)]
    with claimed(folder):  # as the flow does
        for call in [*calls, ("finish_run", str(folder), 1, None), ("report_run", str(folder))]:
            with task_process(prefect_api, "apart", *call) as process:
                errors = process.stderr.read()
            assert process.returncode == 0, errors
    assert_same_tables(satra.open_run(folder), quick_plan(tmp_path / "together"))
    assert_has_its_report(folder)
    assert not list(folder.glob(".*"))


def test_a_task_is_retried_until_its_cluster_is_back(prefect_api, tmp_path):
    folder = open_folder(SMALL, tmp_path / "run", QUICK)
    port = free_port()
    call = "run_stage", str(folder), "placement", 0, 1, f"tcp://127.0.0.1:{port}"
    with task_process(prefect_api, "lost", *call) as process:
        eventually(lambda: any(task["run_count"] > 1 for task in tasks_of(prefect_api, "lost")), pause_s=0.5)
        loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
        with LocalCluster(n_workers=1, threads_per_worker=1, scheduler_port=port, **loopback):
            errors = process.stderr.read()
    assert process.returncode == 0, errors
    assert [entry["stage"] for entry in satra.open_run(folder).manifest["stages"]] == ["placement"]


def test_bad_input_is_not_retried(prefect_api, tmp_path):
    folder = open_folder(SMALL, tmp_path / "run", QUICK)
    (folder / "users.csv").write_text("nonsense\n")
    with task_process(prefect_api, "bad", "run_stage", str(folder), "placement", 0, 1, None) as process:
        assert "not the clean file" in process.stderr.read()
    (task,) = eventually(lambda: [one for one in tasks_of(prefect_api, "bad") if one["state_type"] == "FAILED"])
    assert task["run_count"] == 1


@pytest.mark.parametrize(
    ("line", "flow", "names"),
    [
        (["study", ROOT / "tests/runs/format-1/scenario.yaml", *sets({"effort": 0.05})], "study", {"runs", "results"}),
        (["reproduce", "leo-frequency", "--quick"], "reproduce", {"leo-frequency"}),
    ],
)
def test_studies_and_reproductions_show_their_tasks(prefect_api, tmp_path, line, flow, names):
    done = command(*line, "--out", tmp_path / "out", env={"PREFECT_API_URL": prefect_api})
    assert done.returncode == 0, done.stderr
    tasks = tasks_of(prefect_api, f"satra-{flow}")
    assert {task["name"] for task in tasks if task["state_type"] == "COMPLETED"} >= names
