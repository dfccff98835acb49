"""The report's size and speed, and its estimates against planning again.

python benchmarks/report.py page RUN...
python benchmarks/report.py more SCENARIO... [--set KEY=VALUE]
"""

import argparse
import os
import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

import psutil
from playwright.sync_api import sync_playwright

import satra
from satra.evaluation.evaluate import evaluate
from satra.evaluation.more import MORE, what_more_would_buy
from satra.report.page import write_report
from satra.runs.stored import open_finished
from satra.scenario.yaml_text import parse_overrides


def _browser_cpu_s() -> float:
    children = psutil.Process().children(recursive=True)
    return sum(sum(child.cpu_times()[:2]) for child in children if "chrom" in child.name())


def _opening_s(report: Path) -> tuple[float, float, float]:
    """Until the map is on the screen: by the clock, and in CPU time of the page's thread and of the whole browser."""
    with sync_playwright() as playwright:
        flags = ["--no-sandbox"] if os.geteuid() == 0 else []
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page = browser.new_context(offline=True).new_page()
        tools = page.context.new_cdp_session(page)
        tools.send("Performance.enable")
        page.wait_for_timeout(15_000)  # the browser's own start is not the page's
        began = time.perf_counter()
        began_cpu_s = _browser_cpu_s()
        page.goto(report.as_uri())
        page.wait_for_function("() => document.body.dataset.ready")
        page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
        metrics = {metric["name"]: metric["value"] for metric in tools.send("Performance.getMetrics")["metrics"]}
        return time.perf_counter() - began, metrics["ThreadTime"], _browser_cpu_s() - began_cpu_s


def pages(runs: list[Path], scratch: Path) -> None:
    print("| Run | MB | To write, CPU s | To open, s | Page's thread, CPU s | Whole browser, CPU s |")
    print("|---|---|---|---|---|---|")
    for run in runs:
        write_report(run, scratch / "warm.html")
        began = time.process_time()
        report = write_report(run, scratch / "report.html")
        figures = report.stat().st_size / 1e6, time.process_time() - began, *_opening_s(report)
        print(f"| {run.name} |", *(f"{figure:.1f} |" for figure in figures))


def estimates(scenarios: list[Path], overrides: dict[str, Any], scratch: Path) -> None:
    print("| Scenario | Unmet, Mbps | More of | Estimated | Planned again |\n|---|---|---|---|---|")
    for index, path in enumerate(scenarios):
        run = satra.plan(path, out=scratch / str(index), overrides=overrides)
        stored = open_finished(run.path)
        unmet_mbps = run.summary["demand_mbps"] - run.summary["served_mbps"]
        payload = stored.scenario.payload
        spectrum = stored.scenario.spectrum
        wider = {"spectrum.slots": spectrum.slots * 11 // 10}
        changes = {
            "power": {f"payload.{key}": getattr(payload, key) * (1 + MORE) for key in ("power_w", "beam_power_w")},
            "spectrum": {"spectrum.slot_mhz": spectrum.slot_mhz * (1 + MORE)} if spectrum.slots % 10 else wider,
        }
        for name, estimate_mbps in what_more_would_buy(evaluate(stored.instance, stored.plan)).items():
            again = satra.plan(path, out=scratch / f"{index}-{name}", overrides=overrides | changes[name])
            gain_mbps = again.summary["served_mbps"] - run.summary["served_mbps"]
            print(f"| {path.stem} | {unmet_mbps:,.0f} | {name} | {estimate_mbps:,.0f} | {gain_mbps:,.0f} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["page", "more"])
    parser.add_argument("paths", type=Path, nargs="+")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.what == "page":
            pages(arguments.paths, Path(folder))
        else:
            estimates(arguments.paths, parse_overrides(arguments.set), Path(folder))
