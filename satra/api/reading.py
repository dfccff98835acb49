"""The functions that read a finished run. Each takes the run, or its folder's path."""

import os
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from satra.checker.faults import Verdict
from satra.checker.soundness import open_sound
from satra.checker.verdict import check_run
from satra.errors import InputError
from satra.operations.changes import Diff
from satra.operations.diff import compare
from satra.output.explain.customer import explain_customer
from satra.output.explain.network import explain_gateway, explain_satellite
from satra.output.explain.subject import explain_beam, explain_user
from satra.output.explain.text import explanation_text
from satra.output.run import GivenRun, folder_of
from satra.output.wording import span_between, step_at
from satra.pipeline.planning import ThreadMap, optional_path, worker_count
from satra.runs.stored import open_finished

When = str | datetime | timedelta  # a time, or how long after the plan's start


class Explanation(dict[str, Any]):
    """The facts that `satra explain --json` prints. It shows itself as the command's text."""

    def as_text(self) -> str:
        return explanation_text(self)

    def __repr__(self) -> str:
        return self.as_text()


def _as_typed(at: When | None) -> str | None:
    if isinstance(at, timedelta):
        return f"{at.total_seconds():f}s"
    return None if at is None else str(at)


def check(run: GivenRun, *, workers: int | None = None) -> Verdict:
    """Verify a run from its folder alone. The verdict has `valid`, `counts` by rule, and `findings` with examples."""
    return check_run(open_finished(folder_of(run)), ThreadMap(worker_count(workers)))


def diff(before: GivenRun, after: GivenRun) -> Diff:
    """What changes when one run takes over from another: `totals`, `counts`, and the DataFrame `terminals`."""
    return compare(folder_of(before), folder_of(after))


def explain(
    run: GivenRun,
    *,
    user: str | None = None,
    beam: int | None = None,
    customer: str | None = None,
    gateway: str | None = None,
    satellite: str | None = None,
    at: When | None = None,
) -> Explanation:
    """What one terminal, beam, customer, gateway or satellite gets or carries, and what limits it.

    It covers the whole plan, and the step that holds `at`: by default the worst or the busiest.
    """
    if sum(one is not None for one in (user, beam, customer, gateway, satellite)) != 1:
        raise InputError(
            "explain: give either --user ID or --beam N, or else --customer NAME, --gateway ID or --satellite NAME"
        )
    stored = open_sound(folder_of(run))
    when = _as_typed(at)
    threads = ThreadMap(worker_count(None))
    if beam is not None:
        return Explanation(explain_beam(stored, beam, when, threads))
    if customer is not None:
        return Explanation(explain_customer(stored, str(customer), when, threads))
    if gateway is not None:
        return Explanation(explain_gateway(stored, str(gateway), when, threads))
    if satellite is not None:
        return Explanation(explain_satellite(stored, str(satellite), when, threads))
    return Explanation(explain_user(stored, str(user), when, threads))


def report(run: GivenRun, *, out: str | os.PathLike[str] | None = None, workers: int | None = None) -> Path:
    """Write a run's report, by default as `report.html` in its folder, and return the file's path."""
    from satra.output.page.writing import write_report  # here, since its libraries are slow to import

    folder = folder_of(run)
    threads = ThreadMap(worker_count(workers))
    return write_report(folder, optional_path(out), open_sound(folder).instance, threads)


def export(
    run: GivenRun,
    format: str = "csv",
    *,
    out: str | os.PathLike[str] | None = None,
    at: When | None = None,
    since: GivenRun | None = None,
    between: tuple[When, When] | None = None,
    satellite: str | None = None,
    compress: bool = False,
) -> list[Path]:
    """Write a run as `csv`, `geojson`, `kml` or `commands`, and return the files' paths.

    `out` is their folder, by default `export` in the run's. Maps show the step that holds `at`, or else the first.
    With `since`, the run in service, the commands are only those that amend its own. `between` keeps the commands
    from one time until another, and `satellite` those of one satellite. `compress` writes CSV and commands as gzip.
    """
    from satra.output.export.commands.scope import Scope, satellite_meant
    from satra.output.export.writing import export_run  # here, since its libraries are slow to import

    form = format.lower()
    if at is not None and form in ("csv", "commands"):
        raise InputError(f"--at: the format {form} holds every step. Leave it out, or give --format geojson or kml")
    if since is not None and form != "commands":
        raise InputError("--since: it needs --format commands. `satra diff` compares two runs")
    for flag, value in (("--between", between), ("--satellite", satellite)):
        if value is not None and form != "commands":
            raise InputError(f"{flag}: it needs --format commands")
    if compress and form in ("geojson", "kml"):
        raise InputError("--compress: it needs --format csv or commands")
    if between is not None and not (isinstance(between, tuple | list) and len(between) == 2):
        raise InputError("--between: give two times, at which the span begins and ends")
    stored = open_sound(folder_of(run))
    if form == "commands" and not stored.manifest["summary"]["valid"]:
        raise InputError(f"{stored.folder}: the plan fails its check, so it gives no commands. See `satra check`")
    axes = stored.instance.axes(np.zeros(0, int))
    when = _as_typed(at)
    step = 0 if when is None else step_at(axes, when)
    span = None if between is None else span_between(axes, str(_as_typed(between[0])), str(_as_typed(between[1])))
    earlier = None if since is None else open_sound(folder_of(since))
    scope = Scope(span, None if satellite is None else satellite_meant(str(satellite), stored, earlier))
    return export_run(stored, form, optional_path(out), step, earlier, scope, compress)
