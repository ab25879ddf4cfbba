"""A problem's constraints and bounds as blocks of order zero, from which every localizing matrix is built.

Here a condition is a constraint or a variable's bounds, and a block's multiplier is the polynomial g in L(g x^a x^b).
"""

from __future__ import annotations

from collections.abc import Iterator

from popc.ir.algebra.basis import FullBasis
from popc.ir.blocks import LMI, Equations, Factors, matrix_block
from popc.ir.model import Model
from popc.ir.polynomial import Monomial, Polynomial, Rational, vanishing_at_integers

HierarchyBlock = LMI | Equations
"""A moment matrix, a localizing matrix, or the equations L(h x^a) = 0 of a constraint h = 0."""
CONSTANT_BASIS = ((),)
"""The basis of the monomial 1 alone. A block on it says just L(g) >= 0 or L(h) = 0."""
PLUS_ONE, MINUS_ONE = Rational(1), Rational(-1)


def conditions(model: Model) -> Iterator[HierarchyBlock]:
    """Yield each constraint linearized, as L(g) >= 0, L(h) = 0 or a matrix inequality in the moments."""
    for constraint in model.constraints:
        if not constraint.polynomial:
            continue
        if constraint.kind == "equation":
            yield Equations("localizing", (), constraint.polynomial, CONSTANT_BASIS)
        else:
            yield LMI("localizing", (constraint.polynomial,), CONSTANT_BASIS)
    for matrix in model.matrices:
        yield matrix_block("localizing", matrix.matrix, FullBasis((), 0))


def expectation_conditions(model: Model) -> Iterator[HierarchyBlock]:
    """Yield each condition on the state. It says nothing of the operators, so no pass may localize it."""
    for constraint in model.expectations:
        if constraint.polynomial and constraint.kind == "equation":
            yield Equations("expectation", (), constraint.polynomial, CONSTANT_BASIS)
        elif constraint.polynomial:
            yield LMI("expectation", (constraint.polynomial,), CONSTANT_BASIS)


def expectation_support(model: Model) -> list[Monomial]:
    """Return the words of the conditions on the state, whose moments a sparse relaxation needs like the cost's."""
    return [word for constraint in model.expectations for word in constraint.polynomial.terms]


def bound_conditions(model: Model) -> Iterator[HierarchyBlock]:
    """Yield each variable's bounds as one block of order zero: (x - l)(u - x) >= 0, one of its factors, or x = l.

    A binary or a spin variable that is not fixed needs none, since its powers are reduced.
    """
    for number, variable in enumerate(model.variables):
        if variable.lower is None and variable.upper is None:
            continue
        sides = []
        if variable.lower is not None:
            sides.append(_affine(number, PLUS_ONE, -variable.lower))
        if variable.upper is not None:
            sides.append(_affine(number, MINUS_ONE, variable.upper))
        if variable.lower == variable.upper:
            yield Equations("localizing", (), sides[0], CONSTANT_BASIS)
        elif variable.kind in ("real", "integer", "operator"):
            yield LMI("localizing", tuple(sides), CONSTANT_BASIS)


def _affine(variable: int, slope: Rational, constant: Rational) -> Polynomial:
    """Build slope * x + constant from its terms, which is several times faster than by polynomial arithmetic."""
    return Polynomial({(variable,): slope, (): Rational(constant)} if constant else {(variable,): slope})


def integrality_conditions(model: Model, degree: int) -> Iterator[HierarchyBlock]:
    """Yield (x - l)(x - l - 1)...(x - u) = 0 for each integer variable whose equation has at most this degree."""
    for number, variable in enumerate(model.variables):
        lower, upper = variable.lower, variable.upper
        if variable.kind == "integer" and lower is not None and upper is not None and 0 < upper - lower < degree:
            yield Equations("localizing", (), vanishing_at_integers(number, lower, upper), CONSTANT_BASIS)


def multiplier_polynomials(block: HierarchyBlock) -> list[Polynomial]:
    """Return a block's multiplier: one polynomial, or the lower triangle of a matrix constraint."""
    if isinstance(block, Equations) or block.matrix is None:
        return [block.multiplier()]
    rows = range(len(block.matrix))
    return [block.multiplier(row, column) for row in rows for column in range(row + 1)]


def multiplier_support(block: HierarchyBlock) -> list[Monomial]:
    """Return the monomials of a block's multiplier. One that is in several entries of a matrix is repeated."""
    support: list[Monomial] = []
    for polynomial in multiplier_polynomials(block):
        support += polynomial.terms
    return support


def _factors(block: HierarchyBlock) -> Factors:
    """Return the factors of a scalar multiplier, which give its variables and degree without being multiplied out."""
    return block.factors if isinstance(block, LMI) else (*block.factors, block.equation)


def multiplier_variables(block: HierarchyBlock) -> tuple[int, ...]:
    variables: set[int] = set()
    is_matrix = isinstance(block, LMI) and block.matrix is not None
    for polynomial in multiplier_polynomials(block) if is_matrix else _factors(block):
        variables.update(*polynomial.terms)
    return tuple(sorted(variables))


def multiplier_degree(block: HierarchyBlock) -> int:
    if isinstance(block, LMI) and block.matrix is not None:
        return max(map(len, multiplier_support(block)), default=0)
    degree = 0
    for factor in _factors(block):
        degree += factor.degree
    return degree
