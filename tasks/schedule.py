"""A cron schedule's firings are foreseen by the parser of Prefect's server, which does the firing.

Another parser would foresee other times: croniter 8 reads the hours `22-4/3` and the weekday `L5` differently.
"""

import itertools
from datetime import UTC, datetime, timedelta
from typing import Any

from prefect.server.schemas.schedules import CronSchedule
from prefect.utilities.asyncutils import run_coro_as_sync

from satra.errors import InputError
from satra.operations.nightly import Nightly
from satra.scenario.limits import MOST_STEPS
from satra.scenario.values import spell_duration

_FIELDS = 5  # Prefect would read a sixth as seconds, where other programs put those first
_FIRINGS_SEEN = 400  # enough to meet the longest pause of a weekday or monthly schedule


def firings(cron: str, after: datetime, count: int = 1) -> list[datetime]:
    times: Any
    try:
        times = run_coro_as_sync(CronSchedule(cron=cron, timezone="UTC").get_dates(n=count, start=after))
    except ValueError:  # also for a date that never comes
        times = None
    if not times or len(cron.split()) != _FIELDS:
        raise InputError(f"--cron {cron}: give five fields, minute hour day month weekday, such as '0 2 * * *'")
    return [datetime.fromtimestamp(time.timestamp(), UTC) for time in times]


def next_firing(cron: str, after: datetime) -> datetime:
    """Prefect counts in whole seconds, and a firing at the time itself as still to come."""
    return firings(cron, after.replace(microsecond=0) + timedelta(seconds=1))[0]


def _longest_pause(cron: str, now: datetime) -> timedelta:
    times = firings(cron, now, _FIRINGS_SEEN)
    return max((later - earlier for earlier, later in itertools.pairwise(times)), default=timedelta(0))


def horizon_warning(nightly: Nightly, now: datetime) -> str | None:
    """A set horizon may leave time unplanned. Without one, a schedule whose pauses no plan can span is refused."""
    scenario = nightly.load()
    pause = _longest_pause(nightly.cron, now)
    if not nightly.sets_horizon and pause / scenario.step > MOST_STEPS:
        raise InputError(
            f"--cron {nightly.cron}: a plan would have to last {spell_duration(pause)}, which is more than "
            f"{MOST_STEPS:,} steps. Run more often, lengthen step, or give --set horizon"
        )
    if not nightly.sets_horizon or scenario.horizon >= pause:
        return None
    return (
        f"The horizon of {spell_duration(scenario.horizon)} ends before the next run, which may be "
        f"{spell_duration(pause)} later. Leave out --set horizon, or run more often"
    )
