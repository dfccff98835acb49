"""The full integer program of Garau-Luis et al., with the activation variables of its appendix A.

The letters and equation numbers are the paper's, but everything counts from 0. Equation 24 is corrected to
2 - d - s, and a beam that is off has no slots, or the objective would count them. Each variable is created with
its value in a valid plan, which is the warm start.
"""

from typing import Any, NamedTuple

import numpy as np
import pulp

from satra.arrays import Bools, Floats
from satra.frequency.common.limits import runs_of
from satra.frequency.common.packing import Held
from satra.frequency.common.start import Ground
from satra.frequency.common.values import Values


class Choice(NamedTuple):
    """One node's variables."""

    a: Any  # it has a band
    f: Any  # first slot
    b: Any  # slots
    k: Any  # reuse
    m: Any  # polarization


class Program:
    """Minimizes minus the objective, in units of `scale`."""

    def __init__(self, ground: Ground, values: Values, held: Held, movable: Bools, scale: float) -> None:
        self.graph, self.licence, self.values = ground.graph, ground.licence, values
        self.model, self.count = pulp.LpProblem("frequency", pulp.LpMinimize), 0
        self.choices = [self._choice(node, held, bool(movable[node])) for node in range(len(held.low))]
        worth = [self._worth(node, choice) for node, choice in enumerate(self.choices)]
        self.model.setObjective(pulp.lpSum(worth) * (-1 / scale))
        for node, choice in enumerate(self.choices):
            for entry in range(self.graph.neighbour_start[node], self.graph.neighbour_start[node + 1]):
                if self.graph.neighbour[entry] > node:
                    self._keep_apart(choice, self.choices[self.graph.neighbour[entry]], bool(self.graph.close[entry]))

    def _variable(self, most: float, start: float, kind: str = pulp.LpInteger) -> Any:
        self.count += 1
        variable = self.model.add_variable(f"x{self.count}", 0, int(most), kind)
        variable.setInitialValue(int(start))
        return variable

    def _require(self, *constraints: Any) -> None:
        for constraint in constraints:
            self.model.addConstraint(constraint)

    def _one_of(self, starts: Any, on: Any) -> list[Any]:
        """Binary variables of which one is set if the node has a band, and else none."""
        chosen = [self._variable(1, start) for start in starts]
        self._require(pulp.lpSum(chosen) == on)
        return chosen

    def _choice(self, node: int, held: Held, movable: bool) -> Choice:
        """Equations 1 to 4, 16, 17 and 30, with the domains that the licence leaves."""
        graph, licence, slots = self.graph, self.licence, int(held.high[node] - held.low[node])
        on, widest = slots > 0, int(self.values.start[node + 1] - self.values.start[node] - 1)
        polarization, first = divmod(int(held.low[node]) * on, graph.slots)
        a, f, b = self._variable(1, on), self._variable(graph.slots - 1, first), self._variable(widest, slots)
        k, m = (
            self._variable(graph.reuses - 1, held.reuse[node] * on),
            self._variable(graph.polarizations - 1, polarization),
        )
        self._require(b >= int(licence.least[node]) * a, f + b <= graph.slots * a, k <= (graph.reuses - 1) * a, m <= a)
        if not movable:
            self._require(a == int(on), f == first, b == slots, m == polarization)
        allowed, reuses = licence.allowed[licence.row[node]], np.flatnonzero(licence.reuses[licence.row[node]])
        if not allowed.all():
            side, low, high = runs_of(allowed.reshape(graph.polarizations, -1))
            run = self._one_of(on & (side == polarization) & (low <= first) & (first < high), a)
            self._require(m == _dot(side, run), f >= _dot(low, run), f + b <= _dot(high, run))
        if len(reuses) < graph.reuses:
            self._require(k == _dot(reuses, self._one_of(on & (reuses == held.reuse[node]), a)))
        return Choice(a, f, b, k, m)

    def _worth(self, node: int, choice: Choice) -> Any:
        """Equation 27. A table that is not linear, such as that of power, gets a variable for each width."""
        (a, f, b, k, m), values, slots = choice, self.values, self.graph.slots
        widths = np.arange(self.licence.least[node], values.start[node + 1] - values.start[node])
        at_bottom, at_top = values.net_mbps[values.start[node] + widths].T
        slope = (at_top - at_bottom) / slots
        level = at_bottom + slope * widths / 2
        worth = -float(values.row_mbps[node]) * (self.graph.polarizations * k + m + a) + self._keeping(node, choice)
        gain = float(level[-1] - level[0]) / max(len(widths) - 1, 1)
        if _is_constant(slope) and _is_constant(level - gain * widths):
            return worth + float(level[0] - gain * widths[0]) * a + gain * b + float(slope[0]) * f
        width = self._one_of(widths == b.varValue, a)
        firsts = [self._variable(slots, f.varValue * one.varValue, pulp.LpContinuous) for one in width]
        self._require(b == _dot(widths, width), f == pulp.lpSum(firsts))
        self._require(*(first <= int(slots - w) * one for first, w, one in zip(firsts, widths, width, strict=True)))
        return worth + _dot(level, width) + _dot(slope, firsts)

    def _keeping(self, node: int, choice: Choice) -> Any:
        """What the node gains if it has its earlier band."""
        if not self.values.home_mbps[node]:
            return 0
        low, high, slots = int(self.values.home_low[node]), int(self.values.home_high[node]), self.graph.slots
        earlier = ((choice.m, low // slots), (choice.f, low % slots), (choice.b, high - low))
        kept = self._variable(1, all(variable.varValue == was for variable, was in earlier))
        for variable, was in earlier:
            self._require(variable - was <= slots * (1 - kept), was - variable <= slots * (1 - kept))
        return float(self.values.home_mbps[node]) * kept

    def _differ(self, one: Any, other: Any, span: int) -> Any:
        """A binary variable that is 1 exactly if two others differ: equations 8 to 13 (1 - y), or 19 to 24 (s)."""
        if span == 1:
            return 0
        apart, above = self._variable(1, one.value() != other.value()), self._variable(1, one.value() > other.value())
        self._require(
            one - other <= span * apart,
            other - one <= span * apart,
            one - other <= -1 + span * (1 + above - apart),
            one - other >= 1 - span * (2 - above - apart),
        )
        return apart

    def _keep_apart(self, i: Choice, j: Choice, close: bool) -> None:
        """An inter-group restriction (25, 26) if the two are close, which implies the intra-group one (14, 15)."""
        slots, sides = self.graph.slots, self.graph.polarizations
        if close:
            apart = self._differ(i.m, j.m, sides)
        else:
            apart = self._differ(sides * i.k + i.m, sides * j.k + j.m, sides * self.graph.reuses)
        z, excused = self._variable(1, i.f.varValue <= j.f.varValue), apart + 2 - i.a - j.a
        self._require(
            j.f - i.f >= -slots * (1 - z),
            i.f - j.f >= 1 - slots * z,
            i.f + i.b <= j.f + slots * (excused + 1 - z),
            j.f + j.b <= i.f + slots * (excused + z),
        )

    def held(self) -> Held:
        _, f, b, k, m = np.rint([[one.varValue for one in choice] for choice in self.choices]).astype(np.int64).T
        return Held(m * self.graph.slots + f, m * self.graph.slots + f + b, k.copy())


def _dot(factors: Any, variables: list[Any]) -> Any:
    return pulp.lpSum(float(factor) * variable for factor, variable in zip(factors, variables, strict=True))


def _is_constant(values: Floats) -> bool:
    return bool(np.allclose(values, values[0], rtol=1e-12, atol=1e-12))
