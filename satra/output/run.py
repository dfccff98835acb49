"""A stored run, as users see it."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from satra.errors import InputError
from satra.lazy import cached_property
from satra.output.headline import summary_lines
from satra.runs.folder import read_manifest, read_table


class Run:
    """A run folder. Its tables are DataFrames, read when first used."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).resolve()
        self.manifest = read_manifest(Path(path))

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    def _repr_html_(self) -> str:
        from satra.output.notebook import run_html  # matplotlib is slow to import

        return run_html(self.path, self.manifest)

    @property
    def complete(self) -> bool:
        """Whether every stage ran."""
        return bool(self.manifest["complete"])

    @property
    def summary(self) -> dict[str, Any]:
        """The headline figures, such as `served_percent`."""
        return dict(self.manifest.get("summary", {}))

    def table(self, name: str) -> pd.DataFrame:
        """Any table of the run, by its file's name without `.parquet`."""
        return read_table(self.path, name)

    @cached_property
    def users(self) -> pd.DataFrame:
        return self.table("users")

    @cached_property
    def beams(self) -> pd.DataFrame:
        return self.table("beams")

    @cached_property
    def schedule(self) -> pd.DataFrame:
        return self.table("schedule")

    @cached_property
    def frequency(self) -> pd.DataFrame:
        return self.table("frequency")

    @cached_property
    def power(self) -> pd.DataFrame:
        return self.table("power")


GivenRun = Run | str | os.PathLike[str]


def folder_of(run: GivenRun) -> Path:
    if not isinstance(run, Run | str | os.PathLike):
        raise InputError(f"give a run, or its folder's path, not a {type(run).__name__}")
    return run.path if isinstance(run, Run) else Path(run)


def summary_text(run: Run) -> str:
    return "\n".join(f"{name:<14}{text}" for name, text in summary_lines(run.path, run.manifest).items())


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open a stored run."""
    return Run(path)
