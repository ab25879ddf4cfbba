"""The `var`, `decision` and `operator` statements of the .pop language."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations_with_replacement, product
from math import prod
from typing import Any

from popc.grammar.pop.evaluation.expressions import PopExpressions
from popc.grammar.pop.statements.letters import OF_ALGEBRAS_ALONE, NamedGroup, declare_letters
from popc.grammar.shared import validation
from popc.grammar.shared.expansion.sos.bases import indexed_name
from popc.grammar.shared.expansion.values import Real
from popc.grammar.shared.text.syntax import Node, Token
from popc.ir.model import Constraint, Variable, VariableKind
from popc.ir.polynomial import Polynomial

Bounds = list[Real | None]

CHARACTERS_PER_STEP = 32
CHARACTERS_PER_INDEX = 4
"""The names of a family count as work, like any other memory. An index is guessed at three digits and a comma."""


def declare(
    scope: PopExpressions, keyword: Token, declarations: Sequence[Node]
) -> tuple[dict[int, Variable], list[Constraint]]:
    """Bring the names of one statement into scope. Return their variables by number, and their irrational bounds.

    A domain applies to the names before it, back to the previous domain.
    """
    kind: VariableKind = "decision" if keyword.value == "decision" else "real"
    declared: dict[int, Variable] = {}
    bounds: list[Constraint] = []
    waiting: list[NamedGroup] = []
    for declaration in declarations:
        _, at, token, ranges, symmetric, *domains = declaration
        names = (_add_symmetric if symmetric else _add_names)(scope, token.value, ranges, at)
        waiting.append(NamedGroup(names, at, bool(symmetric)))
        if ranges:
            scope.note_family(token.value, of_decisions=kind == "decision")
        if domains or declaration is declarations[-1]:
            if keyword.value == "operator":
                _check_is_no_integer(scope, domains)
            domain, lowers, uppers = _variable(scope, token.value, kind, domains)
            if keyword.value == "operator" or domain.kind in OF_ALGEBRAS_ALONE:
                variables = declare_letters(scope, keyword, waiting, domain, [*lowers, *uppers])
            else:
                variables = {
                    number: Variable(name, domain.lower, domain.upper, domain.kind, domain.start)
                    for group in waiting
                    for number, name in group.names.items()
                }
            declared |= variables
            if any(isinstance(bound, Polynomial) for bound in (*lowers, *uppers)):
                for number, variable in variables.items():
                    bounds += validation.irrational_bounds(number, variable, lowers, uppers)
            waiting = []
    return declared, bounds


def _check_is_no_integer(scope: PopExpressions, domains: Sequence[Any]) -> None:
    for head, *_ in domains:
        if isinstance(head, Token) and head.value == "integer":
            cause = "an operator cannot be integer; give its eigenvalues by an equation, such as X^3 == X"
            raise scope.error(cause, head.start_pos)


def checked_relation(scope: PopExpressions, relation: Token) -> str:
    """Return the relation if it is `<=`, `>=` or `==`. A bound or a constraint may have no other."""
    if relation.value == "!=":
        raise scope.error("'!=' cannot be a constraint", relation.start_pos)
    if relation.value in ("<", ">"):
        raise scope.error(f"a strict inequality may have no minimum; write '{relation.value}='", relation.start_pos)
    return relation.value


def _add_names(scope: PopExpressions, stem: str, ranges: list[list[Node]], at: int) -> dict[int, str]:
    return _add_variables(scope, stem, _add_family(scope, stem, ranges, at) if ranges else [stem], at)


def _add_symmetric(scope: PopExpressions, stem: str, ranges: list[list[Node]], at: int) -> dict[int, str]:
    """Declare a symmetric matrix of variables. An entry below the diagonal is another name for the one above."""
    axes = axes_of(scope, ranges)
    check_is_square(scope, stem, axes, at)
    _add_family(scope, stem, ranges, at)
    places = list(combinations_with_replacement(axes[0], 2))
    added = _add_variables(scope, stem, [indexed_name(stem, place) for place in places], at)
    for number, (i, j) in zip(added, places):
        if i < j:
            below = indexed_name(stem, (j, i))
            if scope.defines(below):
                raise scope.error(f"'{below}' is in use already", at)
            scope.names[below] = Polynomial.monomial((number,))
    return added


def check_is_square(scope: PopExpressions, stem: str, axes: Sequence[range], at: int) -> None:
    """Check that a symmetric matrix has two equal ranges, and record that its name stands for the whole matrix."""
    if len(axes) != 2 or axes[0] != axes[1]:
        raise scope.error(f"a symmetric matrix has two equal ranges, as in {stem}[1..3, 1..3]", at)
    if stem in scope.symmetric:
        raise scope.error(f"'{stem}' is in use already", at)
    scope.symmetric[stem] = axes[0]


def axes_of(scope: PopExpressions, ranges: Sequence[Sequence[Node]]) -> list[range]:
    """Evaluate the ranges of a declaration. Each is written as two ends, or as a single index."""
    ends = ([scope.integer(node, "the end of a range") for node in nodes] for nodes in ranges)
    return [range(both[0], both[-1] + 1) for both in ends]


def _add_variables(scope: PopExpressions, stem: str, names: Sequence[str], at: int) -> dict[int, str]:
    added = {}
    for name in names:
        if scope.defines(name) or stem in scope.names or scope.is_data(stem):
            raise scope.error(f"'{name}' is in use already", at)
        added[scope.add_variable(name, at)] = name
    return added


def _add_family(scope: PopExpressions, family: str, ranges: list[list[Node]], at: int) -> list[str]:
    """Record a family of indexed variables, within the limits, and return the names of its members."""
    axes = axes_of(scope, ranges)
    written_axes = [
        f"{axis.start}..{axis.stop - 1}" if len(nodes) > 1 else str(axis.start) for axis, nodes in zip(axes, ranges)
    ]

    scope.check("nesting", len(axes), "this variable has {} indices", at)
    count = prod(map(len, axes))
    scope.check("variables", len(scope.variables) + count, "the problem has {} variables", at)
    length_of_name = len(family) + CHARACTERS_PER_INDEX * len(axes)
    scope.spend(count * length_of_name // CHARACTERS_PER_STEP, at)

    description = f"{family}[{', '.join(written_axes)}]"
    if family in scope.families:
        description += " and others"
    scope.families[family] = description
    if count == 0:
        # `product` would list the other axes first, however long they are.
        return []
    return [indexed_name(family, indices) for indices in product(*axes)]


def _variable(
    scope: PopExpressions, name: str, kind: VariableKind, domains: list[Any]
) -> tuple[Variable, Bounds, Bounds]:
    """Build the variable with the rational bounds, the kind and the starting value that follow its name.

    All of its lower and its upper bounds are returned too.
    """
    lower_bounds: Bounds = []
    upper_bounds: Bounds = []
    start = None
    for domain in domains:
        head = domain[0]
        if head == "interval":
            *_, lower, upper = domain
            lower_bounds.append(scope.bound(lower, is_lower=True))
            upper_bounds.append(scope.bound(upper, is_lower=False))
        elif head.type == "KIND":
            if kind != "real":
                raise scope.error(f"a {kind} variable cannot also be {head.value}", head.start_pos)
            kind = head.value
        elif head.type == "START":
            start = scope.starting_value(domain[1], "a starting value")
        else:
            relation = checked_relation(scope, head)
            if relation in (">=", "=="):
                lower_bounds.append(scope.bound(domain[1], is_lower=True))
            if relation in ("<=", "=="):
                upper_bounds.append(scope.bound(domain[1], is_lower=False))
    variable = validation.variable(name, *validation.rational_range(lower_bounds, upper_bounds), kind, start)
    return variable, lower_bounds, upper_bounds
