"""Many plans of one scenario: seeds, sweeps of its keys, each satellite or gateway lost in turn, or a gateway added.

An order carries its inputs to a worker and its run back, so workers need no shared disk. A run's folder is named by
a digest of all that decides it. A study therefore resumes or grows by planning the folders that are missing.
"""

import hashlib
import itertools
import json
import math
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from satra.errors import InputError
from satra.lazy import cached_property
from satra.model.search import ParallelMap
from satra.operations.candidates import Candidates, read_candidates
from satra.output.run import Run
from satra.pipeline.job import open_job
from satra.pipeline.planning import MOST_STUDY_RUNS, checked_count
from satra.pipeline.request import open_folder, slug
from satra.runs.folder import MANIFEST, write_manifest
from satra.runs.inputs import SCENARIO
from satra.runs.stored import StoredRun
from satra.runs.writing import claimed, require_empty, write_bytes
from satra.scenario.loading import Source, load_scenario, plain
from satra.scenario.settings import Scenario
from satra.scenario.sites.terminals import format_of_clean
from satra.scenario.yaml_text import parse_overrides
from satra.source import SOURCE_DIGEST

Files = dict[str, bytes]
RUNS = "runs"
_MARK = ".study"
_GREATEST_SEED = 2**63 - MOST_STUDY_RUNS  # a study's table holds its seeds as 64-bit numbers


@dataclass(frozen=True)
class RunOrder:
    name: str
    files: Files  # of a run folder that is not yet planned
    overrides: dict[str, Any]


@dataclass
class Case:
    """One row of the study's table."""

    labels: dict[str, Any]
    order: RunOrder | None  # none if its inputs were refused
    error: str | None = None


Spread = Callable[[Callable[[RunOrder], Files], Sequence[RunOrder]], Iterable[tuple[RunOrder, Files | Exception]]]


def swept_values(key: str, given: Iterable[Any]) -> list[Any]:
    if key == "seed":
        raise InputError("--vary seed: use --repeat, which counts up from --seed")
    is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    values = plain(list(itertools.islice(given, MOST_STUDY_RUNS + 1))) if is_list else []
    if len(values) > MOST_STUDY_RUNS:
        raise InputError(f"--vary {key}: more than {MOST_STUDY_RUNS:,} values, which is the limit. Split the study")
    if not values or len(set(map(repr, values))) < len(values):
        raise InputError(f"--vary {key}: give a list of values, with each of them once")
    return values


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
        if key in sweeps:
            raise InputError(f"--vary {key}: give each key once")
        sweeps[key] = swept_values(key, values)
    return sweeps


def _read_files(folder: Path) -> Files:
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file() and path.name[0] != "."}


def write_files(folder: Path, files: Files) -> None:
    folder.mkdir(parents=True)
    for name in sorted(files, key=lambda name: name == MANIFEST):
        write_bytes(folder / Path(name).name, files[name])


def inputs_of(source: Source, overrides: Mapping[str, Any], previous: Path | None, preset: str | None) -> Files:
    with tempfile.TemporaryDirectory(prefix="satra-") as scratch:
        return _read_files(open_folder(source, Path(scratch), overrides, None, previous, preset))


def plan_order(order: RunOrder) -> Files:
    """Plan an order on one core of a worker, and return the run's files."""
    began = time.perf_counter()
    asked = json.loads(order.files[MANIFEST])
    with tempfile.TemporaryDirectory(prefix="satra-") as scratch:
        write_files(Path(scratch, "inputs"), order.files)
        folder = open_folder(Path(scratch, "inputs", SCENARIO), Path(scratch, "run"), order.overrides)
        with open_job(folder) as job:
            job.run_all()
        kept = {"notes": asked["notes"], "preset": asked["preset"], "seconds": round(time.perf_counter() - began, 2)}
        write_manifest(folder, job.manifest | kept)
        return _read_files(folder)


