"""Names, indices and generators in the expressions of the .pop language."""

from __future__ import annotations

import operator
import re
from collections.abc import Iterator, Sequence

from popc.grammar.arithmetic import Value
from popc.grammar.evaluator import Evaluator
from popc.grammar.syntax import Node
from popc.grammar.text import Source
from popc.ir.errors import PopcError, suggestion
from popc.ir.limits import Limits
from popc.ir.polynomial import ONE, Polynomial

COMPARISONS = {"<": operator.lt, "<=": operator.le, "==": operator.eq, "!=": operator.ne, ">=": operator.ge, ">": operator.gt}


class Expressions(Evaluator):
    def __init__(self, source: Source, limits: Limits, implicit: bool) -> None:
        super().__init__(source, limits)
        self.implicit = implicit
        """Whether an unknown name is a new free variable."""
        self.names: dict[str, Value] = {}
        self.indices: dict[str, int] = {}
        self.families: dict[str, str] = {}
        """The indexed variables, with their declarations."""
        self._repeats = 1
        self._one = ONE.coefficient()

    def add_variable(self, name: str, at: int) -> int:
        self.check("variables", len(self.indices) + 1, "the problem has {} variables", at)
        return self.indices.setdefault(name, len(self.indices))

    def _variable(self, name: str, at: int) -> Polynomial:
        return Polynomial({(self.indices[name] if name in self.indices else self.add_variable(name, at),): self._one})

    def on_name(self, node: Node) -> Value:
        _, at, name = node
        if name in self.names:
            return self.names[name]
        if name in self.indices or (self.implicit and name.lower() not in ("inf", "nan")):
            return self._variable(name, at)
        if name in self.families:
            raise self.error(f"'{name}' needs an index: it is declared as {self.families[name]}", at)
        if (split := re.fullmatch(r"(.*?)_?([0-9]+)", name)) and f"{split[1]}[{split[2]}]" in self.indices:
            return self._variable(f"{split[1]}[{split[2]}]", at)
        raise self._unknown(name, at)

    def _unknown(self, name: str, at: int) -> PopcError:
        known = [*self.names, *self.families, *(n for n in self.indices if "[" not in n)]
        splits: dict[int, list[str]] = {0: []}
        for end in range(1, min(len(name), 60) + 1):
            for start in [s for s in splits if name[s:end] in self.indices or name[s:end] in self.names][:1]:
                splits[end] = [*splits[start], name[start:end]]
        if len(name) in splits:
            return self.error(f"'{name}' is not declared; for a product write {'*'.join(splits[len(name)])}", at)
        return self.error(f"'{name[:60]}' is not declared{suggestion(name, known[:5000])}", at)

    def on_indexed(self, node: Node) -> Value:
        _, at, token, arguments = node
        places = [self.integer(argument, "an index") for argument in arguments]
        if max(places) > 10**18 or min(places) < -(10**18):
            raise self.error("this index is too large", at)
        name = f"{token.value}[{','.join(map(str, places))}]"
        if name in self.indices or (self.implicit and token.value not in self.names and token.value not in ("Sin", "Cos", "Exp", "Log", "Sqrt", "Abs")):
            return self._variable(name, at)
        if token.value in self.families:
            raise self.error(f"{name} is out of range: the declaration is {self.families[token.value]}", at)
        if token.value in self.names or token.value in self.indices:
            raise self.error(f"'{token.value}' takes no index", at)
        raise self._unknown(token.value, at)

    def on_vector(self, node: Node) -> Value:
        raise self.error("square brackets hold indices, bounds and psd matrices; group with ( )", node[1])

    def on_call(self, node: Node) -> Value:
        _, at, token, arguments = node
        name = token.value
        if name in self.families:
            return self.on_indexed(node)
        if name.lower() in ("min", "max"):
            values = [self.constant(argument, f"{name} is not polynomial, so each argument") for argument in arguments]
            return min(values) if name.lower() == "min" else max(values)
        if name == "Rational" and len(arguments) == 2:
            return self.divide(self.value(arguments[0]), self.value(arguments[1]), at)
        if name in self.indices or name in self.names:
            raise self.error(f"'{name}' is not a function; for a product write {name}*(...)", at)
        if name.lower() in ("sum", "prod"):
            raise self.error(f"{name} needs a range, as in {name}(x[i] for i in 1..n)", at)
        raise self.not_polynomial(name, at, suggestion(name, ["sum", "prod"]))

    def on_generator(self, node: Node) -> Value:
        _, at, token, body, *clauses = node
        if token.value.lower() == "sum":
            return self.total((("+", body) for _ in self.loops(clauses)), at)
        if token.value.lower() != "prod":
            raise self.not_polynomial(token.value, at, suggestion(token.value, ["sum", "prod"]))
        result: Value = 1
        for _ in self.loops(clauses):
            result = self.multiply(result, self.value(body), at)
        return result

    def loops(self, clauses: Sequence[Node]) -> Iterator[None]:
        """Yields once for each value of the indices that passes the tests, with the indices in scope."""
        if not clauses:
            yield
            return
        clause, *rest = clauses
        if clause[0] == "test":
            if any(all(map(self._holds, requirements)) for requirements in clause[2]):
                yield from self.loops(rest)
            return
        _, at, token, first, last = clause
        if token.value in self.indices or token.value in self.families:
            raise self.error(f"the index '{token.value}' is also a variable", at)
        low, high = self.integer(first, "the start of a range"), self.integer(last, "the end of a range")
        outer, hidden = self._repeats, self.names.get(token.value)
        self._repeats *= max(1, high - low + 1)
        self.check("terms", self._repeats, "this range, with those around it, has {} terms", at)
        self.spend(max(1, high - low + 1), at)
        for self.names[token.value] in range(low, high + 1):  # noqa: B020
            yield from self.loops(rest)
        self._repeats = outer
        self.names.pop(token.value, None)
        if hidden is not None:
            self.names[token.value] = hidden

    def _holds(self, comparison: Node) -> bool:
        sides = [self.constant(side, "each side of a test") for side in comparison[2::2]]
        if len(sides) < 2:
            raise self.error("a test needs a comparison, as in: if i != j", comparison[1])
        return all(COMPARISONS[token.value](a, b) for token, a, b in zip(comparison[3::2], sides, sides[1:]))
