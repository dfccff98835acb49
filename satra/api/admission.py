"""Whether new terminals fit a finished run."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from satra.errors import InputError
from satra.operations.admit import admit as admit_sites
from satra.operations.admit.sites import read_new_sites, with_terms
from satra.output.run import GivenRun, Run, folder_of
from satra.output.wording import printable_lines, spell_time
from satra.pipeline.planning import GivenTable, ThreadMap, optional_path, optional_table, worker_count
from satra.runs.stored import open_finished

_IN_RAIN = "A promise needs room to spare: it may be expected to use only half of the outage that it allows.\n"


def _a_row_each_way(sites: pd.DataFrame) -> pd.DataFrame:
    forward = sites.filter(regex="^(?!return_|forward_)").assign(reason=sites.forward_reason)
    each_way = {name: sites[f"return_{name}"] for name in forward if f"return_{name}" in sites}
    back = forward[["id", "admitted", "shares_beam"]].assign(**each_way)
    rows = pd.concat({"forward": forward, "return": back}, names=["direction"]).reset_index("direction")
    return rows.sort_index(kind="stable")[["id", "admitted", "direction", *forward.columns[2:]]]


@dataclass(frozen=True, repr=False, eq=False)
class Admission:
    sites: pd.DataFrame  # a row for each: `admitted`, `promised_mbps`, the `reason` of a refusal, and what it takes
    run: Run  # the plan that backs the answer
    notes: list[str]  # what was assumed in reading the sites

    def __repr__(self) -> str:
        return printable_lines(self.as_text())

    def as_text(self) -> str:
        sites = self.sites.drop(columns=["start", "end"])
        start, end = (spell_time(self.sites[name].iloc[0]) for name in ("start", "end"))
        shown = sites
        promised = f"{sites.promised_mbps.sum():,.1f} Mbps can be promised"
        if "return_promised_mbps" in sites:
            shown = _a_row_each_way(sites)
            promised += f" forward, and {sites.return_promised_mbps.sum():,.1f} in return"
        words = {True: "yes", False: "no"}
        shown = shown.assign(admitted=shown.admitted.map(words), shares_beam=shown.shares_beam.map(words))
        shown["reason"] = shown.reason.fillna("")
        verdict = "passes" if self.run.summary["valid"] else "FAILS"
        return (
            f"{shown.to_string(index=False, na_rep='')}\n\n"
            f"{sites.admitted.sum():,} of {len(sites):,} fit; {promised}.\n"
            f"{_IN_RAIN if (sites.reason == 'weather').any() else ''}"
            f"That holds only for the run's horizon, {start} to {end} UTC, and for antennas of the gain_dbi shown.\n"
            f"The run that backs this {verdict} its check: {self.run.path}"
        )


def admit(
    run: GivenRun,
    sites: GivenTable | None = None,
    *,
    tracks: GivenTable | None = None,
    max_loss_percent: float = 5.0,
    demand_mbps: float | None = None,
    return_mbps: float | None = None,
    availability_percent: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
) -> Admission:
    """Say which new terminals fit a run, with no present one losing over `max_loss_percent` of its service.

    `sites`, and the `tracks` of those that move, are DataFrames or files. `demand_mbps`, `return_mbps` and
    `availability_percent` are for those that state none. `overrides` sets keys of `users_format` and `tracks_format`.
    `out` is the folder of the run that backs the answer.
    """
    if not 0 <= max_loss_percent <= 100:
        raise InputError(f"max_loss_percent: give a number from 0 to 100 (found {max_loss_percent})")
    parallel_map = ThreadMap(worker_count(workers))
    table, fixes, notes = read_new_sites(optional_table(sites), optional_table(tracks), overrides or {}, demand_mbps)
    folder = folder_of(run)
    table, more_notes = with_terms(table, open_finished(folder).scenario, return_mbps, availability_percent)
    answers, backing = admit_sites(folder, table, max_loss_percent / 100, optional_path(out), parallel_map, fixes)
    return Admission(answers, backing, notes + more_notes)
