"""The ordinary problems within a problem in operators, whose points are proved as any others are.

In one, every operator is a real number. In the other, the matrices and the vectors are given, and the variables that
are numbers remain. So those may be irrational, as with r^2 = 2.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from popc.ir.algebra.real_parts import in_real_parts
from popc.ir.algebra.words import OPERATOR_KINDS, Algebra
from popc.ir.model import Constraint, Model, Variable, VariableKind
from popc.ir.polynomial import Polynomial, Rational, exact
from popc.points.proof.feasibility import FeasiblePoint
from popc.points.proof.operators.matrices import ExactMatrix
from popc.points.proof.operators.representation import (
    IMAGINARY_UNIT,
    Representation,
    RepresentationProver,
    WeightedState,
)
from popc.points.proof.operators.tensors import ProductState, TensorOperators

TWO_VALUED: dict[VariableKind, tuple[VariableKind, int, int]] = {
    "projector": ("binary", 0, 1),
    "involution": ("spin", -1, 1),
}
"""The kind and the bounds of an operator in dimension 1."""

_Parts = tuple[Polynomial, Polynomial]
"""The real and the imaginary part of a polynomial. The parts of a complex variable have its and its conjugate's place.
"""


def scalar_form(model: Model) -> Model:
    """Return the problem in which every operator is a real number. The model must have no qubit."""
    algebra = model.algebra
    assert algebra is not None and max(algebra.sites) < 0 and not algebra.rules
    stated = (*model.constraints, *model.expectations)
    constraints = [part for each in stated for part in _real_constraints(each, _commuted(algebra, each.polynomial))]
    variables = tuple(_as_number(variable) for variable in model.variables if variable.kind != "imaginary unit")
    return Model(variables, _commuted(algebra, model.cost)[0], constraints=tuple(constraints), rounded=model.rounded)


def representation_at(model: Model, point: FeasiblePoint) -> Representation:
    """Return the representation that a feasible point of the model's scalar form is."""
    values = _values(point)
    matrices = tuple(_number(letter, variable.kind, values) for letter, variable in enumerate(model.variables))
    state = ProductState(TensorOperators((1,), (0,) * len(matrices), matrices))
    return _with_the_proof_of(point, [WeightedState(Rational(1), state)])


def without_constraints_on_numbers(model: Model) -> Model:
    """Drop the constraints in which no operator occurs."""
    return replace(model, constraints=tuple(each for each in model.constraints if _has_operator(model, each)))


