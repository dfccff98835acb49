"""HiGHS with a warm start, for the methods that solve integer programs."""

from typing import Any

import highspy
import pulp


class WarmHiGHS(pulp.HiGHS):
    """PuLP's own class ignores the variables' initial values."""

    def callSolver(self, lp: Any) -> None:
        start = highspy.HighsSolution()
        values = [0.0] * lp.solverModel.getNumCol()
        for variable in lp.variables():
            values[variable.index] = float(variable.varValue or 0)
        start.col_value = values
        lp.solverModel.setSolution(start)
        super().callSolver(lp)
