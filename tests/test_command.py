"""The command line, on the real Prefect and Dask."""

import json
import select
import socket
import subprocess
import sys
from contextlib import suppress
from types import SimpleNamespace

import psutil
from operating import assert_only_its_own_origin, eventually, posted, started
from support import (
    QUICK,
    ROOT,
    SMALL,
    assert_has_its_report,
    assert_same_tables,
    command,
    command_here,
    quick_plan,
    sets,
)

import satra
from satra.cli.progress import LogLines, watching


def temporary_server_of(plan):
    for child in psutil.Process(plan.pid).children():
        with suppress(psutil.Error, ValueError, OSError):
            line = child.cmdline()
            port = int(line[line.index("--port") + 1])
            socket.create_connection(("127.0.0.1", port)).close()
            return f"http://127.0.0.1:{port}"


def test_init_then_plan_on_a_temporary_server_is_quiet_asks_no_proxy_and_shows_later(tmp_path, server_home, request):
    assert command("init", "x", cwd=tmp_path).returncode == 0
    with socket.create_server(("127.0.0.1", 0)) as proxy:  # it never answers
        proxied = {name: f"http://127.0.0.1:{proxy.getsockname()[1]}" for name in ("HTTP_PROXY", "http_proxy")}
        env = server_home | proxied | {"NO_PROXY": "", "no_proxy": ""}
        with started("plan", "x/scenario.yaml", *sets(QUICK), cwd=tmp_path, env=env) as plan:
            assert_only_its_own_origin(eventually(lambda: temporary_server_of(plan)))
            printed, said = plan.communicate(timeout=600)
        assert (plan.returncode, select.select([proxy], [], [], 0)[0]) == (0, []), said
    (folder,) = (tmp_path / "runs").iterdir()
    lines = ["start", "placement", "scheduling", "frequency", "power", "check", "report"]
    begun = ["start...", *(f"{line} (stage {at} of 6)..." for at, line in enumerate(lines[1:], 1))]
    assert [line for line in said.splitlines() if "% after" not in line] == begun
    assert_has_its_report(folder)
    assert str(folder) in printed
    assert_same_tables(satra.open_run(folder), quick_plan(tmp_path / "library", workers=1))
    api = request.getfixturevalue("prefect_api")  # only now, so that the UI starts after the plan
    only = {"flow_runs": {"name": {"like_": f"→ {folder.name}, 20"}}}
    assert [run["state_type"] for run in posted(f"{api}/flow_runs/filter", only)] == ["COMPLETED"]
    assert [task["state_type"] for task in posted(f"{api}/task_runs/filter", only)] == ["COMPLETED"] * len(lines[1:])
    artifacts = posted(f"{api}/artifacts/filter", only)
    assert {artifact["key"] for artifact in artifacts} >= {*lines[1:5], "summary", "map", "spectrum"}
    assert {artifact["data"] for artifact in artifacts if artifact["type"] == "progress"} == {100}


def test_the_users_server_records_a_task_for_each_stage(tmp_path, prefect_api):
    named = sets(QUICK | {"name": "north {sea}"})
    done = command("plan", SMALL, *named, "--json", "--out", tmp_path / "run", env={"PREFECT_API_URL": prefect_api})
    assert json.loads(done.stdout)["valid"], done.stderr
    only = {"flow_runs": {"name": {"like_": "north {sea} → run, 20"}}}
    tasks = posted(f"{prefect_api}/task_runs/filter", only)
    assert {task["name"] for task in tasks} >= {"placement", "scheduling", "frequency", "power", "check", "report"}
    assert {task["state_type"] for task in tasks} == {"COMPLETED"}


def test_dask_gives_the_same_tables_with_one_worker_and_two(tmp_path):
    for workers in "12":
        line = [*sets(QUICK), "--no-track", "--workers", workers, "--out", tmp_path / workers]
        done = command_here("plan", SMALL, *line)
        assert done.returncode == 0, done.stderr
    assert_same_tables(satra.open_run(tmp_path / "1"), satra.open_run(tmp_path / "2"))


def test_bad_input_exits_2_with_no_traceback(tmp_path):
    done = command("plan", SMALL, "--set", "spectrum.slot=3", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == f"satra: {SMALL}: spectrum.slot: unknown key; did you mean slots?\n"
    assert command_here("check", tmp_path).returncode == 2


def test_the_command_starts_without_heavy_imports():
    probe = (
        "import sys, satra.cli.main; print([m for m in ('numpy', 'prefect', 'dask', 'pydantic') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", probe], cwd=ROOT, text=True).strip() == "[]"


def test_a_log_gets_a_line_as_a_stage_begins_and_then_every_half_minute(capsys):
    watch = LogLines(["routing", "power", "routing"], iter([0, 0, 1, 20, 40, 50, 51]).__next__)
    for name, share in [("routing", 0), ("power", 0), ("power", 0.1), ("power", 0.25), ("power", 1), ("routing", 0)]:
        watch(name, share)
    assert capsys.readouterr().err.splitlines() == [
        "routing (stage 1 of 3)...",
        "power (stage 2 of 3)...",
        "power (stage 2 of 3): 25% after 39 s, about 2 min left in this stage",
        "routing (stage 3 of 3)...",
    ]


def test_the_time_left_of_a_resumed_job_goes_by_what_it_has_done_since(capsys):
    watch = LogLines(clock_s=iter([0, 0, 1, 31, 61]).__next__)
    for share_done in (0, 0.8, 0.8, 0.9):
        watch("weather", share_done)
    lines = ["weather...", "weather: 80% after 31 s", "weather: 90% after 61 s, about 60 s left"]
    assert capsys.readouterr().err.splitlines() == lines


def test_a_terminals_bar_says_how_long_the_running_stage_has_left(capsys, monkeypatch):
    for name, value in {"FORCE_COLOR": "1", "TTY_COMPATIBLE": "1", "TERM": "xterm", "COLUMNS": "80"}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr("satra.cli.progress.time", SimpleNamespace(monotonic=iter([0, 9, 10, 3610]).__next__))
    with watching(["placement", "power"]) as watch:
        for name, share_done in [("placement", 0), ("placement", 0.5), ("power", 0), ("power", 0.25)]:
            watch(name, share_done)
    done, running = [line for line in capsys.readouterr().err.splitlines() if "(stage" in line][-2:]
    assert "placement (stage 1 of 2)" in done and "left" not in done
    assert "power (stage 2 of 2)" in running and "about 3.0 h left in this stage" in running