class NumberProblem:
    """The problem in the numbers and in the weights of a mixture, whose matrices and vectors are given.

    A number that shares a constraint with an operator keeps its value. Each operator's place is held by a zero.
    """

    def __init__(self, model: Model, mixture: Sequence[WeightedState]) -> None:
        assert model.algebra is not None and not model.algebra.rules
        self._stated, self._algebra, self._mixture = model, model.algebra, mixture
        fixed_kinds = (*OPERATOR_KINDS, "imaginary unit")
        self._numbers = {letter for letter, kind in enumerate(self._algebra.kinds) if kind not in fixed_kinds}
        self._on_operators = replace(without_constraints_on_numbers(model), expectations=())
        self.start = [*map(self._value_of, range(len(model.variables))), *(weight for weight, _ in mixture)]
        """The values that the mixture has."""
        self.model = Model(
            tuple(self._variables()),
            self._expectation(model.cost)[0],
            constraints=tuple(self._constraints()),
            rounded=model.rounded,
        )

    def _value_of(self, letter: int) -> Rational:
        real, imaginary = self._mixture[0].state.operators.matrices[letter].entries()[:2]
        if letter not in self._numbers:
            return Rational(0)
        return -imaginary if self._algebra.kinds[letter] == "conjugate" else real

    def _variables(self) -> Iterator[Variable]:
        shared = {letter for each in self._on_operators.constraints for letter in each.polynomial.variables}
        for letter, variable in enumerate(self._stated.variables):
            may_move = letter in self._numbers and shared.isdisjoint(self._algebra.companions(letter))
            yield _as_number(variable) if may_move else Variable(variable.name, self.start[letter], self.start[letter])
        yield from (Variable(f"weight {place}", Rational(0), Rational(1)) for place in range(len(self._mixture)))

    def _weight(self, place: int) -> Polynomial:
        return Polynomial.monomial((len(self._stated.variables) + place,))

    def _constraints(self) -> Iterator[Constraint]:
        yield Constraint("equation", Polynomial.sum(map(self._weight, range(len(self._mixture)))) - 1)
        for constraint in self._stated.constraints:
            if not _has_operator(self._stated, constraint):
                yield from _real_constraints(constraint, _commuted(self._algebra, constraint.polynomial))
        for condition in self._stated.expectations:
            yield from _real_constraints(condition, self._expectation(condition.polynomial))

    def _expectation(self, polynomial: Polynomial) -> _Parts:
        real, imaginary = [], []
        for word, coefficient in polynomial.terms.items():
            numbers = tuple(letter for letter in word if letter in self._numbers)
            others = tuple(letter for letter in word if letter not in self._numbers)
            a, b = _commuted(self._algebra, Polynomial.monomial(numbers, coefficient))
            for place, (_, state) in enumerate(self._mixture):
                c, d = state.value(others).entries()
                real.append((a * c - b * d) * self._weight(place))
                imaginary.append((a * d + b * c) * self._weight(place))
        return Polynomial.sum(real), Polynomial.sum(imaginary)

    def representation_at(self, point: FeasiblePoint) -> Representation | None:
        """Return the representation at a feasible point of `model`, if the matrices are proved to be feasible too."""
        of_matrices = RepresentationProver(self._on_operators).if_feasible(self._mixture)
        if of_matrices is None or of_matrices.standing != "proved":
            return None
        values, kinds = _values(point), self._algebra.kinds
        moved = {}
        for operators in of_matrices.summands:
            matrices = (
                _number(letter, kinds[letter], values) if letter in self._numbers else matrix
                for letter, matrix in enumerate(operators.matrices)
            )
            moved[operators] = replace(operators, matrices=tuple(matrices))
        states = (ProductState(moved[state.operators], state.vectors) for _, state in self._mixture)
        return _with_the_proof_of(point, map(WeightedState, values[len(kinds) :], states))


def _has_operator(model: Model, constraint: Constraint) -> bool:
    return any(model.variables[letter].kind in OPERATOR_KINDS for letter in constraint.polynomial.variables)


def _commuted(algebra: Algebra, polynomial: Polynomial) -> _Parts:
    """Return a polynomial as one in real numbers."""
    commuted = Polynomial.collect((tuple(sorted(word)), value) for word, value in polynomial.terms.items())
    if algebra.unit is None:
        return commuted, Polynomial()
    pairs = {min(algebra.companions(each)) for each in commuted.variables if algebra.adjoints[each] != each}
    return in_real_parts(commuted, pairs, algebra.unit)


def _real_constraints(constraint: Constraint, parts: _Parts) -> list[Constraint]:
    both = Constraint(constraint.kind, parts[0]), Constraint("equation", parts[1])
    return [each for each in both if each.polynomial]


def _as_number(variable: Variable) -> Variable:
    if variable.kind not in TWO_VALUED:
        return variable if variable.is_discrete else replace(variable, kind="real")
    kind, low, high = TWO_VALUED[variable.kind]
    allowed = [
        value
        for value in (low, high)
        if (variable.lower is None or variable.lower <= value) and (variable.upper is None or value <= variable.upper)
    ]
    # With neither value allowed, the bounds cross.
    return Variable(variable.name, Rational(min(allowed, default=high)), Rational(max(allowed, default=low)), kind)


def _values(point: FeasiblePoint) -> Sequence[Rational]:
    return point.rationals or list(map(exact, point.coordinates.tolist()))


def _number(letter: int, kind: VariableKind, values: Sequence[Rational]) -> ExactMatrix:
    if kind == "complex":
        return ExactMatrix.number(values[letter], values[letter + 1])
    if kind == "conjugate":
        return ExactMatrix.number(values[letter - 1], -values[letter])
    return IMAGINARY_UNIT if kind == "imaginary unit" else ExactMatrix.number(values[letter])


def _with_the_proof_of(point: FeasiblePoint, mixture: Iterable[WeightedState]) -> Representation:
    terms = tuple(term for term in mixture if term.weight > 0)
    return Representation(terms, point.cost, point.standing, point.cost_above, is_exact=point.rationals is not None)
