"""The reader of scalar GAMS models, as GLOBALLib, MINLPLib and SparsePOP write them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from flint import fmpq

from popc.grammar import validation
from popc.grammar.arithmetic import Value, as_number
from popc.grammar.evaluator import Evaluator
from popc.grammar.pop_lexer import SPELLINGS
from popc.grammar.syntax import Node, Token, parse_statements
from popc.grammar.text import Source
from popc.ir.box import Box
from popc.ir.errors import PopcError, suggestion
from popc.ir.limits import Limits
from popc.ir.model import Constraint, Model, Sense, Variable
from popc.ir.polynomial import Polynomial, Rational

PATTERN = re.compile(
    r"""(?: ^\$ontext(?s:.*?)(?:^\$offtext.*|\Z) | ^[*$].* | \s | "[^"\n]*" | '[^'\n]*' | (?:\#|!!|//).* )*+
    (?: (?P<NUMBER>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?) | (?P<EQUATION>[^\W\d]\w*+(?=\s*\.\.))
      | (?P<ATTRIBUTE>[^\W\d]\w*+\.[a-z]+)
      | (?P<DECLARE>(?:(?:free|positive|nonnegative|negative|binary|integer)\s+)?variables?\b|equations?\b)
      | (?P<MODEL>models?\b) | (?P<SOLVE>solve\b) | (?P<NAME>[^\W\d]\w*) | (?P<RELATION>=[a-z]=) | (?P<_ASSIGN>=)
      | (?P<ADD>[-+−–]) | (?P<POW>\*\*|\^) | (?P<MUL>[*/]) | (?P<_OPEN>[(\[{]) | (?P<_CLOSE>[)\]}]) | (?P<_COMMA>,)
      | (?P<_RANGE>\.\.) | (?P<_END>;|\Z) | (?P<other>.) )""",
    re.VERBOSE | re.MULTILINE | re.IGNORECASE,
)
NOT_SCALAR = re.compile(r"(?i)(sets?|parameters?|scalars?|tables?|alias|sos[12]|semicont|semiint|loop)")
MOST_INTEGER_VALUES = 12


def tokens(source: Source) -> Iterator[Token]:
    starting, skipping = True, False
    for found in PATTERN.finditer(source.text):
        kind = found.lastgroup or ""
        word, at = found[kind], found.start(kind)
        if starting and NOT_SCALAR.fullmatch(word):
            raise source.error(f"'{word}' is beyond a scalar model; GAMS's Convert writes any model in scalar form", at)
        if starting:
            ignored = kind == "ATTRIBUTE" and word.lower().rpartition(".")[2] not in ("lo", "up", "fx", "l")
            skipping = ignored or kind == "_END" or word.lower() in ("option", "options", "display")
        if kind == "other" and not skipping:
            raise source.error(f"unexpected character {word!r}", at)
        if not skipping:
            yield Token(kind, SPELLINGS.get(word, word) if kind == "ADD" else word, at)
        starting = kind == "_END"


class Reader(Evaluator):
    """Names are the same in any letter case, and keep the spelling of their declaration."""

    def __init__(self, source: Source, limits: Limits) -> None:
        super().__init__(source, limits)
        self.indices: dict[str, int] = {}
        self.variables: list[Variable] = []
        self.integers: dict[int, int] = {}
        self.equations: dict[str, Constraint] = {}
        self.models: dict[str, set[str]] = {}

    def index(self, name: str, at: int) -> int:
        if name.lower() not in self.indices:
            raise self.error(f"'{name}' is not a declared variable{suggestion(name, list(self.indices)[:5000])}", at)
        return self.indices[name.lower()]

    def on_name(self, node: Node) -> Value:
        return (
            0
            if node[2].lower() == "eps" and "eps" not in self.indices
            else Polynomial.monomial((self.index(node[2], node[1]),))
        )

    def on_call(self, node: Node) -> Value:
        _, at, token, arguments = node
        name = token.value.lower()
        if name not in ("sqr", "power", "rpower", "vcpower"):
            raise self.not_polynomial(token.value, at)
        if len(arguments) != 1 + (name != "sqr"):
            raise self.error(f"{token.value} has the wrong number of arguments", at)
        return self.power(self.value(arguments[0]), 2 if name == "sqr" else self.value(arguments[1]), at)

    def declare(self, keyword: str, names: list[Token]) -> None:
        zero, one = fmpq(0), fmpq(1)
        ends = {
            "positive": (zero, None),
            "nonnegative": (zero, None),
            "integer": (zero, None),
            "negative": (None, zero),
            "binary": (zero, one),
        }
        for token in names if not keyword.startswith("equation") else ():
            number = self.indices.setdefault(token.value.lower(), len(self.indices))
            self.check("variables", number + 1, "the problem has {} variables", token.start_pos)
            if number == len(self.variables):
                self.variables.append(Variable(token.value))
            if keyword in ends:
                self.variables[number] = Variable(
                    self.variables[number].name, *ends[keyword], "binary" if keyword == "binary" else "real"
                )
            if keyword == "integer":
                self.integers[number] = token.start_pos

    def assign(self, target: Token, node: Node) -> None:
        name, attribute = target.value.lower().split(".")
        number, inner = (
            self.index(name, target.start_pos),
            node[2][0][1] if node[0] == "sum" and len(node[2]) == 1 else node,
        )
        value: Rational | None = (
            None if inner[0] == "name" and inner[2].lower() == "inf" else self.constant(node, "a bound")
        )
        changes: dict[str, Any] = {
            "lo": {"lower": value},
            "up": {"upper": value},
            "fx": {"lower": value, "upper": value},
        }
        self.variables[number] = replace(self.variables[number], **changes.get(attribute, {"start": float(value or 0)}))

    def define(self, name: Token, left: Node, relation: Token, right: Node) -> None:
        kind = relation.value.lower()
        if kind not in ("=e=", "=l=", "=g=", "=n=") or name.value.lower() in self.equations:
            raise self.error(
                f"{name.value} is defined twice, or its relation is not =E=, =L= or =G=", relation.start_pos
            )
        difference = self.finished(self.polynomial(left) - self.polynomial(right), left[1])
        if kind != "=n=":
            polynomial = -difference if kind == "=l=" else difference
            self.equations[name.value.lower()] = Constraint(
                "equation" if kind == "=e=" else "inequality", polynomial, name.value
            )

    def finish(self, solve: list[Token]) -> Model:
        words = [token.value.lower() for token in solve]
        place = next(
            (k for k, word in enumerate(words[:-1]) if k > 1 and re.fullmatch("(min|max)(imi[sz]ing)?", word)), None
        )
        if place is None and (solve or "objvar" not in self.indices):
            raise self.error(
                "the model has no objective; write 'Solve m using NLP minimizing z;'",
                solve[0].start_pos if solve else 0,
            )
        goal = self.indices["objvar"] if place is None else self.index(words[place + 1], solve[place + 1].start_pos)
        sense: Sense = "maximize" if place and words[place].startswith("max") else "minimize"
        chosen = self.models.get(words[1], {"all"}) if solve else {"all"}
        constraints = [c for name, c in self.equations.items() if "all" in chosen or name in chosen]
        for number, at in self.integers.items():
            v, x = self.variables[number], Polynomial.monomial((number,))
            if v.lower is None or v.upper is None or v.upper - v.lower >= MOST_INTEGER_VALUES:
                raise self.error(
                    f"the integer variable {v.name} needs bounds that leave at most {MOST_INTEGER_VALUES} values", at
                )
            values = range(int(v.lower.ceil()), int(v.upper.floor()) + 1)
            constraints.append(Constraint("equation", Polynomial.product(x - k for k in values), f"{v.name}_integer"))
        try:
            variables = tuple(validation.variable(v.name, v.lower, v.upper, v.kind, v.start) for v in self.variables)
        except PopcError as error:
            raise self.error(error.cause, 0) from None
        return _without_goal_variable(Model(variables, Polynomial.monomial((goal,)), sense, tuple(constraints)), goal)


def _without_goal_variable(model: Model, goal: int) -> Model:
    """Eliminate the objective's variable if one equation defines it and it is elsewhere linear. Its bounds stay."""
    holding = [c for c in model.constraints if goal in c.polynomial.variables]
    defining = [c for c in holding if c.kind == "equation"]
    if len(defining) != 1 or model.variables[goal].kind != "real":
        return model
    if any(as_number(c.polynomial.derivative(goal)) is None for c in holding):
        return model
    h = defining[0].polynomial
    value = Polynomial.monomial((goal,)) - h * (1 / h.coefficient((goal,)))
    bounds = (Constraint("inequality", g, model.variables[goal].name) for g in Box.of(model.variables).factors((goal,)))
    model = replace(model, constraints=(*(c for c in model.constraints if c is not defining[0]), *bounds))
    return model.mapped(lambda p: p.substitute({goal: value})).reordered(
        [k for k in range(len(model.variables)) if k != goal]
    )


def read_gams(source: Source, limits: Limits) -> Model:
    reader, solve, at = Reader(source, limits), [], 0
    with reader.recursion(lambda: at):
        for first, *rest in parse_statements("gams", tokens(source), source, limits):
            at = first.start_pos
            if first.type == "DECLARE":
                reader.declare(first.value.lower().split()[0], rest)
            elif first.type == "ATTRIBUTE":
                reader.assign(first, *rest)
            elif first.type == "EQUATION":
                reader.define(first, *rest)
            elif first.type == "MODEL":
                reader.models[rest[0].value.lower()] = {token.value.lower() for token in rest[2:-1]}
            else:
                solve = [first, *rest]
                break
    return reader.finish(solve)