def order_of(label: str, files: Files, overrides: dict[str, Any]) -> RunOrder:
    decisive = json.dumps([SOURCE_DIGEST, json.loads(files[MANIFEST])["inputs"], overrides], sort_keys=True)
    return RunOrder(f"{slug(label)}-{hashlib.sha256(decisive.encode()).hexdigest()[:10]}", files, overrides)


@dataclass
class Study:
    kind: ClassVar[str] = "study"  # names its flow, folder and artifacts

    scenario: Source
    overrides: Mapping[str, Any]
    preset: str | None
    cases: list[Case] = field(default_factory=list)
    each_outage: bool = False
    sites: Candidates | None = None  # for one more gateway
    best: int = 0  # how many of those are planned
    candidates: pd.DataFrame | None = None  # the same sites, once screened

    @cached_property
    def settings(self) -> Scenario:
        return load_scenario(self.scenario, self.overrides)

    @property
    def most_at_once(self) -> int | None:
        """How many plans there are to make side by side, if that is known."""
        return None if self.each_outage or self.sites else len(self.cases)

    @property
    def notes(self) -> list[str]:
        """What the readers assumed or skipped, in any combination."""
        manifests = dict.fromkeys(case.order.files[MANIFEST] for case in self.cases if case.order)
        read = [note for manifest in manifests for note in json.loads(manifest)["notes"]]
        skipped = [f"skipped: {case.error}" for case in self.cases if not case.order]
        return list(dict.fromkeys([*read, *(self.sites.notes if self.sites else []), *skipped]))

    def _inputs(self, variant: Mapping[str, Any], previous: Path | None = None) -> Files:
        return inputs_of(self.scenario, {**self.overrides, **variant}, previous, self.preset)

    def add_variant(self, variant: dict[str, Any], seeds: Sequence[int]) -> None:
        """Add a case for each seed. If the variant's inputs are refused, those cases have failed."""
        try:
            files = self._inputs(variant)
        except InputError as error:
            self.cases += [Case(variant | {"seed": seed}, None, str(error)) for seed in seeds]
            return
        for seed in seeds:
            label = "-".join([*(str(value)[:16] for value in variant.values()), f"seed{seed}"])
            self.cases.append(Case(variant | {"seed": seed}, order_of(label, files, {"seed": seed})))

    def require_any(self) -> None:
        if not any(case.order for case in self.cases):
            raise InputError(self.cases[0].error)

    def add_sweep(self, sweeps: Mapping[str, list[Any]], seeds: range) -> None:
        """Add a case for every combination with every seed."""
        for values in itertools.product(*sweeps.values()):
            self.add_variant(dict(zip(sweeps, values, strict=True)), seeds)
        self.require_any()

    def add_gateways(self, parallel_map: ParallelMap) -> None:
        """Add a fresh plan with each of the sites that lift the bound most, if there are any."""
        if not self.sites:
            return
        self.candidates = self.sites.screened(parallel_map)
        for name in self.candidates.gateway[: self.best]:
            gateways = self.sites.gateways_with(name)
            files = self._inputs({"gateways": gateways, "gateways_format": format_of_clean(gateways).model_dump()})
            self.cases.append(Case({"gateway": name}, order_of(f"with-{name}", files, {})))

    def add_outages(self, out: Path) -> None:
        """Add a case for each outage. The intact plan in `out` stands for that of whatever it never uses."""
        intact = self.cases[0]
        if intact.error or not intact.order:
            raise InputError(f"the intact plan failed: {intact.error}")
        run = StoredRun(out / RUNS / intact.order.name)
        files = self._inputs({}, run.folder)
        known = run.scenario.stored_keys()["outages"]
        instance = run.instance
        kinds = {"satellite": ("schedule", list(instance.constellation.names))}
        if run.scenario.feeder and instance.gateways is not None:
            kinds["gateway"] = "routes", list(instance.gateways.id)
        for kind, (table, names) in kinds.items():
            used = {name for rows in run.parts(table) for name in rows[kind].unique()}
            for name in names:
                lost = {"outages": [*known, {kind: name}]}
                order = order_of(f"without-{name}", files, lost) if name in used else intact.order
                self.cases.append(Case({kind: name}, order))

    def plan_missing(self, out: Path, spread: Spread, tell: Callable[[str, float], None]) -> dict[str, str]:
        """Plan the runs that `out` lacks, and return errors by name. `tell` gets a line and the share done of each."""
        orders = {case.order.name: case.order for case in self.cases if case.order and not case.error}
        missing = [order for name, order in orders.items() if not (out / RUNS / name / MANIFEST).exists()]
        errors = {}
        for done, (order, answer) in enumerate(spread(plan_order, missing), len(orders) - len(missing) + 1):
            if isinstance(answer, Exception):
                outcome = str(answer) if isinstance(answer, InputError) else f"{type(answer).__name__}: {answer}"
                errors[order.name] = outcome
            else:
                folder = out / RUNS / order.name
                shutil.rmtree(folder, ignore_errors=True)  # what an interrupted study left, which has no manifest
                write_files(folder, answer)
                outcome = f"serves {Run(folder).summary['served_percent']:.2f}%"
            tell(f"{done}/{len(orders)} {order.name}: {outcome}", done / len(orders))
        return errors

    def conduct(self, out: Path, plan_batch: Callable[[str], Mapping[str, str]]) -> None:
        """Plan every batch. `plan_batch` takes a batch's name, and does what `plan_missing` does."""
        self.note_errors(plan_batch("intact" if self.each_outage else "runs"))
        if self.each_outage:
            self.add_outages(out)
            self.note_errors(plan_batch("outages"))

    def note_errors(self, errors: Mapping[str, str]) -> None:
        for case in self.cases:
            if case.order and case.order.name in errors:
                case.error = errors[case.order.name]


