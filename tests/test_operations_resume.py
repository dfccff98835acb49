"""A plan that is cut short never looks complete, and goes on to the same tables."""

import errno
import json
import os
import resource
import shutil
import signal

import pytest
from operating import eventually, started
from support import QUICK, SMALL, assert_same_tables, command_here, quick_plan, sets, terminals
from typer.testing import CliRunner

import satra
from satra.cli.main import app
from satra.runs import writing as files

SIMPLE = {"scheduling.method": "nearest", "frequency.method": "first_fit", "power.method": "uniform", "horizon": "5min"}
SLOW = QUICK | {"effort": 1}


@pytest.fixture(scope="module")
def uncut(tmp_path_factory):
    return quick_plan(tmp_path_factory.mktemp("uncut") / "run", SLOW)


def stages_done(out):
    return json.loads((out / "manifest.json").read_text())["stages"] if (out / "manifest.json").exists() else []


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_plan_resumes(tmp_path, uncut, stop):
    out = tmp_path / "run"
    with started("plan", SMALL, *sets(SLOW), "--no-track", "--workers", 1, "--out", out) as process:
        eventually(lambda: stages_done(out), pause_s=0.005)
        process.send_signal(signal.SIGSTOP)
        with pytest.raises(satra.InputError, match="another satra is writing there"):
            quick_plan(out, SLOW)
        process.send_signal(stop)
        process.send_signal(signal.SIGCONT)
        _, said = process.communicate()
    assert "Traceback" not in said
    if stop == signal.SIGINT:
        assert (process.returncode, f"--out {out}" in said) == (130, True)
    assert not satra.open_run(out).complete
    kept = stages_done(out)
    resumed = quick_plan(out, SLOW)
    assert resumed.manifest["stages"][: len(kept)] == kept  # with their times, so they did not run again
    assert_same_tables(resumed, uncut)


def test_ctrl_c_at_a_terminal_stops_a_tracked_plan_quietly(tmp_path):
    with started("plan", SMALL, *sets(SLOW), "--out", tmp_path) as process:
        eventually(lambda: stages_done(tmp_path), pause_s=0.005)
        os.killpg(process.pid, signal.SIGINT)
        _, said = process.communicate()
    assert (process.returncode, "Traceback" in said, "satra: stopped" in said) == (130, False, True), said


def test_a_write_that_the_system_refuses_is_a_message(tmp_path, uncut):
    def small_files_only():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    limit = (uncut.path / "power.parquet").stat().st_size - 1
    line = ("plan", SMALL, *sets(SLOW), "--no-track", "--out", tmp_path / "run")
    no_bytecode = {"PYTHONDONTWRITEBYTECODE": "1"}  # Python would keep a cut file, which breaks every later import
    with started(*line, env=no_bytecode, preexec_fn=small_files_only) as process:
        _, said = process.communicate()
    assert (process.returncode, "Traceback" in said, "Make room" in said) == (2, False, True), said
    assert command_here("check", tmp_path / "run").returncode == 2
    assert_same_tables(quick_plan(tmp_path / "run", SLOW), uncut)


def test_a_disk_that_fills_early_or_late_loses_nothing(tmp_path, monkeypatch):
    users = terminals((1, 1), (5, 5), (5, 9))
    writes = []
    fsync = files.os.fsync

    def counted(descriptor):
        writes.append(descriptor)
        if len(writes) == full_at:
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(descriptor)

    monkeypatch.setattr(files.os, "fsync", counted)
    full_at = 0
    whole = quick_plan(tmp_path / "whole", SIMPLE, users=users)
    for full_at in range(len(writes), 0, -2):
        writes.clear()
        out = tmp_path / str(full_at)
        with pytest.raises(satra.InputError, match="No space left"):
            quick_plan(out, SIMPLE, users=users)
        assert not (out / "manifest.json").exists() or not satra.open_run(out).complete
        assert_same_tables(quick_plan(out, SIMPLE, users=users), whole)


def test_a_warm_started_run_repeats_from_its_own_folder(tmp_path):
    first = quick_plan(tmp_path / "first")
    second = quick_plan(tmp_path / "second", {"seed": 5, "demand_scale": 1.1}, previous=first)
    shutil.rmtree(first.path)
    moved = satra.open_run(shutil.move(second.path, tmp_path / "moved"))
    again = satra.plan(moved.path / "scenario.yaml", out=tmp_path / "again")
    assert again.manifest["inputs"] == moved.manifest["inputs"]
    assert_same_tables(again, moved)


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "manifest.json").write_text('{"format_version": 99, "complete": true}')
    with pytest.raises(satra.InputError, match=r"format 99.*Upgrade satra"):
        satra.open_run(tmp_path)


def test_the_users_keys_win_over_a_preset(tmp_path, monkeypatch):
    preset = {"seed": 7, "scheduling.method": "priced", "scheduling.handover_cost": 0.5, "power.method": "uniform"}
    monkeypatch.setattr("satra.pipeline.request.preset_overrides", {"mine": preset}.get)
    run = quick_plan(tmp_path / "run", {"seed": 3, "scheduling.method": "nearest"}, preset="mine")
    methods = {entry["stage"]: entry["method"] for entry in run.manifest["stages"]}
    assert (run.manifest["preset"], run.manifest["seed"]) == ("mine", 3)
    assert (methods["scheduling"], methods["power"]) == ("nearest", "uniform")


def test_a_report_that_fails_does_not_lose_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr("satra.output.page.writing.write_report", lambda folder, **_: 1 / 0)
    done = CliRunner().invoke(app, ["plan", str(SMALL), *sets(QUICK | SIMPLE), "--no-track", "--out", str(tmp_path)])
    assert (done.exit_code, "has no report (division by zero)" in done.stderr) == (0, True)
    assert satra.open_run(tmp_path).complete
