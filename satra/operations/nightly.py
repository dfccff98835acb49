"""The rules of unattended replanning: when a plan starts and ends, and when it may take over."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

from satra.errors import InputError
from satra.model.instance import Instance
from satra.operations.latest import last_good, point_at
from satra.output.run import Run
from satra.pipeline.request import new_folder, open_folder, starts_now
from satra.runs.folder import MANIFEST
from satra.runs.stored import StoredRun
from satra.runs.writing import LOCK, claimed, draft_of, remove, write_bytes
from satra.scenario.files import read_bytes
from satra.scenario.loading import load_scenario
from satra.scenario.settings import Scenario
from satra.scenario.sites.columns import NUMERIC, REQUIRED
from satra.scenario.values import spell_duration
from satra.scenario.yaml_text import parse_overrides

REFUSAL = "refused.txt"
_PREFIX = "night"
_TEXT_FILES = (".csv", ".tsv", ".txt")
_TERMS = [name for name in NUMERIC if name not in REQUIRED]  # optional columns, so their loss is no error elsewhere
_OF_THE_DISH = ["gain_dbi", "dish_m"]  # either stands for the other
_GUARDED = ("served_mbps", "served_percent", "return_served_mbps", "return_served_percent")
_SAME_FIRING = timedelta(minutes=10)  # a run that is started so soon after a firing stands for it
_DAY = timedelta(days=1)

NextFiring = Callable[[datetime], datetime]  # gives the schedule's first firing after a time


class Refused(Exception):
    """A plan may not replace the one in service."""


class Nightly(BaseModel):
    """The options of `satra serve`. They are the deployment's parameters, so the UI can change them for one run."""

    scenario: Path = Field(description="Read anew for each run")
    out: Path = Field(description="Holds the runs and `latest`")
    cron: str = Field(description="The schedule in UTC. A plan lasts until that of the next firing begins")
    assignments: list[str] = Field(description="Scenario keys, each as KEY=VALUE")
    lead_s: float = Field(ge=0, le=1e9, description="From a run's firing to its plan's start")
    max_fall_percent: float = Field(ge=0, le=100, description="The most that terminals or served demand may fall")
    keep: int | None = Field(ge=1, description="How many runs to keep; all if empty")
    workers: int = Field(ge=1, description="Threads, where there is no cluster")
    dask: str | None = Field(description="The address of a Dask scheduler, or its scheduler file")
    effort: float | None = Field(None, description="Multiplies the work of every search; the scenario's if empty")

    def overrides(self) -> dict[str, Any]:
        return parse_overrides(self.assignments) | ({} if self.effort is None else {"effort": self.effort})

    @property
    def sets_horizon(self) -> bool:
        return "horizon" in self.overrides()

    def load(self) -> Scenario:
        return load_scenario(self.scenario, self.overrides())


def _next_boundary(scenario: Scenario, time: datetime) -> datetime:
    return scenario.start - (scenario.start - time) // scenario.step * scenario.step


def coming_start(scenario: Scenario, lead: timedelta, fired: datetime, now: datetime) -> datetime:
    """The first of the scenario's step boundaries that is `lead` after the firing, or after now if that has passed.

    Counting from the firing makes one night's plan end exactly where the next begins.
    """
    return _next_boundary(scenario, fired + lead if fired + lead > now else now + lead)


def _firing_behind(next_firing: NextFiring, fired: datetime) -> datetime:
    """Another scheduler starts `--once` a little after the firing, and its plan must still meet the one before."""
    latest = fired
    firing = next_firing(fired - _SAME_FIRING)
    while firing <= fired:
        latest = firing
        firing = next_firing(firing)
    return latest


def span_keys(nightly: Nightly, next_firing: NextFiring, fired: datetime, now: datetime) -> dict[str, Any]:
    """A night's `start`, and the `horizon` up to the first later start that the schedule gives, unless one is set."""
    scenario = nightly.load()
    if starts_now(nightly.scenario, nightly.overrides()):  # each night would have other boundaries
        scenario = scenario.model_copy(update={"start": datetime.fromtimestamp(0, UTC)})
    lead = timedelta(seconds=nightly.lead_s)
    start = coming_start(scenario, lead, _firing_behind(next_firing, fired), now)
    end = _next_boundary(scenario, next_firing(start - lead) + lead)
    return {"start": start} | ({} if nightly.sets_horizon else {"horizon": spell_duration(end - start)})


def _refuse_cut_file(users: Path, before: pd.DataFrame, after: pd.DataFrame, max_fall_percent: float) -> None:
    """A cut shows as too few terminals or, if it is small, as a file that stops mid-line and has lost its end."""
    if len(after) < len(before) * (1 - max_fall_percent / 100):
        raise Refused(
            f"{users} has {len(after):,} terminals, down from {len(before):,}, and may be truncated. "
            "If the fall is real, run once with a larger --max-fall"
        )
    lost_its_end = len(after) < len(before) and not (after.id == before.id.iloc[-1]).any()
    ends_in_text = lost_its_end and users.suffix.lower() in _TEXT_FILES
    if ends_in_text and not read_bytes(users, "the terminals").rstrip(b"\0").endswith((b"\n", b"\r")):
        raise Refused(f"{users} stops mid-line and lacks its last terminals. If it is whole, end it with a line break")


