"""Checks of variables, matrices and patterns that apply however a problem is stated."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence

from flint import fmpq

from popc.grammar.shared import patterns
from popc.grammar.shared.expansion.values import Real
from popc.grammar.shared.text.literals import looks_rounded
from popc.ir.algebra.rationals import nearest_whole
from popc.ir.algebra.words import OPERATOR_KINDS
from popc.ir.errors import PopcError
from popc.ir.limits import Limits
from popc.ir.model import Constraint, Model, Variable, VariableKind, kind_within
from popc.ir.polynomial import Matrix, Polynomial, Rational
from popc.ir.proof.rounded_data import PRINTING

Range = tuple[Rational | None, Rational | None]

DISCRETE_VALUES = {"binary": (fmpq(0), fmpq(1)), "spin": (fmpq(-1), fmpq(1))}
DISCRETE_KINDS = ("integer", *DISCRETE_VALUES)
LARGEST_MISS = fmpq(1, 1000)
"""A bound that is further than this from a whole number is not taken for a rounded one, however large it is."""
KINDS_OF_OPERATORS: dict[str, VariableKind] = {"real": "operator", "binary": "projector", "spin": "involution"}
"""The kind of the operator whose eigenvalues are the values of a variable of each kind."""
DIGITS = re.compile(r"([0-9]+)")


def natural(name: str) -> list[tuple[int, str]]:
    """Return the sort key that puts x2 before x10."""
    return [(len(part) if part.isdigit() else 0, part) for part in DIGITS.split(name)]


def variable(
    name: str, lower: Rational | None, upper: Rational | None, kind: VariableKind, start: float | None = None
) -> Variable:
    """Build a variable, and refuse bounds that leave it no value.

    The bounds of a discrete variable are moved inward to its values. A bound that only just misses a value stays as it
    is: the model settles it later, once it is known whether the data are rounded.
    """
    if kind not in DISCRETE_KINDS:
        if _are_crossed(lower, upper):
            assert lower is not None and upper is not None
            raise PopcError(f"the lower bound of {name}, {float(lower):g}, is above its upper bound, {float(upper):g}")
        return Variable(name, lower, upper, kind, start)
    least, greatest = _extreme_values(_before_printing(lower), _before_printing(upper), kind)
    if _are_crossed(least, greatest):
        if kind == "integer":
            raise PopcError(f"the bounds of the integer variable {name} leave it no whole value")
        raise PopcError(f"the bounds of {name} leave it neither of its two values")
    lower = lower if _are_crossed(lower, least) else least
    upper = upper if _are_crossed(greatest, upper) else greatest
    return Variable(name, lower, upper, kind_within(least, greatest, kind), start)


def check_takes_bounds(name: str, kind: VariableKind, bounds: Iterable[Real | None]) -> None:
    """Refuse bounds on a complex variable, or on an operator whose eigenvalues are fixed."""
    if all(bound is None for bound in bounds):
        return
    if kind == "complex":
        raise PopcError(f"the complex variable {name} has no bounds; constrain its absolute value, or its real part")
    if kind in OPERATOR_KINDS and kind != "operator":
        raise PopcError(f"the operator {name} has no bounds, since it has just two eigenvalues")


def rational_range(lowers: Iterable[Real | None], uppers: Iterable[Real | None]) -> Range:
    """Return the tightest of the rational bounds on each side. The others are for `irrational_bounds`."""
    lower = max((bound for bound in lowers if isinstance(bound, Rational)), default=None)
    upper = min((bound for bound in uppers if isinstance(bound, Rational)), default=None)
    return lower, upper


def irrational_bounds(
    number: int, declared: Variable, lowers: Sequence[Real | None], uppers: Sequence[Real | None]
) -> Iterator[Constraint]:
    """Yield a constraint for each bound of a variable that is irrational, such as pi/2."""
    for bounds, sign, suffix in ((lowers, 1, "lo"), (uppers, -1, "up")):
        for bound in bounds:
            if not isinstance(bound, Polynomial):
                continue
            if declared.kind == "decision":
                raise PopcError("a decision has rational bounds; claim any other, as in nonnegative t - sqrt(2)")
            excess = (Polynomial.monomial((number,)) - bound) * sign
            if bound not in lowers or bound not in uppers:
                yield Constraint("inequality", excess, f"{declared.name}_{suffix}")
            elif sign > 0:
                yield Constraint("equation", excess, f"{declared.name}_fx")


def has_a_value(lower: Rational | None, upper: Rational | None, kind: VariableKind, *, is_rounded: bool) -> bool:
    """Tell whether a variable of this kind can lie between these bounds."""
    if kind not in DISCRETE_KINDS:
        return not _are_crossed(lower, upper)
    if is_rounded:
        lower, upper = _before_printing(lower), _before_printing(upper)
    return not _are_crossed(*_extreme_values(lower, upper, kind))


def _are_crossed(lower: Rational | None, upper: Rational | None) -> bool:
    return lower is not None and upper is not None and lower > upper


def _before_printing(bound: Rational | None) -> Rational | None:
    """Return the whole number that a rounded bound may stand for, as 2.9999999999999996 does for 3, or else the bound.

    A long decimal near zero, such as the result of 0.1 + 0.2 - 0.3, is taken for the rounding error of terms of about
    1.
    """
    if bound is None or bound.q == 1:
        return bound
    whole = nearest_whole(bound)
    is_remainder = not whole and looks_rounded(repr(float(bound)))
    allowance = min(PRINTING * (1 if is_remainder else abs(bound)), LARGEST_MISS)
    return whole if abs(bound - whole) <= allowance else bound


def _extreme_values(lower: Rational | None, upper: Rational | None, kind: VariableKind) -> Range:
    """Return the least and the greatest value of a discrete variable between the bounds. They cross if it has none."""
    if kind == "integer":
        return None if lower is None else fmpq(lower.ceil()), None if upper is None else fmpq(upper.floor())
    least, greatest = DISCRETE_VALUES[kind]
    values = [value for value in (least, greatest) if not _are_crossed(lower, value) and not _are_crossed(value, upper)]
    return (values[0], values[-1]) if values else (greatest, least)


def check_is_square(rows: Sequence[Sequence[object]]) -> None:
    if not rows or any(len(row) != len(rows) for row in rows):
        raise PopcError("a psd matrix must be square")


def symmetric(rows: Sequence[Sequence[Polynomial]]) -> Matrix:
    """Return the rows as the matrix of a psd constraint, and refuse them unless they are square and symmetric."""
    check_is_square(rows)
    for i, row in enumerate(rows):
        for j in range(i):
            if row[j] != rows[j][i]:
                places = f"({j + 1}, {i + 1}) and ({i + 1}, {j + 1})"
                raise PopcError(f"a psd matrix must be symmetric, and its entries {places} differ")
    return tuple(map(tuple, rows))


def as_variable(polynomial: Polynomial) -> int | None:
    """Return the number of the variable if the polynomial is a single variable, and otherwise None."""
    variables = polynomial.variables
    return variables[0] if len(variables) == 1 and polynomial.terms == {variables: 1} else None


def check_patterns(model: Model, limits: Limits) -> None:
    """Check all the patterns of a finished model. This is for problems whose errors have no place in a file."""
    decisions = {number for number, declared in enumerate(model.variables) if declared.kind == "decision"}
    for pattern in model.patterns:
        patterns.check(pattern, decisions, limits)
