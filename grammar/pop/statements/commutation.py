"""The `commute` statement of the .pop language."""

from __future__ import annotations

from popc.grammar.pop.evaluation.algebras import WordExpressions
from popc.grammar.pop.evaluation.matrices import LISTS
from popc.grammar.shared import validation
from popc.grammar.shared.expansion.values import as_polynomial
from popc.grammar.shared.text.syntax import AT, KIND, Node


def is_commutation(scope: WordExpressions, node: Node) -> bool:
    """Tell whether a node is commute(...). If a family has the name `commute`, then commute(1) is its member."""
    if node[KIND] not in ("call", "generator"):
        return False
    _, _, function, *_ = node
    is_taken = function.value in scope.families or scope.is_data(function.value)
    return function.value.lower() == "commute" and not is_taken


def run_commutation(scope: WordExpressions, node: Node) -> None:
    """Run commute(A, B, ...), or commute(A[i] for i in 1..n), whose members commute with each other."""
    kind, at, _, *parts = node
    if kind == "call":
        (arguments,) = parts
        scope.commute([_operators(scope, argument) for argument in arguments], at)
    else:
        body, *clauses = parts
        scope.commute([[number for _ in scope.loops(clauses) for number in _operators(scope, body)]], at)


def _operators(scope: WordExpressions, node: Node) -> list[int]:
    """List the operators of an argument, which is one operator, the name of a family, or a list of these."""
    if node[KIND] in LISTS:
        return [number for item in scope.items(node) for number in _operators(scope, item)]
    if node[KIND] == "name" and node[-1] in scope.families and not scope.defines(node[-1]):
        members = scope.operator_families.get(node[-1], [])
        is_empty = not members and not any(name.startswith(f"{node[-1]}[") for name in scope.variables)
        if members or is_empty:
            scope.spend(len(members), node[AT])
            return members
    elif (number := validation.as_variable(as_polynomial(scope.value(node)))) in scope.operators:
        return [number]
    raise scope.error("commute takes operators, or their families; for two expressions write p*q == q*p", node[AT])
