"""Ipopt, through CasADi, for problems with constraints."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from popc.ir.arrays import groups
from popc.points.functions import NumericModel


class Ipopt:
    def __init__(self, numeric: NumericModel, seconds: float) -> None:
        functions, x = numeric.functions, casadi.SX.sym("x", len(numeric.lower))
        by_degree = groups(functions.monomials.degrees)
        parts = []
        for members in by_degree:
            product = casadi.SX.ones(len(members))
            for variables in np.array([functions.monomials.monomials[k] for k in members]).T:
                product *= casadi.reshape(x[variables.tolist()], -1, 1)
            parts.append(product)
        matrix = sparse.csc_matrix(functions.matrix[:, np.concatenate(by_degree)])
        matrix.sort_indices()
        values = casadi.mtimes(casadi.DM(matrix), casadi.vertcat(*parts))
        at = 1 + numeric.inequalities + numeric.equations
        rows = [values[1:at, 0]]
        for size in (len(constraint.matrix) for constraint in numeric.model.matrices):
            # Principal minors, all of them for a small matrix. The point is checked on the matrix itself afterwards.
            entries, at = casadi.reshape(values[at : at + size * size], size, size), at + size * size
            minors = (
                [c for k in range(1, size + 1) for c in combinations(range(size), k)]
                if size <= 4
                else [range(k + 1) for k in range(min(size, 7))]
            )
            rows += [casadi.det(entries[list(minor), list(minor)]) for minor in minors]
        constraints = casadi.densify(casadi.vertcat(*rows))
        self._upper = np.full(constraints.shape[0], np.inf)
        self._upper[numeric.inequalities : numeric.inequalities + numeric.equations] = 0
        options: dict[str, Any] = {
            "print_level": 0,
            "sb": "yes",
            "tol": 1e-9,
            "max_iter": 300,
            "max_wall_time": max(seconds, 0.05),
        }
        options |= {
            "bound_relax_factor": 1e-11,
            "constr_viol_tol": 1e-9,
            "mu_init": 1e-3,
            "bound_push": 1e-4,
            "bound_frac": 1e-4,
        }
        quiet = {"print_time": False, "show_eval_warnings": False, "inputs_check": False, "calc_lam_p": False}
        # Ipopt refuses more equations than variables, so there they become narrow ranges.
        self._width = 1e-10 * (
            numeric.equations >= len(numeric.lower) - (numeric.discrete | (numeric.lower == numeric.upper)).sum()
        )
        problem = {"x": x, "f": casadi.densify(values[0]), "g": constraints}
        self._solver = casadi.nlpsol("local", "ipopt", problem, {"ipopt": options, **quiet})

    def descend(self, starts: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        points = []
        for start, low, high in zip(starts, lower, upper):
            try:
                found = self._solver(x0=start, lbx=low, ubx=high, lbg=-self._width, ubg=self._upper + self._width)["x"]
            except (RuntimeError, SystemError) as error:
                if "KeyboardInterrupt" not in f"{error!r}{error.__cause__!r}":
                    raise
                raise KeyboardInterrupt from None
            if self._solver.stats()["return_status"] == "NonIpopt_Exception_Thrown":
                raise KeyboardInterrupt
            points.append(np.array(found).ravel())
        return np.array(points).reshape(starts.shape)
