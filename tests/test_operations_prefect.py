"""`satra ui` in a real browser, and `satra serve` fired by its cron. They share one server."""

import io
import json
import os
import select
import shutil
import signal
import socket
from contextlib import suppress
from functools import partial

import httpx
import psutil
import pytest
from matplotlib.image import imread
from operating import eventually, free_port, night_events, posted, started
from prefect.settings import PREFECT_API_URL, temporary_settings
from scipy import ndimage
from support import QUICK, SMALL, command, quick_plan, sets
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect as websocket

import satra
from satra.tasks.server import require_server

NAME = "north {sea} <b>**x**</b>"
FOLDER = "<i>*second*"
ENDED = ("COMPLETED", "FAILED")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return {"PREFECT_HOME": str(tmp_path_factory.mktemp("home"))}


@pytest.fixture(scope="module")
def ui(home, tmp_path_factory):
    """The UI's address. One plan was made before it started, on a temporary server and behind a proxy."""
    folder = tmp_path_factory.mktemp("earlier")
    port = free_port()
    line = [*sets(QUICK | {"name": NAME}), "--previous", quick_plan(folder / "first").path, "--out", folder / FOLDER]
    with socket.create_server(("127.0.0.1", 0)) as proxy:  # it never answers
        proxied = {name: f"http://127.0.0.1:{proxy.getsockname()[1]}" for name in ("HTTP_PROXY", "http_proxy")}
        with started("plan", SMALL, *line, env=home | proxied | {"NO_PROXY": "", "no_proxy": ""}) as plan:
            assert_only_its_own_origin(eventually(lambda: temporary_server_of(plan)))
            said = plan.communicate(timeout=600)[1]
        assert (plan.returncode, select.select([proxy], [], [], 0)[0]) == (0, []), said
    with started("ui", "--port", port, env=home) as process:
        assert f"http://127.0.0.1:{port}" in process.stdout.readline()
        yield f"http://127.0.0.1:{port}"
        process.kill()
        eventually(lambda: is_free(port), seconds=60)  # the server does not outlive the command


def temporary_server_of(command):
    for child in psutil.Process(command.pid).children():
        with suppress(psutil.Error, ValueError, OSError):
            line = child.cmdline()
            port = int(line[line.index("--port") + 1])
            socket.create_connection(("127.0.0.1", port)).close()
            return f"http://127.0.0.1:{port}"


def is_free(port):
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return False
    return True


def flow_runs(ui, flow, *states):
    only = {"flows": {"name": {"any_": [flow]}}, "flow_runs": {"state": {"type": {"any_": states}}}}
    return posted(f"{ui}/api/flow_runs/filter", only)


def of_run(ui, what, run):
    return posted(f"{ui}/api/{what}/filter", {what: {"flow_run_id": {"any_": [run["id"]]}}})


def green_bars(png):
    """The graph is a canvas, on which each completed task is a solid green bar."""
    red, green, blue = imread(io.BytesIO(png))[..., :3].T
    return ndimage.label(ndimage.binary_erosion((green - red > 0.3) & (green - blue > 0.15), iterations=3))[1]


@pytest.mark.skipif(not CHROMIUM, reason="chromium is not on PATH")
def test_the_ui_shows_an_earlier_run(ui, tmp_path):
    from playwright.sync_api import expect, sync_playwright

    def shoot(name):
        page.screenshot(path=tmp_path / f"{name}.png")

    (run,) = flow_runs(ui, "satra-plan", "COMPLETED")
    artifacts = {artifact["key"]: artifact for artifact in of_run(ui, "artifacts", run)}
    assert set(artifacts) >= {"placement", "scheduling", "frequency", "power", "summary", "map", "spectrum", "change"}
    assert run["name"].startswith(f"{NAME} → {FOLDER}, 20")
    terminals = {"figure": "terminals", "before": "1,000", "after": "1,000", "change": "0"}
    assert terminals in json.loads(artifacts["change"]["data"])
    assert json.loads(artifacts["change"]["data"])[0]["before"].endswith("first")
    assert {item["data"] for item in of_run(ui, "artifacts", run) if item["type"] == "progress"} == {100}
    tasks = sorted(of_run(ui, "task_runs", run), key=lambda task: task["start_time"])
    assert [[source["id"] for source in task["task_inputs"]["after"]] for task in tasks] == [
        [],
        *([task["id"]] for task in tasks[:-1]),
    ]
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


def assert_only_its_own_origin(url):
    """As a browser would ask on behalf of another page."""
    foreign = "http://127.0.0.1:1"
    with httpx.Client(base_url=f"{url}/api", trust_env=False) as client:
        assert client.get("/health", headers={"Origin": url}).headers["access-control-allow-origin"] == url
        for headers in ({"Origin": foreign}, {"Origin": "null"}, {"Host": "other.invalid"}):
            answer = client.get("/csrf-token?client=page", headers=headers)
            assert (answer.status_code, "access-control-allow-origin" in answer.headers) == (403, False)
        assert "CSRF" in client.post("/flow_runs/filter", json={}).text
    events = f"{url.replace('http', 'ws')}/api/events/out"
    opened = partial(websocket, events, subprotocols=["prefect"], proxy=None)
    with opened(origin=url), pytest.raises(InvalidStatus, match="403"), opened(origin=foreign):
        pass


def test_the_ui_admits_only_its_own_origin(ui):
    assert_only_its_own_origin(ui)


def test_the_uis_address_in_place_of_its_apis_is_a_message(ui):
    with temporary_settings({PREFECT_API_URL: ui}), pytest.raises(satra.InputError, match=f"such as {ui}/api"):
        require_server()


def test_a_busy_port_is_a_message(ui, home):
    done = command("ui", "--port", ui.rpartition(":")[2], env=home)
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


def test_serve_makes_up_a_missed_night_fires_by_cron_and_fails_a_bad_one(ui, home, tmp_path):
    sites = tmp_path / "sites.csv"
    rows = SMALL.with_name("users-1k.csv").read_text().splitlines(keepends=True)
    sites.write_text("".join([*rows[:40], "astray,95,10,1\n"]))
    latest = tmp_path / "nights/latest"
    keys = QUICK | {"users": str(sites), "users_format.skip_bad_rows": True}
    line = ["serve", SMALL, *sets(keys), "--effort", 0.02, "--out", latest.parent]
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

    sites.write_text("".join(rows[:20]))
    done = command(*line, "--once", env=env)
    assert (done.returncode, "may be truncated" in done.stderr, "Traceback" in done.stderr) == (1, True, False)
    assert "horizon of 30min ends before the next run" in done.stderr
    assert any("may be truncated" in run["state"]["message"] for run in flow_runs(ui, "satra-nightly", "FAILED"))
    assert latest.resolve() == good.path
    planned = night_events(f"{ui}/api", "planned", latest.parent)[0]["payload"]
    assert (planned["terminals"], planned["served_percent"]) == (
        39,
        satra.open_run(planned["run"]).summary["served_percent"],
    )
    eventually(lambda: "may be truncated" in str(night_events(f"{ui}/api", "refused", latest.parent)), pause_s=1)

    sites.write_text("".join(rows[:40]))
    assert command(*line, "--once", "--set", "payload.power_w=0.0001", env=env).returncode == 1
    (weak,) = (run for run in flow_runs(ui, "satra-nightly", "FAILED") if "falls" in run["state"]["message"])
    artifacts = artifacts_of(ui, weak)
    assert not {"summary", "map", "change"} & set(artifacts)
    assert all(str(good.path) in artifacts[key] for key in ("night", "refused-summary", "refused-change"))
