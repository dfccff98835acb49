"""What an experiment is given, what it gives back, and how that is stored."""

import importlib
import itertools
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from satra.errors import InputError
from satra.model.search import ParallelMap, inline_map, no_progress
from satra.pipeline.job import Job
from satra.pipeline.order import steps_until
from satra.pipeline.request import open_folder
from satra.reproduce import PAPERS
from satra.runs.folder import write_bytes, write_table
from satra.runs.stored import StoredPlan
from satra.scenario.examples import FOLDER as EXAMPLES
from satra.scenario.messages import suggestion

REPORT = "report.txt"


@dataclass(frozen=True)
class Exhibit:
    name: str  # of its files
    title: str
    table: pd.DataFrame  # the paper's figures beside ours
    notes: str = ""  # where we differ from the paper, and why
    figure: Figure | None = None
    printed: bool = True  # false for a long table, such as the points of a curve


@dataclass(frozen=True)
class Lab:
    scratch: Path
    quick: bool = False
    seed: int = 0
    map: ParallelMap = inline_map
    progress: Callable[[float], None] = no_progress
    _numbers: Iterator[int] = field(default_factory=itertools.count)

    def part(self, begin: float, end: float) -> "Lab":
        """For the part of an experiment that lies between these shares of its work."""
        return replace(self, progress=lambda done: self.progress(begin + done * (end - begin)))

    def split(self, count: int) -> list["Lab"]:
        return [self.part(at / count, (at + 1) / count) for at in range(count)]

    def plan(
        self,
        example: str,
        overrides: Mapping[str, Any] | None = None,
        users: pd.DataFrame | None = None,
        until: str | None = None,
    ) -> StoredPlan:
        """Plan an example scenario in a folder that lasts as long as the experiment."""
        out, settings = self.scratch / str(next(self._numbers)), {"seed": self.seed, **(overrides or {})}
        folder = open_folder(EXAMPLES / f"{example}.yaml", out, settings, users)
        Job(folder, self.map).run_all(steps_until(until))
        return StoredPlan(folder)


def check_request(paper: str, out: Path) -> None:
    if paper not in PAPERS:
        raise InputError(f"no paper {paper!r}; {suggestion(paper, PAPERS)}")
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out}: it holds other files. Give --out a new or empty folder")


def _as_text(exhibit: Exhibit) -> str:
    table = exhibit.table.to_string(index=False, float_format="{:.6g}".format, na_rep="-")
    parts = (exhibit.title, table if exhibit.printed else f"(in {exhibit.name}.parquet)", exhibit.notes)
    return "\n\n".join(filter(None, parts)) + "\n"


def run_experiments(
    paper: str, out: Path, quick: bool, seed: int, parallel_map: ParallelMap, progress: Callable[[float], None]
) -> str:
    """Store each exhibit's table and plot in `out`, and return the report's text."""
    with tempfile.TemporaryDirectory(prefix="satra-") as scratch:
        lab = Lab(Path(scratch), quick, seed, parallel_map, progress)
        exhibits: list[Exhibit] = importlib.import_module(PAPERS[paper]).reproduce(lab)
    out.mkdir(parents=True, exist_ok=True)
    for exhibit in exhibits:
        write_table(out, exhibit.name, exhibit.table)
        if exhibit.figure:
            exhibit.figure.savefig(out / f"{exhibit.name}.png", dpi=110, bbox_inches="tight")
    report = "\n\n".join(map(_as_text, exhibits))
    write_bytes(out / REPORT, report.encode())
    return report
