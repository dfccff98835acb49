"""Plans and studies on a real Dask cluster of separate processes."""

import importlib
import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import dask.config as dask_config
import pandas as pd
import pytest
from distributed import Client, LocalCluster, Security
from drawings import saved_figures
from operating import eventually, free_port, started
from support import (
    QUICK,
    ROOT,
    SMALL,
    assert_same_tables,
    command,
    command_here,
    quick_plan,
    sets,
    terminals,
    tracked_here,
)

import satra
from satra.operations.study import Study, parse_sweeps, plan_order
from satra.operations.study_results import sweep_results
from satra.pipeline.job import open_job
from satra.pipeline.request import open_folder
from satra.tasks.cluster import DaskMap, as_finished
from satra.tasks.connection import SCHEDULER_GONE, open_client

# Stands for a worker on another machine: it can open nothing in the client's folders.
NO_SHARED_DISK = """
import sys
def refuse(event, arguments):
    if event == "open" and "client-disk" in str(arguments[0]):
        raise FileNotFoundError(arguments[0])
sys.addaudithook(refuse)
"""


@contextmanager
def dask(*arguments, cwd):
    line = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    line += ["--dashboard-address", "127.0.0.1:0"]
    env = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen(line, cwd=cwd, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


class Cluster:
    def __init__(self, stack, folder):
        port = free_port()
        self.stack = stack
        self.folder = folder
        self.address = f"tcp://127.0.0.1:{port}"
        self.workers = []
        (folder / "apart.py").write_text(NO_SHARED_DISK)
        line = ("scheduler", "--port", str(port), "--scheduler-file", "scheduler.json")
        self.scheduler = stack.enter_context(dask(*line, cwd=folder))
        self.client = stack.enter_context(Client(self.address, timeout=120, set_as_default=False))

    def grow_to(self, count):
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        line = ("worker", self.address, "--no-nanny", "--nthreads", "1", "--preload", "apart.py")
        self.workers += [
            self.stack.enter_context(dask(*line, cwd=self.folder)) for _ in range(len(self.workers), count)
        ]
        eventually(lambda: len(self.client.nthreads()) == count)

    def kill(self, address):
        pid = self.client.run(os.getpid, workers=[address])[address]
        (worker,) = (worker for worker in self.workers if worker.pid == pid)
        worker.kill()
        worker.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with ExitStack() as stack:
        made = Cluster(stack, tmp_path_factory.mktemp("cluster"))
        made.grow_to(1)
        yield made


@pytest.fixture
def disk(tmp_path):
    (tmp_path / "client-disk").mkdir()
    return tmp_path / "client-disk"


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    return quick_plan(tmp_path_factory.mktemp("local") / "run")


def test_a_cluster_with_no_shared_disk_gives_the_local_tables(cluster, disk, local):
    def jobs_done():
        return sum(cluster.client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    before = jobs_done()
    line = ["plan", SMALL, *sets(QUICK), "--no-track", "--dask", cluster.folder / "scheduler.json"]
    done = command_here(*line, "--out", disk / "run")
    assert done.returncode == 0, done.stderr
    assert jobs_done() > before
    assert_same_tables(satra.open_run(disk / "run"), local)
    before = jobs_done()
    assert quick_plan(disk / "python", dask=cluster.address, until="scheduling").schedule.equals(local.schedule)
    assert jobs_done() > before
    with pytest.raises(FileNotFoundError):
        cluster.client.run((disk / "run/manifest.json").read_text)


def test_a_worker_killed_with_jobs_and_data_changes_nothing(cluster, disk, local):
    class Unlucky(DaskMap):
        killed = False

        def _send(self, function, shared, chunks):
            jobs = super()._send(function, shared, chunks)
            if not self.killed:
                self.killed = True
                data = self._future_of(shared)
                cluster.kill(self.client.who_has([data])[data.key][0])
            return jobs

    cluster.grow_to(2)
    with open_client(1, cluster.address) as client, open_job(open_folder(SMALL, disk, QUICK), Unlucky(client)) as job:
        assert_same_tables(job.run_all(), local)
    assert len(cluster.client.nthreads()) == 1


def test_a_worker_killed_with_slices_in_hand_changes_nothing(cluster, disk, tmp_path):
    class Unlucky(DaskMap):
        slices = 0

        def _send(self, function, shared, chunks):
            jobs = super()._send(function, shared, chunks)
            self.slices += hasattr(chunks[0], "window")
            if self.slices == 2 and len(self.client.nthreads()) > 1:
                data = self._future_of(shared)
                cluster.kill(self.client.who_has([data])[data.key][0])
            return jobs

    keys = QUICK | {"slice": "5min"}
    cluster.grow_to(2)
    with open_client(1, cluster.address) as client, open_job(open_folder(SMALL, disk, keys), Unlucky(client)) as job:
        assert_same_tables(job.run_all(), satra.plan(SMALL, out=tmp_path / "here", overrides=keys, workers=1))
    assert len(cluster.client.nthreads()) == 1


@pytest.mark.parametrize(
    ("module", "name", "said"),
    [("satra", "__version__", r"satra 0\.0\.1 "), ("satra.source", "SOURCE_DIGEST", r"satra .*source 0\.0\.1")],
)
def test_another_version_or_source_on_a_worker_is_refused(cluster, module, name, said):
    def pretend(value):
        setattr(importlib.import_module(module), name, value)

    cluster.client.run(pretend, "0.0.1")
    try:
        with pytest.raises(satra.InputError, match=f"worker tcp.* has {said}"), open_client(1, cluster.address):
            pass
    finally:
        cluster.client.run(pretend, getattr(sys.modules[module], name))


def test_a_scheduler_that_does_not_answer_is_a_message(tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        done = command("plan", SMALL, "--dask", f"tcp://127.0.0.1:{deaf.getsockname()[1]}", cwd=tmp_path)
    assert (done.returncode, "no Dask scheduler answers" in done.stderr, "Traceback" in done.stderr) == (2, True, False)
    assert not list(tmp_path.iterdir())


def test_a_scheduler_that_dies_under_a_command_is_one_line(tmp_path):
    with ExitStack() as stack:
        doomed = Cluster(stack, tmp_path)
        doomed.grow_to(1)
        line = ("weather", ROOT / "tests/runs/format-3", "--draws", 10**7, "--no-track", "--dask", doomed.address)
        process = stack.enter_context(started(*line, "--out", tmp_path / "out"))
        eventually(lambda: (tmp_path / "out/tally.npz").exists() or process.poll() is not None)
        doomed.client.close()
        doomed.scheduler.kill()
        said = process.communicate(timeout=300)[1]
    assert process.returncode == 2
    assert [line for line in said.splitlines() if not line.startswith("weather")] == [f"satra: {SCHEDULER_GONE}"]


def small_cluster(n_workers, **options):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    options = {"protocol": "tcp://", **loopback, **options}
    return LocalCluster(n_workers=n_workers, threads_per_worker=1, processes=False, **options)


def test_what_is_no_scheduler_is_refused(tmp_path):
    with small_cluster(1) as made:
        (worker,) = made.workers.values()
        for address, said in {
            f"127.0.0.1:{made.scheduler_info['services']['dashboard']}": "no Dask scheduler answers",
            worker.address: "no Dask scheduler answers",
            str(tmp_path / "absent.json"): "no scheduler file",
            made.scheduler_address.replace("tcp", "tls"): "needs certificates",
        }.items():
            with pytest.raises(satra.InputError, match=said), open_client(1, address):
                pass


@pytest.mark.slow
def test_an_adaptive_cluster_behind_tls_starts_its_first_worker(tmp_path):
    security = Security.temporary()
    (tmp_path / "cert.pem").write_text(security.tls_client_cert)
    (tmp_path / "key.pem").write_text(security.tls_client_key)
    files = {"ca-file": "cert.pem", "client.cert": "cert.pem", "client.key": "key.pem"}
    named = {f"distributed.comm.tls.{key}": str(tmp_path / name) for key, name in files.items()}
    with small_cluster(0, protocol="tls://", security=security) as made, dask_config.set(named):
        made.adapt(minimum=0, maximum=1, interval="100ms")
        with open_client(1, made.scheduler_address) as client:
            assert DaskMap(client)(pow, 2, [3, 4]) == [8, 16]


def test_jobs_do_not_wait_for_ever_once_the_last_worker_has_gone(monkeypatch):
    with small_cluster(1) as made, open_client(1, made.scheduler_address) as client:
        monkeypatch.setenv("SATRA_WORKER_WAIT_S", "1")
        answers = as_finished(client, time.sleep, [0.05] * 100)
        next(answers)
        (worker,) = made.workers.values()
        made.sync(worker.close)
        with pytest.raises(satra.InputError, match="has no workers"):
            list(answers)


def test_a_study_keeps_its_good_runs_and_resumes(cluster, disk, local):
    line = ["study", SMALL, *sets(QUICK), "--vary", "payload.power_w=30,-1,1", "--dask", cluster.address]
    line += ["--no-track", "--json", "--out", disk]
    first = command_here(*line, "--repeat", 1)
    assert first.returncode == 1, first.stderr
    written = {path: path.stat().st_mtime_ns for path in disk.glob("runs/*/manifest.json")}
    with saved_figures() as figures:
        second = command_here(*line, "--repeat", 2)
    assert {path: path.stat().st_mtime_ns for path in written} == written
    runs = pd.read_parquet(disk / "study.parquet")
    full, refused, weak = json.loads(second.stdout)["summary"]
    assert list(zip(runs["payload.power_w"], runs.seed, strict=True)) == [(w, s) for w in (30, -1, 1) for s in (1, 2)]
    assert runs.error.str.contains("payload.power_w").fillna(False).tolist() == [0, 0, 1, 1, 0, 0]
    assert_same_tables(satra.open_run(disk / runs.run[0]), local)
    one, other = (satra.open_run(disk / run).summary["served_percent"] for run in runs.run[4:])
    assert weak["served_percent_mean"] == pytest.approx((one + other) / 2)
    assert weak["served_percent_std"] == pytest.approx(abs(one - other) / 2**0.5)
    assert weak["best_run"] == runs.run[4 + (other > one)]
    assert (full["served_percent_min"] > weak["served_percent_max"], refused["failed"]) == (True, 2)
    *each_run, means = (list(line.get_xdata()) for line in figures[(disk / "study.png").read_bytes()].axes[0].lines)
    assert each_run == [list(runs.served_percent[:2]), [], [one, other]]
    assert means[::2] == pytest.approx([full["served_percent_mean"], weak["served_percent_mean"]])


def test_a_run_that_raises_on_its_worker_is_a_row_and_is_tried_again(cluster, disk):
    def short_of_memory(order):
        if order.overrides["seed"] == 0:
            raise MemoryError("no room")
        return plan_order(order)

    for function, errors in ((short_of_memory, ["MemoryError: no room"]), (plan_order, [])):
        study = Study(SMALL, QUICK, None)
        study.add_sweep({}, range(2))
        spread = partial(lambda own, _, orders: as_finished(cluster.client, own, orders), function)
        study.conduct(disk, lambda _, study=study, spread=spread: study.plan_missing(disk, spread, print))
        results = sweep_results(study.cases, disk)
        assert (results.failures, results.summary.runs[0]) == (errors, 2 - len(errors))


@pytest.mark.parametrize("texts", [["a"], ["a="], ["=1"], ["a=1,1"], ["a=1", "a=2"], ["seed=1,2"], ["a=[1"]])
def test_a_bad_sweep_is_refused(texts):
    with pytest.raises(satra.InputError, match="--vary"):
        parse_sweeps(texts)


def test_each_outage_ranks_the_satellites_and_keeps_their_plans(tmp_path, prefect_api):
    sites = terminals((1, 1), (5, 5), (0, 120))
    sites.to_csv(tmp_path / "sites.csv", index=False)
    slots = [{"name": name, "longitude_deg": lon} for name, lon in (("east", 120), ("west", 0), ("idle", -120))]
    keys = QUICK | {
        "users": str(tmp_path / "sites.csv"),
        "constellation.shells": [],
        "constellation.geostationary": slots,
    }
    line = ["study", SMALL, *sets(keys), "--each-outage", "--workers", 1, "--json", "--out", tmp_path / "study"]
    done = tracked_here(prefect_api, *line)
    assert done.returncode == 0, done.stderr
    ranking = json.loads(done.stdout)["summary"]
    assert [(row["satellite"], row["terminals_darker"]) for row in ranking] == [("west", 2), ("east", 1), ("idle", 0)]
    assert [row["lost_points"] for row in ranking] == pytest.approx([200 / 3, 100 / 3, 0], abs=0.01)
    for row in ranking[:2]:
        kept = satra.open_run(tmp_path / "study" / row["run"])
        assert (kept.summary["valid"], row["satellite"] in set(kept.schedule.satellite)) == (True, False)
        assert Path(kept.manifest["previous"]["path"]) == tmp_path / "study" / ranking[2]["run"]
