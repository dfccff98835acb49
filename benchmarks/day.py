"""Whole days in slices, beside release 2, for docs/slices.md and the README.

Each plan has a process of its own, which does what `satra plan --no-track` does while Dask's task stream is read.
The parts take about 20, 3, 8 and 15 minutes.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from measure import SHARED, Figures, chosen_parts, own_peak_mb, plan
from pages import write_pages
from revisions import RELEASE_2, source_of
from store import Store, measured_on, table

STORE = Store("day")
HOURS = {"starlink": 2, "oneweb": 4}  # that release 2 plans, and that are also planned whole
CONSTELLATIONS = {
    "operator": ("mPOWER with movers, contracts and typical weather", "to 9 gateways"),
    "mixed": ("A MEO ring with three sizes of dish", "not modelled"),
    "gateways-meo": ("The real O3b mPOWER orbits", "to 9 gateways"),
    "gateways-leo": ("The real OneWeb orbits", "to 40 gateways"),
    "meo": ("Ten satellites in a MEO ring", "not modelled"),
    "mpower": ("The real O3b mPOWER orbits", "not modelled"),
    "oneweb": ("The real OneWeb orbits", "not modelled"),
    "starlink": ("Starlink's shells", "not modelled"),
}
_KEPT = ("valid", "served_percent", "return_served_percent", "terminals_on_air_percent", "handovers_per_beam_hour")
_REFEREED_STEPS = 4  # on each side of a seam
_REFEREED_SEAMS = 3


def _timed_map(client):
    """A map that notes when each batch of jobs begins, and how long the client waits for workers."""
    from satra.tasks.cluster import DaskMap

    class TimedMap(DaskMap):
        def __init__(self) -> None:
            super().__init__(client)
            self.begun_s: list[float] = []
            self.waited_s = 0.0

        def __call__(self, function, shared, chunks):
            self.begun_s.append(time.time())
            return super().__call__(function, shared, chunks)

        def stream(self, function, shared, chunks):
            self.begun_s.append(time.time())
            return super().stream(function, shared, chunks)

        def _gather(self, send, sent=None):
            sent = sent or send()
            began_s = time.time()
            answers = super()._gather(send, sent)
            self.waited_s += time.time() - began_s
            return answers

    return TimedMap()


def _plan_here(scenario: str, folder: str, workers: int, processes: bool, keys: dict) -> Figures:
    """A batch waits for the one before, so the critical path is the client's own time and each batch's longest job."""
    from distributed import get_task_stream

    from satra.pipeline.job import open_job, try_report
    from satra.pipeline.request import open_folder
    from satra.tasks.connection import open_client

    with open_client(workers, processes=processes) as client, get_task_stream(client) as stream:
        began_s = time.time()
        timed_map = _timed_map(client)
        with open_job(open_folder(SHARED / "scenarios" / f"{scenario}.yaml", Path(folder), keys), timed_map) as job:
            summary = job.run_all().summary
            assert try_report(job.folder, timed_map) is None
        plan_s = time.time() - began_s
    batches = [[0.0] for _ in timed_map.begun_s]
    for span in (span for task in stream.data for span in task["startstops"] if span["action"] == "compute"):
        batches[np.searchsorted(timed_map.begun_s, span["start"] + 0.005) - 1].append(span["stop"] - span["start"])
    client_s = plan_s - timed_map.waited_s
    times_s = {"plan_s": plan_s, "client_s": client_s, "work_s": client_s + sum(map(sum, batches))}
    times_s["path_s"] = client_s + sum(map(max, batches))
    figures = {name: round(seconds, 1) for name, seconds in times_s.items()} | {"peak_mb": round(own_peak_mb())}
    return figures | {"slices": len(job.instance.slices)} | {key: summary[key] for key in _KEPT if key in summary}


@contextmanager
def planned(scenario: str, workers: int = 2, processes: bool = False, **keys: object) -> Iterator[tuple[Figures, Path]]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "run")
        began_s = time.time()
        line = [sys.executable, __file__, "--plan", json.dumps([scenario, str(folder), workers, processes, keys])]
        printed = subprocess.run(line, stdout=subprocess.PIPE, check=True).stdout
        wall_s = round(time.time() - began_s, 1)
        report_mb = round((folder / "report.html").stat().st_size / 1e6, 1)
        yield json.loads(printed) | {"wall_s": wall_s, "report_mb": report_mb}, folder


def first_hours(folder: Path, hours: int) -> Figures:
    """What a plan serves in its first hours, and its handovers then."""
    from satra.evaluation.evaluate import evaluate
    from satra.evaluation.usage import usage_of
    from satra.model.sums import total
    from satra.runs.stored import StoredRun

    run = StoredRun(folder)
    steps = pd.Timedelta(hours=hours) // run.scenario.step
    parts = (run.during(range(one.start, min(one.stop, steps))) for one in run.instance.slices if one.start < steps)
    sums = [(one.service, usage_of(one)) for one in (evaluate(part.instance, part.plan) for part in parts)]
    service, usage = map(total, zip(*sums, strict=True))
    handovers = (usage.passes[usage.lit_steps > 0] - 1).mean() / hours
    return {"first_served_percent": round(service.served_percent(), 3), "first_handovers": round(float(handovers), 2)}


def refereed(folder: Path) -> bool:
    """Whether the referee passes the steps round the first seams and the last."""
    from satra.runs.stored import StoredRun

    run = StoredRun(folder)
    seams = [one.start for one in run.instance.slices[1:]]
    verdicts = []
    for seam in (*seams[: _REFEREED_SEAMS - 1], seams[-1]):
        times = [
            (run.scenario.start + (seam + by) * run.scenario.step).isoformat()
            for by in (-_REFEREED_STEPS, _REFEREED_STEPS)
        ]
        line = [
            sys.executable,
            SHARED / "referee.py",
            folder / "scenario.yaml",
            folder,
            "--instants",
            "1",
            "--between",
            *times,
        ]
        verdicts.append(json.loads(subprocess.run(line, stdout=subprocess.PIPE, check=False).stdout)["valid"])
    return all(verdicts)


def _record_day(scenario: str, days: int = 1) -> None:
    with planned(scenario, horizon=f"{days}d") as (figures, folder):
        figures |= first_hours(folder, HOURS[scenario]) if scenario in HOURS else {}
        STORE.record(f"{scenario} {days}", figures | {"refereed": refereed(folder)})


def _warm_up(scenario: str) -> None:
    with planned(scenario, horizon="20min", slice="10min", effort=0.05):
        pass


def low_orbits() -> None:
    release_2 = source_of(RELEASE_2)
    plan("oneweb", "--set", "horizon=2min", source=release_2)
    _warm_up("oneweb")
    for scenario, hours in HOURS.items():
        STORE.record(f"{scenario} release 2", plan(scenario, "--set", f"horizon={hours}h", source=release_2))
        STORE.record(f"{scenario} whole", plan(scenario, "--set", f"horizon={hours}h", "--set", f"slice={hours}h"))
        _record_day(scenario)


def workers() -> None:
    _warm_up("oneweb")
    for count in (1, 2):
        with planned("oneweb", count, processes=True, horizon="4h") as (figures, _):
            STORE.record(f"processes {count}", figures)


def rings() -> None:
    _warm_up("operator")
    _record_day("operator")
    _record_day("meo")
    _record_day("meo", 7)


def others() -> None:
    for scenario in ("mpower", "gateways-meo", "mixed", "gateways-leo"):
        _warm_up(scenario)
        _record_day(scenario)


def _served(run: Figures) -> str:
    back = f", return {run['return_served_percent']:.1f}%" if "return_served_percent" in run else ""
    return f"{run['served_percent']:.1f}%{back}"


def headline() -> str:
    stored = STORE.read()
    days = ((words, stored[f"{name} 1"]) for name, words in CONSTELLATIONS.items() if f"{name} 1" in stored)
    rows = ([*words, _served(run), f"{run['wall_s']:.0f} s", f"{run['peak_mb'] / 1e3:.1f} GB"] for words, run in days)
    return table(("Constellation", "Feeder links", "Served", "In", "Memory"), rows)


def days_table() -> str:
    stored = STORE.read()
    rows = (
        [
            f"`{name}`, {length}",
            run["slices"],
            *(f"{run[key]:.2f}" for key in ("served_percent", "terminals_on_air_percent", "handovers_per_beam_hour")),
            f"{run['wall_s']:.0f}",
            f"{run['peak_mb']:,}",
            f"{run['work_s']:.0f} / {run['path_s']:.1f} = {run['work_s'] / run['path_s']:.1f}",
            run["client_s"],
            run["report_mb"],
            "yes" if run["valid"] and run["refereed"] else "**no**",
        ]
        for name in CONSTELLATIONS
        for days, length in {1: "a day", 7: "a week"}.items()
        if (run := stored.get(f"{name} {days}"))
    )
    service = "Served, %", "On air, %", "Handovers a beam-hour"
    cost = "Wall, s", "Peak, MB", "Work over path, s", "Client, s", "Report, MB"
    return table(("Plan", "Slices", *service, *cost, "Valid"), rows) + measured_on(stored.values())


def beside_table() -> str:
    stored = STORE.read()
    rows = []
    for name, hours in HOURS.items():
        day, before, whole = (stored[f"{name} {kind}"] for kind in (1, "release 2", "whole"))
        speed = before["wall_s"] / hours / (day["wall_s"] / 24)
        served = f"{day['first_served_percent']:.2f} and {whole['served_percent']:.2f}"
        handovers = f"{day['first_handovers']:.2f} and {whole['handovers_per_beam_hour']:.2f}"
        rows.append([f"`{name}`, {hours} h", served, handovers, f"{before['wall_s']:.0f}", f"{speed:.2f}"])
    quality = "Served in the day and whole, %", "Handovers in the day and whole"
    one_s, two_s = (stored[f"processes {count}"]["plan_s"] for count in (1, 2))
    return (
        f"{table(('First hours', *quality, 'Release 2, s', 'The day, times as fast a step'), rows)}\n\n"
        f"Four hours of `oneweb` take {one_s:.0f} s on one worker process and {two_s:.0f} s on two: "
        f"{one_s / two_s:.2f} times as fast."
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--plan"]:
        print(json.dumps(_plan_here(*json.loads(sys.argv[2]))))
        sys.exit()
    for part in chosen_parts(__doc__, {"low": low_orbits, "workers": workers, "rings": rings, "others": others}):
        part()
    write_pages()
