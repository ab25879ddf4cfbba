"""Representations with their proofs: matrices that meet the constraints of a problem in operators, and a state.

There is one proof, which multiplies the exact matrices and tests every relation. No violation is tolerated in a
representation whose standing is `proved`. `popc/points/operators/` proposes those that are tested.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple, get_args
from weakref import WeakKeyDictionary

from popc.ir.algebra.rationals import nearest_float
from popc.ir.algebra.words import SCALAR, Algebra
from popc.ir.model import Constraint, Model
from popc.ir.polynomial import Polynomial, Rational
from popc.ir.proof.rounded_data import PRINTING
from popc.points.proof.feasibility import Standing
from popc.points.proof.operators.matrices import ExactMatrix
from popc.points.proof.operators.tensors import ProductState, TensorOperators

CONVERGED = Rational(1, 2**200)
"""Matrices have `converged` if they miss no constraint by more than this share of its least coefficient."""
LARGEST_TESTED = 256
"""A constraint is tested as one matrix on the factors that it involves. It is not tested above this dimension."""
IMAGINARY_UNIT = ExactMatrix.number(0, 1)


class WeightedState(NamedTuple):
    """One term of a mixed state."""

    weight: Rational
    state: ProductState


@dataclass(frozen=True)
class Representation:
    """Feasible matrices and a state, with their cost and the evidence that they are feasible."""

    mixture: tuple[WeightedState, ...]
    """The state, whose weights add up to 1. Where its terms have different operators, it is on their direct sum."""
    cost: float
    standing: Standing
    cost_above: Rational | None = None
    """For a proved representation, an exact upper bound on the cost of some feasible one."""
    is_exact: bool = True
    """Whether these very matrices are feasible, and not only some next to them."""

    @property
    def summands(self) -> list[TensorOperators]:
        """The distinct operators of the mixture, in order."""
        return list(dict.fromkeys(state.operators for _, state in self.mixture))


def operator_constraints(model: Model) -> list[Constraint]:
    """Return all that the operators must meet: their algebra's rules, their bounds, and the model's constraints.

    Beyond these, each operator is Hermitian, each number commutes with everything, and different qubits commute.
    """
    assert model.algebra is not None
    rules = (
        Polynomial.monomial(left) - Polynomial.monomial(right, sign) for left, sign, right in model.algebra.all_rules
    )
    return [
        *(Constraint("equation", rule) for rule in rules),
        *(Constraint("inequality", bound) for bound in _bounds(model)),
        *model.constraints,
    ]


def _bounds(model: Model) -> Iterator[Polynomial]:
    for letter, variable in enumerate(model.variables):
        if variable.lower is not None:
            yield Polynomial.monomial((letter,)) - variable.lower
        if variable.upper is not None:
            yield -Polynomial.monomial((letter,)) + variable.upper


class RepresentationProver:
    """Tests proposed matrices and states on a model as it was read."""

    def __init__(self, model: Model) -> None:
        assert model.algebra is not None and not model.is_sos_program
        self._model = model
        self._algebra: Algebra = model.algebra
        self._constraints = operator_constraints(model)
        self._numbers = [letter for letter, site in enumerate(self._algebra.sites) if site == SCALAR]
        self._standings: WeakKeyDictionary[TensorOperators, Standing | None] = WeakKeyDictionary()

    def if_feasible(self, mixture: Sequence[WeightedState]) -> Representation | None:
        """Return the representation with this state, or None if it is no state or fails any test."""
        if not self._is_a_state(mixture):
            return None
        of_operators = (self.standing_of(state.operators) for _, state in mixture)
        standing = _weakest(of_operators)
        if standing:
            standing = _weakest([standing, *(self._on_state(each, mixture) for each in self._model.expectations)])
        if not standing:
            return None
        cost = expectation(self._model.cost, mixture).real[0, 0]
        if not math.isfinite(nearest_float(cost)):
            return None
        is_proved = standing == "proved"
        return Representation(tuple(mixture), nearest_float(cost), standing, cost if is_proved else None, is_proved)

    def standing_of(self, operators: TensorOperators) -> Standing | None:
        """Return how well the operators meet all that does not depend on the state, or None if they fail."""
        if operators not in self._standings:
            self._standings[operators] = self._test(operators)
        return self._standings[operators]

    def _test(self, operators: TensorOperators) -> Standing | None:
        if not self._are_of_their_kinds(operators):
            return None
        constraints = [*self._constraints, *self._between_qubits(operators)]
        return _weakest(_on_operators(constraint, operators) for constraint in constraints)

    def _are_of_their_kinds(self, operators: TensorOperators) -> bool:
        """Whether each matrix fits its factor and has the right adjoint, and each number is a number."""
        algebra, matrices = self._algebra, operators.matrices
        if not len(algebra.kinds) == len(matrices) == len(operators.factors) or min(operators.factors) < 0:
            return False
        for letter, (matrix, factor) in enumerate(zip(matrices, operators.factors)):
            if not matrix.size == matrix.real.ncols() == operators.dimensions[factor] > 0:
                return False
            expected = IMAGINARY_UNIT if letter == algebra.unit else matrices[algebra.adjoints[letter]].adjoint()
            if matrix != expected:
                return False
        return all(matrices[letter].size == 1 for letter in self._numbers)

    def _between_qubits(self, operators: TensorOperators) -> Iterator[Constraint]:
        """Yield that different qubits commute, where they share a factor."""
        sites = self._algebra.sites
        by_factor = defaultdict(list)
        for letter, site in enumerate(sites):
            if site >= 0:
                by_factor[operators.factors[letter]].append(letter)
        for letters in by_factor.values():
            for a, b in combinations(letters, 2):
                if sites[a] != sites[b]:
                    yield Constraint("equation", Polynomial.monomial((a, b)) - Polynomial.monomial((b, a)))

    def _is_a_state(self, mixture: Sequence[WeightedState]) -> bool:
        """Whether the mixture is a state, and a trace if it must be one, and each number has one value in all of it."""
        if sum(weight for weight, _ in mixture) != 1 or any(weight <= 0 for weight, _ in mixture):
            return False
        first = mixture[0].state.operators.matrices
        return all(
            state.is_well_formed()
            and not (self._algebra.is_tracial and state.vectors)
            and all(state.operators.matrices[letter] == first[letter] for letter in self._numbers)
            for _, state in mixture
        )

    def _on_state(self, condition: Constraint, mixture: Sequence[WeightedState]) -> Standing | None:
        value = expectation(condition.polynomial, mixture)
        if _holds(condition, value):
            return "proved"
        if not self._model.rounded:
            return None
        terms = (Polynomial.monomial(*term) for term in condition.polynomial.terms.items())
        size = sum(abs(expectation(term, mixture).real[0, 0]) for term in terms)
        return "rounded" if _holds_within(PRINTING * size, condition, value) else None


def expectation(polynomial: Polynomial, mixture: Iterable[WeightedState]) -> ExactMatrix:
    """Return the value of a polynomial in a mixed state, which is a complex number."""
    return sum((state.expectation(polynomial) * weight for weight, state in mixture), ExactMatrix.zero(1))


def _on_operators(constraint: Constraint, operators: TensorOperators) -> Standing | None:
    support = operators.support_of(constraint.polynomial)
    if operators.dimension_of(support) > LARGEST_TESTED:
        return None
    matrix = operators.matrix_of(constraint.polynomial, support)
    if _holds(constraint, matrix):
        return "proved"
    least_coefficient = min(map(abs, constraint.polynomial.terms.values()))
    return "converged" if _holds_within(CONVERGED * least_coefficient, constraint, matrix) else None


def _holds(constraint: Constraint, value: ExactMatrix) -> bool:
    return not value if constraint.kind == "equation" else value.is_semidefinite()


def _holds_within(tolerance: Rational, constraint: Constraint, value: ExactMatrix) -> bool:
    """Whether the entries of an equation, or the negative part of an inequality, are within the tolerance of zero."""
    if constraint.kind == "equation":
        return all(abs(entry) <= tolerance for entry in value.entries())
    hermitian = (value + value.adjoint()) * Rational(1, 2)
    is_nearly_hermitian = all(abs(entry) <= tolerance for entry in (value - hermitian).entries())
    return is_nearly_hermitian and (hermitian + ExactMatrix.identity(value.size) * tolerance).is_semidefinite()


def _weakest(standings: Iterable[Standing | None]) -> Standing | None:
    """Return the weakest of some standings. The first None ends the iteration."""
    weakest: Standing = "proved"
    for standing in standings:
        if standing is None:
            return None
        weakest = max(weakest, standing, key=get_args(Standing).index)
    return weakest
