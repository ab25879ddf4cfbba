"""A model's polynomials in floating point, with exact sparse derivatives."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from popc.ir.arrays import spans
from popc.ir.box import Box
from popc.ir.model import Model
from popc.ir.monomials import Interner, MonomialList
from popc.ir.polynomial import Polynomial, exact

FEASIBILITY = 1e-7
"""The violation allowed in a constraint, relative to the sum of its terms' sizes at the point."""


class Functions:
    """Polynomials as a sparse matrix over their monomials."""

    def __init__(self, polynomials: Sequence[Polynomial]) -> None:
        table = Interner()
        columns = table.numbers(m for p in polynomials for m in p.terms)
        rows = spans([len(p.terms) for p in polynomials])[0]
        values = np.array([float(c) for p in polynomials for c in p.terms.values()])
        self.matrix = sparse.csr_array((values, (rows, columns)), (len(polynomials), len(table)))
        self.monomials = MonomialList(list(table))

    def __call__(self, point: np.ndarray) -> np.ndarray:
        return self.matrix @ self.monomials.values(point)


class NumericModel:
    """The cost first, then the inequalities, the equations and the matrices' entries."""

    def __init__(self, model: Model, box: Box) -> None:
        self.model = model
        self.inequalities, self.equations = len(model.inequalities), len(model.equations)
        entries = [entry for matrix in model.matrices for row in matrix.matrix for entry in row]
        self.functions = Functions([model.cost, *model.inequalities, *model.equations, *entries])
        self._sizes = abs(self.functions.matrix)
        self.lower, self.upper = map(np.array, box.floats())
        self.discrete = np.array([variable.kind in ("binary", "spin") for variable in model.variables], dtype=bool)
        self.constrained = bool(model.constraints or model.matrices)

    @cached_property
    def _least_size(self) -> np.ndarray:
        """Where all its terms vanish, a constraint is judged against its least coefficient, or 1 if that is less."""
        rows = self._sizes
        least = np.ones(rows.shape[0])
        np.minimum.at(least, spans(np.diff(rows.indptr))[0], rows.data)
        return least * 1e-2

    def rounded(self, point: np.ndarray) -> np.ndarray:
        """The nearest point of the box whose discrete variables are at their values."""
        point = np.clip(point, self.lower, self.upper)
        low, high = self.lower[self.discrete], self.upper[self.discrete]
        point[self.discrete] = np.where(point[self.discrete] >= (low + high) / 2, high, low)
        return point

    def value(self, point: np.ndarray) -> float:
        """The cost at a point of the box, or infinity if it violates a constraint."""
        monomials = self.functions.monomials.values(point)
        values = self.functions.matrix @ monomials
        # Far out, a tolerance relative to the terms would pass any violation, so there it stops growing.
        nearby = self._sizes @ self.functions.monomials.values(np.minimum(np.abs(point), 100))
        slack = FEASIBILITY * np.maximum(np.minimum(self._sizes @ np.abs(monomials), 10 * nearby), self._least_size)
        first, at = 1 + self.inequalities, 1 + self.inequalities + self.equations
        feasible = np.isfinite(values).all() and (values >= -slack)[1:at].all() and (values <= slack)[first:at].all()
        for size in (len(matrix.matrix) for matrix in self.model.matrices):
            entries, at = slice(at, at + size * size), at + size * size
            feasible = feasible and np.linalg.eigvalsh(values[entries].reshape(size, size))[0] >= -slack[entries].max()
        if not feasible:
            return np.inf
        cancelled = (self._sizes @ np.abs(monomials))[0] > 1e8 * max(1, abs(values[0]))
        return self.exact_cost(point) if cancelled else float(values[0])

    def exact_cost(self, point: np.ndarray) -> float:
        """The cost in exact arithmetic, so that cancellation cannot take it past a bound."""
        return float(self.model.cost([exact(x) for x in point.tolist()]))
