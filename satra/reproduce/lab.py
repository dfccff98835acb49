"""What an experiment is given, what it gives back, and how that is stored."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from satra.errors import InputError
from satra.model.instance import Instance
from satra.model.plan import Plan, empty_plan
from satra.model.search import ParallelMap, inline_map, no_progress
from satra.pipeline.chain import solve_stages
from satra.pipeline.methods import chosen
from satra.pipeline.order import round_search, rounds_until
from satra.pipeline.request import load_instance
from satra.pipeline.stages import STAGES
from satra.reproduce import PAPERS
from satra.runs.folder import write_table
from satra.runs.writing import replacing, write_bytes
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
    quick: bool = False
    seed: int = 0
    map: ParallelMap = inline_map
    progress: Callable[[float], None] = no_progress

    def part(self, begin: float, end: float) -> "Lab":
        """The lab for the part of an experiment that lies between these shares of its work."""
        return replace(self, progress=lambda done: self.progress(begin + done * (end - begin)))

    def split(self, count: int) -> list["Lab"]:
        return [self.part(at / count, (at + 1) / count) for at in range(count)]

    def instance(self, example: str, overrides: Mapping[str, Any], users: pd.DataFrame | None = None) -> Instance:
        return load_instance(EXAMPLES / f"{example}.yaml", users=users, overrides={"seed": self.seed, **overrides})

    def plan(self, instance: Instance, until: str) -> Plan:
        """The plan up to a stage, as `satra plan` would make it."""
        plan = empty_plan(instance)
        for step in rounds_until(until, instance.scenario):
            choice = chosen(instance.scenario, STAGES[step.stage])
            plan = solve_stages(instance, plan, [choice], round_search(instance.scenario, step, self.map))
        return plan


def require_paper(paper: str) -> None:
    if paper not in PAPERS:
        raise InputError(f"no paper {paper!r}; {suggestion(paper, PAPERS)}")


def _as_text(exhibit: Exhibit) -> str:
    table = exhibit.table.to_string(index=False, float_format="{:.6g}".format, na_rep="-")
    parts = (exhibit.title, table if exhibit.printed else f"(in {exhibit.name}.parquet)", exhibit.notes)
    return "\n\n".join(filter(None, parts)) + "\n"


def run_experiments(
    paper: str, out: Path, quick: bool, seed: int, parallel_map: ParallelMap, progress: Callable[[float], None]
) -> str:
    """Store each exhibit's table and plot in `out`, and return the report's text."""
    exhibits: list[Exhibit] = importlib.import_module(PAPERS[paper]).reproduce(Lab(quick, seed, parallel_map, progress))
    report = "\n\n".join(map(_as_text, exhibits))
    with replacing(out, paper) as drafts:
        for exhibit in exhibits:
            write_table(drafts, exhibit.name, exhibit.table)
            if exhibit.figure:
                exhibit.figure.savefig(drafts / f"{exhibit.name}.png", dpi=110, bbox_inches="tight")
        write_bytes(drafts / REPORT, report.encode())
    return report
