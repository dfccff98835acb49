"""The end of a plan: each slice is read back from the run's tables, once, for both its figures and its check."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from typing import Any

from satra.checker.verdict import Audit, audit, verdict_of
from satra.evaluation.causes.shortfall import shortfalls_of
from satra.evaluation.promises import judged_promises, promise_figures
from satra.evaluation.summary import summarize
from satra.evaluation.tables import service_tables
from satra.evaluation.tally import Tally, tally_of
from satra.model.search import ParallelMap, told
from satra.model.sums import Sums, total
from satra.rules.promises import is_promised
from satra.runs.folder import write_table
from satra.runs.slices import Slice
from satra.runs.stored import StoredRun
from satra.runs.tables import TIMED


@dataclass(frozen=True, eq=False)
class _Judged(Sums):
    tally: Tally
    audit: Audit


def judge_slice(part: Slice, promising: Collection[str]) -> _Judged:
    return _Judged(tally_of(shortfalls_of(part.instance, part.plan), part.map), audit(part, promising))


def conclude(run: StoredRun, parallel_map: ParallelMap, progress: Callable[[float], None]) -> dict[str, Any]:
    """Store what each terminal gets, and return the summary."""
    instance = run.instance
    placement = run.placement
    assert placement is not None
    promising = [name for name in instance.directions if is_promised(instance, name).any()]
    slices = run.with_regions_found().each(partial(judge_slice, promising=promising), parallel_map, TIMED)
    judged = total(told(slices, len(instance.slices), progress))
    sums = {name: own.expected for name, own in judged.audit.directions.items()}
    promises = {name: judged_promises(instance, name, one) for name, one in sums.items() if one}
    for name, table in service_tables(instance, placement, judged.tally, promises).items():
        write_table(run.folder, name, table)
    verdict = verdict_of(run, judged.audit)
    figures = summarize(instance, placement, judged.tally) | promise_figures(promises)
    return {"valid": verdict.valid, "faults": verdict.counts, **figures}
