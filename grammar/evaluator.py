"""Expands the syntax trees of expressions into polynomials."""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from popc.grammar.arithmetic import Arithmetic, Value, as_number
from popc.grammar.syntax import Node
from popc.grammar.text import Source
from popc.ir.errors import LimitError, PopcError
from popc.ir.limits import Limits
from popc.ir.polynomial import Monomial, Polynomial, Rational


class Evaluator(Arithmetic, ABC):
    """A node of kind k goes to the method `on_k`. A language adds its names and functions."""

    def __init__(self, source: Source, limits: Limits) -> None:
        super().__init__(limits, source.at)
        self._methods: dict[str, Callable[[Node], Value]] = {n[3:]: getattr(self, n) for n in dir(self) if n.startswith("on_")}

    def value(self, node: Node) -> Value:
        return self._methods[node[0]](node)

    @contextmanager
    def recursion(self, at: Callable[[], int]) -> Iterator[None]:
        """Room for the deepest brackets allowed. Towers of signs and powers nest without brackets, and end here."""
        before = sys.getrecursionlimit()
        sys.setrecursionlimit(before + 10 * min(self.limits.nesting, 1000))
        try:
            yield
        except RecursionError:
            raise LimitError("this expression is nested too deeply, past the limit; use let", self.locate(at())) from None
        finally:
            sys.setrecursionlimit(before)

    def polynomial(self, node: Node) -> Polynomial:
        return self.finished(self.value(node), node[1])

    def constant(self, node: Node, what: str) -> Rational:
        number = as_number(self.polynomial(node))
        if number is None:
            raise self.error(f"{what} must be a number, with no variable in it", node[1])
        return number

    def integer(self, node: Node, what: str) -> int:
        if isinstance(value := self.value(node), int):
            return value
        number = as_number(value)
        if number is None or number.q != 1:
            raise self.error(f"{what} must be a whole number", node[1])
        return int(number.p)

    def on_number(self, node: Node) -> Value:
        return self.number(node[2], node[1])

    @abstractmethod
    def on_name(self, node: Node) -> Value: ...

    def total(self, signed: Iterable[tuple[str, Node]], at: int) -> Value:
        scalar: int | Rational = 0
        terms: dict[Monomial, Rational] = {}
        for sign, part in signed:
            value = self._methods[part[0]](part)
            if isinstance(value, Polynomial):
                for monomial, coefficient in (-value if sign == "-" else value).terms.items():
                    terms[monomial] = terms[monomial] + coefficient if monomial in terms else coefficient
                if len(value.terms) > 100:
                    self.spend(len(value.terms), at)
                self.check("terms", len(terms), "this sum has {} terms", at)
            else:
                scalar = scalar - value if sign == "-" else scalar + value
                if not isinstance(scalar, int):
                    self.check("digits", 0.3 * scalar.height_bits(), "this sum has {} digits", at)
        if not terms:
            return scalar
        if scalar:
            terms[()] = Polynomial(terms).coefficient() + scalar
        return Polynomial({monomial: coefficient for monomial, coefficient in terms.items() if coefficient})

    def on_sum(self, node: Node) -> Value:
        return self.total(node[2], node[1])

    def on_product(self, node: Node) -> Value:
        result: Value = 1
        for operator, part in node[2]:
            value = self._methods[part[0]](part)
            if operator == "%":
                a, b = as_number(result), as_number(value)
                if a is None or not b or a.q != 1 or b.q != 1:
                    raise self.error("% takes two whole numbers, the second not zero; a comment starts with #", part[1])
                result = int(a.p) % int(b.p)
            elif operator:
                result = (self.multiply if operator == "*" else self.divide)(result, value, part[1])
            else:
                result = value
        return result

    def on_power(self, node: Node) -> Value:
        return self.power(self.value(node[2]), self.value(node[3]), node[3][1])

    def not_polynomial(self, name: str, at: int, hint: str = "") -> PopcError:
        return self.error(f"the function '{name[:40]}' is not a polynomial operation{hint}", at)
