"""The report's picture, size and speed, and its estimates against planning again, for docs/output.md.

python benchmarks/report.py picture RUN    docs/report.png, from a run of the example operator
python benchmarks/report.py page RUN...
python benchmarks/report.py more
"""

import argparse
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from measure import ROOT, SHARED, cpu_timed
from pages import write_pages
from playwright.sync_api import Browser, Page, sync_playwright
from store import Store, measured_on, table

import satra
from satra.evaluation.causes.shortfall import Shortfall
from satra.evaluation.evaluate import evaluate
from satra.evaluation.more import MORE, what_more_would_buy
from satra.output.page.writing import write_report
from satra.runs.stored import open_finished

STORE = Store("report")
SHORT = {"horizon": "30min", "effort": 0.5}
RESOURCES = ("power", "spectrum")


@contextmanager
def _blank_page() -> Iterator[Page]:
    with sync_playwright() as playwright:
        flags = ["--no-sandbox"] if os.geteuid() == 0 else []
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        yield browser.new_context(offline=True, viewport={"width": 1280, "height": 830}).new_page()


def _show_map(page: Page, report: Path) -> None:
    page.goto(report.as_uri(), timeout=0)
    page.wait_for_function("() => document.body.dataset.ready", timeout=0)
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def picture(run: Path, scratch: Path) -> None:
    report = write_report(run, scratch / "report.html")
    with _blank_page() as page:
        _show_map(page, report)
        page.locator("#terminals tbody a").first.click()
        page.click("#zoom-home")
        page.evaluate("document.activeElement.blur(); scrollTo(0, 0)")
        page.mouse.move(0, 0)
        page.screenshot(path=ROOT / "docs" / "report.png")


def _pages_cpu_s(browser: Browser) -> float:
    """Of the processes that run pages. Unlike the clock, it hardly depends on what else the machine does."""
    processes = browser.new_browser_cdp_session().send("SystemInfo.getProcessInfo")["processInfo"]
    return sum(process["cpuTime"] for process in processes if process["type"] == "renderer")


def size_and_speed(run: Path, scratch: Path) -> None:
    write_report(run, scratch / "warm.html")
    report, write_s = cpu_timed(write_report, run, scratch / "report.html")
    with _blank_page() as page:
        page.wait_for_timeout(15_000)  # the browser's own start is not the page's
        began_s = _pages_cpu_s(page.context.browser)
        _show_map(page, report)
        open_s = _pages_cpu_s(page.context.browser) - began_s
    figures = {"size_mb": report.stat().st_size / 1e6, "write_cpu_s": write_s, "open_cpu_s": open_s}
    STORE.record(f"page {open_finished(run).scenario.name}", {key: round(value, 1) for key, value in figures.items()})


def estimates(scratch: Path) -> None:
    path = SHARED / "scenarios" / "meo.yaml"
    run = satra.plan(path, out=scratch / "plain", overrides=SHORT)
    stored = open_finished(run.path)
    payload = stored.scenario.payload
    changes = {
        "power": {f"payload.{key}": getattr(payload, key) * (1 + MORE) for key in ("power_w", "beam_power_w")},
        "spectrum": {"spectrum.slots": round(stored.scenario.spectrum.slots * (1 + MORE))},
    }
    estimates_mbps = what_more_would_buy(Shortfall(evaluate(stored.instance, stored.plan)))
    for name in RESOURCES:
        again = satra.plan(path, out=scratch / name, overrides=SHORT | changes[name])
        figures = {
            "unmet_mbps": run.summary["demand_mbps"] - run.summary["served_mbps"],
            "estimated_mbps": estimates_mbps[name],
            "gained_mbps": again.summary["served_mbps"] - run.summary["served_mbps"],
        }
        STORE.record(f"more {name}", {key: round(value) for key, value in figures.items()})


def estimates_table() -> str:
    stored = STORE.read()
    keys = "unmet_mbps", "estimated_mbps", "gained_mbps"
    rows = ([name.capitalize(), *(f"{stored[f'more {name}'][key]:,}" for key in keys)] for name in RESOURCES)
    return table((f"{MORE:.0%} more", "Unmet before, Mbps", "Estimated gain", "Gain when planned again"), rows)


def speed_table() -> str:
    runs = {name.removeprefix("page "): run for name, run in STORE.read().items() if name.startswith("page ")}
    rows = ([f"`{name}`", run["size_mb"], run["write_cpu_s"], run["open_cpu_s"]] for name, run in runs.items())
    return table(("Run", "Size, MB", "To write, CPU s", "To open, CPU s"), rows) + measured_on(runs.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parts = parser.add_subparsers(dest="part", required=True)
    parts.add_parser("picture").add_argument("run", type=Path)
    parts.add_parser("page").add_argument("runs", type=Path, nargs="+")
    parts.add_parser("more")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if asked.part == "picture":
            picture(asked.run, Path(folder))
        elif asked.part == "more":
            estimates(Path(folder))
        else:
            for run in asked.runs:
                size_and_speed(run, Path(folder))
    write_pages()


if __name__ == "__main__":
    main()
