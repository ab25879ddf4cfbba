"""Expectations, traces and operator inequalities, for a problem in SymPy's noncommuting symbols."""

from __future__ import annotations

from numbers import Number
from typing import Any

import sympy

from popc.grammar.sympy import forms
from popc.grammar.sympy.operator_terms import NormalizedTrace, StateExpectation
from popc.ir.errors import PopcError


def expect(polynomial: Any) -> Any:
    """Return the expectation of a polynomial in operators, in the state that the problem seeks.

    A relation in which all operators stand inside `expect` is a condition on the state alone, as in
    `sympy.Eq(popc.expect(A*B), 0.7)`. An objective or a claim means the same with `expect` as without.

    Args:
        polynomial: A SymPy polynomial in noncommuting symbols.

    Returns:
        A SymPy expression, which may be added, multiplied by constants, and compared by `<=`, `>=` and `sympy.Eq`.

    Raises:
        PopcError: The argument is neither a SymPy expression nor a number.
    """
    return StateExpectation(_expression(polynomial, "expect"))


def trace(polynomial: Any) -> Any:
    """Return the normalized trace of a polynomial in operators, which is 1 for the identity.

    It is used as `expect` is, and makes the state tracial. A problem cannot have both.

    Args:
        polynomial: A SymPy polynomial in noncommuting symbols.

    Returns:
        A SymPy expression, which may be added, multiplied by constants, and compared by `<=`, `>=` and `sympy.Eq`.

    Raises:
        PopcError: The argument is neither a SymPy expression nor a number.
    """
    return NormalizedTrace(_expression(polynomial, "trace"))


def positive(polynomial: Any) -> Any:
    """Return the constraint that a polynomial in operators is positive semidefinite.

    SymPy raises a `TypeError` for `1 - A*B*A >= 0`, since an operator is no real number. Write
    `popc.positive(1 - A*B*A)` instead.

    Args:
        polynomial: A Hermitian SymPy polynomial in noncommuting symbols, or a real-valued one in any symbols.

    Returns:
        The SymPy relation `polynomial >= 0`, unevaluated.

    Raises:
        PopcError: The argument is neither a SymPy expression nor a number.
    """
    return sympy.Ge(_expression(polynomial, "positive"), 0, evaluate=False)


def _expression(given: Any, function: str) -> Any:
    """Return a SymPy expression as it is, and a number as one. Text is refused, since SymPy would evaluate it."""
    if isinstance(given, Number) and not isinstance(given, bool):
        return sympy.S.One * given
    if not isinstance(given, sympy.Expr) or forms.is_matrix(given):
        raise PopcError(f"{function} takes one SymPy polynomial, and not {forms.quoted(repr(given))}")
    return given
