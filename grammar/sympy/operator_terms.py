"""The two functions that a problem in operators adds to SymPy. Their values are numbers, and so commute."""

from __future__ import annotations

from typing import Any, ClassVar

import sympy

from popc.grammar.shared.algebras.words import Functional


class StateFunctional(sympy.Function):
    """A linear function of operators that is 1 at the identity."""

    functional: ClassVar[Functional]
    is_commutative = True
    is_finite = True

    @classmethod
    def eval(cls, argument: Any) -> Any:
        return argument if argument.is_number else None

    def _sympystr(self, printer: Any) -> str:
        return f"{self.functional}({printer.doprint(self.args[0])})"


class StateExpectation(StateFunctional):
    """The expectation of an operator in the state, as `popc.expect` makes it."""

    functional = "expect"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return _raised(rf"\left\langle {printer._print(self.args[0])} \right\rangle", exp)


class NormalizedTrace(StateFunctional):
    """The trace of an operator over that of the identity, as `popc.trace` makes it."""

    functional = "trace"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return _raised(rf"\operatorname{{tr}}\left({printer._print(self.args[0])}\right)", exp)


def _raised(base: str, exponent: str | None) -> str:
    return base if exponent is None else f"{base}^{{{exponent}}}"
