"""Newton's method on exact residuals, for equations on operators that no rounding meets, such as X^3 = 2."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from popc.ir.algebra.rationals import nearest_float
from popc.ir.runtime import prices
from popc.ir.runtime.clock import charge
from popc.points.operators.ansatz import MatrixAnsatz
from popc.points.operators.rounding import rounded
from popc.points.proof.operators.matrices import ExactMatrix
from popc.points.proof.operators.representation import CONVERGED
from popc.points.proof.operators.tensors import TensorOperators

DIFFERENCE = 1e-5
"""The step of the central differences that give the Jacobian, to about ten digits."""
SINGULAR = 1e-6
"""A smaller share of the Jacobian's largest singular value is an error of those differences."""
LEAST_GAIN = 100
"""The factor by which each step must reduce the residual. At a singular point it does not."""
SPARE = 2.0**-40
"""The residual is taken this far below `CONVERGED`, for the weights and for inequalities that the equations imply."""
MOST_ENTRIES = 1_000_000
"""The largest Jacobian. Its singular value decomposition takes about a second."""
FLOAT_BITS = 50
"""The bits that are kept of a step. Rounding the others keeps tiny entries from making the numbers long."""
DECOMPOSITION_FLOPS = 50
"""The flops of a singular value decomposition, per entry and column."""


def refined(ansatz: MatrixAnsatz, x: np.ndarray) -> Generator[None, None, TensorOperators | None]:
    """Return rational matrices next to those of one summand that miss no equation by more than `CONVERGED`.

    The Jacobian stays that of the start, in floats. Each step is the shortest, so the equations may be redundant.
    """
    if not 0 < len(ansatz.residuals(x)) * ansatz.unknowns <= MOST_ENTRIES:
        return None
    columns = []
    for step in DIFFERENCE * np.eye(ansatz.unknowns):
        columns.append(_real_parts(ansatz.residuals(x + step) - ansatz.residuals(x - step)) / (2 * DIFFERENCE))
        yield None
    jacobian = np.array(columns).T
    charge(prices.FLOP * DECOMPOSITION_FLOPS * jacobian.size * ansatz.unknowns)
    inverse = np.linalg.pinv(jacobian, rcond=SINGULAR)
    structure = ansatz.structure
    matrices = [ExactMatrix.of_floats(matrix[0]) for matrix in ansatz.unpacked(x).matrices]
    if structure.algebra.unit is not None:
        matrices[structure.algebra.unit] = ExactMatrix.number(0, 1)
    before = np.inf
    while True:
        operators = TensorOperators(ansatz.shape.dimensions, structure.party_of, tuple(matrices))
        residual = _exact_residuals(ansatz, operators)
        size = np.abs(residual).max()
        if size <= SPARE * nearest_float(CONVERGED):
            return operators
        if not LEAST_GAIN * size < before:
            return None
        before = size
        changes = ansatz.change_along(-inverse @ residual).matrices
        matrices = [old + rounded(new[0], FLOAT_BITS, np.abs(new).max()) for old, new in zip(matrices, changes)]
        yield None


def _real_parts(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values.real, values.imag])


def _exact_residuals(ansatz: MatrixAnsatz, operators: TensorOperators) -> np.ndarray:
    """Return what `MatrixAnsatz.residuals` approximates, with each entry right to its own last digits."""
    support_of = ansatz.structure.support_of
    values = [
        weight * operators.matrix_of(constraint.polynomial, support_of(constraint.polynomial)).floats().ravel()
        for group in ansatz.groups
        if group.is_equation
        for constraint, weight in zip(group.constraints, group.weights)
    ]
    return _real_parts(np.concatenate(values))
