"""The relations of the .pop language, such as a <= b <= c and x in [0, 1], as constraints."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import Literal

from popc.grammar.pop.evaluation.expressions import PopExpressions
from popc.grammar.pop.statements.declarations import checked_relation
from popc.grammar.shared.expansion.plain_sums import signed_terms
from popc.grammar.shared.expansion.sos.statements import KindsPresent
from popc.grammar.shared.text.syntax import AT, KIND, Node, Token
from popc.ir.model import Constraint

Domain = tuple[Constraint, ...]
Stated = tuple[Constraint, KindsPresent]
"""A constraint, with the kinds of variables that it is written with."""

LEADING_SIGN = re.compile(r"\n[^\S\n]*+(?P<sign>[-+−–])(?P<gap>[^\S\n]*+)\(*+\Z")
"""This matches the text before a term that starts a line with a sign."""
ONE_CHAIN_OR_TWO = (
    "this line may be a constraint of its own, or continue the one before; "
    "indent the two equally, or put this sign at the end of the line before"
)


def domain_of(scope: PopExpressions, restrictions: list[Node]) -> Domain:
    domain: list[Constraint] = []
    for restriction in restrictions:
        domain += [constraint for constraint, _ in constraints_of(scope, restriction, name="", domain=())]
    return tuple(domain)


def constraints_of(scope: PopExpressions, condition: Node, name: str, domain: Domain) -> list[Stated]:
    """Evaluate a chain of relations, or a membership such as x in [0, 1], to its constraints."""
    kind, at, *parts = condition
    if kind == "membership":
        member, _bracket, lower, upper = parts
        at_most = Token("RELATION", "<=", at)
        return _comparison(scope, [lower, member, upper], [at_most, at_most], name, domain)
    if len(parts) == 1:
        raise scope.error("this needs <=, >= or ==, as in: nonnegative p on x^2 <= 1, y >= 0", at)
    return _comparison(scope, parts[::2], parts[1::2], name, domain)


def _comparison(
    scope: PopExpressions, nodes: list[Node], tokens: list[Token], name: str, domain: Domain
) -> list[Stated]:
    """Evaluate a chain such as a <= b <= c, which gives a constraint for each relation."""
    relations = [checked_relation(scope, token) for token in tokens]
    if ">=" in relations and "<=" in relations:
        cause = "this constraint has both <= and >=; if it is two constraints, indent them equally"
        raise scope.error(cause, tokens[-1].start_pos)
    if len(relations) > 1:
        _check_is_one_chain(scope, nodes)
    sides = [scope.as_written(scope.side, node) for node in nodes]
    constraints = []
    for relation, (left, in_left), (right, in_right), node in zip(relations, sides, sides[1:], nodes):
        above, below = (right, left) if relation == "<=" else (left, right)
        kind: Literal["equation", "inequality"] = "equation" if relation == "==" else "inequality"
        for excess in scope.excesses(above, below, node[AT], is_equation=relation == "=="):
            constraint = Constraint(kind, scope.finished(excess, node[AT]), name, domain=domain)
            constraints.append((constraint, in_left.union(in_right)))
    return constraints


def _check_is_one_chain(scope: PopExpressions, sides: list[Node]) -> None:
    """Refuse a chain of relations over several lines that may have been meant as two constraints.

    Below `x <= 1`, an aligned `-y <= 2` is indented deeper, and would continue it as x <= 1 - y <= 2.
    """
    is_on_one_line = scope.source.text.find("\n", sides[1][AT], sides[-1][AT]) < 0
    if is_on_one_line or (_is_literal(sides[0]) and _is_literal(sides[-1])):
        return
    for middle in sides[1:-1]:
        terms = [term for _, term in signed_terms(middle)]
        for before, term in pairwise(terms):
            sign = LEADING_SIGN.search(scope.source.text, before[AT], term[AT])
            follows_a_lone_number = before is terms[0] and _is_literal(before)
            if sign and (follows_a_lone_number or not sign["gap"]):
                raise scope.error(ONE_CHAIN_OR_TWO, sign.start("sign"))


def _is_literal(node: Node) -> bool:
    """Tell whether a node is a number, with a sign or without."""
    if node[KIND] == "sum" and len(node[-1]) == 1:
        ((_, node),) = node[-1]
    return bool(node[KIND] == "number")
