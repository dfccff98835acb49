"""`satra ui` in a real browser, and `satra serve`, run once and fired by its cron."""

import io
import json
import os
import shutil
import signal

import pytest
from matplotlib.image import imread
from operating import assert_only_its_own_origin, eventually, night_events, posted, started, ui_server
from prefect.artifacts import update_progress_artifact
from prefect.settings import PREFECT_API_URL, temporary_settings
from scipy import ndimage
from support import QUICK, SMALL, command, command_here, quick_plan, sets, terminals, tracked_here

import satra
from satra.tasks.server import require_server

NAME = "north {sea} <b>**x**</b>"
FOLDER = "<i>*second*"
ENDED = ("COMPLETED", "FAILED")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


@pytest.fixture(scope="module")
def ui(prefect_api):
    return prefect_api.removesuffix("/api")


@pytest.fixture(scope="module")
def replan(ui, tmp_path_factory):
    """The flow run of a replan whose names look like markup."""
    folder = tmp_path_factory.mktemp("earlier")
    line = [*sets(QUICK | {"name": NAME}), "--previous", quick_plan(folder / "first").path, "--out", folder / FOLDER]
    done = tracked_here(f"{ui}/api", "plan", SMALL, *line)
    assert done.returncode == 0, done.stderr
    (run,) = (run for run in flow_runs(ui, "satra-plan", "COMPLETED") if run["name"].startswith(NAME))
    return run


def flow_runs(ui, flow, *states):
    only = {"flows": {"name": {"any_": [flow]}}, "flow_runs": {"state": {"type": {"any_": states}}}}
    return posted(f"{ui}/api/flow_runs/filter", only)


def of_run(ui, what, run):
    return posted(f"{ui}/api/{what}/filter", {what: {"flow_run_id": {"any_": [run["id"]]}}})


def green_bars(png):
    """The graph is a canvas, on which each completed task is a solid green bar."""
    red, green, blue = imread(io.BytesIO(png))[..., :3].T
    return ndimage.label(ndimage.binary_erosion((green - red > 0.3) & (green - blue > 0.15), iterations=3))[1]


def test_a_replan_has_its_artifacts_and_a_chain_of_tasks(ui, replan):
    artifacts = {artifact["key"]: artifact for artifact in of_run(ui, "artifacts", replan)}
    assert set(artifacts) >= {"placement", "scheduling", "frequency", "power", "summary", "map", "spectrum", "change"}
    assert replan["name"].startswith(f"{NAME} → {FOLDER}, 20")
    terminals = {"figure": "terminals", "before": "1,000", "after": "1,000", "change": "0"}
    assert terminals in json.loads(artifacts["change"]["data"])
    assert json.loads(artifacts["change"]["data"])[0]["before"].endswith("first")
    assert {item["data"] for item in of_run(ui, "artifacts", replan) if item["type"] == "progress"} == {100}
    tasks = sorted(of_run(ui, "task_runs", replan), key=lambda task: task["start_time"])
    assert [[source["id"] for source in task["task_inputs"]["after"]] for task in tasks] == [
        [],
        *([task["id"]] for task in tasks[:-1]),
    ]


def test_the_bars_of_a_plan_in_slices_count_them(ui, tmp_path, monkeypatch):
    def update(artifact, percent, description):
        shown.append(description)
        update_progress_artifact(artifact, percent, description)

    shown = []
    monkeypatch.setattr("satra.tasks.artifacts._UPDATE_S", 0)
    monkeypatch.setattr("satra.tasks.artifacts.update_progress_artifact", update)
    terminals((1, 0), (1, 20)).to_csv(tmp_path / "sites.csv", index=False)
    keys = QUICK | {"name": "in-slices", "slice": "10min", "users": str(tmp_path / "sites.csv")}
    done = tracked_here(f"{ui}/api", "plan", SMALL, *sets(keys), "--out", tmp_path / "run")
    assert done.returncode == 0, done.stderr
    assert {f"{stage}: {count} of 3 slices" for stage in ("power", "check") for count in range(4)} <= set(shown)
    (run,) = (run for run in flow_runs(ui, "satra-plan", "COMPLETED") if run["name"].startswith("in-slices"))
    bars = {(one["description"], one["data"]) for one in of_run(ui, "artifacts", run) if one["type"] == "progress"}
    stages = "placement", "scheduling", "frequency", "power", "check"
    assert bars == {(f"{stage}: 3 of 3 slices", 100) for stage in stages}


