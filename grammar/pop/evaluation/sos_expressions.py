"""The evaluator for sums-of-squares programs, which tracks the variables that are written even if they cancel."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from popc.grammar.pop.evaluation.expressions import PopExpressions
from popc.grammar.pop.evaluation.loops import loop_indices
from popc.grammar.pop.evaluation.scope import Evaluated
from popc.grammar.shared.expansion.function_table import DECISION_IN_DENOMINATOR, DECISION_IN_FUNCTION, IMAGINARY_UNIT
from popc.grammar.shared.expansion.plain_sums import PartialSum
from popc.grammar.shared.expansion.sos.statements import KindsPresent
from popc.grammar.shared.expansion.values import Value, as_polynomial
from popc.grammar.shared.text.source import Source
from popc.grammar.shared.text.syntax import KIND, Node, Token
from popc.ir.limits import Limits
from popc.ir.polynomial import Polynomial, Rational
from popc.ir.reading import FunctionName

SOME_DECISION = -1
SOME_VARIABLE = -2
"""These stand for unspecified members of a family, in a sum that has no terms and so no values for its indices."""
NAME_IN_TERM = re.compile(r"(?<![\w.])[A-Za-z]\w*+")


class SosExpressions(PopExpressions):
    """Notes each variable that is named, since that decides whether a statement is a claim or a part of the domain."""

    def __init__(self, source: Source, limits: Limits, *, implicit: bool) -> None:
        super().__init__(source, limits, implicit=implicit)
        self._written: set[int] = set()
        self._written_in: dict[str, set[int]] = {}
        """The variables that each definition or family is written with, by its name."""
        self._running_indices: list[set[str]] = []
        """The indices of each loop that is running. They hide definitions of the same names."""

    @contextmanager
    def _noting(self) -> Iterator[set[int]]:
        outer = self._written
        self._written = set()
        try:
            yield self._written
        finally:
            self._written = outer

    def as_written(self, evaluate: Callable[[Node], Evaluated], node: Node) -> tuple[Evaluated, KindsPresent]:
        with self._noting() as written:
            value = evaluate(node)
        # The variables within a function have been noted themselves, or bound. The imaginary unit is none.
        written = {variable for variable in written if variable < IMAGINARY_UNIT}
        has_decisions = SOME_DECISION in written or not self.decisions.isdisjoint(written)
        return value, KindsPresent(has_decisions, bool(written - self.decisions - {SOME_DECISION}))

    # Names

    def define(self, name: str, node: Node) -> None:
        with self._noting() as written:
            super().define(name, node)
        self._written_in[name] = written

    def note_family(self, name: str, *, of_decisions: bool) -> None:
        self._written_in.setdefault(name, set()).add(SOME_DECISION if of_decisions else SOME_VARIABLE)

    def note_indexed_definition(self, name: str, body: Node, clauses: Sequence[Node]) -> None:
        self._written_in.setdefault(name, set()).update(self._named_in(body, clauses))

    def on_name(self, node: Node) -> Value:
        value = super().on_name(node)
        self._written.update(self._behind(node[-1]))
        return self._noted(value)

    def on_indexed(self, node: Node) -> Value:
        return self._noted(super().on_indexed(node))

    def plain_sum(self, node: Node) -> PartialSum | None:
        partial = super().plain_sum(node)
        if partial:
            self._written.update(*self.plain_sums.vanished, *partial.terms)
        return partial

    def _noted(self, value: Value) -> Value:
        if isinstance(value, Polynomial):
            self._written.update(*value.terms)
        return value

    def _behind(self, name: str) -> set[int]:
        """Return the variables that a definition or a family is written with."""
        if name not in self._written_in or any(name in indices for indices in self._running_indices):
            return set()
        return self._written_in[name]

    def ratio(self, numerator: Value, divisors: list[Polynomial], at: int) -> Value:
        if not all(self.decisions.isdisjoint(divisor.variables) for divisor in divisors):
            raise self.error(DECISION_IN_DENOMINATOR, at)
        return self.times_reciprocals(numerator, divisors, at)

    def function(
        self, name: FunctionName, arguments: Sequence[Value], at: int, exponent: Rational | int = 0
    ) -> Polynomial:
        if not all(self.decisions.isdisjoint(as_polynomial(argument).variables) for argument in arguments):
            raise self.error(DECISION_IN_FUNCTION, at)
        return super().function(name, arguments, at, exponent)

    # Calculus

    @contextmanager
    def binding(self) -> Iterator[set[int]]:
        with self._noting() as written, super().binding() as bound:
            yield bound
        self._written |= written - bound

    def unknown(self, name: str) -> Value:
        return self._noted(super().unknown(name))

    # Loops

    def loops(self, clauses: Sequence[Node]) -> Iterator[None]:
        self._running_indices.append(loop_indices(clauses))
        yield from super().loops(clauses)
        self._running_indices.pop()

    def iterations_of(self, body: Node, clauses: Sequence[Node]) -> Iterator[None]:
        is_empty = True
        for _ in super().iterations_of(body, clauses):
            is_empty = False
            yield
        if is_empty:
            self._written |= self._named_in(body, clauses)

    def _named_in(self, body: Node, clauses: Sequence[Node]) -> set[int]:
        """Find the variables of a loop's body from its text alone, since an empty loop never evaluates it."""
        written: set[int] = set()
        for name in set(_names(body)) - loop_indices(clauses):
            written |= self._behind(name)
            if name in self.variables:
                written.add(self.variables[name])
            elif name in self.arguments_of:
                written.add(SOME_DECISION)
        return written


def _names(tree: Any) -> Iterator[str]:
    if isinstance(tree, Token):
        yield tree.value
    elif isinstance(tree, tuple) and tree[KIND] == "name":
        yield tree[-1]
    elif isinstance(tree, tuple) and tree[KIND] in ("term", "plain_sum"):
        yield from NAME_IN_TERM.findall(tree[-1])
    elif isinstance(tree, tuple | list):
        for part in tree:
            yield from _names(part)
