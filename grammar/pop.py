"""The reader of the .pop language."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from math import prod
from typing import Any

from popc.grammar import validation
from popc.grammar.pop_expressions import Expressions
from popc.grammar.pop_lexer import OPENERS, tokens
from popc.grammar.syntax import Node, parse_statements
from popc.grammar.text import Source
from popc.ir.errors import PopcError, suggestion
from popc.ir.limits import Limits
from popc.ir.model import Constraint, MatrixConstraint, Model, Pattern, Sense, Variable
from popc.ir.polynomial import Polynomial, Rational


def read_pop(source: Source, parameters: Mapping[str, object], limits: Limits) -> Model:
    try:
        return Reader(source, parameters, limits).read()
    except PopcError as error:
        # A misspelt keyword reads as a name, and so fails further on with a message that would not help.
        words = error.location.text.split() if error.location else []
        if len(words) > 1 and words[0].isalpha() and len(words[0]) > 2 and words[0].lower() not in OPENERS and words[1][0].isalnum():
            if words[0].lower() != "subject" and (hint := suggestion(words[0], [*OPENERS, "subject"])):
                raise PopcError(f"'{words[0]}' is not a keyword{hint}", replace(error.location, column=error.location.text.index(words[0]) + 1)) from None  # type: ignore[type-var, union-attr]
        raise


class Reader:
    def __init__(self, source: Source, parameters: Mapping[str, object], limits: Limits) -> None:
        self.source, self.overrides = source, parameters
        self.statements = parse_statements("pop", tokens(source), source, limits)
        declarations = [statement[2].value for statement in self.statements if statement[0] == "variables"]
        self.scope = Expressions(source, limits, implicit="var" not in declarations)
        self.is_program = "decision" in declarations or any(
            s[0] == "constraint" and s[3][0] == "keyword" and s[3][2].value == "nonnegative" for s in self.statements
        )
        self.declared: dict[int, Variable] = {}
        self.decisions: set[int] = set()
        self.goal: tuple[Sense, Polynomial] | None = None
        self.constraints: list[Constraint] = []
        self.matrices: list[MatrixConstraint] = []
        self.patterns: list[Pattern] = []

    def read(self) -> Model:
        known = [statement[2].value for statement in self.statements if statement[0] == "parameter"]
        for name in self.overrides.keys() - known:
            raise PopcError(f"{self.source.file} has no parameter '{name}'{suggestion(name, known)}")
        at = 0
        with self.scope.recursion(lambda: at):
            for kind, at, *parts in self.statements:
                try:
                    getattr(self, f"_{kind}")(*parts)
                except PopcError as error:
                    raise error if error.location else self.source.error(error.cause, at) from None
        if self.goal is None and not self.is_program:
            what = "has no objective" if self.statements else "is empty"
            raise self.source.error(f"the problem {what}; write 'minimize' and a polynomial", 0)
        sense, objective = self.goal or ("minimize", Polynomial())
        variables = tuple(self.declared.get(k) or Variable(name) for name, k in self.scope.indices.items())
        model = Model(variables, objective, sense, tuple(self.constraints), tuple(self.matrices), tuple(self.patterns))
        if self.scope.implicit:
            return model.reordered(sorted(range(len(variables)), key=lambda k: validation.natural(variables[k].name)))
        return model

    def _fresh(self, token: Any, equals: Any = None) -> str:
        scope, name = self.scope, str(token.value)
        if name in scope.names or name in scope.indices or name in scope.families:
            raise scope.error(f"'{name}' is in use already", token.start_pos)
        if equals and equals.value != "==":
            raise scope.error(f"expected '=' after '{name}'", equals.start_pos)
        return name

    def _parameter(self, token: Any, equals: Any, node: Node) -> None:
        name, value = self._fresh(token, equals), self.scope.constant(node, "a parameter")
        if name in self.overrides:
            try:
                value = Rational(self.scope.number(str(self.overrides[name]).strip(), node[1]))
            except PopcError as error:
                raise PopcError(f"the value given for the parameter {name}: {error.cause}") from None
        self.scope.names[name] = int(value.p) if value.q == 1 else value

    def _definition(self, token: Any, equals: Any, node: Node) -> None:
        value = self.scope.value(node)
        self.scope.names[self._fresh(token, equals)] = value

    def _variables(self, keyword: Any, *declarations: Node) -> None:
        """A domain applies to the names before it, back to the previous domain."""
        scope, waiting = self.scope, []
        for number, (_, at, token, ranges, *domains) in enumerate(declarations, 1):
            # The members of an indexed variable may be declared in several lines.
            name = token.value if ranges and token.value in scope.families else self._fresh(token)
            ends = [(scope.integer(a, "the start of a range"), scope.integer(b, "the end of a range")) for a, b in ranges]
            count = prod(max(1, b - a + 1, abs(a) // 10**9) for a, b in ends)
            scope.check("variables", len(scope.indices) + count, "the problem has {} variables", at)
            if ends:
                scope.families[name] = f"{name}[{', '.join(f'{a}..{b}' for a, b in ends)}]"
            for place in product(*(range(a, b + 1) for a, b in ends)):
                member = f"{name}[{','.join(map(str, place))}]" if ends else name
                if member in scope.indices:
                    raise scope.error(f"{member} is declared twice", at)
                waiting.append((member, scope.add_variable(member, at)))
            if domains or number == len(declarations):
                model = self._domain(name, keyword.value, domains)
                self.declared.update((k, Variable(n, model.lower, model.upper, model.kind, model.start)) for n, k in waiting)
                self.decisions.update(k for _, k in waiting if model.kind == "decision")
                waiting = []

    def _domain(self, name: str, keyword: str, domains: list[Any]) -> Variable:
        kind: Any = "real" if keyword == "var" else "decision"
        bounds: dict[int, list[Rational | None]] = {1: [], -1: []}
        start = None
        for domain in domains:
            if domain[0] == "interval":
                bounds[1].append(self._bound(domain[3], 1))
                bounds[-1].append(self._bound(domain[4], -1))
            elif domain[0].type == "KIND":
                if kind != "real":
                    raise self.scope.error(f"a {kind} variable cannot also be {domain[0].value}", domain[0].start_pos)
                kind = domain[0].value
            elif domain[0].type == "START":
                start = float(self.scope.constant(domain[1], "a starting value"))
            else:
                for side in self._sides(domain[0]):
                    bounds[side].append(self._bound(domain[1], side))
        lower, upper = ([bound for bound in bounds[side] if bound is not None] for side in (1, -1))
        return validation.variable(name, max(lower, default=None), min(upper, default=None), kind, start)

    def _bound(self, node: Node, side: int) -> Rational | None:
        sign, inner = node[2][0] if node[0] == "sum" and len(node[2]) == 1 else ("+", node)
        if inner[0] == "name" and inner[2].lower() in ("inf", "infinity", "oo") and inner[2] not in self.scope.names:
            if (sign == "-") != (side > 0):
                raise self.scope.error("this infinite bound is on the wrong side", node[1])
            return None
        return self.scope.constant(node, "a bound")

    def _sides(self, relation: Any) -> tuple[int, ...]:
        """1 where the left side is at least the right, and -1 where it is at most."""
        if relation.value not in (">=", "<=", "=="):
            cause = f"a strict inequality may have no minimum; write '{relation.value}='"
            raise self.scope.error("'!=' cannot be a constraint" if relation.value == "!=" else cause, relation.start_pos)
        return {">=": (1,), "<=": (-1,), "==": (1, -1)}[relation.value]

    def _checked(self, role: str, *polynomials: Polynomial) -> None:
        if self.is_program:
            validation.check_decisions(role, polynomials, self.decisions)

    def _objective(self, sense: Any, label: Any, node: Node) -> None:
        if self.goal is not None:
            raise PopcError("the problem has an objective already")
        self.goal = "maximize" if sense and sense.value.startswith("max") else "minimize", self.scope.polynomial(node)
        self._checked("objective", self.goal[1])

    def _constraint(self, label: Any, condition: Node, *clauses: Node) -> None:
        scope, (kind, at, *parts) = self.scope, condition
        name = label.value if label else ""
        if kind == "comparison" and len(parts) == 1:
            first = parts[0][2][0][1] if parts[0][0] == "sum" else parts[0]
            word = first[2][0][1] if first[0] == "product" else first
            misspelt = word[0] == "name" and len(word[2]) > 5 and suggestion(word[2], ["minimize", "maximize"])
            if self.goal is not None or clauses or misspelt:
                raise PopcError("this line has no <=, >= or ==; to continue the line before, indent it deeper")
            self._objective(None, None, parts[0])
            return
        for _ in scope.loops(clauses):
            if kind == "comparison":
                sides = [scope.polynomial(side) for side in parts[::2]]
                for relation, left, right in zip(parts[1::2], sides, sides[1:]):
                    signs = self._sides(relation)
                    polynomial = scope.finished(left - right if signs[0] > 0 else right - left, at)
                    self._checked("constraint", polynomial)
                    self.constraints.append(Constraint("equation" if len(signs) > 1 else "inequality", polynomial, name))
            elif parts[0].value == "nonnegative":
                self.constraints.append(Constraint("nonnegative", scope.polynomial(parts[1]), name))
                self._checked("nonnegative", self.constraints[-1].polynomial)
            elif parts[0].value == "pattern":
                self.patterns.append(self._pattern(parts[1]))
            else:
                if parts[1][0] != "vector" or any(row[0] != "vector" for row in parts[1][3]):
                    raise PopcError("psd takes a matrix by rows, as in psd [[1, x], [x, y]]")
                matrix = validation.symmetric([[scope.polynomial(entry) for entry in row[3]] for row in parts[1][3]])
                self._checked("constraint", *sum(matrix, ()))
                self.matrices.append(MatrixConstraint(matrix, name))

    def _pattern(self, node: Node) -> Pattern:
        kind = node[2].value.lower() if node[0] == "call" else ""
        if kind in ("shift", "shifted") and len(node[3]) == 2:
            found = validation.shifted(self.scope.polynomial(node[3][0]), self._pattern(node[3][1]))
        elif kind in validation.PATTERN_KINDS:
            arguments = [item for argument in node[3] for item in (argument[3] if argument[0] == "vector" else [argument])]
            found = validation.pattern(kind, [self.scope.polynomial(argument) for argument in arguments])
        else:
            kinds = [*validation.PATTERN_KINDS, "shift"]
            cause = f"a pattern is one of {', '.join(kinds)}, as in shift(z, chain(x*y, 4)){suggestion(kind, set(kinds) - {kind})}"
            raise self.scope.error(cause, node[1])
        self.scope.check("degree", found.degree * max(map(len, found.generators)), "this pattern has degree {}", node[1])
        if any(v in self.decisions for monomial in (*found.generators, found.shift) for v in monomial):
            raise PopcError("a pattern cannot hold a decision variable")
        return found
