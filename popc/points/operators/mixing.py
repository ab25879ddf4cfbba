"""Meeting the conditions on expectations exactly, which a rounded state only nearly does.

Expectations are linear in the state. So small weights of some other states can cancel what is left, unless a condition
asks for an extreme eigenvalue. The vectors are then projected on its eigenspace.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import prod

import numpy as np
from flint import fmpq_mat
from scipy import sparse

from popc.ir.algebra.linear import EchelonForm
from popc.ir.algebra.rationals import nearest_float
from popc.ir.model import Model
from popc.ir.polynomial import Rational, exact
from popc.points.operators.rounding import kernel_projector
from popc.points.proof.operators.matrices import ExactMatrix
from popc.points.proof.operators.representation import WeightedState
from popc.points.proof.operators.tensors import ExactVector, ProductState, TensorOperators

CLEARLY_MET = 1e-4
"""An inequality that holds by this share of its largest value among the states stays met under a small change."""
SUBSTANTIAL = 1e-5
"""A state with this weight may also give some of it up."""
LEAST_LEVERAGE = 4
"""A state is mixed in only if its own values are so many times the residual."""
DEPENDENT = 1e-9
"""A row is taken to follow from others if less than this share of it is left after projecting them out."""
AT_THE_END = 1e-9
"""An extreme eigenvalue counts as zero below this share of the largest."""
LARGEST_PROJECTED = 36
"""The exact null space of a larger matrix takes too long."""


def mixed(model: Model, states: Sequence[ProductState], weights: Sequence[float]) -> list[WeightedState] | None:
    """Correct the weights of some states, of which many may be zero, so that their mixture meets the conditions."""
    exactly = list(map(exact, weights))
    conditions = model.expectations
    values = [[state.expectation(each.polynomial).real[0, 0] for state in states] for each in conditions]
    is_equation = [each.kind == "equation" for each in conditions]
    residuals = _products(values, exactly)
    if any(residual if equation else residual < 0 for residual, equation in zip(residuals, is_equation)):
        corrected = _corrected(values, is_equation, exactly)
        if corrected is None:
            return None
        exactly = corrected
    total = sum(exactly)
    return [WeightedState(weight / total, state) for weight, state in zip(exactly, states) if weight]


def _products(rows: Sequence[Sequence[Rational]], weights: Sequence[Rational]) -> list[Rational]:
    return [sum((value * weight for value, weight in zip(row, weights) if weight), Rational(0)) for row in rows]


def _corrected(values: list[list[Rational]], is_equation: list[bool], weights: list[Rational]) -> list[Rational] | None:
    """Choose the weights to change by a linear program in floats, and solve for their changes exactly."""
    residuals = _products(values, weights)
    sizes = [max(map(abs, row)) for row in values]
    rows = [
        row
        for row, (residual, size) in enumerate(zip(residuals, sizes))
        if size and (is_equation[row] or residual < exact(CLEARLY_MET) * size)
    ]
    # An inequality is an equation with one more column, that of its slack.
    slacks = [row for row in rows if not is_equation[row]]
    system = [
        [*(value / sizes[row] for value in values[row]), *(Rational(-(row == other)) for other in slacks)]
        for row in rows
    ]
    right = [-residuals[row] / sizes[row] for row in rows]
    matrix = np.array([list(map(nearest_float, row)) for row in system])
    largest = max(map(abs, right))
    target = np.array([nearest_float(value / largest) for value in right])
    independent = _independent(matrix)
    yielding = [column for column, weight in enumerate(weights) if weight >= exact(SUBSTANTIAL)]
    columns = [*range(matrix.shape[1]), *yielding]
    signed = np.hstack([matrix, -matrix[:, yielding]])[independent]
    signed[:, np.abs(signed).max(axis=0) < nearest_float(largest) * LEAST_LEVERAGE] = 0
    changes = _least_combination(signed, target[independent])
    if changes is None:
        return None
    chosen = list(dict.fromkeys([*(columns[place] for place in np.flatnonzero(changes)), *range(matrix.shape[1])]))
    echelon = EchelonForm([[*(system[row][column] for column in chosen), right[row]] for row in independent])
    corrected = [*weights, *(Rational(0) for _ in slacks)]
    for place, change in echelon.basic_solution().items():
        corrected[chosen[place]] += change
    is_a_mixture = echelon.is_consistent and min(corrected) >= 0 and any(corrected[: len(weights)])
    return corrected[: len(weights)] if is_a_mixture else None


def _least_combination(matrix: np.ndarray, target: np.ndarray) -> np.ndarray | None:
    """Return the x >= 0 of least sum for which matrix x = target, or None if there is none."""
    from popc.backends.highs.linear_program import LinearProgram

    units = np.eye(matrix.shape[1] + 1)
    program = LinearProgram(len(units))
    program.add(sparse.csr_array(np.vstack([np.column_stack([-target, matrix]), units[1:]])), equations=len(target))
    solution = program.solve(np.ones(len(units)))
    return solution.primal[1:] if solution.status == "solved" else None


def _independent(matrix: np.ndarray) -> list[int]:
    """Return rows from which the others follow, as the probabilities of a behaviour do from some of them."""
    rows = []
    while (lengths := np.linalg.norm(matrix, axis=1)).max() > DEPENDENT:
        rows.append(int(lengths.argmax()))
        unit = matrix[rows[-1]] / lengths[rows[-1]]
        matrix = matrix - np.outer(matrix @ unit, unit)
    return sorted(rows)


def forced_subspace(model: Model, operators: TensorOperators) -> ExactMatrix | None:
    """Return the projector on the null space of the conditions that hold only there, or None if none is of that kind.

    Such a condition says that a semidefinite operator has the expectation zero, as in Hardy's paradox.
    """
    if prod(operators.dimensions) > LARGEST_PROJECTED:
        return None
    semidefinite = []
    for condition in model.expectations:
        matrix = operators.matrix_of(condition.polynomial, range(len(operators.dimensions)))
        eigenvalues = np.linalg.eigvalsh(matrix.floats())
        tolerance = AT_THE_END * np.abs(eigenvalues).max()
        if abs(eigenvalues[-1]) < tolerance:
            semidefinite.append(matrix * -1)
        elif abs(eigenvalues[0]) < tolerance and condition.kind == "equation":
            semidefinite.append(matrix)
    return kernel_projector(sum(semidefinite[1:], semidefinite[0])) if semidefinite else None


def projected(state: ProductState, projector: ExactMatrix | None) -> ProductState:
    """Project a state that is one vector on all factors. Any other, and one that would vanish, stays as it is."""
    if projector is None or [vector.real.size for vector in state.vectors] != [projector.size]:
        return state
    (vector,) = state.vectors
    column = ExactMatrix(*(fmpq_mat(projector.size, 1, part.ravel().tolist()) for part in (vector.real, vector.imag)))
    image = projector @ column
    if not image:
        return state
    real, imag, _ = image.numerators
    shape = vector.real.shape
    return ProductState(state.operators, (ExactVector(vector.factors, real.reshape(shape), imag.reshape(shape)),))
