"""SCS: a first-order method, good at a few large blocks and at modest accuracy."""

from __future__ import annotations

import numpy as np
import scs
from scipy import sparse

from popc.backends.rewrite import stretched
from popc.backends.settings import Settings
from popc.ir.conic import ConicProgram, Solution, constant_column


def solve(program: ConicProgram, settings: Settings) -> Solution:
    cones = program.cones
    matrix, stretch = stretched(program)
    block, i, j = cones.entries
    order = np.arange(matrix.shape[0])
    order[cones.symmetric] = cones.zero + np.lexsort((i, j, block))
    matrix = matrix[order]
    accuracy = settings.tolerance * 10 * min(1.0, settings.unit)
    answer = scs.SCS(
        {"A": sparse.csc_matrix(-matrix[:, 1:]), "b": constant_column(matrix), "c": program.cost[1:]},
        {
            "z": cones.zero,
            "l": cones.nonnegative,
            "s": cones.semidefinite.tolist(),
            "p": [a / (a + b) for a, b in cones.power],
        },
        verbose=False,
        eps_abs=accuracy,
        eps_rel=accuracy,
        max_iters=50_000,
        time_limit_secs=max(settings.seconds_left, 1e-3),
    ).solve()
    status, iterations = answer["info"]["status"], answer["info"]["iter"]
    if "interrupted" in status:
        raise KeyboardInterrupt
    dual = np.empty(len(order))
    dual[order] = answer["y"]
    dual *= stretch
    if status.startswith("infeasible"):
        return Solution("infeasible", np.append(0, answer["x"]), dual, iterations)
    if status.startswith("unbounded"):
        return Solution("unbounded", np.append(0, answer["x"]), dual, iterations)
    return Solution("solved", np.append(1, answer["x"]), dual, iterations)