def _refuse_lost_terms(users: Path, before: pd.DataFrame, after: pd.DataFrame) -> None:
    """An export that drops or empties a column would end every contract in it, and no total would show that."""
    staying = before[before.id.isin(after.id)].select_dtypes("number")
    for column in (column for column in _TERMS if column in staying):
        had = int((staying[column] > 0).sum())
        successors = after.filter(_OF_THE_DISH if column in _OF_THE_DISH else [column])
        if had and not (successors.to_numpy(float) > 0).any():
            raise Refused(
                f"{users} has lost its {column} column, which {had:,} of its terminals had in the plan in service. "
                "Restore it, or name it under users_format.columns. If it is meant to go, run once with --max-fall 100"
            )


def _hours_factors(before: Instance, after: Instance) -> dict[str, float]:
    """For each guarded figure, the share of it that is sure to remain when a plan is for other hours.

    Only the demand that both plans' hours have is counted on. It is worked out from the earlier plan's rates, so that
    a change in those still shows.
    """
    horizon = before.scenario.horizon
    is_aligned = not (horizon % _DAY and (after.scenario.start - before.scenario.start) % _DAY)
    if horizon == after.scenario.horizon and is_aligned:
        return {}
    successor = pd.Index(after.terminal_table.id).get_indexer(pd.Index(before.terminal_table.id))
    factors = {}
    for name in before.directions.keys() & after.directions.keys():
        earlier, later = (one.directions[name].terminals.demand for one in (before, after))
        then_mbps = earlier.mean_mbps
        tonight = later.profile.mean(axis=1)[later.profile_row[successor]]
        now_mbps = np.where(successor >= 0, earlier.rate_mbps * tonight, then_mbps)
        both_mbps = np.minimum(then_mbps, now_mbps).sum()
        for figure, whole_mbps in {"served_mbps": then_mbps.sum(), "served_percent": now_mbps.sum()}.items():
            factors[after.directions[name].prefix + figure] = both_mbps / whole_mbps if whole_mbps else 1.0
    return factors


def require_fit(run: Run, previous: Path | None, max_fall_percent: float) -> None:
    """The guarded figures are means over a horizon, so its length alone does not change them."""
    after = run.summary
    if not after["valid"]:
        raise Refused(f"the plan fails its check: {after['faults']}")
    if not previous:
        return
    before = Run(previous).summary
    factors = _hours_factors(StoredRun(previous).instance, StoredRun(run.path).instance)
    for figure in _GUARDED:
        was, now = (summary.get(figure, 0.0) for summary in (before, after))  # no return link, no return service
        due = was * factors.get(figure, 1.0)
        if now < due * (1 - max_fall_percent / 100):
            hours = "" if np.isclose(due, was) else f" below the {due:,.1f} that this plan's hours should give"
            raise Refused(
                f"{figure} falls from {was:,.1f} to {now:,.1f}, more than {max_fall_percent:g}%{hours}. "
                "If that is expected, run once with a larger --max-fall"
            )


def _is_night(path: Path) -> bool:
    """Whether satra made this folder for a night. A copy under a longer name, or a user's folder, is no night."""
    if not re.fullmatch(rf"{_PREFIX}-\d{{8}}-\d{{6}}(-\d{{3}})?", path.name) or path.is_symlink() or not path.is_dir():
        return False
    names = {file.name for file in path.iterdir()}
    return not names or bool(names & {MANIFEST, REFUSAL, LOCK})


def prune(out: Path, keep: int) -> None:
    """Delete all but the newest `keep` nights, and never the one in service."""
    nights = sorted(path for path in out.iterdir() if _is_night(path))
    in_service = last_good(out)
    outgoing = draft_of(out / _PREFIX)  # so that a half-deleted run does not look complete
    for folder in nights[:-keep]:
        if folder.resolve() != in_service:
            remove(outgoing)
            remove(folder.rename(outgoing))


@contextmanager
def night(
    nightly: Nightly,
    next_firing: NextFiring,
    fired: datetime,
    show_note: Callable[[str], None] = print,
    show_plan: Callable[[Path, str | None], object] = lambda folder, refusal: None,
) -> Iterator[Path]:
    """Open tonight's run for the caller to plan. If that ends well and the plan is fit, `latest` moves to it.

    `show_plan` gets a complete run once it is in service or refused, while the run before it is still there.
    """
    with claimed(nightly.out):
        scenario = nightly.load()
        previous = last_good(nightly.out)
        overrides = nightly.overrides() | span_keys(nightly, next_firing, fired, datetime.now(UTC))
        folder = new_folder(_PREFIX, nightly.out).resolve()
        try:
            open_folder(nightly.scenario, folder, overrides, previous=previous)
            for note in Run(folder).manifest["notes"]:  # they may explain a refusal
                show_note(note)
            if previous:
                before, after = (StoredRun(run).terminal_table for run in (previous, folder))
                _refuse_cut_file(scenario.terminal_file, before, after, nightly.max_fall_percent)
                if nightly.max_fall_percent < 100:
                    _refuse_lost_terms(scenario.terminal_file, before, after)
            yield folder
            try:
                require_fit(Run(folder), previous, nightly.max_fall_percent)
            except Refused as refusal:
                show_plan(folder, str(refusal))
                raise
            point_at(folder)
            show_plan(folder, None)
        except (Refused, InputError) as error:
            write_bytes(folder / REFUSAL, f"{error}\n".encode())
            raise
        finally:
            if nightly.keep:
                prune(nightly.out, nightly.keep)