@pytest.mark.slow
@pytest.mark.skipif(not CHROMIUM, reason="chromium is not on PATH")
def test_the_ui_shows_an_earlier_run(ui, replan, tmp_path):
    from playwright.sync_api import expect, sync_playwright

    def shoot(name):
        page.screenshot(path=tmp_path / f"{name}.png")

    artifacts = {artifact["key"]: artifact for artifact in of_run(ui, "artifacts", replan)}
    tasks = of_run(ui, "task_runs", replan)
    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=offline)
        page = browser.new_page(viewport={"width": 1300, "height": 1000})
        page.set_default_timeout(120_000)
        page.route(lambda url: not url.startswith(f"{ui}/"), lambda route: route.abort())
        page.goto(ui)
        base = page.url.rstrip("/").removesuffix("/dashboard")
        page.get_by_role("link", name="Runs", exact=True).first.click()
        page.get_by_role("link", name=NAME).first.click()
        expect(page.get_by_text("passes its check")).to_be_visible()
        eventually(lambda: green_bars(page.locator("canvas").first.screenshot()) >= len(tasks), 120, pause_s=1)
        shoot("run")
        for key, text in {"summary": FOLDER, "change": "served_percent"}.items():
            page.goto(f"{base}/artifacts/artifact/{artifacts[key]['id']}")
            expect(page.locator("td", has_text=text).first).to_be_visible()
            shoot(key)
        expect(page.get_by_text("keep their beam's centre").first).to_be_visible()
        for key in ("map", "spectrum"):
            page.goto(f"{base}/artifacts/artifact/{artifacts[key]['id']}")
            page.wait_for_function("document.querySelector('img[src^=\"data:image/png\"]')?.naturalWidth > 300")
            shoot(key)


def test_the_ui_admits_only_its_own_origin(ui):
    assert_only_its_own_origin(ui)


def test_the_uis_address_in_place_of_its_apis_is_a_message(ui):
    with temporary_settings({PREFECT_API_URL: ui}), pytest.raises(satra.InputError, match=f"such as {ui}/api"):
        require_server()


def test_a_busy_port_is_a_message(ui):
    done = command_here("ui", "--port", ui.rpartition(":")[2])
    assert (done.returncode, "Give another port" in done.stderr) == (2, True)


def missed_night(ui, out, sites):
    """What the first release leaves when it crashes: its deployment, with a run that has since fallen due."""
    options = {"scenario": str(SMALL), "out": str(out), "cron": "0 2 * * *", "lead_s": 900, "max_fall_percent": 5}
    options |= {"assignments": ["name=stale", f"users={sites}"], "keep": None, "workers": 1, "dask": None}
    flow = posted(f"{ui}/api/flows/", {"name": "satra-nightly"})
    name = "".join(letter if letter.isalnum() else "-" for letter in str(out)).strip("-")
    schedules = [{"schedule": {"cron": "0 2 * * *"}, "active": True}]
    deployment = {"name": name, "flow_id": flow["id"], "parameters": {"nightly": options}, "schedules": schedules}
    address = f"{ui}/api/deployments/{posted(f'{ui}/api/deployments/', deployment)['id']}"
    posted(f"{address}/schedule", {"start_time": "2026-01-01T00:00Z", "end_time": "2026-01-01T03:00Z", "max_runs": 1})
    elsewhere = options | {"out": str(out.with_name("trial")), "assignments": sets(QUICK | {"users": str(sites)})[1::2]}
    posted(f"{address}/create_flow_run", {"name": "my-trial", "parameters": {"nightly": elsewhere}})
    return min(flow_runs(ui, "satra-nightly", "SCHEDULED"), key=lambda run: run["expected_start_time"])


def artifacts_of(ui, run):
    return {one["key"]: one["data"] for one in of_run(ui, "artifacts", run) if one["key"]}


def nightly_line(sites, out):
    """Writes 39 sites and a bad row. Returns the command that plans them each night, and the rows of all sites."""
    rows = SMALL.with_name("users-1k.csv").read_text().splitlines(keepends=True)
    sites.write_text("".join([*rows[:40], "astray,95,10,1\n"]))
    keys = QUICK | {"users": str(sites), "users_format.skip_bad_rows": True}
    return ["serve", SMALL, *sets(keys), "--effort", 0.02, "--out", out], rows


