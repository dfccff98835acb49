"""Whether new terminals fit a finished run."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from satra.errors import InputError
from satra.operations.admit import admit as admit_sites
from satra.operations.admit.sites import read_new_sites
from satra.pipeline.planning import GivenTable, ThreadMap, optional_path, optional_table, worker_count
from satra.runs.run import GivenRun, Run, folder_of


@dataclass(frozen=True, repr=False, eq=False)
class Admission:
    sites: pd.DataFrame  # a row for each: `admitted`, `promised_mbps`, the `reason` of a refusal, and what it takes
    run: Run  # the plan that backs the answer
    notes: list[str]  # what was assumed in reading the sites

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        sites = self.sites
        words = {True: "yes", False: "no"}
        shown = sites.assign(
            admitted=sites.admitted.map(words), shares_beam=sites.shares_beam.map(words), reason=sites.reason.fillna("")
        )
        verdict = "passes" if self.run.summary["valid"] else "FAILS"
        return (
            f"{shown.to_string(index=False)}\n\n"
            f"{sites.admitted.sum():,} of {len(sites):,} fit; {sites.promised_mbps.sum():,.1f} Mbps promised.\n"
            f"The run that backs this {verdict} its check: {self.run.path}"
        )


def admit(
    run: GivenRun,
    sites: GivenTable | None = None,
    *,
    tracks: GivenTable | None = None,
    max_loss_percent: float = 5.0,
    demand_mbps: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
) -> Admission:
    """Say which new terminals fit a run, with no present one losing over `max_loss_percent` of its service.

    `sites`, and the `tracks` of those that move, are DataFrames or files. `demand_mbps` is for those that state none.
    `overrides` sets keys of `users_format` and `tracks_format`. `out` is the folder of the run that backs the answer.
    """
    if not 0 <= max_loss_percent <= 100:
        raise InputError(f"max_loss_percent: give a number from 0 to 100 (found {max_loss_percent})")
    parallel_map = ThreadMap(worker_count(workers))
    table, fixes, notes = read_new_sites(optional_table(sites), optional_table(tracks), overrides or {}, demand_mbps)
    answers, backing = admit_sites(
        folder_of(run), table, max_loss_percent / 100, optional_path(out), parallel_map, fixes
    )
    return Admission(answers, backing, notes)
