"""Many plans of one scenario: seeds, sweeps of its keys, and each satellite lost in turn.

A trial carries its inputs to a worker and its run back, so workers need no shared disk. A run's folder is named by
a digest of all that decides it. A study therefore resumes or grows by planning the folders that are missing.
"""

import hashlib
import itertools
import json
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from satra import __version__
from satra.errors import InputError
from satra.pipeline.job import open_job
from satra.pipeline.order import steps_until
from satra.pipeline.request import open_folder, slug
from satra.runs.folder import LOCK, MANIFEST, held, write_bytes, write_manifest, writing_to
from satra.runs.inputs import SCENARIO
from satra.runs.run import Run
from satra.runs.stored import StoredPlan
from satra.scenario.yaml_text import parse_overrides

Files = dict[str, bytes]
RUNS, _MARK = "runs", ".study"


@dataclass(frozen=True)
class Trial:
    name: str
    files: Files  # of a run folder that is not yet planned
    overrides: dict[str, Any]


@dataclass
class Case:
    """One row of the study's table."""

    labels: dict[str, Any]
    trial: Trial | None  # none if its inputs were refused
    error: str | None = None


Spread = Callable[[Callable[[Trial], Files], Sequence[Trial]], Iterable[tuple[Trial, Files | Exception]]]


def parse_sweeps(assignments: Sequence[str]) -> dict[str, list[Any]]:
    """`KEY=A,B` texts as a mapping. The values are the items of a YAML list."""
    sweeps: dict[str, list[Any]] = {}
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        try:
            values = parse_overrides([f"{key}=[{text}]"])[key]
        except InputError:
            values = None
        if not (values and isinstance(values, list)):
            raise InputError(f"--vary {assignment}: write KEY=A,B, such as payload.power_w=800,1200")
        if key == "seed":
            raise InputError("--vary seed: use --repeat, which counts up from --seed")
        if key in sweeps or len(set(map(repr, values))) < len(values):
            raise InputError(f"--vary {key}: give each key once, and each of its values once")
        sweeps[key] = values
    return sweeps


def _read_files(folder: Path) -> Files:
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file() and path.name != LOCK}


def _write_files(folder: Path, files: Files) -> None:
    folder.mkdir(parents=True)
    for name in sorted(files, key=lambda name: name == MANIFEST):
        write_bytes(folder / Path(name).name, files[name])


def plan_trial(trial: Trial) -> Files:
    """Runs on a worker, on one core."""
    began, asked = time.perf_counter(), json.loads(trial.files[MANIFEST])
    with tempfile.TemporaryDirectory(prefix="satra-") as scratch:
        _write_files(Path(scratch, "inputs"), trial.files)
        folder = open_folder(Path(scratch, "inputs", SCENARIO), Path(scratch, "run"), trial.overrides)
        with open_job(folder) as job:
            job.run_all(steps_until(None))
        kept = {"notes": asked["notes"], "preset": asked["preset"], "seconds": round(time.perf_counter() - began, 2)}
        write_manifest(folder, job.manifest | kept)
        return _read_files(folder)


def _trial(label: str, files: Files, overrides: dict[str, Any]) -> Trial:
    decisive = json.dumps([__version__, json.loads(files[MANIFEST])["inputs"], overrides], sort_keys=True)
    return Trial(f"{slug(label)}-{hashlib.sha256(decisive.encode()).hexdigest()[:10]}", files, overrides)


@dataclass
class Study:
    scenario: Path
    overrides: Mapping[str, Any]
    preset: str | None
    cases: list[Case] = field(default_factory=list)

    @property
    def notes(self) -> list[str]:
        """What the readers assumed or skipped, in any combination."""
        manifests = dict.fromkeys(case.trial.files[MANIFEST] for case in self.cases if case.trial)
        return list(dict.fromkeys(note for manifest in manifests for note in json.loads(manifest)["notes"]))

    def _inputs(self, variant: Mapping[str, Any], previous: Path | None = None) -> Files:
        with tempfile.TemporaryDirectory(prefix="satra-") as scratch:
            overrides = {**self.overrides, **variant}
            return _read_files(open_folder(self.scenario, Path(scratch), overrides, None, previous, self.preset))

    def add_sweep(self, sweeps: Mapping[str, list[Any]], seeds: range) -> None:
        """Every combination with every seed. One that is refused becomes a failed row, unless all are."""
        for values in itertools.product(*sweeps.values()):
            variant = dict(zip(sweeps, values, strict=True))
            try:
                files = self._inputs(variant)
            except InputError as error:
                self.cases += [Case(variant | {"seed": seed}, None, str(error)) for seed in seeds]
                continue
            for seed in seeds:
                label = "-".join([*(str(value)[:16] for value in values), f"seed{seed}"])
                self.cases.append(Case(variant | {"seed": seed}, _trial(label, files, {"seed": seed})))
        if not any(case.trial for case in self.cases):
            raise InputError(self.cases[0].error)

    def add_intact(self) -> None:
        self.cases.append(Case({"satellite": None}, _trial("intact", self._inputs({}), {})))

    def add_outages(self, out: Path) -> None:
        """Once the intact plan is in `out`. It also stands for each satellite that it never uses."""
        intact = self.cases[0]
        if intact.error or not intact.trial:
            raise InputError(f"the intact plan failed: {intact.error}")
        plan = StoredPlan(out / RUNS / intact.trial.name)
        files, used = self._inputs({}, plan.folder), set(plan.table("schedule").satellite)
        known = plan.scenario.model_dump(mode="json")["outages"]
        for name in plan.constellation.names:
            lost = {"outages": [*known, {"satellite": name}]}
            trial = _trial(f"without-{name}", files, lost) if name in used else intact.trial
            self.cases.append(Case({"satellite": name}, trial))

    def plan_missing(self, out: Path, spread: Spread, tell: Callable[[str, float], None]) -> None:
        """`tell` gets a line and the share done as each run ends."""
        trials = {case.trial.name: case.trial for case in self.cases if case.trial}
        missing = [trial for name, trial in trials.items() if not (out / RUNS / name / MANIFEST).exists()]
        for done, (trial, answer) in enumerate(spread(plan_trial, missing), len(trials) - len(missing) + 1):
            if isinstance(answer, Exception):
                outcome = str(answer) if isinstance(answer, InputError) else f"{type(answer).__name__}: {answer}"
                for case in self.cases:
                    if case.trial and case.trial.name == trial.name:
                        case.error = outcome
            else:
                outcome = f"serves {_keep(out / RUNS / trial.name, answer).summary['served_percent']:.2f}%"
            tell(f"{done}/{len(trials)} {trial.name}: {outcome}", done / len(trials))


def _keep(folder: Path, files: Files) -> Run:
    shutil.rmtree(folder, ignore_errors=True)  # what an interrupted study left, which has no manifest
    _write_files(folder, files)
    return Run(folder)


@contextmanager
def study_folder(out: Path) -> Iterator[None]:
    """A new folder or an earlier study's, which no other study can enter meanwhile."""
    with writing_to(out):
        out.mkdir(parents=True, exist_ok=True)
        if any(out.iterdir()) and not (out / _MARK).exists():
            raise InputError(f"{out}: the folder holds other files. Give --out a new folder, or an earlier study's")
        (out / _MARK).touch()
        with held(out):
            yield
