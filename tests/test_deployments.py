"""The files of deployments/, run as its README says, on loopback."""

import json
import os
import shutil
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from uuid import uuid4

import pytest
from operating import eventually, night_events, posted
from prefect.blocks.notifications import CustomWebhookNotificationBlock
from prefect.client.schemas.objects import FlowRun
from prefect.runtime import flow_run
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.states import Cancelling, Crashed, Failed
from support import QUICK, ROOT, SMALL, assert_same_tables, quick_plan, sets, tracked_here

import satra
from satra.errors import ClusterLost
from satra.flows.nightly import nightly_flow
from satra.operations.nightly import Refused
from satra.tasks import events

DEPLOYMENTS = ROOT / "deployments"
# It stands for SLURM's launcher, with one task on this machine.
SRUN = '#!/bin/sh\n[ "$1 $2" = "--cpus-per-task 2" ] && shift 2 && exec "$@"\n'


@pytest.fixture
def pager():
    """The address of a webhook, and the messages that it gets."""
    messages = []

    class Webhook(BaseHTTPRequestHandler):
        def do_POST(self):
            messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Webhook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/", messages
        server.shutdown()


def test_a_worker_runs_the_deployment_and_its_refused_night_alerts(prefect_api, pager, tmp_path):
    def prefect(*arguments, cwd=tmp_path):
        env = os.environ | {"PREFECT_API_URL": prefect_api, "PYTHONPATH": str(ROOT)}
        line = [sys.executable, "-m", "prefect", "--no-prompt", *arguments]
        done = subprocess.run(line, cwd=cwd, env=env, capture_output=True, text=True, timeout=600, check=False)
        assert done.returncode == 0, done.stdout + done.stderr

    address, messages = pager
    shutil.copy(DEPLOYMENTS / "prefect.yaml", tmp_path)
    shutil.copy(SMALL, tmp_path / "scenario.yaml")
    (tmp_path / "users-1k.csv").touch()
    with temporary_settings({PREFECT_API_URL: prefect_api}):
        fields = {"subject": "{{subject}}", "body": "{{body}}"}
        block = CustomWebhookNotificationBlock(name="pager", url=address, json_data=fields).save("pager")
    (tmp_path / "alerts.yaml").write_text((DEPLOYMENTS / "alerts.yaml").read_text().replace("BLOCK_ID", str(block)))
    prefect("automation", "create", "--from-file", "alerts.yaml")
    assert len(posted(f"{prefect_api}/automations/filter", {})) == 2
    posted(f"{prefect_api}/work_pools/", {"name": "satra", "type": "process"})
    prefect("deploy", "--all")
    (deployment,) = posted(f"{prefect_api}/deployments/filter", {"work_pools": {"name": {"any_": ["satra"]}}})
    assert deployment["schedules"][0]["schedule"]["cron"] == deployment["parameters"]["nightly"]["cron"]
    posted(f"{prefect_api}/deployments/{deployment['id']}/create_flow_run", {})
    prefect("worker", "start", "--pool", "satra", "--limit", "1", "--run-once", cwd=tmp_path.parent)
    message = eventually(lambda: messages)[0]
    assert message["subject"] == f"No new plan in {tmp_path / 'plans'}"
    assert message["body"].startswith("small → plans, ")
    assert f"refused, and no plan is in service: {tmp_path / 'users-1k.csv'}" in message["body"]
    eventually(lambda: night_events(prefect_api, "refused", tmp_path / "plans"), pause_s=0.5)