def assert_planned_event(ui, out):
    planned = eventually(lambda: night_events(f"{ui}/api", "planned", out), pause_s=0.2)[0]["payload"]
    served_percent = satra.open_run(planned["run"]).summary["served_percent"]
    assert (planned["terminals"], planned["served_percent"]) == (39, served_percent)


@pytest.fixture
def own_server(tmp_path):
    """One with no other nightly runs: its address, and the variable of its home."""
    home = {"PREFECT_HOME": str(tmp_path / "home")}
    with ui_server(home) as ui:
        yield ui, home


@pytest.mark.slow
def test_serve_makes_up_a_missed_night_and_fires_by_cron(own_server, tmp_path):
    ui, home = own_server
    sites = tmp_path / "sites.csv"
    latest = tmp_path / "nights/latest"
    line, _ = nightly_line(sites, latest.parent)
    env = home | {"PREFECT_API_URL": f"{ui}/api", "PREFECT_RUNNER_POLL_FREQUENCY": "2"}
    missed = missed_night(ui, latest.parent, sites)
    with started(*line, "--cron", "* * * * *", env=env, cwd=tmp_path) as process:
        assert process.stdout.readline().startswith("Next run"), process.stderr.read()
        eventually(lambda: any(run["auto_scheduled"] for run in flow_runs(ui, "satra-nightly", *ENDED)), pause_s=1)
        eventually(
            lambda: "nights" in str([run["name"] for run in flow_runs(ui, "satra-nightly", "COMPLETED")]), pause_s=1
        )
        os.killpg(process.pid, signal.SIGINT)
        printed, warned = process.communicate()
    assert (process.returncode, "Missed    1 " in printed, "39 terminals, and is now latest" in printed) == (130, 1, 1)
    assert "Warning: The run's skipped-users.csv" in warned
    assert missed["id"] in {run["id"] for run in flow_runs(ui, "satra-nightly", "CANCELLED")}
    runs = flow_runs(ui, "satra-nightly", *ENDED)
    (by_hand,) = (run for run in runs if run["name"] == "my-trial")
    runs.remove(by_hand)
    assert "line 41" in next(tmp_path.glob("trial/*/refused.txt")).read_text()  # it ran, and without skip_bad_rows
    assert "no plan is in service" in artifacts_of(ui, by_hand)["night"]
    assert all(run["name"].startswith("small → nights, ") for run in runs if run["state_type"] == "COMPLETED")
    assert all("another satra is writing" in run["state"]["message"] for run in runs if run["state_type"] == "FAILED")
    assert not all(run["auto_scheduled"] for run in runs)
    good = satra.open_run(latest)
    assert (good.summary["valid"], "effort: 0.02" in (latest / "scenario.yaml").read_text()) == (True, True)
    assert_planned_event(ui, latest.parent)


def test_serve_fails_a_bad_night_and_keeps_the_good_one(ui, tmp_path):
    sites = tmp_path / "sites.csv"
    latest = tmp_path / "nights/latest"
    line, rows = nightly_line(sites, latest.parent)
    assert tracked_here(f"{ui}/api", *line, "--once").returncode == 0
    good = satra.open_run(latest)

    sites.write_text("".join(rows[:20]))
    done = command(*line, "--once", env={"PREFECT_API_URL": f"{ui}/api"})
    assert (done.returncode, "may be truncated" in done.stderr, "Traceback" in done.stderr) == (1, True, False)
    assert "horizon of 30min ends before the next run" in done.stderr
    assert any("may be truncated" in run["state"]["message"] for run in flow_runs(ui, "satra-nightly", "FAILED"))
    assert latest.resolve() == good.path
    assert_planned_event(ui, latest.parent)
    eventually(lambda: "may be truncated" in str(night_events(f"{ui}/api", "refused", latest.parent)), pause_s=1)

    sites.write_text("".join(rows[:40]))
    assert tracked_here(f"{ui}/api", *line, "--once", "--set", "payload.power_w=0.0001").returncode == 1
    (weak,) = (run for run in flow_runs(ui, "satra-nightly", "FAILED") if "falls" in run["state"]["message"])
    artifacts = artifacts_of(ui, weak)
    assert not {"summary", "map", "change"} & set(artifacts)
    assert all(str(good.path) in artifacts[key] for key in ("night", "refused-summary", "refused-change"))
