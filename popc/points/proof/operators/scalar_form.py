"""The representations of dimension 1, which are the points of an ordinary problem in real variables."""

from __future__ import annotations

from dataclasses import replace

from popc.ir.algebra.real_parts import in_real_parts
from popc.ir.model import Constraint, Model, Variable, VariableKind
from popc.ir.polynomial import Polynomial, Rational, exact
from popc.points.proof.feasibility import FeasiblePoint
from popc.points.proof.operators.matrices import ExactMatrix
from popc.points.proof.operators.representation import IMAGINARY_UNIT, Representation, WeightedState
from popc.points.proof.operators.tensors import ProductState, TensorOperators

TWO_VALUED: dict[VariableKind, tuple[VariableKind, int, int]] = {
    "projector": ("binary", 0, 1),
    "involution": ("spin", -1, 1),
}
"""The kind and the bounds of an operator in dimension 1."""


def scalar_form(model: Model) -> Model:
    """Return the problem in which every operator is a real number. The model must have no qubit.

    The real part of a complex variable has its number, and the imaginary part that of its conjugate.
    """
    algebra = model.algebra
    assert algebra is not None and max(algebra.sites) < 0 and not algebra.rules
    complex_letters = [letter for letter, kind in enumerate(algebra.kinds) if kind == "complex"]

    def parts(polynomial: Polynomial) -> tuple[Polynomial, Polynomial]:
        commuted = Polynomial.collect((tuple(sorted(word)), value) for word, value in polynomial.terms.items())
        if algebra.unit is None:
            return commuted, Polynomial()
        return in_real_parts(commuted, complex_letters, algebra.unit)

    constraints: list[Constraint] = []
    for constraint in (*model.constraints, *model.expectations):
        real, imaginary = parts(constraint.polynomial)
        own = Constraint(constraint.kind, real), Constraint("equation", imaginary)
        constraints += [part for part in own if part.polynomial]
    variables = tuple(_as_number(variable) for variable in model.variables if variable.kind != "imaginary unit")
    return Model(variables, parts(model.cost)[0], constraints=tuple(constraints), rounded=model.rounded)


def _as_number(variable: Variable) -> Variable:
    if variable.kind not in TWO_VALUED:
        return variable if variable.is_discrete else replace(variable, kind="real")
    kind, low, high = TWO_VALUED[variable.kind]
    lower = Rational(low if variable.lower is None or variable.lower <= low else max(high, variable.lower.ceil()))
    upper = Rational(high if variable.upper is None or variable.upper >= high else min(low, variable.upper.floor()))
    return Variable(variable.name, lower, upper, kind)


def representation_at(model: Model, point: FeasiblePoint) -> Representation:
    """Return the representation that a feasible point of the model's scalar form is."""
    values = point.rationals or list(map(exact, point.coordinates.tolist()))

    def number(letter: int, kind: VariableKind) -> ExactMatrix:
        if kind == "complex":
            return ExactMatrix.number(values[letter], values[letter + 1])
        if kind == "conjugate":
            return ExactMatrix.number(values[letter - 1], -values[letter])
        return IMAGINARY_UNIT if kind == "imaginary unit" else ExactMatrix.number(values[letter])

    matrices = tuple(number(letter, variable.kind) for letter, variable in enumerate(model.variables))
    state = ProductState(TensorOperators((1,), (0,) * len(matrices), matrices))
    mixture = (WeightedState(Rational(1), state),)
    return Representation(mixture, point.cost, point.standing, point.cost_above, is_exact=point.rationals is not None)