@pytest.mark.parametrize(
    ("state", "ending", "words"),
    [
        (Failed(data=Refused("it falls\n\x1b[2Jfar")), "refused", r"it falls \x1b[2Jfar"),
        (Failed(data=satra.InputError("row 3 " * 10**6)), "refused", "row 3"),
        (Failed(data=ClusterLost("no workers")), "failed", "no workers"),
        (Failed(data=MemoryError()), "failed", "MemoryError"),
        (Crashed(message="killed"), "failed", "killed"),
        (Cancelling(), "cancelled", "cancelled in Prefect"),
    ],
)
def test_each_bad_ending_has_its_event(monkeypatch, tmp_path, state, ending, words):
    sent = []
    shown = []
    (tmp_path / "night-1").mkdir()
    (tmp_path / "latest").symlink_to("night-1")
    monkeypatch.setattr(events, "publish_figures", lambda key, figures, *_: shown.append(figures))
    monkeypatch.setattr(events, "emit_event", lambda event, resource, related, payload: sent.append((event, payload)))
    kind = {"FAILED": "failure", "CRASHED": "crashed", "CANCELLING": "cancellation"}[state.type.value]
    (hook,) = getattr(nightly_flow, f"on_{kind}_hooks")
    for options in ("no options", {"out": str(tmp_path)}):
        hook(nightly_flow, FlowRun(flow_id=uuid4(), parameters={"nightly": options}), state)
    (_, (event, payload)) = sent
    assert payload["message"].startswith(f"{ending}, and latest stays at night-1: ")
    assert (shown[1]["night"], shown[1]["in_service"]) == (ending, str(tmp_path / "night-1"))
    assert event == f"satra.night.{ending}"
    assert words in payload["message"]
    assert len(payload["message"]) <= 2000


def test_a_night_that_is_cancelled_as_it_plans_never_takes_over(prefect_api, tmp_path, monkeypatch):
    def cancel(folder, parallel_map, watcher):
        posted(f"{prefect_api}/flow_runs/{flow_run.id}/set_state", {"state": {"type": "CANCELLING"}})

    monkeypatch.setattr("satra.tasks.stages.try_report", cancel)
    line = ["serve", ROOT / "tests/runs/format-1/scenario.yaml", "--set", "horizon=30min", "--once", "--out", tmp_path]
    done = tracked_here(prefect_api, *line)
    assert (done.returncode, "cancelled in Prefect" in done.stderr, (tmp_path / "latest").exists()) == (1, True, False)
    (event,) = eventually(lambda: night_events(prefect_api, "cancelled", tmp_path), pause_s=0.5)
    only = {"any_": [event["related"][0]["prefect.resource.id"].rpartition(".")[2]]}
    keys = {one["key"] for one in posted(f"{prefect_api}/artifacts/filter", {"artifacts": {"flow_run_id": only}})}
    assert keys & {"night", "summary", "map"} == {"night"}
    assert posted(f"{prefect_api}/flow_runs/filter", {"flow_runs": {"id": only}})[0]["state_type"] == "CANCELLED"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("openssl"), reason="it needs Linux and openssl")
def test_the_slurm_job_plans_on_its_own_cluster_and_leaves_no_key(tmp_path):
    tools = tmp_path / "bin"
    tools.mkdir()
    for name, script in {"srun": SRUN, "satra": f'#!/bin/sh\nexec "{sys.executable}" -m satra "$@"\n'}.items():
        (tools / name).write_text(script)
        (tools / name).chmod(0o755)
    path = os.pathsep.join([str(tools), str(Path(sys.executable).parent), os.environ["PATH"]])
    env = os.environ | {"PATH": path, "PYTHONPATH": str(ROOT), "SATRA_INTERFACE": "lo", "SATRA_WORKER_WAIT_S": "300"}
    env |= {"SLURM_JOB_ID": "7", "SLURM_CPUS_PER_TASK": "2"}
    line = [DEPLOYMENTS / "slurm.sh", "plan", SMALL, *sets(QUICK), "--no-track", "--out", "my run"]
    done = subprocess.run(line, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=600, check=False)
    assert done.returncode == 0, done.stderr
    assert "Register worker addr: tls://127.0.0.1" in (tmp_path / "dask-7.log").read_text()
    assert sorted(entry.name for entry in tmp_path.iterdir()) == ["bin", "dask-7.log", "my run"]
    assert_same_tables(satra.open_run(tmp_path / "my run"), quick_plan(tmp_path / "here"))
