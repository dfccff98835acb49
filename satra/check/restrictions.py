"""Rules from `spectrum.restrictions`."""

from collections.abc import Callable

from satra.check.faults import Finding
from satra.check.structure import Tables
from satra.runs.stored import StoredPlan

RULES: tuple[Callable[[StoredPlan, Tables], list[Finding]], ...] = ()
