"""The dual of a program, as a program. It is the smaller of the two where most moments occur in one entry only."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from popc.backends.rewrite import Rewrite
from popc.ir.arrays import ranks, spans
from popc.ir.conic import ConicProgram, Solution, constant_column


def dualize(program: ConicProgram) -> Rewrite | None:
    """None unless each unknown has an entry to itself. The program must have no power cones.

    That entry of the dual is fixed by the unknown's equation, and the other entries are the new unknowns.
    """
    cones, linear = program.cones, program.matrix[:, 1:]
    constants = constant_column(program.matrix)
    lengths = np.diff(linear.indptr)
    row = spans(lengths)[0]
    alone = np.flatnonzero((lengths[row] == 1) & (row >= cones.zero))
    alone = alone[np.argsort(-np.abs(linear.data[alone]), kind="stable")]
    unknowns, first = np.unique(linear.indices[alone], return_index=True)
    if len(unknowns) < program.unknowns:
        return None
    own, pivots = row[alone[first]], linear.data[alone[first]]
    free = np.setdiff1d(np.arange(len(lengths)), own)
    fixed = sparse.diags_array(1 / pivots) @ sparse.hstack((program.cost[1:, None], -linear[free].T))
    stacked = sparse.vstack((fixed, sparse.eye_array(len(free), len(free) + 1, k=1)), format="csr")
    dual_of = stacked[ranks(np.concatenate((own, free)))]
    _, i, j = cones.entries
    halves = np.where(i == j, 1, 0.5)
    cost = constants @ dual_of
    cost[0] -= program.cost[0]

    def restore(solution: Solution) -> Solution:
        slack = (solution.dual * halves)[own - cones.zero]
        dual = dual_of @ solution.primal
        if solution.status == "solved":
            return Solution("solved", np.append(1, (slack - constants[own]) / pivots), dual, solution.iterations)
        ray = np.append(0, slack / pivots)
        return Solution(
            "unbounded" if solution.status == "infeasible" else "infeasible", ray, dual, solution.iterations
        )

    matrix = sparse.csr_array(sparse.diags_array(halves) @ dual_of[cones.zero :])
    return Rewrite(ConicProgram(cost, matrix, replace(cones, zero=0)), restore)
