"""What a sums-of-squares program claims, and where, in the words of the .pop language."""

from __future__ import annotations

from itertools import chain
from typing import Any

from popc.grammar.pop.writing.writer import CONTINUATION, FunctionWriter, PopWriter
from popc.ir.model import Constraint, MatrixConstraint, Model

Statement = Constraint | MatrixConstraint


def sorted_statements(model: Model) -> tuple[list[Statement], list[Statement], list[Statement]]:
    """Split a program's statements into claims, constraints of their common domain, and conditions on the decisions."""
    ordinary = {number for number, variable in enumerate(model.variables) if variable.kind != "decision"}
    claims, domain, conditions = [], [], []
    every_statement: list[Statement] = [*model.constraints, *model.matrices]
    for stated in every_statement:
        if _is_claim(stated):
            claims.append(stated)
        elif _has_any(stated, ordinary):
            domain.append(stated)
        else:
            conditions.append(stated)
    return claims, domain, conditions


def statements_of(model: Model) -> dict[str, list[Any]]:
    """Return the fields `claims`, `domain` and `conditions` of a program's result, with its functions as written."""
    written = model.as_written
    writer = PopWriter(model) if written is None else FunctionWriter(written)
    claims, domain, conditions = sorted_statements(writer.model)

    def text(stated: Statement) -> str:
        return on_one_line(writer.statement(stated))

    setting = [*writer.declarations("var", "operator"), *writer.commutations()]
    expectations = map(writer.expectation, model.expectations)
    return {
        "claims": [{"name": claim.name, "claim": text(claim), "on": list(map(text, claim.domain))} for claim in claims],
        "domain": [*map(on_one_line, setting), *map(text, domain), *map(on_one_line, expectations)],
        "conditions": list(map(text, conditions)),
    }


def _is_claim(stated: Statement) -> bool:
    return stated.kind == "nonnegative" if isinstance(stated, Constraint) else stated.is_claim


def _has_any(stated: Statement, variables: set[int]) -> bool:
    polynomials = [stated.polynomial] if isinstance(stated, Constraint) else chain.from_iterable(stated.matrix)
    return not all(variables.isdisjoint(polynomial.variables) for polynomial in polynomials)


def on_one_line(text: str) -> str:
    """Join the lines into which the .pop writer has broken a long statement."""
    return text.replace(CONTINUATION, " ")
