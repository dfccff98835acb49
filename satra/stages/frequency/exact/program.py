"""The full integer program of Garau-Luis et al., with the activation variables of its appendix A.

The letters and equation numbers are the paper's, but everything counts from 0. Equation 24 is corrected to
2 - d - s, and a beam that is off has no slots, or the objective would count them. Each variable is created with
its value in a valid plan, which is the warm start.
"""

from typing import Any, NamedTuple

import numpy as np
import pulp

from satra.arrays import Bools
from satra.stages.frequency.common.limits import runs_of
from satra.stages.frequency.common.packing import Assignment
from satra.stages.frequency.common.programs import ProgramInputs, worth_lines


class Variables(NamedTuple):
    """One node's variables."""

    a: Any  # it has a band
    f: Any  # first slot
    b: Any  # slots
    k: Any  # reuse
    m: Any  # polarization


class Program:
    """The program minimizes minus the objective, in units of a slot's worth."""

    def __init__(self, inputs: ProgramInputs, start: Assignment, movable: Bools) -> None:
        self.graph = graph = inputs.model.graph
        self.limits = inputs.model.limits
        self.values = inputs.values
        self.pulp_problem = pulp.LpProblem("frequency", pulp.LpMinimize)
        self.count = 0
        self.by_node = [self._variables_of(node, start, bool(moves)) for node, moves in enumerate(movable)]
        worth = [self._worth(node, variables) for node, variables in enumerate(self.by_node)]
        self.pulp_problem.setObjective(pulp.lpSum(worth) * (-1 / inputs.scale))
        for node, variables in enumerate(self.by_node):
            for entry in range(graph.neighbour_start[node], graph.neighbour_start[node + 1]):
                if graph.neighbour[entry] > node:
                    self._keep_apart(variables, self.by_node[graph.neighbour[entry]], bool(graph.close[entry]))

    def _variable(self, most: float, start: float, kind: str = pulp.LpInteger) -> Any:
        self.count += 1
        variable = self.pulp_problem.add_variable(f"x{self.count}", 0, int(most), kind)
        variable.setInitialValue(int(start))
        return variable

    def _require(self, *constraints: Any) -> None:
        for constraint in constraints:
            self.pulp_problem.addConstraint(constraint)

    def _one_of(self, starts: Any, on: Any) -> list[Any]:
        """Binary variables of which one is set if the node has a band, and else none."""
        chosen = [self._variable(1, start) for start in starts]
        self._require(pulp.lpSum(chosen) == on)
        return chosen

    def _variables_of(self, node: int, assignment: Assignment, movable: bool) -> Variables:
        """Equations 1 to 4, 16, 17 and 30, with the domains that the band limits leave."""
        graph = self.graph
        limits = self.limits
        slots = int(assignment.high[node] - assignment.low[node])
        on = slots > 0
        widest = int(self.values.start[node + 1] - self.values.start[node] - 1)
        polarization, first = divmod(int(assignment.low[node]) * on, graph.slots)
        a = self._variable(1, on)
        f = self._variable(graph.slots - 1, first)
        b = self._variable(widest, slots)
        k = self._variable(graph.reuses - 1, assignment.reuse[node] * on)
        m = self._variable(graph.polarizations - 1, polarization)
        self._require(b >= int(limits.least[node]) * a, f + b <= graph.slots * a, k <= (graph.reuses - 1) * a, m <= a)
        if not movable:
            self._require(a == int(on), f == first, b == slots, m == polarization)
        allowed = limits.allowed[limits.row[node]]
        reuses = np.flatnonzero(limits.reuses[limits.row[node]])
        if not allowed.all():
            side, low, high = runs_of(allowed.reshape(graph.polarizations, -1))
            run = self._one_of(on & (side == polarization) & (low <= first) & (first < high), a)
            self._require(m == _dot(side, run), f >= _dot(low, run), f + b <= _dot(high, run))
        if len(reuses) < graph.reuses:
            self._require(k == _dot(reuses, self._one_of(on & (reuses == assignment.reuse[node]), a)))
        return Variables(a, f, b, k, m)

    def _worth(self, node: int, variables: Variables) -> Any:
        """Equation 27. A table that is not linear, such as that of power, gets a variable for each width."""
        a, f, b, k, m = variables
        values = self.values
        slots = self.graph.slots
        widths = np.arange(self.limits.least[node], values.start[node + 1] - values.start[node])
        lines = worth_lines(values, node, widths)
        worth = -float(values.row_mbps[node]) * (self.graph.polarizations * k + m + a) + self._keeping(node, variables)
        if plane := lines.plane():
            return worth + _dot(plane, [a, b, f])
        width = self._one_of(widths == b.varValue, a)
        firsts = [self._variable(slots, f.varValue * one.varValue, pulp.LpContinuous) for one in width]
        self._require(b == _dot(widths, width), f == pulp.lpSum(firsts))
        self._require(*(first <= int(slots - w) * one for first, w, one in zip(firsts, widths, width, strict=True)))
        return worth + _dot(lines.intercept_mbps, width) + _dot(lines.slope_mbps, firsts)

    def _keeping(self, node: int, variables: Variables) -> Any:
        """What the node gains if it has its earlier band."""
        if not self.values.keep_mbps[node]:
            return 0
        low = int(self.values.earlier_low[node])
        high = int(self.values.earlier_high[node])
        slots = self.graph.slots
        earlier = ((variables.m, low // slots), (variables.f, low % slots), (variables.b, high - low))
        kept = self._variable(1, all(variable.varValue == was for variable, was in earlier))
        for variable, was in earlier:
            self._require(variable - was <= slots * (1 - kept), was - variable <= slots * (1 - kept))
        return float(self.values.keep_mbps[node]) * kept

    def _differ(self, one: Any, other: Any, span: int) -> Any:
        """A binary variable that is 1 exactly if two others differ: equations 8 to 13 (1 - y), or 19 to 24 (s)."""
        if span == 1:
            return 0
        apart = self._variable(1, one.value() != other.value())
        above = self._variable(1, one.value() > other.value())
        self._require(
            one - other <= span * apart,
            other - one <= span * apart,
            one - other <= -1 + span * (1 + above - apart),
            one - other >= 1 - span * (2 - above - apart),
        )
        return apart

    def _keep_apart(self, i: Variables, j: Variables, close: bool) -> None:
        """An inter-group restriction (25, 26) if the two are close, which implies the intra-group one (14, 15)."""
        slots = self.graph.slots
        sides = self.graph.polarizations
        if close:
            apart = self._differ(i.m, j.m, sides)
        else:
            apart = self._differ(sides * i.k + i.m, sides * j.k + j.m, sides * self.graph.reuses)
        z = self._variable(1, i.f.varValue <= j.f.varValue)
        excused = apart + 2 - i.a - j.a
        self._require(
            j.f - i.f >= -slots * (1 - z),
            i.f - j.f >= 1 - slots * z,
            i.f + i.b <= j.f + slots * (excused + 1 - z),
            j.f + j.b <= i.f + slots * (excused + z),
        )

    def assignment(self) -> Assignment:
        _, f, b, k, m = np.rint([[one.varValue for one in variables] for variables in self.by_node]).astype(np.int64).T
        return Assignment(m * self.graph.slots + f, m * self.graph.slots + f + b, k.copy())


def _dot(factors: Any, variables: list[Any]) -> Any:
    return pulp.lpSum(float(factor) * variable for factor, variable in zip(factors, variables, strict=True))