def requested_study(
    source: Source,
    overrides: Mapping[str, Any],
    preset: str | None,
    sweeps: Mapping[str, list[Any]],
    repeat: int,
    each_outage: bool,
    add_gateway: Path | pd.DataFrame | None,
    best: int,
) -> Study:
    """The study that these options ask for, with its inputs read and checked, and nothing written."""
    checked_count("--best", best, MOST_STUDY_RUNS)
    runs = checked_count("--repeat", repeat, MOST_STUDY_RUNS) * math.prod(map(len, sweeps.values()))
    if runs > MOST_STUDY_RUNS:
        raise InputError(f"--vary and --repeat: {runs:,} runs; the limit is {MOST_STUDY_RUNS:,}. Split the study")
    if each_outage and (sweeps or repeat > 1):
        raise InputError("--each-outage: it replans one plan, so it takes neither --vary nor --repeat")
    if add_gateway is not None and (sweeps or repeat > 1 or each_outage):
        raise InputError("--add-gateway: it compares with one plan, so it takes no --vary, --repeat or --each-outage")
    sites = None if add_gateway is None else read_candidates(add_gateway, source, overrides)
    work = Study(source, overrides, preset, each_outage=each_outage, sites=sites, best=best)
    checked_count("seed", work.settings.seed, _GREATEST_SEED, least=0)
    if each_outage or sites:
        work.cases.append(Case({}, order_of("intact", inputs_of(source, overrides, None, preset), {})))
    else:
        work.add_sweep(sweeps, range(work.settings.seed, work.settings.seed + repeat))
    return work


@contextmanager
def study_folder(out: Path) -> Iterator[None]:
    """Claim a new folder or an earlier study's, so that no other study can enter it meanwhile."""

    def require_own() -> None:
        if not (out / _MARK).exists():
            require_empty(out, "a new folder, or an earlier study's")

    with claimed(out, require_own):
        (out / _MARK).touch()
        yield
