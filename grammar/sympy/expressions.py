"""Expands SymPy expressions into polynomials, with the same arithmetic and limits as the readers of files."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import sympy
from flint import fmpq

from popc.grammar.shared.algebras.signals import NeedsAlgebraError
from popc.grammar.shared.expansion import elementary
from popc.grammar.shared.expansion.arithmetic import Arithmetic
from popc.grammar.shared.expansion.values import UNIT, Side, Value, as_polynomial
from popc.grammar.sympy import assumptions, forms
from popc.grammar.sympy.export import FUNCTIONS, to_sympy, with_functions
from popc.ir.errors import LimitError, PopcError
from popc.ir.limits import Limits
from popc.ir.model import Variable
from popc.ir.polynomial import Polynomial

Expanded = TypeVar("Expanded")

NOT_REAL = "{} is not a polynomial with real coefficients in real variables"
NAMES_OF_FUNCTIONS = {function: name for name, function in FUNCTIONS.items()}


def _within_the_stack(expand: Callable[[Any], Expanded], given: Any) -> Expanded:
    try:
        return expand(given)
    except RecursionError:
        raise LimitError("an expression is nested past the limit; expand its inner parts") from None


class SympyExpressions(Arithmetic):
    """Expands expressions, and numbers their symbols. There is no text, so errors have no place, and `at` is 0."""

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self.symbols: dict[Any, int] = {}
        """The number of each symbol, in the order in which they were met."""
        self.letters: dict[int, Variable] = {}
        """The variables that stand for complex symbols and operators, by number, without their bounds."""
        self.companions: dict[int, Sequence[int]] = {}
        """The variables that must stand in a row with each of the `letters`, such as those of one qubit."""

    def polynomial(self, given: Any) -> Polynomial:
        """Expand a SymPy expression or a number into a polynomial of the problem."""
        return self.finished(self.value(given), at=0)

    def value(self, given: Any) -> Value:
        """Expand a SymPy expression or a number that is only a step toward a polynomial of the problem."""
        return _within_the_stack(self._value, given)

    def side(self, given: Any) -> Side:
        """Expand a side of a relation."""
        return _within_the_stack(self._side, given)

    def expression(self, value: Value) -> Any:
        """Convert back to SymPy a value that was computed from the expressions read so far, with its functions."""
        symbols: dict[int, Any] = dict(enumerate(self.symbols))
        return to_sympy(as_polynomial(value), with_functions(symbols, self.functions.definitions))

    def _side(self, given: Any) -> Side:
        return self._value(given)

    def _value(self, given: Any) -> Value:
        if forms.is_symbol(given):
            return self._variable(self.number_of(given))
        if forms.is_matrix(given) and given.shape != (1, 1):
            raise PopcError(f"{forms.quoted(given)} is a matrix, where one polynomial is needed")
        unwrapped = forms.unwrapped(given)
        if unwrapped is not None:
            return self._value(unwrapped)
        if isinstance(given, sympy.Add):
            return self.total((("+", self._value(term)) for term in given.args), at=0)
        if isinstance(given, sympy.Mul):
            return self._product(given.args)
        if isinstance(given, sympy.Pow):
            return self._power(given.base, self._value(given.exp))
        if isinstance(given, sympy.Rational):
            return fmpq(int(given.p), int(given.q))
        if given is sympy.pi:
            return elementary.pi(self, at=0)
        if type(given) in NAMES_OF_FUNCTIONS:
            return elementary.applied(self, NAMES_OF_FUNCTIONS[type(given)], list(map(self._value, given.args)), at=0)
        return self._other_value(given)

    def _variable(self, number: int) -> Polynomial:
        return Polynomial({(number,): UNIT})

    def _power(self, base: Any, exponent: Value) -> Value:
        return self.power(self._value(base), exponent, at=0)

    def _other_value(self, given: Any) -> Value:
        if forms.needs_algebra(given):
            raise NeedsAlgebraError(NOT_REAL.format(forms.quoted(given)))
        return self._constant(given)

    def _product(self, operands: Sequence[Any]) -> Value:
        """Expand a product, in which SymPy writes each divisor as a power with a negative exponent."""
        factors, divisors = [], []
        for operand in operands:
            if isinstance(operand, sympy.Pow) and operand.exp.is_Integer and operand.exp < 0:
                divisors.append((self._power(operand.base, int(-operand.exp)), 0))
            else:
                factors.append(self._value(operand))
        return self.quotient(factors, divisors, at=0)

    def _constant(self, given: Any) -> Value:
        """Convert a number of Python, NumPy or SymPy. A float stands for the decimal that it prints as."""
        if isinstance(given, str | bytes):
            raise PopcError("text is not evaluated here: give a SymPy expression, or call popc.parse(text)")
        if hasattr(given, "denominator"):
            return fmpq(int(given.numerator), int(given.denominator))
        if isinstance(given, sympy.Float):
            return self.number(forms.decimal_text(given), at=0)
        if hasattr(given, "as_integer_ratio"):
            return self.number(str(given), at=0)
        raise forms.not_a_polynomial(given)

    def number_of(self, symbol: Any) -> int:
        """Return the number of a symbol's variable. A new symbol gets the next number."""
        if not self._is_symbol(symbol):
            error = NeedsAlgebraError if forms.is_hermitian_operator(symbol) else PopcError
            raise error(f"{symbol!r} is not a SymPy symbol")
        if symbol not in self.symbols:
            self._add_symbol(symbol)
        return self.symbols[symbol]

    def _is_symbol(self, given: Any) -> bool:
        return forms.is_symbol(given)

    def _add_symbol(self, symbol: Any) -> None:
        if not symbol.is_commutative or assumptions.is_complex(symbol):
            raise NeedsAlgebraError(NOT_REAL.format(symbol))
        self._append(symbol)

    def _append(self, symbol: Any) -> int:
        number = self.symbols[symbol] = len(self.symbols)
        self.check("variables", len(self.symbols), "the problem has {} variables", at=0)
        return number

    def distinct_numbers(self, symbols: Any) -> list[int]:
        """Return the numbers of these symbols in order, each once."""
        return list(dict.fromkeys(map(self.number_of, forms.entries(symbols))))
