"""Converts variables, polynomials and the values of decisions to SymPy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from popc.grammar.shared.complex_names import declared_variables
from popc.grammar.shared.expansion.values import as_polynomial
from popc.grammar.sympy.sos_terms import Coefficient
from popc.ir.algebra.rationals import nearest_float
from popc.ir.algebra.words import OPERATOR_KINDS
from popc.ir.errors import PopcError
from popc.ir.model import Variable
from popc.ir.polynomial import Polynomial, Rational, exponents
from popc.ir.reading import AngleBound, WrittenFunction

FUNCTIONS = {"abs": sympy.Abs, "min": sympy.Min, "max": sympy.Max, "sin": sympy.sin, "cos": sympy.cos, "tan": sympy.tan}


def symbols_of(variables: Sequence[Variable], given: Mapping[str, Any]) -> list[Any]:
    """Return the SymPy expression for each variable of a model. `given` has the user's own, by name."""
    symbols = [_new_symbol(variable) if variable.name not in given else given[variable.name] for variable in variables]
    for number, declared in declared_variables(variables).items():
        if declared.kind == "complex" and variables[number].name not in given:
            z = sympy.Symbol(declared.name)
            is_in_words = variables[number].kind == "complex"
            symbols[number : number + 2] = (z, sympy.conjugate(z)) if is_in_words else (sympy.re(z), sympy.im(z))
    return symbols


def _new_symbol(variable: Variable) -> Any:
    if variable.kind == "imaginary unit":
        return sympy.I
    return sympy.Symbol(variable.name, commutative=variable.kind not in OPERATOR_KINDS)


def declared_symbols(variables: Sequence[Variable], given: Mapping[str, Any]) -> list[tuple[Any, Variable]]:
    """Return the variables as a user declares them, each with its symbol. A complex one stands there once."""
    symbols = symbols_of(variables, given)
    declared: list[tuple[Any, Variable]] = []
    for number, variable in declared_variables(variables).items():
        symbol = symbols[number]
        # The user's own real symbols may just be named like the parts of a complex one.
        is_lookalike = variable != variables[number] and not isinstance(symbol, sympy.re)
        pair = slice(number, number + 2)
        declared += zip(symbols[pair], variables[pair]) if is_lookalike else [(without_parts(symbol), variable)]
    return declared


def without_parts(symbol: Any) -> Any:
    """Return z for re(z) or im(z), and any other symbol as it is."""
    return symbol.args[0] if isinstance(symbol, sympy.re | sympy.im) else symbol


def to_sympy(value: Polynomial | Rational, symbols: Sequence[Any] | Mapping[int, Any] = ()) -> Any:
    """Convert a polynomial or a number to SymPy, with `symbols[i]` for the variable i. A word keeps its order."""
    terms = []
    for monomial, coefficient in as_polynomial(value).terms.items():
        powers = [symbols[variable] ** exponent for variable, exponent in exponents(monomial)]
        terms.append(sympy.Mul(sympy.Rational(int(coefficient.p), int(coefficient.q)), *powers))
    return sympy.Add(*terms)


def with_functions(symbols: Mapping[int, Any], functions: Mapping[int, WrittenFunction]) -> dict[int, Any]:
    """Extend the symbols of the user's variables by the expression that each function's variable stands for."""
    expressions = dict(symbols)
    for number, (name, polynomials, exponent) in functions.items():
        arguments = [to_sympy(polynomial, expressions) for polynomial in polynomials]
        if name == "ratio":
            expressions[number] = arguments[0] / arguments[1]
        elif name == "power":
            expressions[number] = arguments[0] ** to_sympy(exponent)
        else:
            expressions[number] = sympy.pi if name == "pi" else FUNCTIONS[name](*arguments)
    return expressions


def on_circle(variable: Any, frequency: AngleBound) -> tuple[Any, Any]:
    """Return the sine and the cosine that stand for an angle in a model."""
    argument = (to_sympy(frequency.radians) + to_sympy(frequency.half_turns) * sympy.pi) * variable
    return sympy.sin(argument), sympy.cos(argument)


def with_decisions(expression: Any, values: Mapping[Any, Rational], *, exact: bool) -> Any:
    """Substitute the values of the decisions.

    A coefficient that the problem did not have is free, and is set to zero.
    """
    if not isinstance(expression, sympy.Basic | sympy.MatrixBase):
        raise PopcError("give a SymPy expression, such as an unknown polynomial or a decision")
    numbers = {
        symbol: to_sympy(value) if exact else sympy.Float(nearest_float(value)) for symbol, value in values.items()
    }
    return expression.xreplace(dict.fromkeys(expression.atoms(Coefficient), sympy.S.Zero) | numbers)
