"""Which of a plan's commands a list holds, and the name that tells it from other lists."""

import re
from contextlib import suppress
from typing import NamedTuple

import pandas as pd

from satra.errors import InputError
from satra.runs.folder import digest
from satra.runs.stored import StoredRun

_LONGEST_NAME = 40


class Scope(NamedTuple):
    """A scope with no span and no satellite is that of the whole list."""

    span: tuple[pd.Timestamp, pd.Timestamp] | None = None
    satellite: str | None = None

    @property
    def stem(self) -> str:
        """What the names of the list's files begin with."""
        words = ["commands"]
        if self.span:
            words.append("-".join(f"{time:%Y%m%dT%H%M%SZ}" for time in self.span))
        if self.satellite is not None:
            safe = re.sub("[^A-Za-z0-9_-]", "_", self.satellite)[:_LONGEST_NAME]
            words.append(safe if safe == self.satellite else f"{safe}-{digest(self.satellite.encode())[:8]}")
        return "-".join(words)


WHOLE_LIST = Scope()


def satellite_meant(text: str, run: StoredRun, since: StoredRun | None) -> str:
    """A satellite that only the earlier run has must still be told to stop."""

    def name_in(one: StoredRun) -> str:
        constellation = one.instance.constellation
        return constellation.names[constellation.index_of(text, "--satellite")]

    try:
        return name_in(run)
    except InputError:
        if since:
            with suppress(InputError):
                return name_in(since)
        raise
