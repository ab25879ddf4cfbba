"""Unknown polynomials, domains and calculus, for a sums-of-squares program in Python."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations_with_replacement
from numbers import Integral
from typing import Any

import sympy

from popc.grammar.shared.expansion import means
from popc.grammar.shared.expansion.sos import bases
from popc.grammar.sympy import forms
from popc.grammar.sympy.derivatives import derivative
from popc.grammar.sympy.export import to_sympy
from popc.grammar.sympy.reader import SympyReader
from popc.grammar.sympy.sos_terms import Coefficient, On
from popc.ir.errors import PopcError
from popc.ir.limits import Limits

Degree = int | tuple[int, int]
Basis = list[tuple[list[int], Any]]
"""The terms of an unknown polynomial: the indices of each coefficient, and the SymPy polynomial that it multiplies."""


def unknown(
    name: str, variables: Iterable[Any], degree: Degree | None = None, *, monomials: Iterable[Any] | None = None
) -> Any:
    """Make an unknown polynomial for a sums-of-squares program.

    Args:
        name: Its name in results. Its coefficients have names such as `V[2,0]`.
        variables: The SymPy symbols of which it is a polynomial. An angle a enters as `sin(a)` and `cos(a)`, and a
            complex variable z as `re(z)` and `im(z)`.
        degree: Its highest degree, or the pair of its lowest and highest degrees.
        monomials: Instead of `degree`, the monomials of which it is a combination. They may be any polynomials.

    Returns:
        A SymPy expression. Its coefficients are decisions of any `Problem` that uses it, without being listed.

    Raises:
        PopcError: The variables are not distinct symbols, or not exactly one of `degree` and `monomials` is given.
        LimitError: The degree or the number of coefficients is past the default `Limits`.
    """
    return _combination(name, (), _basis(variables, degree, monomials))


def unknown_matrix(
    name: str,
    size: int,
    variables: Iterable[Any] | None = None,
    degree: Degree | None = None,
    *,
    monomials: Iterable[Any] | None = None,
) -> Any:
    """Make a symmetric matrix of unknown numbers or, with `variables`, of unknown polynomials.

    Args:
        name: Its name in results.
        size: Its number of rows.
        variables: The SymPy symbols of which each entry is a polynomial.
        degree: The degree of each entry, as for `unknown`.
        monomials: The monomials of each entry, as for `unknown`.

    Returns:
        A SymPy matrix whose coefficients are decisions.

    Raises:
        PopcError: The size is not a positive whole number, or `unknown` would refuse the other arguments.
        LimitError: The degree or the number of coefficients is past the default `Limits`.
    """
    if not isinstance(size, int) or size < 1:
        raise PopcError(f"the size of an unknown matrix is a whole number from 1, not {size!r}")
    is_of_numbers = variables is None and degree is None and monomials is None
    basis = [([], sympy.S.One)] if is_of_numbers else _basis(variables, degree, monomials)
    Limits().check("variables", size * (size + 1) // 2 * len(basis), "it has {} coefficients")
    matrix = sympy.zeros(size, size)
    for i, j in combinations_with_replacement(range(size), 2):
        matrix[i, j] = matrix[j, i] = _combination(name, (i + 1, j + 1), basis)
    return matrix


def _combination(stem: str, indices: Sequence[int], basis: Basis) -> Any:
    """Return the sum of the basis with a new decision as the coefficient of each member."""
    terms = []
    for place, member in basis:
        coefficient = Coefficient(bases.indexed_name(stem, [*indices, *place]))
        coefficient.owner = bases.indexed_name(stem, indices) if indices else stem
        coefficient.monomial = member
        terms.append(coefficient * member)
    return sympy.Add(*terms)


def _basis(variables: Any, degree: Degree | None, monomials: Iterable[Any] | None) -> Basis:
    symbols = forms.entries(variables)
    if parts := {symbol: sympy.Dummy(real=True) for symbol in symbols if _is_a_part(symbol)}:
        return _basis_in_parts(symbols, parts, degree, monomials)
    if not all(map(_is_argument, symbols)) or not symbols:
        raise PopcError("an unknown polynomial needs SymPy symbols for its variables, as in unknown('V', [x, y], 4)")
    if len(set(symbols)) < len(symbols):
        raise PopcError("an unknown polynomial names a variable twice")
    if (degree is None) == (monomials is None):
        raise PopcError("an unknown polynomial takes either a degree or its monomials")
    limits = Limits()
    reader = SympyReader(limits)
    numbers = [reader.polynomial(symbol).variables[0] for symbol in symbols]
    if monomials is None:
        lowest, highest = _degrees(degree)
        limits.check("degree", highest, "this polynomial has degree {}")
        limits.check("variables", bases.count_of_monomials(len(symbols), lowest, highest), "it has {} coefficients")
        members = bases.monomial_basis(numbers, lowest, highest)
    else:
        members = [reader.polynomial(member) for member in forms.entries(monomials)]
    return [
        (place, to_sympy(member, dict(zip(numbers, symbols))))
        for place, member in bases.indexed_basis(members, numbers)
    ]


def _basis_in_parts(
    symbols: Sequence[Any], parts: Mapping[Any, Any], degree: Degree | None, monomials: Iterable[Any] | None
) -> Basis:
    """Build a basis with a real symbol in the place of each part of a complex one, and then put the parts back."""

    def in_real_symbols(items: Iterable[Any]) -> list[Any]:
        return [item.xreplace(parts) if isinstance(item, sympy.Expr) else item for item in forms.entries(items)]

    basis = _basis(in_real_symbols(symbols), degree, None if monomials is None else in_real_symbols(monomials))
    originals = {real: part for part, real in parts.items()}
    return [(place, member.xreplace(originals)) for place, member in basis]


def _is_a_part(given: Any) -> bool:
    return isinstance(given, sympy.re | sympy.im) and forms.is_symbol(given.args[0])


def _is_argument(given: Any) -> bool:
    """Tell whether an unknown polynomial may have this as a variable: a symbol, or a sine or a cosine of symbols."""
    return forms.is_symbol(given) or (isinstance(given, sympy.sin | sympy.cos) and bool(given.free_symbols))


def _degrees(degree: Any) -> tuple[int, int]:
    ends = tuple(degree) if isinstance(degree, tuple | list) else (0, degree)
    if len(ends) != 2 or not all(isinstance(end, int) for end in ends):
        raise PopcError(f"the degree is a whole number, or a pair such as (2, 4), not {degree!r}")
    return ends[0], ends[1]


def on(claim: Any, *domain: Any) -> On:
    """Give a claim a domain of its own, within the domain that all claims share.

    Args:
        claim: A polynomial for `nonnegative`, a matrix for `psd`, or a relation.
        *domain: The SymPy relations that say where the claim must hold. With none, it must hold on the common domain,
            and counts as a claim even if SymPy has cancelled all its decisions.

    Returns:
        The claim with its domain, to pass to `Problem`.
    """
    return On(claim, domain)


def mean(expression: Any, *relations: Any) -> Any:
    """Compute the exact mean of a polynomial over a set, as in an objective that measures volume.

    Args:
        expression: A SymPy polynomial, or a matrix of them.
        *relations: The SymPy relations that describe the set, together with the assumed signs of their symbols. It must
            be a box, an ellipsoid, an ellipsoid's surface, a simplex, or a product of these.

    Returns:
        The mean, or the matrix of means. Symbols that the relations do not name stay in it.

    Raises:
        PopcError: The set is of another kind, or the expression is not a polynomial in its variables.
    """
    if forms.is_matrix(expression):
        return forms.explicit(expression).applyfunc(lambda entry: mean(entry, *relations))
    reader = SympyReader(Limits())
    domain = reader.domain_of_mean(relations)
    return reader.expression(means.mean(reader, reader.polynomial(expression), domain, at=0))


def diff(expression: Any, *variables: Any) -> Any:
    """Differentiate an expression. On a long polynomial this is several times faster than SymPy's own `diff`.

    Args:
        expression: A SymPy expression, or a matrix of them.
        *variables: The symbols to differentiate by. A whole number after one repeats it, as in `diff(p, x, 2, y)`.

    Returns:
        The derivative, or the matrix of derivatives.

    Raises:
        PopcError: No symbol is given, one is an operator, or an argument is neither a symbol nor a count after one.
    """
    if forms.is_matrix(expression):
        return forms.explicit(expression).applyfunc(lambda entry: diff(entry, *variables))
    value = expression.as_expr() if isinstance(expression, sympy.Poly) else expression
    if not isinstance(value, sympy.Expr):
        reader = SympyReader(Limits())
        value = reader.expression(reader.polynomial(value))
    for variable, times in _orders(variables):
        for _ in range(times):
            value = derivative(value, variable)
            if value is sympy.S.Zero:
                return value
    return value


def _orders(arguments: Sequence[Any]) -> list[tuple[Any, int]]:
    """Pair each symbol among the arguments of `diff` with the count that follows it, or with 1."""
    orders: list[tuple[Any, int]] = []
    waiting = list(arguments)
    while waiting or not orders:
        variable = waiting.pop(0) if waiting else None
        times = int(waiting.pop(0)) if waiting and isinstance(waiting[0], Integral) else 1
        if not forms.is_symbol(variable) or times < 0:
            raise PopcError("diff takes an expression and symbols: diff(V, x), diff(V, x, 2) or diff(V, x, y)")
        if forms.is_operator(variable):
            raise PopcError(f"diff takes no operator such as {variable}, whose derivative depends on a direction")
        orders.append((variable, times))
    return orders
