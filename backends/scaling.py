"""Equilibration. It changes the numbers that a solver sees, and neither the feasible set nor the value."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from popc.backends.rewrite import Rewrite
from popc.ir.arrays import spans
from popc.ir.conic import ConicProgram, Solution


def equilibrate(program: ConicProgram, magnitudes: np.ndarray) -> tuple[Rewrite, float]:
    """Divide each unknown by its expected magnitude, and bring the rows and the cost to size 1.

    A block is scaled by a diagonal congruence, which keeps it in its cone. Also returns the cost's divisor.
    """
    cones, matrix = program.cones, program.matrix.copy()
    matrix.data *= magnitudes[matrix.indices]
    row, _ = spans(np.diff(matrix.indptr))
    largest = np.zeros(matrix.shape[0])
    np.maximum.at(largest, row, np.abs(matrix.data))
    factors = 1 / np.where(largest > 0, largest, 1)
    i, j = cones.vertices
    roots = np.sqrt(factors[cones.diagonal])
    factors[cones.symmetric] = roots[i] * roots[j]
    for weights, outer, inner in cones.power_rows():
        factors[inner] = np.exp(weights @ np.log(factors[outer]))
    matrix.data *= factors[row]
    cost = program.cost * magnitudes
    divisor = float(np.abs(cost[1:]).max(initial=0)) or 1.0

    def restore(solution: Solution) -> Solution:
        return replace(solution, primal=solution.primal * magnitudes, dual=solution.dual * factors * divisor)

    return Rewrite(ConicProgram(cost / divisor, matrix, cones), restore), divisor
