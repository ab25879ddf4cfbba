"""The declarations of complex variables and operators in the .pop language, once their names are in scope."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from popc.grammar.pop.evaluation.expressions import PopExpressions
from popc.grammar.shared import validation
from popc.grammar.shared.expansion.values import Real
from popc.grammar.shared.text.syntax import Token
from popc.ir.algebra.words import PAULI_KINDS
from popc.ir.model import Variable

OF_ALGEBRAS_ALONE = ("complex", "pauli")
"""The words for kinds that no real variable has."""
QUBITS = "pauli takes three names at a time, with the same ranges, as in: operator X[1..n], Y[1..n], Z[1..n] pauli"


class NamedGroup(NamedTuple):
    """The variables that one name of a declaration brings into scope: a single one, or the members of a family."""

    names: dict[int, str]
    at: int
    is_symmetric: bool


def declare_letters(
    scope: PopExpressions, keyword: Token, groups: Sequence[NamedGroup], domain: Variable, bounds: Sequence[Real | None]
) -> dict[int, Variable]:
    """Declare the names that share a domain as complex variables or operators, and return them in their final order."""
    at = groups[-1].at
    if domain.start is not None:
        raise scope.error("only a real variable has a starting value", at)
    if domain.kind in OF_ALGEBRAS_ALONE and any(group.is_symmetric for group in groups):
        raise scope.error(f"a symmetric matrix cannot be {domain.kind}", at)
    if keyword.value == "operator":
        operators = _operators(scope, groups, domain, bounds)
        for number, operator in operators.items():
            scope.declare_operator(number, operator)
        return operators
    if domain.kind != "complex":
        raise scope.error("Pauli matrices are declared with operator, as in: operator X, Y, Z pauli", at)
    validation.check_takes_bounds(domain.name, domain.kind, bounds)
    variables: dict[int, Variable] = {}
    for group in groups:
        for number, name in group.names.items():
            variables |= scope.declare_complex(number, name, group.at)
    return variables


def _operators(
    scope: PopExpressions, groups: Sequence[NamedGroup], domain: Variable, bounds: Sequence[Real | None]
) -> dict[int, Variable]:
    at = groups[-1].at
    if domain.kind == "complex":
        raise scope.error("an operator is Hermitian; for any other, declare two and write X + im*Y", at)
    if domain.kind not in validation.KINDS_OF_OPERATORS:
        validation.check_takes_bounds(domain.name, PAULI_KINDS[0], bounds)
        return _qubits(scope, groups)
    kind = validation.KINDS_OF_OPERATORS[domain.kind]
    validation.check_takes_bounds(domain.name, kind, bounds)
    lower, upper = (domain.lower, domain.upper) if kind == "operator" else (None, None)
    return {number: Variable(name, lower, upper, kind) for group in groups for number, name in group.names.items()}


def _qubits(scope: PopExpressions, groups: Sequence[NamedGroup]) -> dict[int, Variable]:
    """Make a qubit of each index of each three names."""
    size = len(PAULI_KINDS)
    variables: dict[int, Variable] = {}
    for first in range(0, len(groups), size):
        triple = groups[first : first + size]
        shapes = {tuple(name.partition("[")[-1] for name in group.names.values()) for group in triple}
        if len(triple) < size or len(shapes) > 1:
            raise scope.error(QUBITS, triple[-1].at)
        for qubit in zip(*(group.names.items() for group in triple)):
            variables |= {number: Variable(name, kind=kind) for (number, name), kind in zip(qubit, PAULI_KINDS)}
    return variables
