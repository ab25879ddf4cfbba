"""Normalizes the many forms in which SymPy's users write symbols, numbers and matrices."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Mapping
from numbers import Complex, Real
from typing import Any

import sympy
from sympy.matrices.expressions.matexpr import MatrixElement

from popc.grammar.shared.expansion import elementary
from popc.grammar.sympy.operator_terms import StateFunctional
from popc.grammar.sympy.sos_terms import On
from popc.ir.errors import PopcError

LONGEST_QUOTED_EXPRESSION = 80
"""A message shows no more characters of what it refuses, which may be pages long."""
SUGGESTED_DIGITS = 11
"""The digits of the decimal that is suggested for an irrational number: the most that do not mark a model as rounded.
"""
UNEVALUATED = (sympy.Sum, sympy.Product, sympy.Derivative, sympy.Integral, sympy.Subs)
OF_A_MATRIX = (sympy.Trace, sympy.Determinant)
COMPLEX_FUNCTIONS = (sympy.conjugate, sympy.re, sympy.im)


def quoted(given: Any) -> str:
    return str(given)[:LONGEST_QUOTED_EXPRESSION]


def is_symbol(given: Any) -> bool:
    is_entry = isinstance(given, MatrixElement) and isinstance(given.parent, sympy.MatrixSymbol)
    return is_entry or isinstance(given, sympy.Symbol | sympy.Indexed)


def is_matrix(given: Any) -> bool:
    return isinstance(given, sympy.MatrixBase | sympy.MatrixExpr)


def is_quantum(given: Any) -> bool:
    """Tell whether an object is from `sympy.physics.quantum`, without importing that, which is slow."""
    return "sympy.physics.quantum" in sys.modules and any(
        base.__module__.startswith("sympy.physics.quantum") for base in type(given).__mro__
    )


def is_hermitian_operator(given: Any) -> bool:
    return is_quantum(given) and isinstance(given, sys.modules["sympy.physics.quantum"].HermitianOperator)


def is_operator(given: Any) -> bool:
    """Tell whether this is a noncommuting symbol, a family of them, or a `HermitianOperator`."""
    if isinstance(given, sympy.Symbol | sympy.Indexed | sympy.IndexedBase):
        return not given.is_commutative
    return is_hermitian_operator(given)


def has_operator(given: Any) -> bool:
    """Tell whether an operator occurs anywhere in an expression, a relation or a collection of them."""
    waiting = [given]
    while waiting:
        part = waiting.pop()
        if is_operator(part):
            return True
        if isinstance(part, On):
            waiting += [part.claim, part.domain]
        elif isinstance(part, Mapping):
            waiting += part.items()
        elif isinstance(part, sympy.Basic):
            waiting += part.args
        elif isinstance(part, Iterable | sympy.MatrixBase) and not isinstance(part, str | bytes):
            waiting += part.tolist() if hasattr(part, "tolist") else part
    return False


def needs_algebra(given: Any) -> bool:
    """Tell whether this is a number, a function or an operator that a problem in real variables does not have."""
    is_complex_number = given is sympy.I or (isinstance(given, Complex) and not isinstance(given, Real))
    is_function = isinstance(given, (*COMPLEX_FUNCTIONS, sympy.adjoint, StateFunctional))
    return is_complex_number or is_function or is_quantum(given)


def family_of(symbol: Any) -> Any:
    """Return the `IndexedBase` or the `MatrixSymbol` of an entry, or None for a plain symbol."""
    if isinstance(symbol, sympy.Indexed):
        return symbol.base
    return symbol.parent if isinstance(symbol, MatrixElement) else None


def name_of(symbol: Any) -> str:
    """Return the name of a symbol as a .pop file has it, where m[1,2] has no space."""
    return str(symbol) if family_of(symbol) is None else str(symbol).replace(", ", ",")


def listed(given: Any) -> Iterable[Any]:
    """Return a collection as it is, and a single item as a list of one."""
    if isinstance(given, Iterable) and not isinstance(given, str | bytes | sympy.Expr):
        return given
    return [given]


def explicit(matrix: Any) -> Any:
    """Turn a matrix expression into a matrix that lists its entries."""
    if isinstance(matrix, sympy.MatrixBase):
        return matrix
    try:
        return matrix.doit().as_explicit()
    except ValueError:
        raise PopcError(f"the matrix {quoted(matrix)} needs numbers for its shape") from None


def entries(given: Any) -> list[Any]:
    """List the items of a collection, with each matrix replaced by its entries."""
    found: list[Any] = []
    for item in [given] if is_matrix(given) else listed(given):
        found += explicit(item) if is_matrix(item) else [item]
    return found


def unwrapped(given: Any) -> Any | None:
    """Return the plain expression in a Poly, a 1 by 1 matrix, or a Sum, Trace or the like that can be carried out.

    Return None for anything else.
    """
    if isinstance(given, sympy.Poly):
        if _has_modulus(given.domain):
            raise PopcError(f"{quoted(given)} has a modulus, and popc computes with real numbers")
        return given.as_expr()
    if is_matrix(given) and given.shape == (1, 1):
        return explicit(given)[0]
    if isinstance(given, OF_A_MATRIX):
        return type(given)(explicit(given.arg)).doit()
    if isinstance(given, (*UNEVALUATED, MatrixElement)):
        carried_out = given.doit()
        if carried_out != given and not carried_out.has(*UNEVALUATED):
            return carried_out
    return None


def _has_modulus(domain: Any) -> bool:
    return _has_modulus(domain.domain) if domain.is_Composite else bool(domain.is_FiniteField)


def symbols_written(given: Any) -> Iterator[Any]:
    """Yield the free symbols and entries of an expression, before its derivatives and sums are carried out."""
    if is_symbol(given):
        yield given
    elif isinstance(given, sympy.MatrixSymbol):
        yield from entries(given)
    elif isinstance(given, sympy.MatrixBase | list | tuple):
        for part in given:
            yield from symbols_written(part)
    elif isinstance(given, UNEVALUATED):
        bound = given.atoms(sympy.Symbol) - given.free_symbols
        yield from (symbol for symbol in symbols_written(given.args) if symbol not in bound)
    elif isinstance(given, sympy.Basic):
        yield from symbols_written(given.args)


def decimal_text(number: sympy.Float) -> str:
    """Return the decimal that a Float stands for.

    A double is printed by Python, which gives enough digits to tell it from its neighbours. SymPy would give 15.
    """
    is_double = number._prec == sys.float_info.mant_dig and float(number) == number
    return repr(float(number)) if is_double else str(number)


def not_a_polynomial(given: Any) -> PopcError:
    if isinstance(given, sympy.Expr) and given.is_number and given.is_real:
        advice = f"write a decimal such as {given.evalf(SUGGESTED_DIGITS)}"
        return PopcError(f"{quoted(given)} is an irrational constant that popc does not compute with; {advice}")
    if isinstance(given, sympy.Function):
        return PopcError(f"in {quoted(given)}, {elementary.refusal(type(given).__name__)}")
    return PopcError(f"{quoted(given)} is not a polynomial with real coefficients, or a function that popc takes")


def not_a_constraint(relation: Any) -> PopcError:
    if relation is False:
        return PopcError("a constraint is plain False; SymPy's == compares expressions, so write sympy.Eq(a, b)")
    if isinstance(relation, sympy.StrictLessThan | sympy.StrictGreaterThan):
        return PopcError(f"the strict inequality {quoted(relation)} may have no minimum; write <= or >=")
    return PopcError(f"{quoted(repr(relation))} is not a constraint; write a <= b, a >= b or sympy.Eq(a, b)")
