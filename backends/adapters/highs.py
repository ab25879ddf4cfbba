"""HiGHS, for linear programs."""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from popc.backends.settings import Settings
from popc.ir.conic import ConicProgram, Solution, constant_column


class LinearProgram:
    """Minimize cost . y with y[0] = 1 over rows that can be added. Each solve starts from the last one's basis."""

    def __init__(self, columns: int, box: float = np.inf) -> None:
        self._highs: Any = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
        self._highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
        self._highs.setOptionValue("small_matrix_value", 1e-12)
        self._unknowns = np.arange(columns - 1, dtype=np.int32)
        self._highs.addVars(columns - 1, np.full(columns - 1, -box), np.full(columns - 1, box))

    def widen(self, box: float) -> None:
        size = len(self._unknowns)
        self._highs.changeColsBounds(size, self._unknowns, np.full(size, -box), np.full(size, box))

    def add(self, rows: sparse.csr_array, equations: int = 0) -> None:
        """Add rows @ y >= 0, the first few as equations."""
        lower = -constant_column(rows)
        upper = np.where(np.arange(len(lower)) < equations, lower, np.inf)
        part = rows[:, 1:]
        self._highs.addRows(len(lower), lower, upper, part.nnz, part.indptr[:-1], part.indices, part.data)

    def solve(self, cost: np.ndarray, seconds: float = np.inf) -> Solution:
        highs, statuses = self._highs, highspy.HighsModelStatus
        highs.changeColsCost(len(self._unknowns), self._unknowns, cost[1:])
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
        highs.run()
        status, answer = highs.getModelStatus(), highs.getSolution()
        iterations = highs.getInfo().simplex_iteration_count
        primal, dual = np.append(1, answer.col_value), np.array(answer.row_dual)
        if status == statuses.kOptimal:
            return Solution("solved", primal, dual, iterations)
        if status == statuses.kInfeasible and (ray := highs.getDualRay())[1]:
            return Solution("infeasible", primal, np.array(ray[2]), iterations)
        if status == statuses.kUnbounded and (ray := highs.getPrimalRay())[1]:
            return Solution("unbounded", np.append(0, ray[2]), dual, iterations)
        return Solution("failed", primal, dual, iterations)


def solve(program: ConicProgram, settings: Settings) -> Solution:
    linear = LinearProgram(len(program.cost))
    linear.add(program.matrix, program.cones.zero)
    return linear.solve(program.cost, settings.seconds_left)
