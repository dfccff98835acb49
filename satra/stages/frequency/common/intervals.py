"""The frequency problem, or a part of it, as intervals that may not overlap, for OR-Tools' CP-SAT.

A node takes one of its rooms, or none, and a band inside it. The band is an interval on two axes. On the first the
rows of the paper's grid lie end to end, and nodes that share a satellite may not overlap. On the second only the
polarizations do, and nodes that are close may not overlap.
"""

import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model
from scipy.sparse import csr_array

from satra.arrays import Bools, Ints
from satra.stages.frequency.common.graph import CLOSE, Graph
from satra.stages.frequency.common.limits import runs_of
from satra.stages.frequency.common.packing import Assignment
from satra.stages.frequency.common.programs import ProgramInputs, worth_lines

_UNITS = 1_000_000  # in a slot's worth, since the solver counts in whole numbers
_MOST_UNITS = 2.0**56  # in the whole objective, which must fit 64 bits with room for the solver's sums


class Rooms(NamedTuple):
    """The runs of places in which one node's band may lie."""

    low: Ints
    high: Ints
    reuse: Ints


def rooms_in(graph: Graph, free: Bools) -> Rooms:
    """`free` is by reuse and place."""
    row, first, end = runs_of(free.reshape(-1, graph.slots))
    reuse, polarization = np.divmod(row, graph.polarizations)
    return Rooms(polarization * graph.slots + first, polarization * graph.slots + end, reuse)


class Part(NamedTuple):
    """Some nodes that are solved together. The other fields are in their order."""

    nodes: Ints
    rooms: list[Rooms]
    start: Assignment  # valid, and inside the rooms
    movable: Bools  # the others keep their bands, though perhaps not their reuses
    relations: csr_array  # as `Graph.relations` gives them


class Pass(NamedTuple):
    """One run of the solver, from the best bands so far."""

    work: float  # in CP-SAT's deterministic time, which counts operations
    by_neighbourhoods: bool  # else by one search of the whole program, which finds less and proves more
    presolved: bool = True


class Answer(NamedTuple):
    assignment: Assignment
    proved: bool
    out_of_time: bool
    bound_mbps: float  # infinite if there is none
    work: float


class _Band(NamedTuple):
    """One node's variables."""

    on: Any
    first: Any
    slots: Any
    polarization: Any
    reuse: Any
    in_grid: Any
    in_polarization: Any


def cliques_covering(pairs: csr_array) -> Iterator[list[int]]:
    """Cliques that together hold every pair, found greedily. One constraint on a clique says more than its pairs'."""
    neighbours = [set(row.tolist()) for row in np.split(pairs.indices, pairs.indptr[1:-1])]
    uncovered = [set(own) for own in neighbours]
    for node, left in enumerate(uncovered):
        while left:
            clique = [node]
            candidates = neighbours[node]
            while candidates:
                clique.append(min(candidates & left or candidates))
                candidates = candidates & neighbours[clique[-1]]
            for member in clique:
                uncovered[member].difference_update(clique)
            yield clique


