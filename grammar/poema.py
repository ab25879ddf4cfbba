"""The reader of POEMA's JSON problems of the type "polynomial"."""

from __future__ import annotations

import json
import re
from typing import Any

from popc.grammar import validation
from popc.grammar.arithmetic import Arithmetic
from popc.grammar.text import Source
from popc.ir.errors import PopcError
from popc.ir.limits import Limits
from popc.ir.model import Constraint, MatrixConstraint, Model, Variable
from popc.ir.polynomial import Monomial, Polynomial, Rational, from_exponents


class Number(str):
    """A JSON number as it is written, so that it can be read exactly."""


def read_poema(source: Source, limits: Limits) -> Model:
    try:
        content = json.loads(source.text, parse_float=Number, parse_int=Number, parse_constant=Number)
    except json.JSONDecodeError as error:
        raise source.error(f"this is not valid JSON: {error.msg}", error.pos) from None
    except RecursionError:
        raise source.error("the JSON is nested too deeply, past the limit", 0) from None
    reader = Reader(limits)
    try:
        return reader.model(content)
    except PopcError as error:
        place = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in reader.path).lstrip(".")
        raise type(error)(
            f"{place}: {error.cause}" if place else error.cause, source.at(_offset(source.text, reader.path))
        ) from None


def _offset(text: str, path: list[Any]) -> int:
    """Where the value at a path begins, or the last value on the way to it that exists."""
    decoder, gap, at = json.JSONDecoder(parse_int=str), re.compile(r"[\s,:]*"), len(text) - len(text.lstrip())

    def after(start: int) -> int:
        return next(gap.finditer(text, start)).end()

    for key in path:
        inner, count = after(at + 1), 0
        while text[at] in "[{" and text[inner] not in "]}":
            name, end = decoder.raw_decode(text, inner) if text[at] == "{" else (count, inner)
            if name == key:
                at = after(end)
                break
            inner, count = after(decoder.raw_decode(text, after(end))[1]), count + 1
        else:
            break
    return at


class Reader(Arithmetic):
    def __init__(self, limits: Limits) -> None:
        super().__init__(limits, lambda at: None)
        self.path: list[Any] = []
        self.count = 0

    def get(self, holder: Any, kind: type, *path: Any, default: Any = None) -> Any:
        self.path = list(path)
        value = holder.get(path[-1], default) if isinstance(holder, dict) else None
        if not isinstance(value, kind):
            wanted = {dict: "an object", list: "a list", str: "text"}.get(kind, "a number")
            raise PopcError(f"expected {wanted} here")
        return value

    def rational(self, value: Any) -> Rational:
        if isinstance(value, dict) and value.keys() == {"num", "den"}:
            value = f"{value['num']}/{value['den']}"
        if not isinstance(value, str):
            raise PopcError("expected a real number here")
        return Rational(self.number(value.replace("//", "/"), 0))

    def wholes(self, values: Any) -> list[int]:
        if not isinstance(values, list) or not all(
            isinstance(v, Number) and v.isdigit() and len(v) < 18 for v in values
        ):
            raise PopcError("expected a list of whole numbers, none negative")
        return [int(value) for value in values]

    def term(self, term: Any) -> tuple[Monomial, Rational]:
        """[c], [c, the exponents of all the variables], or [c, exponents, their variables counted from 1]."""
        if not isinstance(term, list) or not 1 <= len(term) <= 3:
            raise PopcError("a term is [coefficient], [coefficient, exponents] or [coefficient, exponents, variables]")
        powers = self.wholes(term[1]) if len(term) > 1 else []
        variables = self.wholes(term[2]) if len(term) > 2 else list(range(1, self.count + 1)) if powers else []
        if len(powers) != len(variables) or not all(1 <= v <= self.count for v in variables):
            raise PopcError(f"a term needs one exponent for each of its variables, numbered from 1 to {self.count}")
        self.check("degree", sum(powers), "this term has degree {}", 0)
        self.spend(1 + sum(powers) / 10, 0)
        return from_exponents((v - 1, e) for v, e in zip(variables, powers)), self.rational(term[0])

    def polynomial(self, given: Any, *path: Any) -> Polynomial:
        terms = []
        for number, term in enumerate(self.get(given, list, *path, "terms")):
            self.path = [*path, "terms", number]
            terms.append(self.term(term))
        self.path = list(path)
        self.check("terms", len(terms), "this polynomial has {} terms", 0)
        return self.finished(Polynomial.collect(terms), 0)

    def constraints(self, given: Any, *path: Any) -> list[Constraint]:
        p = self.polynomial(self.get(given, dict, *path, "polynomial"), *path, "polynomial")
        self.path, kind = [*path, "set"], given.get("set")
        if isinstance(kind, str):
            kind = re.sub(r"\s", "", kind).replace("≥", ">=").replace("≤", "<=").replace("==", "=")
            if kind in ("=0", ">=0", "<=0"):
                return [Constraint("equation" if kind == "=0" else "inequality", -p if kind == "<=0" else p)]
            kind = kind[1:-1].split(",") if kind.startswith("[") else kind
        if not isinstance(kind, list) or len(kind) != 2:
            raise PopcError('a set is "=0", ">=0", "<=0" or an interval [a, b]')
        ends = [None if end is None or "inf" in str(end).lower() else self.rational(end) for end in kind]
        if ends[0] is not None and ends[0] == ends[1]:
            return [Constraint("equation", self.finished(p - ends[0], 0))]
        return [
            Constraint("inequality", self.finished((p - end) * sign, 0))
            for sign, end in zip((1, -1), ends)
            if end is not None
        ]

    def model(self, content: Any) -> Model:
        if (kind := self.get(content, str, "type")) != "polynomial":
            raise PopcError(
                f'popc reads POEMA problems of the type "polynomial", and this one is {json.dumps(kind[:40])}'
            )
        names = self.get(content, list, "variables", default=[])
        if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
            raise PopcError("the variables must be distinct names")
        (self.count,) = self.wholes([self.get(content, Number, "nvar", default=Number(len(names)))])
        self.check("variables", self.count, "the problem has {} variables", 0)
        if names and len(names) != self.count:
            raise PopcError(f"nvar is {self.count}, and {len(names)} variables are named")
        constraints: list[Constraint] = []
        matrices = []
        for k, given in enumerate(self.get(content, list, "constraints", default=[])):
            if (
                isinstance(given, dict)
                and isinstance(rows := given.get("polynomial"), list)
                and str(given.get("set")).upper() == "PSD"
            ):
                read = [
                    [self.polynomial(e, "constraints", k) for e in (row if isinstance(row, list) else [row])]
                    for row in rows
                ]
                matrices.append(MatrixConstraint(validation.symmetric(read)))
            else:
                constraints += self.constraints(given, "constraints", k)
        goal = self.get(content, dict, "objective")
        if (sense := self.get(goal, str, "objective", "set")) not in ("inf", "sup"):
            raise PopcError('the set of the objective is "inf" or "sup"')
        objective = self.polynomial(self.get(goal, dict, "objective", "polynomial"), "objective", "polynomial")
        variables = tuple(map(Variable, map(str, names or (f"x{k + 1}" for k in range(self.count)))))
        return Model(
            variables, objective, "minimize" if sense == "inf" else "maximize", tuple(constraints), tuple(matrices)
        )
