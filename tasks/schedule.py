"""A cron schedule's firings are foreseen by the parser of Prefect's server, which does the firing.

Another parser would foresee other times: croniter 8 reads the hours `22-4/3` and the weekday `L5` differently.
"""

import itertools
from datetime import UTC, datetime, timedelta
from typing import Any

from prefect.server.schemas.schedules import CronSchedule
from prefect.utilities.asyncutils import run_coro_as_sync

from satra.errors import InputError
from satra.scenario.settings import Scenario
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


def horizon_warning(scenario: Scenario, cron: str, now: datetime) -> str | None:
    times = firings(cron, now, _FIRINGS_SEEN)
    pause = max((later - earlier for earlier, later in itertools.pairwise(times)), default=timedelta(0))
    if scenario.horizon >= pause:
        return None
    return (
        f"The horizon of {spell_duration(scenario.horizon)} ends before the next run, which may be "
        f"{spell_duration(pause)} later. Lengthen horizon, or run more often"
    )
