"""Times a call, or `satra` in a process of its own, and has the outside referee judge a plan. Needs Linux or macOS."""

import argparse
import json
import os
import platform
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

ROOT = Path(__file__).resolve().parent.parent
SHARED = Path(os.environ.get("SATRA_SHARED", ROOT.parent / "shared")).resolve()
SIMPLE = ("--set", "scheduling.method=nearest", "--set", "frequency.method=first_fit", "--set", "power.method=uniform")
Figures = dict[str, Any]
Answer = TypeVar("Answer")
Part = Callable[[], None]


def _peak_mb(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def timed(*arguments: object, cache: Path | None = None, source: Path = ROOT) -> tuple[Figures, str]:
    """The cost of one command, and what it printed. `source` is the checkout, or a folder from `revisions.py`."""
    line = [sys.executable, "-m", "satra", *map(str, arguments)]
    env = os.environ | {"PYTHONPATH": str(source)} | ({"SATRA_CACHE_DIR": str(cache)} if cache else {})
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        with subprocess.Popen(line, cwd=source, env=env, stdout=output, stderr=errors) as process:
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
        wall_s = time.perf_counter() - began
        output.seek(0), errors.seek(0)
        printed = output.read()
        if process.returncode not in (0, 1) or not printed:  # 1 with a summary is a plan that fails its check
            raise RuntimeError(f"satra {' '.join(line[3:])} exited {process.returncode}:\n{errors.read()[-2000:]}")
    cpu_s = usage.ru_utime + usage.ru_stime
    return {"wall_s": round(wall_s, 2), "cpu_s": round(cpu_s, 2), "peak_mb": round(_peak_mb(usage))}, printed


def judged(run: Path, instants: int) -> Figures:
    line = [sys.executable, SHARED / "referee.py", run / "scenario.yaml", run, "--instants", str(instants)]
    done = subprocess.run(line, capture_output=True, text=True, check=False)
    if not done.stdout:
        raise RuntimeError(f"the referee gave no verdict on {run}:\n{done.stderr[-2000:]}")
    return json.loads(done.stdout)


def plan(
    scenario: str, *arguments: object, instants: int = 0, cache: Path | None = None, source: Path = ROOT
) -> Figures:
    """Plan a shared scenario. With `instants`, the referee looks at that many steps and its figures count."""
    with tempfile.TemporaryDirectory() as folder:
        run = Path(folder) / "run"
        path = SHARED / "scenarios" / f"{scenario}.yaml"
        cost, printed = timed(
            "plan", path, "--out", run, "--no-track", "--json", *arguments, cache=cache, source=source
        )
        summary = json.loads(printed)
        verdict = judged(run, instants) if instants else {}
    kept = ("terminals", "beams", "served_percent", "terminals_on_air_percent", "handovers_per_beam_hour")
    # The referee gives no figures for a plan that it cannot read.
    figures = {name: (verdict or summary).get(name, summary[name] if name == "terminals" else None) for name in kept}
    optional = "feeder_handovers_per_link_hour", "moving_served_percent", "return_served_percent"
    figures |= {name: (verdict or summary).get(name) for name in optional if name in summary}
    checks = {"valid": summary["valid"] and verdict.get("valid", True), "instants": instants}
    return cost | figures | checks | {"upper_bound_percent": summary.get("upper_bound_percent")}


def machine() -> str:
    about = Path("/proc/cpuinfo")
    lines = about.read_text().splitlines() if about.exists() else []
    name = next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), platform.machine())
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return f"{cores} {'core' if cores == 1 else 'cores'} of {name}, Python {platform.python_version()}"


def cpu_timed(function: Callable[..., Answer], *arguments: object, **options: object) -> tuple[Answer, float]:
    """What a call in this process returns, and its CPU seconds."""
    began_s = time.process_time()
    answer = function(*arguments, **options)
    return answer, time.process_time() - began_s


def own_peak_mb() -> float:
    return _peak_mb(resource.getrusage(resource.RUSAGE_SELF))


def chosen_parts(description: str | None, parts: Mapping[str, Part]) -> list[Part]:
    """Those that the command line names, or else all."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}; by default all")
    names = parser.parse_args().parts
    if unknown := [name for name in names if name not in parts]:
        parser.error(f"no part {unknown[0]!r}; there are {', '.join(parts)}")
    return [parts[name] for name in names or parts]
