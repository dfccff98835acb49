"""The whole problem as intervals on CP-SAT, which stops on counted work."""

import time
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from satra.arrays import Bools
from satra.model.search import Search
from satra.stages.frequency.common.intervals import IntervalProgram, Part, Pass, Rooms
from satra.stages.frequency.common.limits import runs_of
from satra.stages.frequency.common.packing import Assignment
from satra.stages.frequency.common.start import ConflictModel
from satra.stages.frequency.common.values import Values, node_values

# At effort 1. The first proves a small case at once, and the last one that the second has solved.
_PASSES = (Pass(0.02, by_neighbourhoods=False), Pass(0.4, by_neighbourhoods=True), Pass(0.1, by_neighbourhoods=False))


def _rooms(model: ConflictModel, row: int) -> Rooms:
    """All that one row of the band limits allows."""
    graph = model.graph
    polarization, first, end = runs_of(model.limits.allowed[row].reshape(graph.polarizations, -1))
    reuses = np.flatnonzero(model.limits.reuses[row])
    low, high = (np.tile(polarization * graph.slots + slot, len(reuses)) for slot in (first, end))
    return Rooms(low, high, np.repeat(reuses, len(first)))


def _whole(model: ConflictModel, start: Assignment, movable: Bools) -> Part:
    graph = model.graph
    rooms = [_rooms(model, row) for row in range(len(model.limits.allowed))]
    kinds = csr_array((1 + graph.close, graph.neighbour, graph.neighbour_start), shape=(len(movable),) * 2)
    return Part(np.arange(len(movable)), [rooms[row] for row in model.limits.row], start, movable, kinds > 0, kinds > 1)


def improve(
    model: ConflictModel,
    values: Values,
    scale: float,
    start: Assignment,
    movable: Bools,
    time_limit_s: float,
    search: Search[Any],
) -> tuple[Assignment, dict[str, Any]]:
    program = IntervalProgram(model, values, scale, _whole(model, start, movable))
    passes = [one._replace(work=one.work * search.effort) for one in _PASSES]
    answer = program.solve(passes, time.monotonic() + time_limit_s, search.seed)
    found_mbps = float(node_values(values, model.graph, answer.assignment).sum())
    # The solver's values are rounded, so its bound may lie a hair to either side of what it found.
    bound_mbps = found_mbps if answer.proved else max(float(answer.bound_mbps), found_mbps)
    bounded = np.isfinite(bound_mbps)
    limit = "time" if answer.out_of_time else "work"
    figures = {
        "status": "optimal" if answer.proved else f"{limit} limit reached",
        "cut_short_by_time_limit": answer.out_of_time,
        "bound": bound_mbps / model.problem.system.sky.steps if bounded else None,
        "gap": (bound_mbps - found_mbps) / max(abs(found_mbps), scale) if bounded else None,
        "variables": len(program.cp.proto.variables),
        "constraints": len(program.cp.proto.constraints),
    }
    return answer.assignment, figures