class IntervalProgram:
    """The program maximizes the objective. Each variable is created with its value at the start."""

    def __init__(self, inputs: ProgramInputs, part: Part) -> None:
        model, values, scale = inputs
        self.graph = model.graph
        self.limits = model.limits
        self.values = values
        tables = (values.net_mbps[values.start[node] : values.start[node + 1]] for node in part.nodes)
        rows_mbps = values.row_mbps[part.nodes] * self.graph.reuses * self.graph.polarizations
        most_mbps = sum(np.abs(table).max() for table in tables) + (rows_mbps + values.keep_mbps[part.nodes]).sum()
        self.units = min(_UNITS / scale, _MOST_UNITS / max(most_mbps, scale))  # in one Mbps
        self.part = part
        self.cp = cp_model.CpModel()
        self.terms: list[tuple[Any, int]] = []
        self.bands = [self._band(at) for at in range(len(part.nodes))]
        for clique in cliques_covering(part.relations > 0):
            self.cp.add_no_overlap(self.bands[at].in_grid for at in clique)
        for clique in cliques_covering(part.relations == CLOSE):
            self.cp.add_no_overlap(self.bands[at].in_polarization for at in clique)
        self.cp.maximize(_dot([units for _, units in self.terms], [variable for variable, _ in self.terms]))

    def _variable(self, least: Any, most: Any, start: Any) -> Any:
        variable = self.cp.new_int_var(int(least), int(most), "")
        self.cp.add_hint(variable, int(start))
        return variable

    def _one_of(self, starts: Bools, on: Any) -> list[Any]:
        """Binary variables of which one is set if the node has a band, and else none."""
        chosen = [self._variable(0, 1, start) for start in starts]
        self.cp.add_exactly_one([*chosen, ~on])
        return chosen

    def _gain(self, variable: Any, mbps: float) -> None:
        self.terms.append((variable, round(mbps * self.units)))

    def _interval(self, low: Any, low_at_start: int, slots: Any, slots_at_start: int, on: Any) -> Any:
        span = self.graph.slots * self.graph.polarizations * self.graph.reuses
        begin = self._variable(0, span, low_at_start)
        end = self._variable(0, span, low_at_start + slots_at_start)
        self.cp.add(begin == low)
        self.cp.add(end == begin + slots)
        return self.cp.new_optional_interval_var(begin, slots, end, on, "")

    def _band(self, at: int) -> _Band:
        graph = self.graph
        node = self.part.nodes[at]
        rooms = self.part.rooms[at]
        low, high, row = (int(column[at]) for column in self.part.start)
        width = high - low
        side, offset = divmod(low * (width > 0), graph.slots)
        row *= width > 0
        widest = min(np.diff(self.values.start[node : node + 2])[0] - 1, (rooms.high - rooms.low).max(initial=0))
        on = self._variable(0, 1, width > 0)
        first = self._variable(0, graph.slots - 1, offset)
        slots = self._variable(0, widest, width)
        polarization = self._variable(0, graph.polarizations - 1, side)
        reuse = self._variable(0, graph.reuses - 1, row)
        room = self._one_of((width > 0) & (rooms.reuse == row) & (rooms.low <= low) & (high <= rooms.high), on)
        sides = rooms.low // graph.slots
        self.cp.add(polarization == _dot(sides, room))
        self.cp.add(reuse == _dot(rooms.reuse, room))
        self.cp.add(first >= _dot(rooms.low - sides * graph.slots, room))
        self.cp.add(first + slots <= _dot(rooms.high - sides * graph.slots, room))
        self.cp.add(slots <= _dot(rooms.high - rooms.low, room))
        self.cp.add(slots >= int(self.limits.least[node]) * on)
        if not self.part.movable[at]:
            self.cp.add(slots == width)
            self.cp.add(first + graph.slots * polarization == offset + graph.slots * side)
        places = graph.slots * graph.polarizations
        place = first + graph.slots * polarization
        begins = offset + graph.slots * side
        in_grid = self._interval(place + places * reuse, begins + places * row, slots, width, on)
        band = _Band(on, first, slots, polarization, reuse, in_grid, self._interval(place, begins, slots, width, on))
        self._value(node, band, int(widest), offset, width)
        self._value_keeping(node, band, low, high)
        return band

    def _value(self, node: int, band: _Band, widest: int, first_at_start: int, slots_at_start: int) -> None:
        """A table that is not linear, such as that of power, gets a variable for each width."""
        if widest < self.limits.least[node]:
            return
        row_mbps = self.values.row_mbps[node]
        self._gain(band.reuse, -row_mbps * self.graph.polarizations)
        self._gain(band.polarization, -row_mbps)
        self._gain(band.on, -row_mbps)
        lines = worth_lines(self.values, node, np.arange(self.limits.least[node], widest + 1))
        if plane := lines.plane():
            for variable, mbps in zip((band.on, band.slots, band.first), plane, strict=True):
                self._gain(variable, mbps)
            return
        is_start = lines.widths == slots_at_start
        width = self._one_of(is_start, band.on)
        self.cp.add(band.slots == _dot(lines.widths, width))
        for one, mbps in zip(width, lines.intercept_mbps, strict=True):
            self._gain(one, mbps)
        slopes = np.rint(lines.slope_mbps * self.units).astype(np.int64)
        slope = self._variable(min(slopes.min(), 0), max(slopes.max(), 0), slopes @ is_start)
        reach = np.abs(slopes).max() * self.graph.slots
        tilt = self._variable(-reach, reach, slopes @ is_start * first_at_start)
        self.cp.add(slope == _dot(slopes, width))
        self.cp.add_multiplication_equality(tilt, [slope, band.first])
        self.terms.append((tilt, 1))

    def _value_keeping(self, node: int, band: _Band, low_at_start: int, high_at_start: int) -> None:
        """What the node gains if it has its earlier band."""
        if not self.values.keep_mbps[node]:
            return
        low = int(self.values.earlier_low[node])
        high = int(self.values.earlier_high[node])
        kept = self._variable(0, 1, (low, high) == (low_at_start, high_at_start))
        self.cp.add(band.first + self.graph.slots * band.polarization == low).only_enforce_if(kept)
        self.cp.add(band.slots == high - low).only_enforce_if(kept)
        self._gain(kept, self.values.keep_mbps[node])

    def _assignment(self, solver: cp_model.CpSolver) -> Assignment:
        variables = ((band.first, band.slots, band.polarization, band.reuse) for band in self.bands)
        first, slots, polarization, reuse = np.array([list(map(solver.value, own)) for own in variables], np.int64).T
        low = first + self.graph.slots * polarization
        return Assignment(low, low + slots, reuse.copy())

    def _start_from(self, solver: cp_model.CpSolver) -> None:
        self.cp.clear_hints()
        self.cp.proto.solution_hint.vars.extend(range(len(self.cp.proto.variables)))
        self.cp.proto.solution_hint.values.extend(solver.response_proto.solution)

    def solve(self, passes: Sequence[Pass], deadline_s: float, seed: int) -> Answer:
        """Run the passes in turn, until one proves its bands best. The deadline is on the monotonic clock."""
        best = self.part.start
        best_units = -np.inf
        bound_units = np.inf
        work = 0.0
        for one in passes:
            solver = _solver(one, deadline_s, seed)
            status = solver.solve(self.cp)
            if status in (cp_model.MODEL_INVALID, cp_model.INFEASIBLE):
                raise RuntimeError(f"CP-SAT rejected a program that has a valid start: {solver.solution_info()}")
            work += solver.deterministic_time
            if status != cp_model.UNKNOWN and solver.objective_value >= best_units:
                best = self._assignment(solver)
                best_units = solver.objective_value
                bound_units = min(bound_units, solver.best_objective_bound)
                self._start_from(solver)
            proved = status == cp_model.OPTIMAL
            out_of_time = not proved and solver.deterministic_time < one.work
            if proved or out_of_time:
                break
        return Answer(best, proved, out_of_time, bound_units / self.units, work)


def _solver(one: Pass, deadline_s: float, seed: int) -> cp_model.CpSolver:
    """With one worker, the work and the seed decide the answer."""
    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.num_workers = 1
    parameters.random_seed = seed % 2**31
    parameters.max_deterministic_time = one.work
    parameters.max_time_in_seconds = max(deadline_s - time.monotonic(), 0.0)
    parameters.cp_model_presolve = one.presolved
    parameters.catch_sigint_signal = False  # or Ctrl-C would end this pass alone, and pass for a finished search
    # On these programs, probing, symmetries and linear relaxations cost more than they find.
    parameters.cp_model_probing_level = 0
    parameters.symmetry_level = 0
    parameters.linearization_level = 0
    if one.by_neighbourhoods:
        parameters.interleave_search = True
        parameters.use_lns_only = True
        parameters.lns_initial_difficulty = 0.1
        parameters.lns_initial_deterministic_limit = 0.005
        # Those made for schedules take seconds here, and count almost none of it as work.
        parameters.ignore_subsolvers.extend(["scheduling*", "rins*", "graph*"])
    return solver


def _dot(factors: Any, variables: list[Any]) -> Any:
    return cp_model.LinearExpr.weighted_sum(variables, np.asarray(factors).tolist())
