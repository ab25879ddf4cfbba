"""What every way of stating a problem has to check."""

from __future__ import annotations

import re
from collections.abc import Container, Sequence
from dataclasses import replace
from typing import Literal

from flint import fmpq

from popc.ir.circuit import barycentric
from popc.ir.errors import PopcError
from popc.ir.limits import Limits
from popc.ir.model import Model, Pattern, Variable, VariableKind
from popc.ir.polynomial import Matrix, Monomial, Polynomial, Rational, exponents, times

PATTERN_KINDS = ("chain", "multilinear", "submonoid", "circuit")
Role = Literal["objective", "nonnegative", "constraint"]


def natural(name: str) -> list[tuple[int, str]]:
    """The sort key that puts x2 before x10."""
    return [(len(part) if part.isdigit() else 0, part) for part in re.split(r"([0-9]+)", name)]


def variable(
    name: str, lower: Rational | None, upper: Rational | None, kind: VariableKind, start: float | None
) -> Variable:
    """A discrete variable's bounds are moved inward to its values."""
    if kind in ("binary", "spin"):
        values = [fmpq(0 if kind == "binary" else -1), fmpq(1)]
        values = [v for v in values if (lower is None or lower <= v) and (upper is None or v <= upper)]
        if not values:
            raise PopcError(f"the bounds of {name} leave it neither of its two values")
        lower, upper = values[0], values[-1]
    if lower is not None and upper is not None and lower > upper:
        raise PopcError(f"the lower bound of {name}, {float(lower):g}, is above its upper bound, {float(upper):g}")
    return Variable(name, lower, upper, kind, start)


def symmetric(rows: Sequence[Sequence[Polynomial]]) -> Matrix:
    if not rows or any(len(row) != len(rows) for row in rows):
        raise PopcError("a psd matrix must be square")
    for i, row in enumerate(rows):
        for j in range(i):
            if row[j] != rows[j][i]:
                places = f"({j + 1}, {i + 1}) and ({i + 1}, {j + 1})"
                raise PopcError(f"a psd matrix must be symmetric, and its entries {places} differ")
    return tuple(map(tuple, rows))


def monomial(polynomial: Polynomial) -> Monomial:
    if list(polynomial.terms.values()) != [1]:
        raise PopcError("a pattern is made of monomials with no coefficient, such as x*y^2")
    return next(iter(polynomial.terms))


def pattern(kind: str, arguments: Sequence[Polynomial], limits: Limits) -> Pattern:
    """From the arguments as written: a chain's or a submonoid's last one is its degree."""
    if kind == "circuit":
        inner, *outer = map(monomial, arguments)
        width = len({v for m in (inner, *outer) for v in m})
        limits.check("terms", len(outer) ** 2 * width / 100, "checking this circuit takes the work of {} terms")
        if barycentric(inner, outer) is None:
            raise PopcError("a circuit's first monomial must lie strictly inside a simplex that the others span")
        return Pattern("circuit", (inner, *outer))
    if kind == "multilinear":
        found = Pattern("multilinear", tuple(dict.fromkeys(map(monomial, arguments))))
        pairs = {pair for generator in found.generators for pair in exponents(generator)}
        if len(pairs) > len(dict(pairs)):
            raise PopcError("in a multilinear pattern each variable has one exponent only")
    else:
        *generators, last = arguments
        degree = last.coefficient()
        if not generators or (kind == "chain" and len(generators) > 1) or last.degree or degree.q != 1 or degree < 1:
            example = "chain(x*y, 4)" if kind == "chain" else "submonoid(x^2, y^2, 2)"
            raise PopcError(f"write {example}: the last argument is a positive degree")
        found = Pattern("submonoid", tuple(dict.fromkeys(map(monomial, generators))), int(degree.p))
    if () in found.generators or not found.generators:
        raise PopcError("a pattern's generators must hold a variable")
    return found


def check_pattern(found: Pattern, decisions: Container[int], limits: Limits) -> None:
    degree = max(found.degree, 1) * max(map(len, found.generators)) + len(found.shift)
    limits.check("degree", degree, "this pattern has degree {}")
    if any(v in decisions for m in (*found.generators, found.shift) for v in m):
        raise PopcError("a pattern cannot hold a decision variable")


def shifted(by: Polynomial, inner: Pattern) -> Pattern:
    return replace(inner, shift=times(inner.shift, monomial(by)))


def check_decisions(role: Role, polynomials: Sequence[Polynomial], decisions: Container[int]) -> None:
    """The rules of a sums-of-squares program, for its `objective`, a `nonnegative` claim or another `constraint`."""
    counts = [(sum(v in decisions for v in m), len(m)) for polynomial in polynomials for m in polynomial.terms]
    if any(count > 1 for count, _ in counts):
        raise PopcError("a decision variable must enter affinely, and here it is multiplied by itself or by another")
    ordinary, decided = any(count < degree for count, degree in counts), any(count for count, _ in counts)
    if role == "objective" and ordinary:
        raise PopcError("the objective of a sums-of-squares program must be affine in the decision variables alone")
    if role == "constraint" and ordinary and decided:
        raise PopcError(
            "this constraint mixes decisions with other variables; for p >= 0 everywhere write nonnegative p"
        )


def check_model(model: Model, limits: Limits) -> None:
    """All the rules above at once, for a problem whose parts have no place in a file."""
    decisions = {k for k, v in enumerate(model.variables) if v.kind == "decision"}
    for found in model.patterns:
        check_pattern(found, decisions, limits)
    if model.is_sos_program:
        check_decisions("objective", [model.objective], decisions)
        for c in model.constraints:
            check_decisions("nonnegative" if c.kind == "nonnegative" else "constraint", [c.polynomial], decisions)
        for m in model.matrices:
            check_decisions("constraint", [entry for row in m.matrix for entry in row], decisions)
