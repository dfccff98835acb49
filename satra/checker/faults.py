"""What the checker finds."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from satra.model.directions import RETURN

EXAMPLES_A_RULE = 5


class Finding(NamedTuple):
    rule: str
    times: int  # how often it is broken
    examples: list[str]  # each names its beams, satellite and time


def found(rule: str, broken: Any, describe: Callable[[int], str]) -> list[Finding]:
    """A finding for the true entries of `broken`, if there are any."""
    where = np.flatnonzero(np.asarray(broken, bool))
    return [Finding(rule, len(where), [describe(int(at)) for at in where[:EXAMPLES_A_RULE]])] if len(where) else []


def found_in(rule: str, table: pd.DataFrame, broken: Any, what: str) -> list[Finding]:
    """The same for the rows of a table. `what` may name its columns in braces."""

    def describe(at: int) -> str:
        row = table.iloc[at].to_dict()
        place = [f"{name} {row[name]}" for name in ("id", "beam", "satellite") if name in row]
        place += [clock(row[name]) for name in ("time", "start") if name in row]
        return f"{', '.join(place)}: {what.format(**row)}"

    return found(rule, broken, describe)


def in_direction(direction: str, findings: Iterable[Finding]) -> list[Finding]:
    """The findings under their rules' names for one direction."""
    suffix = " (return link)" if direction == RETURN else ""
    return [finding._replace(rule=finding.rule + suffix) for finding in findings]


def clock(time: pd.Timestamp) -> str:
    return "no time" if pd.isna(time) else f"{time:%Y-%m-%dT%H:%M:%SZ}"


@dataclass(frozen=True)
class Verdict:
    findings: list[Finding]

    @classmethod
    def of(cls, findings: Iterable[Finding]) -> "Verdict":
        """One finding for each rule."""
        merged: dict[str, Finding] = {}
        for rule, times, examples in findings:
            before = merged.get(rule, Finding(rule, 0, []))
            merged[rule] = Finding(rule, before.times + times, (before.examples + examples)[:EXAMPLES_A_RULE])
        return cls(list(merged.values()))

    @property
    def valid(self) -> bool:
        return not self.findings

    @property
    def counts(self) -> dict[str, int]:
        return {finding.rule: finding.times for finding in self.findings}
